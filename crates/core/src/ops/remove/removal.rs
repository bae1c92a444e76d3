//! The steps of a removal: judge, save, take away, clear up.
//!
//! One rename decides it: that of the worktree's git directory into the restore point. Before it, a removal that was
//! cut off is undone; after it, finished.

use std::fs;
use std::path::{Path, PathBuf};

use super::judge::{self, BranchFate, BranchPolicy};
use super::point::{Point, beside};
use super::save::save;
use super::survey::Survey;
use crate::context::older_than;
use crate::error::{OrFail, Result, error};
use crate::find::Condition;
use crate::find::PARENT;
use crate::inspect::forget_facts;
use crate::ops::pr::forget_pull_request;
use crate::ops::{create, folder};
use crate::sys::disk;
use crate::write::links::find_moved;
use crate::write::{Action, Intent, PendingTask, Task, Transaction, links, lock_registry};
use crate::{Branch, Repository, Worktree, worktrees};

/// The choices of `git wt-remove`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RemoveOptions {
    /// 1 allows uncommitted work and operations under way; 2 also allows losing what cannot be saved.
    pub force: usize,
    /// What to do with the branch.
    pub branch: BranchPolicy,
    /// Judge, but change nothing.
    pub dry_run: bool,
}

/// What a removal did, or would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Removal {
    /// `None` if there was no branch.
    pub branch: Option<BranchFate>,
    /// What no restore point has: ignored folders, with a trailing slash, and files beyond the size limit.
    pub deleted_for_good: Vec<PathBuf>,
}

/// Removes a worktree so that [`restore`](crate::restore) can bring it back.
///
/// The inner error is a refusal, with its reason; the outer one is a failure. Either way the worktree is still there.
pub fn remove(worktree: &Worktree, options: &RemoveOptions) -> Result<Result<Removal>> {
    if options.dry_run {
        return Ok(judge(worktree, options).map(|(.., removal)| removal));
    }
    remove_within(
        &Transaction::begin(&worktree.repo, "remove")?,
        worktree,
        options,
    )
}

/// [`remove`], as part of a larger operation.
pub(in crate::ops) fn remove_within(
    transaction: &Transaction,
    worktree: &Worktree,
    options: &RemoveOptions,
) -> Result<Result<Removal>> {
    let mut judged = judge(worktree, options);
    if let Ok((worktree, ..)) = &judged
        && !(options.dry_run
            || worktree.is_missing()
            || worktree.repo.config.list("wt.preRemove").is_empty())
    {
        worktree.run_hooks("wt.preRemove")?;
        judged = judge(worktree, options);
    }
    let (worktree, survey, mut removal) = match judged {
        Ok(judged) if !options.dry_run => judged,
        judged => return Ok(judged.map(|(.., removal)| removal)),
    };
    if std::env::current_dir().is_ok_and(|cwd| cwd.starts_with(&worktree.path)) {
        // Little works in a folder that has been deleted.
        std::env::set_current_dir(worktree.repo_path())
            .or_cannot("change to", worktree.repo_path())?;
    }
    let repo = &worktree.repo;
    clear_expired(transaction, repo).unwrap_or_else(|error| {
        repo.context
            .warn(error.within("cannot clear expired restore points"))
    });
    carry_out(transaction, &worktree, &survey, &mut removal.branch)
        .map_err(|error| error.within(format!("cannot remove {worktree}")))?;
    Ok(Ok(removal))
}

/// Unregisters a worktree whose folder is gone or has become something else. The folder and the branch stay.
pub(in crate::ops) fn clear_registration(transaction: &Transaction, worktree: &Worktree) -> Result {
    let mut worktree = worktree.clone();
    worktree.checkout.condition = Condition::Missing;
    judge::check_registration(&worktree, 1)?;
    carry_out(
        transaction,
        &worktree,
        &Survey::of_registration(&worktree),
        &mut None,
    )
}

