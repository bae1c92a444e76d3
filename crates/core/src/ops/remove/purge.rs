//! `git wt-remove --purge`: deleting restore points while the user waits.

use std::sync::Arc;

use super::clean_up;
use super::obstacle::Force;
use super::options::{RemoveOptions, RemoveResult};
use super::point::Point;
use crate::error::{Result, error};
use crate::sys::git::Git;
use crate::sys::text::{abridged, lossy, records};
use crate::write::{PendingTask, Transaction, lock_registry};
use crate::{Removed, Repository, Size, Worktree};

pub(super) fn purge_all(
    repo: &Arc<Repository>,
    options: &RemoveOptions,
) -> Result<Vec<RemoveResult>> {
    let mut removed = crate::removed(repo)?;
    removed.retain(Removed::is_restorable);
    Ok(purge(repo, removed, options))
}

/// Deletes the restore points of these removed worktrees of `repo`.
pub(super) fn purge(
    repo: &Arc<Repository>,
    removed: Vec<Removed>,
    options: &RemoveOptions,
) -> Vec<RemoveResult> {
    let give_up = |removed: Removed| match give_up_point(repo, &removed, options) {
        Ok(size) => RemoveResult::Purged(removed, size),
        Err(error) => RemoveResult::NotPurged(removed, error),
    };
    let results = removed.into_iter().map(give_up).collect();
    if options.dry_run {
        return results;
    }

    // The files go first, because on a full disk no transaction can begin.
    clean_up::delete_now(repo);
    let transaction = Transaction::begin(repo, "remove");
    let released =
        transaction.and_then(|transaction| clean_up::delete_unused_refs(&transaction, repo));
    if let Err(error) = released {
        repo.context.warn(error);
    }
    results
}

/// Returns the space that the point takes.
fn give_up_point(repo: &Repository, removed: &Removed, options: &RemoveOptions) -> Result<Size> {
    let point = Point::of_removed(repo, removed)?;
    if Force::given(options.force) < Force::Twice
        && let Some(work) = clean_up::unannounced_work(&point, &point.manifest()?)
    {
        let id = removed.id;
        let error = error!("cannot purge worktree {id}: {work}");
        let error = error.hint("to get it back", format!("git wt-add --restore {id}"));
        return Err(error.hint(
            "to delete it permanently",
            format!("git wt-remove --purge -ff {id}"),
        ));
    }

    let size = removed.size().unwrap_or_default();
    if options.dry_run {
        return Ok(size);
    }
    let lock = lock_registry(repo)?;
    if point.has_task(&PendingTask::all(repo)) {
        let error = error!(
            "cannot purge worktree {}: another command has begun on it",
            removed.id
        );
        return Err(error.hint("if that was cut off", "git wt-doctor --fix"));
    }
    point.expire(&lock)?;
    Ok(size)
}

/// Deletes the restore point that `worktree` has just been moved into.
pub(super) fn purge_just_removed(
    transaction: &Transaction,
    worktree: &Worktree,
    force: Force,
) -> Result {
    let repo = &worktree.repo;
    let point = Point::of(repo, worktree.uid.as_deref().unwrap_or_default());
    let late_changes = if force < Force::Once {
        changes_in(repo, &point)?
    } else {
        Vec::new()
    };
    if !late_changes.is_empty() {
        let restore = format!("git wt-add --restore {}", worktree.target());
        return Err(error!(
            "{worktree} was removed but not purged, because files have just changed in it"
        )
        .with_details(abridged(late_changes))
        .hint("to get it back", restore));
    }

    // Only files are purged. No branch may have the commits any more.
    let manifest = point.manifest()?;
    for commit in manifest.head.into_iter().chain(manifest.branch_tip) {
        transaction.keep_commit(commit)?;
    }
    let lock = lock_registry(repo)?;
    if point.has_task(&PendingTask::all(repo)) {
        let error =
            error!("{worktree} was removed but not purged, because the removal is not finished");
        return Err(error.hint("to finish it", "git wt-doctor --fix"));
    }
    point.expire(&lock)?;
    drop(lock);

    clean_up::delete_now(repo);
    Ok(())
}

/// The files that were edited or added between the check and the move.
fn changes_in(repo: &Repository, point: &Point) -> Result<Vec<String>> {
    let Some(folder) = point.files() else {
        return Ok(Vec::new());
    };
    let git = Git::at(&folder)
        .read_only()
        .config("core.fsmonitor", "false");
    let git = git
        .env("GIT_DIR", point.git_dir())
        .env("GIT_WORK_TREE", &folder);
    let git = git.env("GIT_COMMON_DIR", &repo.common_dir);
    let git = git.args([
        "ls-files",
        "-z",
        "--modified",
        "--others",
        "--exclude-standard",
    ]);
    Ok(records(&git.run()?).map(lossy).collect())
}
