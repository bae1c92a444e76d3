//! What the clean-up has not deleted, for `git wt-doctor`.

use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};

use super::saved::{Saved, unannounced_work};
use super::{background, trash};
use crate::Repository;
use crate::error::Result;
use crate::ids::Stamp;
use crate::ops::remove::point::Point;
use crate::ops::remove::roll_back::put_back;
use crate::repo::removed_folder::old_path;
use crate::write::PendingTask;

pub(in crate::ops) enum Leftover {
    /// A folder that was to be deleted.
    Undeleted(PathBuf),
    /// A restore point that stays beyond `wt.keepDays`, with a sentence about the work in it.
    UnpushedWork {
        id: Option<u64>,
        point: PathBuf,
        work: String,
    },
    /// A worktree's folder in a restore point that never came to count, and of whose removal there is no record.
    Stranded {
        uid: String,
        folder: PathBuf,
        old_path: PathBuf,
    },
}

pub(in crate::ops) fn leftovers(repo: &Repository) -> Vec<Leftover> {
    let tasks = PendingTask::all(repo);
    let mut points = Point::all(repo);
    points.retain(|point| !point.has_task(&tasks));
    let mut found: Vec<_> = points.iter().filter_map(stranded).collect();
    if background::is_running(repo) {
        return found;
    }

    let mut undeleted: Vec<_> = trash::contents(repo)
        .into_iter()
        .map(|item| item.folder)
        .collect();
    for point in points.into_iter().filter(Point::is_expired) {
        undeleted.push(point.files().unwrap_or(point.folder));
    }
    for saved in Saved::all(repo) {
        // A folder cannot even be moved to the trash without the right to write in it.
        let discarded = saved.manifest.discarded.iter();
        let discarded = discarded.filter_map(|name| saved.folder(name.as_path()));
        undeleted.extend(discarded.filter(|folder| access(folder, Access::WRITE_OK).is_err()));

        if saved.is_overdue(repo)
            && let Some(work) = unannounced_work(&saved.point, &saved.manifest)
        {
            let id = Stamp::read(&saved.point.git_dir()).map(|stamp| stamp.id);
            found.push(Leftover::UnpushedWork {
                id,
                point: saved.point.folder,
                work,
            });
        }
    }
    found.extend(undeleted.into_iter().map(Leftover::Undeleted));
    found
}

fn stranded(point: &Point) -> Option<Leftover> {
    if point.is_restorable() || point.is_expired() {
        return None;
    }
    Some(Leftover::Stranded {
        uid: point.uid.clone(),
        folder: point.files()?,
        old_path: old_path(&point.folder)?,
    })
}

pub(in crate::ops) fn put_back_stranded_folder(
    repo: &Repository,
    uid: &str,
    old_path: &Path,
) -> Result {
    let point = Point::of(repo, uid);
    // It may have been in the middle of a removal, and be part of a whole point by now.
    if point.has_task(&PendingTask::all(repo)) || stranded(&point).is_none() {
        return Ok(());
    }
    put_back(repo, &point, old_path)
}
