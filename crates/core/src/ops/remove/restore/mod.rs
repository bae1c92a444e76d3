//! `git wt-add --restore`.
//!
//! The folder is made ready beside its place. One rename decides it: that of the git directory out of the restore
//! point. Before it, a restore that was cut off is rolled back; after it, finished.

mod destination;
mod finish;
mod format_1;
mod missing;
mod stage;

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use self::destination::Destination;
pub use self::destination::RestoreOptions;
use self::finish::RESTORING;
pub(in crate::ops) use self::finish::recover;
use self::stage::{stage, staging_folder};
use super::point::{Point, free_git_dir};
use crate::error::{Error, OrFail, Result};
use crate::ids::{Stamp, removed_by_name, resolve_removed};
use crate::ops::{Added, create};
use crate::sys::files;
use crate::write::worktree::links::Links;
use crate::write::{Action, Intent, PendingTask, Transaction, lock_registry};
use crate::{Context, Removed, Repository};

/// Brings back the removed worktree with this ID, as it was. Nothing is overwritten.
pub fn restore(context: &Context, id: u64, options: &RestoreOptions) -> Result<Added> {
    let (repo, removed) = resolve_removed(context, id)?;
    restore_within(&Transaction::begin(&repo, "add")?, &repo, &removed, options)
}

/// [`restore`] for the last removed worktree that had this branch, folder name or path.
pub fn restore_by_name(context: &Context, name: &OsStr, options: &RestoreOptions) -> Result<Added> {
    let repo = Repository::discover(context)?;
    let removed = removed_by_name(&repo, name)?;
    restore_within(&Transaction::begin(&repo, "add")?, &repo, &removed, options)
}

/// Fails as a plain restore would, and writes nothing.
pub(in crate::ops) fn check_restorable(repo: &Repository, removed: &Removed) -> Result {
    let point = Point::of_removed(repo, removed)?;
    let destination = Destination::new(repo, removed.id, point, &RestoreOptions::default());
    let checked = destination.and_then(|destination| destination.check(repo));
    checked
        .map(drop)
        .map_err(|error| cannot_restore(removed, error))
}

/// [`restore`], as part of a larger operation.
pub(in crate::ops) fn restore_within(
    transaction: &Transaction,
    repo: &Arc<Repository>,
    removed: &Removed,
    options: &RestoreOptions,
) -> Result<Added> {
    let point = Point::of_removed(repo, removed)?;
    let restored = Destination::new(repo, removed.id, point, options)
        .and_then(|destination| carry_out(transaction, repo, &destination));
    restored.map_err(|error| cannot_restore(removed, error))
}

fn cannot_restore(removed: &Removed, error: Error) -> Error {
    error.within(format!("cannot restore worktree {}", removed.id))
}

fn carry_out(
    transaction: &Transaction,
    repo: &Arc<Repository>,
    destination: &Destination,
) -> Result<Added> {
    let lock = lock_registry(repo)?;
    let intent = Intent {
        path: destination.path.clone(),
        branch: destination.branch.clone(),
        branch_tip: destination.check(&*repo.reopen()?)?,
        action: Action::Restore {
            uid: destination.point.uid.clone(),
        },
    };
    let task = transaction.begin_task(intent, &lock)?;
    drop(lock);

    let committed = stage(repo, destination).and_then(|()| commit(transaction, repo, destination));
    let finished =
        recover(repo, task).map_err(|error| error.hint("to finish", "git wt-doctor --fix"));
    if let Err(error) = committed {
        finished.unwrap_or_else(|error| repo.context.warn(error));
        return Err(error);
    }

    let found = create::find(&repo.reopen()?, &destination.path);
    let worktree = found.map_err(|error| finished.clone().err().unwrap_or(error))?;
    repo.context.note(format!("restored {worktree}"));
    missing::note_missing_folders(&worktree, &destination.manifest);
    Ok(Added {
        worktree,
        setup_failure: finished.err(),
    })
}

/// Makes the branch, and moves the git directory back.
fn commit(transaction: &Transaction, repo: &Repository, destination: &Destination) -> Result {
    let Destination { point, path, .. } = destination;
    let _lock = lock_registry(repo)?;
    let repo = repo.reopen()?;
    if let (Some(tip), Some(branch)) = (destination.check_names(&repo)?, &destination.branch) {
        transaction.create_branch(branch, tip, "a restore point")?;
    }

    let git_dir = free_git_dir(&repo, &destination.manifest)?;
    let links = Links::like_those_of(&point.git_dir(), path, &git_dir);
    if !destination.is_in_place {
        links.write_dot_git(&staging_folder(path, point))?;
    }
    links.write_gitdir(&point.git_dir())?;
    files::write_durably(&point.git_dir().join("locked"), RESTORING.as_bytes())?;
    fs::rename(point.git_dir(), &git_dir).or_cannot("move", &point.git_dir())
}

/// The removed worktrees whose folder is in its old place: it was only out of sight when it was given up.
pub(in crate::ops) fn returned_worktrees(repo: &Repository) -> Vec<Returned> {
    let tasks = PendingTask::all(repo);
    let returned = |point: Point| {
        let manifest = point.manifest().ok()?;
        let id = Stamp::read(&point.git_dir())?.id;
        let is_back = !point.has_task(&tasks) && point.belongs_to(repo, &manifest, &manifest.path);
        is_back.then(|| Returned {
            id,
            name: point.describe(&manifest),
            path: manifest.path,
        })
    };
    let mut found: Vec<_> = Point::all(repo).into_iter().filter_map(returned).collect();

    // Of several worktrees that have had one folder, it is the last one's.
    found.sort_by(|a, b| (&a.path, b.id).cmp(&(&b.path, a.id)));
    found.dedup_by(|a, b| a.path == b.path);
    found
}

pub(in crate::ops) struct Returned {
    pub(in crate::ops) id: u64,
    /// "worktree 3 (fix)".
    pub(in crate::ops) name: String,
    pub(in crate::ops) path: PathBuf,
}
