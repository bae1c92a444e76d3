//! Finishing a restore once the git directory is back, and rolling it back before that. Every step can be repeated.

use std::fs;
use std::path::{Path, PathBuf};

use gix::index::entry::Flags;

use super::format_1;
use super::stage::{in_place_file, staging_folder, unstage};
use crate::error::{OrFail, Result};
use crate::ids::Stamp;
use crate::sys::text::{as_path, join_records, path_bytes};
use crate::sys::{disk, files};
use crate::write::restore_point::AmountOfWork;
use crate::write::restore_point::attach::WorktreePaths;
use crate::write::restore_point::clean_up::{self, move_to_trash};
use crate::write::restore_point::point::{index_in, reflog_file};
use crate::write::restore_point::{RestorePoint, SavedWorktree, is_unclaimed, objects};
use crate::write::uncommitted::Checkpoint;
use crate::write::worktree::vacancy::first_free;
use crate::write::{Intent, Recoverable, Task, Transaction, lock_registry};
use crate::{Branch, Checkout, Oid, Operation, Repository, worktrees};

/// The lock reason that keeps git from pruning the worktree before its folder is in place.
pub(super) const RESTORING: &[u8] = b"being restored";

/// The task of [`Action::Restore`](crate::write::Action::Restore).
pub(crate) struct InterruptedRestore;

impl Recoverable for InterruptedRestore {
    fn activity(&self) -> &'static str {
        "restoring"
    }

    fn remedy(&self) -> &'static str {
        "finish the restore, or go back to the restore point"
    }

    fn is_committed(&self, task: &Task<'_>) -> Result<bool> {
        Ok(!RestorePoint::of_task(&task.transaction.repo, &task.intent)?.is_restorable())
    }

    fn finish(&self, task: Task<'_>) -> Result {
        let (transaction, intent) = (task.transaction, &task.intent);
        let repo = transaction.repo.reopen()?;
        let point = RestorePoint::of_task(&repo, intent)?;
        let is_it = |git_dir: &PathBuf| Stamp::read(git_dir).is_some_and(|it| it.uid == point.uid);
        let mut work = AmountOfWork::Unknown;
        if let Some(git_dir) = repo.linked_git_dirs()?.into_iter().find(is_it) {
            // The user may have unlocked it by hand, and the hidden folder still has their files.
            put_in_place(&repo, &intent.path, &point, &git_dir)?;
            let lock_file = git_dir.join("locked");
            if disk::read_line(&lock_file).is_ok_and(|reason| reason == RESTORING) {
                let saved = point.clone().read()?;
                work = saved.manifest.inventory.work;
                set_up(transaction, &repo, &saved, intent, &git_dir)?;
                files::delete_file(&lock_file)?;
            }
            use_up(transaction, &repo, &point)?;
        }

        let listed = worktrees(&repo.reopen()?)?;
        match listed.iter().find(|it| it.uid.as_ref() == Some(&point.uid)) {
            Some(worktree) => {
                // Without it, an undo names the uncommitted work, and cannot refuse what is new.
                let left = match (work, worktree.head) {
                    (AmountOfWork::None, Some(head)) => Checkpoint::clean(&repo, head).ok(),
                    (AmountOfWork::Little, _) => worktree.checkpoint().ok().flatten(),
                    _ => None,
                };
                if let Some(left) = left {
                    transaction.log_left(&point.uid, left)?;
                }
                task.finish_with_worktree(&point.uid, worktree)
            }
            None => task.finish(),
        }
    }

    fn roll_back(&self, task: Task<'_>) -> Result {
        let (transaction, intent) = (task.transaction, &task.intent);
        let point = RestorePoint::of_task(&transaction.repo, intent)?;
        unstage(&intent.path, &point)?;
        files::delete_file(&point.git_dir().join("locked"))?;

        if let (Some(branch), Some(tip)) = (&intent.branch, intent.branch_tip) {
            let _lock = lock_registry(&transaction.repo)?;
            let repo = transaction.repo.reopen()?;
            if is_unclaimed(&repo, &repo.checkouts()?, branch, tip) {
                // The point still has its commits.
                transaction.delete_saved_branches(&[(branch, tip)])?;
            }
        }
        task.finish()
    }
}

/// If something has taken the path since it was checked, the worktree gets a name with a suffix.
fn put_in_place(repo: &Repository, path: &Path, point: &RestorePoint, git_dir: &Path) -> Result {
    if in_place_file(point).exists() {
        let folder = path;
        return WorktreePaths { folder, git_dir }.link_folder(folder, repo, point);
    }
    let staging = staging_folder(path, point);
    if !disk::occupied(&staging) {
        return Ok(());
    }

    // A folder can only be renamed over an empty one, so nothing is ever overwritten.
    let move_to = |folder: &Path| {
        WorktreePaths { folder, git_dir }.link_git_dir(git_dir, repo)?;
        fs::rename(&staging, folder).or_cannot("move into place", &staging)
    };
    move_to(path).or_else(|_| move_to(&first_free(path, &[])))?;
    files::flush(disk::parent(path))
}

