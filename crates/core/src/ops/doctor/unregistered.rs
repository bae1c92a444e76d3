//! Findings about folders whose worktree was unregistered while they were out of sight.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::case::{BROKEN_LINK, Case};
use crate::error::{Result, error};
use crate::ops::remove::{RestoreOptions, restore_within};
use crate::repo::linked_git_dir;
use crate::sys::disk;
use crate::write::Transaction;
use crate::write::restore_point::{RestorePlan, SavedWorktree};
use crate::write::worktree::relink::{MovedFolder, mend};
use crate::write::worktree::repair::places_within;
use crate::{Checkout, Context, Repository, quote};

impl Context {
    /// As [`Repository::discover`], but also from a folder whose git directory is gone.
    #[doc(hidden)]
    pub fn repository_to_repair(&self) -> Result<Arc<Repository>> {
        let not_found = match Repository::discover(self) {
            Ok(repo) => return Ok(repo),
            Err(error) => error,
        };
        let mut around = self.cwd().ancestors();
        let Some((folder, git_dir)) = around.find_map(|it| Some((it, lost_git_dir(it)?))) else {
            return Err(not_found);
        };
        let common_dir = disk::parent(disk::parent(&git_dir));
        if common_dir.join("HEAD").exists() {
            return Repository::open(self, common_dir);
        }

        let (old, here) = (common_dir.display(), quote(folder));
        let name = quote(git_dir.file_name().unwrap_or_default());
        Err(error!(
            "the repository of {} is no longer at {old}",
            folder.display()
        )
        .hint(
            "if it was moved, in its main worktree",
            format!("git worktree repair {here}; git wt-doctor --fix"),
        )
        .hint(
            "if this worktree has been unregistered there",
            format!("git wt-add --restore {name} --path {here}"),
        ))
    }
}

/// The git directory of a linked worktree that the `.git` file in `folder` names, if that is not there.
fn lost_git_dir(folder: &Path) -> Option<PathBuf> {
    let git_dir = disk::real_path(&linked_git_dir(&folder.join(".git")).ok()?);
    (disk::parent(&git_dir).ends_with("worktrees") && !git_dir.exists()).then_some(git_dir)
}

pub(super) fn examine(repo: &Repository, checkouts: &[Checkout]) -> Vec<Case> {
    let sound = checkouts.iter().filter(|it| it.fault().is_none());
    let sound: Vec<_> = sound.map(|it| it.path.clone()).collect();
    let around = || repo.context.cwd().ancestors().map(Path::to_owned);

    // Of several worktrees that have had one folder, it is the last one's.
    let mut removed = SavedWorktree::all(repo);
    removed.sort_by_key(|saved| std::cmp::Reverse(saved.id()));
    let (mut cases, mut claimed) = (Vec::new(), BTreeSet::new());
    for saved in removed {
        let old_path = saved.manifest.path.clone();
        let place = if saved.has_returned(repo) {
            Some(old_path)
        } else {
            let mut elsewhere = around().chain(places_within(&sound, &old_path));
            elsewhere.find(|it| *it != old_path && lost_git_dir(it).is_some())
        };
        let Some(place) = place else { continue };
        let plan = RestorePlan::new(repo, saved, place, None);
        if plan.is_in_place && claimed.insert(plan.path.clone()) {
            cases.extend(has_returned(plan));
        }
    }

    let is_forgotten = |folder: &PathBuf| {
        lost_git_dir(folder).is_some_and(|it| it.starts_with(&repo.common_dir))
            && !claimed.contains(folder)
            && checkouts.iter().all(|it| it.path != *folder)
    };
    cases.extend(around().filter(is_forgotten).map(|it| forgotten(repo, it)));
    cases
}

fn has_returned(plan: RestorePlan) -> Option<Case> {
    let (id, name) = (plan.saved.id()?, plan.saved.describe());
    let (from, to) = (plan.saved.manifest.path, plan.path);
    let message = if from == to {
        format!("the folder of {name}, {}, is back", to.display())
    } else {
        format!("the folder of {name} was moved by hand to {}", to.display())
    };
    let fix = "attach it again as it is, with its ID";

    let path = to.clone();
    let attach = move |transaction: &Transaction, repo: &Arc<Repository>| {
        let Some(removed) = crate::removed(repo)?.into_iter().find(|one| one.id == id) else {
            return Ok(());
        };
        let options = RestoreOptions {
            path: Some(to.clone()),
            ..RestoreOptions::default()
        };
        let added = restore_within(transaction, repo, &removed, &options)?;
        let (from, to) = (from.as_path(), to.as_path());
        let links = MovedFolder { from, to }.links(&added.worktree.git_dir);
        mend(repo, &links)?;
        added.setup_failure.map_or(Ok(()), Err)
    };
    Some(Case::with_transaction("returned-worktree", path, message, fix, attach).with_id(Some(id)))
}

/// `git worktree prune` keeps nothing from which it could be restored.
fn forgotten(repo: &Repository, folder: PathBuf) -> Case {
    let message = format!(
        "git has forgotten the worktree at {}, with its HEAD and what was staged",
        folder.display()
    );
    let (main, here) = (quote(&repo.main_path), quote(&folder));
    let spare = quote(folder.with_added_extension("new"));
    let advice = format!(
        "to make these files a worktree again, put in its branch and run: \
         git -C {main} wt-add BRANCH --no-checkout --path {spare} && mv {spare}/.git {here} && rmdir {spare} \
         && git -C {here} reset -q && git -C {here} wt-doctor --fix"
    );
    Case::for_the_user(BROKEN_LINK, folder, message, advice)
}
