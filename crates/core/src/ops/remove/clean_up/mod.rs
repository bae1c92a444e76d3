//! Freeing the space of restore points, in the background.
//!
//! The clean-up can be killed at any moment, and a restore never waits for it. So it changes no ref, and it takes
//! things out of a point only in brief steps under the registry lock: a rename, or a handful of deletions.

mod background;
mod compact;
mod leftovers;
mod saved;
mod size_limit;
mod trash;

use std::sync::Arc;

pub(in crate::ops::remove) use self::compact::write_dropped_files;
pub(in crate::ops) use self::leftovers::{Leftover, leftovers, put_back_stranded_folder};
pub(in crate::ops::remove) use self::saved::unannounced_work;
use self::saved::{Saved, Surroundings};
pub(in crate::ops::remove) use self::trash::move_to_trash;
use super::point::{KEEPER_REFS, Point};
use crate::Repository;
use crate::error::Result;
use crate::sys::text::lossy;
use crate::write::{PendingTask, Transaction, lock_registry};

/// What follows a removal: it gives up the points that are older than `wt.keepDays`, and starts the clean-up if that
/// has anything to do.
pub(super) fn start(transaction: &Transaction, repo: &Repository) -> Result {
    let points = Saved::all(repo);
    let overdue = points.iter().filter(|saved| saved.is_overdue(repo));
    let overdue: Vec<_> = overdue
        .filter(|saved| saved.manifest.unsearched.is_empty())
        .collect();
    if !overdue.is_empty() {
        let surroundings = Surroundings::read(repo)?;
        for saved in overdue {
            saved.expire_unless_needed(repo, &surroundings)?;
        }
    }
    delete_unused_refs(transaction, repo)?;

    let is_given_up =
        |point: &Point| !point.is_restorable() && !point.has_task(&PendingTask::all(repo));
    let has_work = points.iter().any(|saved| saved.needs_clean_up(repo))
        || Point::all(repo).iter().any(is_given_up)
        || !trash::contents(repo).is_empty();
    if has_work {
        background::spawn(repo)
    } else {
        Ok(())
    }
}

/// Does now what a removal leaves to the background. What cannot be deleted is a warning.
pub fn clean_up(repo: &Arc<Repository>) -> Result {
    let _turn = background::wait_for_turn(repo)?;
    let _working = repo.context.working("cleaning up the restore points");
    let warn = |result: Result| result.unwrap_or_else(|error| repo.context.warn(error));

    let points = Saved::all(repo);
    for saved in &points {
        for folder in &saved.manifest.discarded {
            warn(saved.discard(repo, folder.as_path()));
        }
    }
    // Most of the space is here, so it goes first. What is left is tried again, and reported, at the end.
    trash::empty(repo);

    if points
        .iter()
        .any(|saved| saved.is_a_day_old(repo) || saved.is_overdue(repo))
    {
        let surroundings = Surroundings::read(repo)?;
        for saved in points.iter().filter(|saved| saved.is_overdue(repo)) {
            warn(saved.expire_unless_needed(repo, &surroundings));
        }
        warn(size_limit::apply(repo, &points, &surroundings));
        for saved in points
            .iter()
            .filter(|saved| saved.is_settled(repo, &surroundings))
        {
            warn(compact::compact(repo, saved));
        }
    }
    delete_what_was_given_up(repo)
}

/// Deletes the trash and the points that have expired, while the user waits.
pub(super) fn delete_now(repo: &Repository) {
    let _working = repo.context.working("deleting files");
    let deleted = background::wait_for_turn(repo).and_then(|_turn| delete_what_was_given_up(repo));
    if let Err(error) = deleted {
        repo.context.warn(error);
    }
}

fn delete_what_was_given_up(repo: &Repository) -> Result {
    let mut failures = trash::empty(repo);
    for point in Point::all(repo) {
        if point.is_expired() {
            failures.extend(point.delete().err());
        } else if !point.is_restorable() && point.files().is_none() {
            // Under the lock, a point with no task is not being made, but was left half made.
            let _lock = lock_registry(repo)?;
            if !point.has_task(&PendingTask::all(repo)) {
                failures.extend(point.delete().err());
            }
        }
    }
    for error in failures {
        repo.context
            .warn(error.hint("to see what is left", "git wt-doctor"));
    }
    Ok(())
}

/// Lets `git gc` have the objects of the points that are no more.
pub(super) fn delete_unused_refs(transaction: &Transaction, repo: &Repository) -> Result {
    let _lock = lock_registry(repo)?;
    let tasks = PendingTask::all(repo);
    for name in repo.reopen()?.refs.under(KEEPER_REFS)?.keys() {
        let point = Point::of(repo, &lossy(&name[KEEPER_REFS.len()..]));
        if !point.is_restorable() && !point.has_task(&tasks) {
            transaction.delete_ref(name)?;
        }
    }
    Ok(())
}
