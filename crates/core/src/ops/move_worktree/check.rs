//! What stands in the way of a move.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Result, error};
use crate::sys::disk;
use crate::sys::mounts::Mounts;
use crate::write::worktree::vacancy;
use crate::write::{PendingTask, local_config};
use crate::{Branch, Checkout, Worktree, quote};

/// Where a worktree is to be.
#[derive(Clone)]
pub(in crate::ops) struct Place {
    /// The same as now if the folder stays.
    pub(in crate::ops) path: PathBuf,
    /// `None` if the branch keeps its name.
    pub(in crate::ops) branch: Option<Branch>,
}

/// `vacated` are the folders that earlier moves will have left by then.
pub(in crate::ops) fn check(worktree: &Worktree, place: &Place, vacated: &[PathBuf]) -> Result {
    let checkouts = worktree.repo.checkouts()?;
    check_state(worktree)?;
    if let Some(branch) = &place.branch {
        check_name(worktree, branch, &checkouts)?;
    }
    if place.path != worktree.path {
        if !vacated.contains(&place.path) {
            vacancy::ensure_vacant(&place.path, &checkouts)?;
        }
        check_folder(worktree, &place.path, &checkouts)?;
    }
    Ok(())
}

pub(super) fn check_state(worktree: &Worktree) -> Result {
    if worktree.is_main {
        return Err(error!("it is the main worktree"));
    }
    let is_cut_off =
        |task: &PendingTask| task.is_abandoned() && task.intent.is_about(&worktree.path);
    if PendingTask::all(&worktree.repo).iter().any(is_cut_off) {
        let error = error!("an earlier command on it was cut off");
        return Err(error.hint("to see to that first", "git wt-doctor --fix"));
    }
    if let Some(reason) = &worktree.locked {
        let error = match reason.as_str() {
            "" => error!("it is locked"),
            reason => error!("it is locked ({reason})"),
        };
        let unlock = format!("git worktree unlock {}", quote(&worktree.path));
        return Err(error.hint("to unlock it", unlock));
    }
    if let Some(fault) = worktree.fault() {
        return Err(error!("{fault}").hint("to look into it", "git wt-doctor"));
    }
    worktree.ensure_idle()
}

fn check_name(worktree: &Worktree, new: &Branch, checkouts: &[Checkout]) -> Result {
    let repo = &worktree.repo;
    let is_on_it = |checkout: &Checkout| checkout.branch.as_ref() == Some(new);
    if repo.refs.tip(new)?.is_some() || checkouts.iter().any(is_on_it) {
        return Err(error!("a branch called '{new}' already exists"));
    }
    for (other, _) in repo.refs.branches()? {
        let clashes = is_folder_of(&other, new) || is_folder_of(new, &other);
        if clashes && worktree.branch.as_ref() != Some(&other) {
            return Err(error!("git cannot have a branch '{new}' beside '{other}'"));
        }
    }

    // Git would mix them with the branch's own, and an undo could not tell them apart.
    let section = new.section();
    if local_config::read(repo)?
        .section(section.as_encoded_bytes())
        .is_empty()
    {
        return Ok(());
    }
    let error = error!("there are still settings of a deleted branch called '{new}'");
    let delete = format!("git config --remove-section {}", quote(section));
    Err(error.hint("to delete them", delete))
}

fn is_folder_of(outer: &Branch, inner: &Branch) -> bool {
    let rest = inner.as_bytes().strip_prefix(outer.as_bytes());
    rest.is_some_and(|rest| rest.starts_with(b"/"))
}

fn check_folder(worktree: &Worktree, path: &Path, checkouts: &[Checkout]) -> Result {
    let old_path = &worktree.path;
    if path.starts_with(old_path) {
        return Err(error!("{} is inside it", path.display()));
    }
    if path.starts_with(worktree.repo.common_dir.join("worktrees")) {
        return Err(error!("{} is in a folder of git's own", path.display()));
    }
    let is_inside = |it: &&Checkout| it.path != *old_path && it.path.starts_with(old_path);
    if let Some(inner) = checkouts.iter().find(is_inside) {
        let inner = inner.path.display();
        return Err(error!("there is another worktree inside it, at {inner}"));
    }
    if worktree.repo.common_dir.starts_with(old_path) {
        return Err(error!("the repository itself is inside it"));
    }
    if let Some(point) = Mounts::read().within(old_path) {
        return Err(error!("something is mounted at {}", point.display()));
    }
    let config = worktree.git_dir.join("config.worktree");
    let git = worktree.git().args(["config", "--file"]).arg(&config);
    if config.exists() && git.args(["--get", "core.worktree"]).answer()?.is_some() {
        let unset = format!(
            "git -C {} config --worktree --unset core.worktree",
            quote(old_path)
        );
        return Err(
            error!("its setting core.worktree names the old folder").hint("to unset it", unset)
        );
    }

    let device = |path: &Path| path.metadata().ok().map(|folder| folder.dev());
    if device(old_path) != disk::parent(path).ancestors().find_map(device) {
        return Err(error!("{} is on another file system", path.display()));
    }
    Ok(())
}