/// Everything is read anew: an earlier removal, a hook or the user may have changed any of it.
fn judge(worktree: &Worktree, options: &RemoveOptions) -> Result<(Worktree, Survey, Removal)> {
    let repo = worktree.repo.reopen()?;
    let worktree = create::find(&repo, &worktree.path)
        .map_err(|_| error!("{worktree} has just been removed or moved"))?;
    judge::check_registration(&worktree, options.force)?;
    let checkouts = repo.checkouts()?;
    if let Some(moved) = find_moved(&repo, &worktree, &checkouts)
        .first()
        .filter(|_| worktree.is_missing())
    {
        let error = error!(
            "cannot remove {worktree}: it seems to have been moved to {}",
            moved.display()
        );
        return Err(error.hint("to register it there first", "git wt-doctor --fix"));
    }
    let branch = judge::branch_fate(&worktree, &checkouts, options.branch)?;
    let survey = if worktree.is_missing() {
        Ok(Survey::of_registration(&worktree))
    } else {
        Survey::of(&worktree)
    };
    let mut survey = survey.map_err(|error| {
        error.within(format!(
            "cannot remove {worktree}, since it cannot be checked"
        ))
    })?;
    let inner = checkouts
        .iter()
        .filter(|other| !other.is_missing())
        .filter_map(|other| other.path.strip_prefix(&worktree.path).ok());
    survey.nested_worktrees.extend(
        inner
            .filter(|path| !path.as_os_str().is_empty())
            .map(Path::to_owned),
    );
    let too_big = judge::check_contents(&worktree, &mut survey, options.force)?;
    let deleted_for_good = survey
        .discarded
        .iter()
        .map(|folder| folder.join(""))
        .chain(too_big.into_iter().map(|file| file.path))
        .collect();
    Ok((
        worktree,
        survey,
        Removal {
            branch,
            deleted_for_good,
        },
    ))
}

fn carry_out(
    transaction: &Transaction,
    worktree: &Worktree,
    survey: &Survey,
    fate: &mut Option<BranchFate>,
) -> Result {
    let repo = &worktree.repo;
    let uid = worktree
        .uid
        .clone()
        .ok_or_else(|| error!("it has no ID to restore it by"))?;
    let point = Point::of(repo, &uid);
    let branch_tip = fate
        .as_ref()
        .filter(|fate| fate.is_deleted)
        .map(|fate| fate.tip);
    let intent = Intent {
        path: worktree.path.clone(),
        branch: worktree.branch.clone(),
        branch_tip,
        action: Action::Remove { uid },
    };
    let task = transaction.begin_task(intent, &lock_registry(repo)?)?;
    if !disk::occupied(&worktree.git_dir) {
        return task
            .finish()
            .and(Err(error!("another process has just removed it")));
    }
    let link = repo.pull_link(worktree);
    if let Err(error) = save(transaction, worktree, survey, &point)
        .and_then(|()| take_away(worktree, survey, &point))
    {
        recover(repo, task).unwrap_or_else(|error| {
            repo.context
                .warn(error.hint("to put it right", "git wt-doctor --fix"))
        });
        return Err(error);
    }
    if let Some(fate) = fate.as_mut().filter(|fate| fate.is_deleted) {
        match delete_branch(
            transaction,
            repo,
            &fate.branch,
            fate.tip,
            fate.reason != BranchFate::ASKED,
        ) {
            Ok(true) => {}
            Ok(false) => (fate.is_deleted, fate.reason) = (false, "it changed meanwhile"),
            Err(error) => {
                repo.context
                    .warn(error.within(format!("cannot delete branch '{}'", fate.branch)));
                (fate.is_deleted, fate.reason) = (false, "deleting it failed");
            }
        }
    }
    if let Some(link) = link {
        forget_pull_request(
            transaction,
            repo,
            &link,
            worktree
                .branch
                .as_ref()
                .filter(|_| !fate.as_ref().is_some_and(|fate| fate.is_deleted)),
        );
    }
    clear_up(repo, task, &point).unwrap_or_else(|error| {
        repo.context
            .warn(error.hint("to try again", "git wt-doctor --fix"))
    });
    Ok(())
}

