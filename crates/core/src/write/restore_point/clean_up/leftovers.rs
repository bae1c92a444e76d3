//! What the clean-up has not deleted, for `git wt-doctor`.

use std::path::{Path, PathBuf};

use super::{trash, turn};
use crate::Repository;
use crate::error::Result;
use crate::repo::removed_folder::old_path;
use crate::sys::stat;
use crate::write::PendingTask;
use crate::write::restore_point::attach::put_back;
use crate::write::restore_point::{RestorePoint, SavedWorktree};

pub(crate) enum Leftover {
    /// A folder that was to be deleted.
    Undeleted(PathBuf),
    /// A restore point that stays beyond `wt.keepDays`, with a sentence about the work in it.
    UnpushedWork {
        id: Option<u64>,
        point: PathBuf,
        work: String,
    },
    /// A worktree's folder in a restore point that never came to count, and of whose removal there is no record.
    OnlyFolder {
        uid: String,
        folder: PathBuf,
        old_path: PathBuf,
    },
}

pub(crate) fn leftovers(repo: &Repository) -> Vec<Leftover> {
    let tasks = PendingTask::all(repo);
    let mut points = RestorePoint::all(repo);
    points.retain(|point| !point.has_task(&tasks));
    let mut found: Vec<_> = points.iter().filter_map(half_removed).collect();
    if turn::is_running(repo) {
        return found;
    }

    let mut undeleted: Vec<_> = trash::contents(repo)
        .into_iter()
        .map(|item| item.folder)
        .collect();
    for point in points.into_iter().filter(RestorePoint::is_expired) {
        undeleted.push(point.files().unwrap_or(point.folder));
    }
    for saved in SavedWorktree::all(repo) {
        // A folder cannot even be moved to the trash without the right to write in it.
        let discarded = saved.manifest.inventory.discarded.iter();
        let discarded = discarded.filter_map(|name| saved.folder(name.as_path()));
        undeleted.extend(discarded.filter(|folder| stat::check_writable(folder).is_err()));

        if saved.is_overdue(repo)
            && let Some(work) = saved.unannounced_work()
        {
            found.push(Leftover::UnpushedWork {
                id: saved.id(),
                point: saved.point.folder,
                work,
            });
        }
    }
    found.extend(undeleted.into_iter().map(Leftover::Undeleted));
    found
}

fn half_removed(point: &RestorePoint) -> Option<Leftover> {
    if point.is_restorable() || point.is_expired() {
        return None;
    }
    Some(Leftover::OnlyFolder {
        uid: point.uid.clone(),
        folder: point.files()?,
        old_path: old_path(&point.folder)?,
    })
}

pub(crate) fn put_back_half_removed(repo: &Repository, uid: &str, old_path: &Path) -> Result {
    let point = RestorePoint::of(repo, uid);
    // It may have been in the middle of a removal, and be part of a whole point by now.
    if point.has_task(&PendingTask::all(repo)) || half_removed(&point).is_none() {
        return Ok(());
    }
    put_back(repo, &point, old_path)
}