/// The index is not refreshed, even if files were written anew: it comes back byte for byte.
fn set_up(
    transaction: &Transaction,
    repo: &Repository,
    saved: &SavedWorktree,
    intent: &Intent,
    git_dir: &Path,
) -> Result {
    let Some(checkout) = repo.checkout_of(git_dir)? else {
        return Ok(());
    };
    let (manifest, folder) = (&saved.manifest, &checkout.path);
    WorktreePaths { folder, git_dir }.link_submodules(repo, manifest)?;

    let lock = lock_registry(repo)?;
    if intent.branch != manifest.branch {
        switch_head(repo, &checkout, intent.branch.as_ref(), manifest.head)?;
    }
    restore_shared_state(transaction, repo, saved, intent)?;
    drop(lock);

    if manifest.has_folder || in_place_file(&saved.point).exists() {
        return Ok(());
    }
    check_out_files(repo, &checkout, saved)?;
    format_1::set_folder_modes(manifest, folder)
}

/// Puts the worktree on another branch, or none, without touching its files.
fn switch_head(
    repo: &Repository,
    checkout: &Checkout,
    branch: Option<&Branch>,
    head: Option<Oid>,
) -> Result {
    if checkout.operation == Some(Operation::Rebase) {
        let reference = branch.map(Branch::reference);
        let name: &[u8] = reference.as_ref().map_or(b"detached HEAD", |it| it);
        for file in ["rebase-merge/head-name", "rebase-apply/head-name"] {
            let file = checkout.git_dir.join(file);
            if file.exists() {
                files::write_durably(&file, name)?;
            }
        }
        return Ok(());
    }

    let git = repo.git_with_main_hooks(checkout);
    let git = match branch {
        Some(branch) => git.args(["symbolic-ref", "HEAD"]).arg(branch.reference()),
        None => git
            .args(["update-ref", "--no-deref", "HEAD"])
            .args(head.map(|head| head.to_string())),
    };
    git.run().map(drop)
}

/// What the removal took from the repository itself: the branch's settings, reflog and children, and what was made for
/// its pull request.
fn restore_shared_state(
    transaction: &Transaction,
    repo: &Repository,
    saved: &SavedWorktree,
    intent: &Intent,
) -> Result {
    let manifest = &saved.manifest;
    let remote = manifest.remote.as_ref();
    let dropped_remote = remote.filter(|(name, _)| repo.remote_url(name).is_none());
    let new_branch = intent
        .branch
        .as_ref()
        .filter(|_| intent.branch_tip.is_some());

    if let Some(branch) = &intent.branch
        && (new_branch.is_some() || dropped_remote.is_some())
    {
        let section = branch.section();
        transaction.replace_section(section.as_encoded_bytes(), &manifest.branch_settings)?;
    }
    if let Some((name, settings)) = dropped_remote {
        transaction.replace_section(format!("remote.{name}").as_bytes(), settings)?;
    }
    for (name, oid) in &manifest.refs {
        if repo.refs.get(&name.0) == Ok(None) {
            transaction.set_ref(&name.0, *oid)?;
        }
    }

    let Some(branch) = new_branch else {
        return Ok(());
    };
    for child in &manifest.children {
        child.return_to(transaction, repo, branch)?;
    }
    match fs::read(saved.point.branch_log()) {
        Ok(log) if !repo.refs.is_reftable() => {
            files::write_durably(&reflog_file(repo, branch), &log)
        }
        _ => Ok(()),
    }
}

/// For a point without the worktree's folder: has git write the files that only the index can give back.
fn check_out_files(repo: &Repository, checkout: &Checkout, saved: &SavedWorktree) -> Result {
    let mut paths = if saved.manifest.version == 1 {
        format_1::filtered_files(&saved.point)?
    } else {
        files_in(&index_in(repo, &checkout.git_dir)?)
    };
    paths.retain(|path| !disk::occupied(&checkout.path.join(path)));
    if paths.is_empty() {
        return Ok(());
    }
    let git = repo.git_with_main_hooks(checkout);
    let git = git.args(["checkout-index", "-z", "--stdin"]);
    let input = join_records(paths.iter().map(|path| path_bytes(path)));
    git.input(input).run().map(drop)
}

fn files_in(index: &gix::index::File) -> Vec<PathBuf> {
    let entries = index.entries().iter();
    entries
        .filter(|entry| entry.stage_raw() == 0 && !entry.flags.contains(Flags::SKIP_WORKTREE))
        .map(|entry| as_path(entry.path(index)).to_owned())
        .collect()
}

/// Deletes the point of a worktree that is back.
fn use_up(transaction: &Transaction, repo: &Repository, point: &RestorePoint) -> Result {
    // It still has the folder if that was copied to another file system.
    let original = point.files();
    if let Some(folder) = &original {
        move_to_trash(repo, folder, folder, &lock_registry(repo)?)?;
    }
    point.delete()?;
    objects::release(transaction, point)?;
    match original {
        Some(_) => clean_up::start(transaction, repo),
        None => Ok(()),
    }
}
