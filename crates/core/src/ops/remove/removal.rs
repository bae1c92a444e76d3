//! The steps of a removal: write the restore point, move the git directory and the folder into it, delete the branch.
//!
//! The rename of the folder decides it. Before that, a removal that was cut off is rolled back; after it, finished.
//! Several worktrees go through each step together, and share its call of git and its flush.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::branch::{Child, is_unclaimed};
use super::keeper::keeper_commit;
use super::manifest::Manifest;
use super::options::RemoveResult;
use super::plan::{Plan, worktree_inside};
use super::point::{Point, beside};
use super::roll_back::roll_back;
use crate::error::{Error, OrFail, Result, error};
use crate::ids::Stamp;
use crate::ops::folder;
use crate::ops::pr::forget_pull_request;
use crate::status::forget_facts;
use crate::sys::lock::Lock;
use crate::sys::{disk, files, tree};
use crate::write::local_config::{self, LocalConfig};
use crate::write::{Action, Intent, Task, Transaction, lock_registry};
use crate::{Branch, Checkout, Oid, Repository, worktrees};

/// A removal that has begun.
struct Job<'t> {
    plan: Plan,
    point: Point,
    task: Task<'t>,
    failure: Option<Error>,
}

/// Removes the worktrees of `plans`, which are all of `repo`. One that fails stays as it was.
pub(super) fn carry_out(
    transaction: &Transaction,
    repo: &Arc<Repository>,
    plans: Vec<Plan>,
) -> Result<Vec<RemoveResult>> {
    let (mut jobs, mut results) = (Vec::new(), Vec::new());
    let lock = lock_registry(repo)?;
    for plan in plans {
        let worktree = plan.worktree.clone();
        match begin(transaction, plan, &lock) {
            Ok(job) => jobs.push(job),
            Err(error) => {
                let error = error.within(format!("cannot remove {worktree}"));
                results.push(RemoveResult::Failed(worktree, error));
            }
        }
    }
    drop(lock);

    let outcome =
        write_points(transaction, repo, &mut jobs).and_then(|()| move_all(repo, &mut jobs));
    let mut moved = Vec::new();
    for job in jobs {
        match job.failure.clone().or(outcome.clone().err()) {
            None => moved.push(job),
            Some(error) => results.push(give_up(repo, job, error)),
        }
    }

    results.extend(finish_all(transaction, repo, moved));
    Ok(results)
}

fn begin<'t>(transaction: &'t Transaction, plan: Plan, registry: &Lock) -> Result<Job<'t>> {
    let worktree = &plan.worktree;
    let uid = worktree.uid.clone();
    let uid = uid.ok_or_else(|| error!("it has no ID to restore it by"))?;
    if Stamp::read(&worktree.git_dir).is_none_or(|stamp| stamp.uid != uid) {
        return Err(error!("another process has just removed it"));
    }
    let point = Point::of(&worktree.repo, &uid);
    if point.is_restorable() || point.places(&worktree.path).find().is_some() {
        let error = error!("{} has files of an earlier removal", point.folder.display());
        return Err(error.hint("to look into it", "git wt-doctor"));
    }

    let deleted = plan.removal.branch.as_ref().filter(|one| one.is_deleted);
    let intent = Intent {
        path: worktree.path.clone(),
        branch: worktree.branch.clone(),
        branch_tip: deleted.map(|one| one.tip),
        action: Action::Remove { uid },
    };
    Ok(Job {
        task: transaction.begin_unflushed_task(intent, registry)?,
        plan,
        point,
        failure: None,
    })
}

fn write_points(transaction: &Transaction, repo: &Repository, jobs: &mut [Job<'_>]) -> Result {
    transaction.flush()?;
    let config = local_config::read(repo)?;
    let write = |job: &mut Job<'_>| match write_point(&job.plan, &job.point, &config) {
        Ok(keeper) => Some((job.point.keeper_ref(), keeper)),
        Err(error) => {
            job.failure = Some(error);
            None
        }
    };
    let keepers: Vec<_> = jobs.par_iter_mut().filter_map(write).collect();
    transaction.set_refs(&keepers)
}