fn take_away(worktree: &Worktree, survey: &Survey, point: &Point) -> Result {
    let _lock = lock_registry(&worktree.repo)?;
    // Once the folder has another name, nothing can open its files by their old paths; only then is the check final.
    let trash =
        Some(beside(&worktree.path, "trash", &point.uid)).filter(|_| !worktree.is_missing());
    if let Some(trash) = &trash {
        fs::rename(&worktree.path, trash).or_cannot("move", &worktree.path)?;
    }
    if !survey.still_holds(worktree, trash.as_deref()) {
        return Err(
            error!("something changed in it while it was being saved").hint(
                "once that has stopped",
                format!("git wt-remove {}", worktree.target()),
            ),
        );
    }
    fs::rename(&worktree.git_dir, point.git_dir()).or_cannot("move", &worktree.git_dir)?;
    disk::flush(&point.folder)
}

/// Whether it was still as judged, and so was deleted. If its work lives on, so do the branches stacked on it.
fn delete_branch(
    transaction: &Transaction,
    repo: &Repository,
    branch: &Branch,
    tip: crate::Oid,
    work_lives_on: bool,
) -> Result<bool> {
    let _lock = lock_registry(repo)?;
    let repo = repo.reopen()?;
    if repo.refs.tip(branch)? != Some(tip)
        || repo
            .checkouts()?
            .iter()
            .any(|checkout| checkout.branch.as_ref() == Some(branch))
    {
        return Ok(false);
    }
    let grandparent = repo
        .lineage(branch)
        .into_iter()
        .next()
        .or(repo.base_refs()?.branch)
        .filter(|_| work_lives_on);
    transaction.delete_branch(branch, tip)?;
    let is_child = |child: &Branch| {
        repo.config
            .of_branch(child, PARENT)
            .is_some_and(|parent| parent == branch.as_bytes())
    };
    if let Some(grandparent) = grandparent {
        for child in repo
            .config
            .subsections("branch")
            .into_iter()
            .map(Branch::new)
            .filter(is_child)
        {
            transaction.configure_branch(&child, &[(PARENT, grandparent.as_bytes().into())])?;
        }
    }
    Ok(true)
}

fn clear_up(repo: &Repository, task: Task<'_>, point: &Point) -> Result {
    let _working = repo
        .context
        .working(format!("deleting {}", task.intent.path.display()));
    worktrees(&repo.reopen()?)?;
    forget_facts(repo);
    disk::delete_tree(&beside(&task.intent.path, "trash", &point.uid))?;
    let name = point.describe()?;
    task.finish_with_worktree(&point.uid, name)
}

/// Finishes or undoes a removal that did not run its course.
pub(in crate::ops) fn recover(repo: &Repository, task: Task<'_>) -> Result {
    let Intent {
        path,
        branch,
        branch_tip,
        action: Action::Remove { uid },
    } = task.intent.clone()
    else {
        return Ok(());
    };
    let (point, trash) = (Point::of(repo, &uid), beside(&path, "trash", &uid));
    if point.git_dir().exists() {
        if let (Some(branch), Some(tip)) = (&branch, branch_tip) {
            delete_branch(task.transaction, repo, branch, tip, false)?;
        }
        return clear_up(repo, task, &point);
    }
    if disk::occupied(&trash) {
        let back = folder::first_free(&path, &[]);
        fs::rename(&trash, &back).or_cannot("move back", &trash)?;
        if back != path {
            links::link(&back, &crate::find::linked_git_dir(&back.join(".git"))?)?;
        }
    }
    point
        .delete(task.transaction, repo)
        .and_then(|()| task.finish())
}

/// Deletes the restore points that are older than `wt.keepDays`, and what is left of any that no longer count.
fn clear_expired(transaction: &Transaction, repo: &Repository) -> Result {
    let is_expired = |point: &Point| {
        point.manifest().is_ok_and(|manifest| {
            older_than(
                repo.settings.keep_days,
                manifest.removed_at,
                repo.context.now(),
            )
        })
    };
    let folders = disk::children(&repo.restore_points_dir());
    let points = folders
        .iter()
        .filter_map(|folder| Some(Point::of(repo, folder.file_name()?.to_str()?)));
    for point in points.filter(|point| !point.git_dir().exists() || is_expired(point)) {
        // Under the lock, no removal or restore can start on it.
        let _lock = lock_registry(repo)?;
        let is_in_use = PendingTask::all(repo)
            .iter()
            .any(|task| task.intent.uid() == Some(&point.uid));
        if !is_in_use && (!point.git_dir().exists() || is_expired(&point)) {
            point.delete(transaction, repo)?;
        }
    }
    Ok(())
}