/// Returns the commit that keeps the point's objects.
fn write_point(plan: &Plan, point: &Point, config: &LocalConfig) -> Result<Oid> {
    let worktree = &plan.worktree;
    let manifest = Manifest::new(worktree, &plan.contents, &plan.children, config)?;
    let (created, keeper) = rayon::join(
        || point.create(&worktree.repo, &manifest),
        || keeper_commit(worktree, &plan.index, &manifest),
    );
    created?;
    keeper
}

fn move_all(repo: &Repository, jobs: &mut [Job<'_>]) -> Result {
    let _lock = lock_registry(repo)?;
    let checkouts = repo.checkouts()?;
    let ready = jobs.par_iter_mut().filter(|job| job.failure.is_none());
    ready.for_each(|job| job.failure = move_into_point(&job.plan, &job.point, &checkouts).err());
    Ok(())
}

fn move_into_point(plan: &Plan, point: &Point, checkouts: &[Checkout]) -> Result {
    let worktree = &plan.worktree;
    let has_folder = !worktree.is_missing();
    if !plan.is_up_to_date() || (has_folder && worktree_inside(worktree, checkouts).is_some()) {
        let again = format!("git wt-remove {}", worktree.target());
        let error = error!("something changed in it while it was being checked");
        return Err(error.hint("once that has stopped", again));
    }

    // The git directory goes first: without its folder, `git worktree prune` could delete it.
    fs::rename(&worktree.git_dir, point.git_dir()).or_cannot("move", &worktree.git_dir)?;
    if !has_folder {
        return Ok(());
    }
    let places = point.places(&worktree.path);
    // Moving a folder to another parent takes the same file system, and the right to write in the folder.
    let moved = fs::rename(&worktree.path, &places.inside).or_else(|error| match error.kind() {
        ErrorKind::CrossesDevices | ErrorKind::PermissionDenied => {
            if let Err(error) = folder::ignore_our_files_beside(worktree, checkouts) {
                worktree.repo.context.warn(error);
            }
            fs::rename(&worktree.path, &places.hidden)
        }
        _ => Err(error),
    });
    moved.or_cannot("move", &worktree.path)?;

    point.cut_link(&worktree.path);
    Ok(())
}

fn give_up(repo: &Repository, job: Job<'_>, error: Error) -> RemoveResult {
    if let Err(error) = roll_back(repo, job.task, &job.point) {
        repo.context
            .warn(error.hint("to put it right", "git wt-doctor --fix"));
    }
    let worktree = job.plan.worktree;
    let error = error.within(format!("cannot remove {worktree}"));
    RemoveResult::Failed(worktree, error)
}

/// The worktrees are removed by now, so whatever fails here is a warning.
fn finish_all(
    transaction: &Transaction,
    repo: &Arc<Repository>,
    mut jobs: Vec<Job<'_>>,
) -> Vec<RemoveResult> {
    if jobs.is_empty() {
        return Vec::new();
    }
    if let Err(error) = delete_branches(transaction, repo, &mut jobs) {
        repo.context.warn(error.within("cannot delete a branch"));
    }
    let noted = note_removals(repo);

    let finish = |Job {
                      plan, point, task, ..
                  }| {
        let Plan {
            worktree, removal, ..
        } = plan;
        if let Some(link) = repo.pull_link(&worktree) {
            let is_deleted = removal.branch.as_ref().is_some_and(|one| one.is_deleted);
            let kept = worktree.branch.as_ref().filter(|_| !is_deleted);
            forget_pull_request(transaction, repo, &link, kept);
        }
        delete_empty_parents(repo, &worktree.path);

        let finished = noted
            .clone()
            .and_then(|()| task.finish_with_worktree(&point.uid, &worktree));
        if let Err(error) = finished {
            repo.context
                .warn(error.hint("to try again", "git wt-doctor --fix"));
        }
        RemoveResult::Removed(worktree, removal)
    };
    jobs.into_iter().map(finish).collect()
}

/// Deletes the branches that are to go and are still as they were, and corrects the outcome of the others.
fn delete_branches(transaction: &Transaction, repo: &Repository, jobs: &mut [Job<'_>]) -> Result {
    let mut deletions = Vec::new();
    for job in &mut *jobs {
        if let Some(outcome) = job
            .plan
            .removal
            .branch
            .as_ref()
            .filter(|one| one.is_deleted)
        {
            deletions.push(Deletion {
                branch: outcome.branch.clone(),
                tip: outcome.tip,
                children: job.plan.children.clone(),
            });
        }
    }
    if deletions.is_empty() {
        return Ok(());
    }

    let flushed = jobs
        .iter()
        .try_for_each(|job| files::flush(&job.point.folder));
    let result = flushed.and_then(|()| delete_unclaimed(transaction, repo, &deletions));

    let repo = repo.reopen()?;
    let outcomes = jobs
        .iter_mut()
        .filter_map(|job| job.plan.removal.branch.as_mut());
    for outcome in outcomes.filter(|outcome| outcome.is_deleted) {
        match (repo.refs.tip(&outcome.branch)?, &result) {
            (None, _) => {}
            (Some(_), Ok(())) => outcome.keep("it changed meanwhile"),
            (Some(_), Err(_)) => outcome.keep("deleting it failed"),
        }
    }
    result
}

struct Deletion {
    branch: Branch,
    tip: Oid,
    children: Vec<Child>,
}

/// It can be repeated: of a branch that is gone already, the settings are dealt with.
fn delete_unclaimed(
    transaction: &Transaction,
    repo: &Repository,
    deletions: &[Deletion],
) -> Result {
    let _lock = lock_registry(repo)?;
    let repo = repo.reopen()?;
    let checkouts = repo.checkouts()?;
    let unclaimed: Vec<_> = deletions
        .iter()
        .filter(|one| is_unclaimed(&repo, &checkouts, &one.branch, one.tip))
        .map(|one| (&one.branch, one.tip))
        .collect();
    if !unclaimed.is_empty() {
        transaction.delete_saved_branches(&unclaimed)?;
    }

    let repo = repo.reopen()?;
    for Deletion {
        branch, children, ..
    } in deletions
    {
        if repo.refs.tip(branch)?.is_some() {
            continue;
        }
        transaction.remove_section(branch.section().as_encoded_bytes())?;
        for child in children {
            child.leave_parent(transaction, &repo)?;
        }
    }
    Ok(())
}

/// Has the ID cache record the time, and drops what was remembered about the worktrees.
fn note_removals(repo: &Repository) -> Result {
    worktrees(&repo.reopen()?)?;
    forget_facts(repo);
    Ok(())
}

/// A format such as `{branch}/{repo}` makes folders around a worktree.
fn delete_empty_parents(repo: &Repository, path: &Path) {
    let Ok(below_home) = path.strip_prefix(repo.worktree_home()) else {
        return;
    };
    let depth = below_home.components().count();
    let formats = [&repo.settings.format, &repo.settings.pr_format];
    let has_that_depth = |format: &&String| Path::new(format).components().count() == depth;
    if depth < 2 || !formats.iter().any(has_that_depth) {
        return;
    }

    // Under the lock, no add is about to use them.
    let Ok(_lock) = lock_registry(repo) else {
        return;
    };
    for parent in path.ancestors().take(depth).skip(1) {
        if fs::remove_dir(parent).is_err() {
            break;
        }
    }
}

/// Finishes or rolls back a removal that was cut off. Every step can be repeated.
pub(in crate::ops) fn recover(repo: &Repository, task: Task<'_>) -> Result {
    let intent = task.intent.clone();
    let Action::Remove { uid } = &intent.action else {
        return Ok(());
    };
    let point = Point::of(repo, uid);
    if !point.is_restorable() {
        return roll_back(repo, task, &point);
    }
    let manifest = point.manifest()?;
    let is_moved = point.places(&intent.path).find().is_some();
    if manifest.has_folder && !is_moved && disk::occupied(&intent.path.join(".git")) {
        return roll_back(repo, task, &point);
    }

    point.cut_link(&intent.path);
    if let (Some(branch), Some(tip)) = (intent.branch, intent.branch_tip) {
        let children = manifest.children.clone();
        delete_unclaimed(
            task.transaction,
            repo,
            &[Deletion {
                branch,
                tip,
                children,
            }],
        )?;
    }
    note_removals(repo)?;
    if manifest.version == 1 {
        // Format 1 copied what it needed, and set the folder aside to be deleted.
        tree::delete(&beside(&intent.path, "trash", uid))?;
    }
    delete_empty_parents(repo, &intent.path);
    task.finish_with_worktree(uid, point.describe(&manifest))
}
