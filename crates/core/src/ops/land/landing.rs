//! The steps of a landing. The target moves last, in one step, and only to what has been tested.
//!
//! A dry run takes the same steps, but runs no hook, and its transaction changes nothing.

use super::fitness::{PRE_LAND, branch_to_land, ensure_as_committed};
use super::follow_up::{children_of, follow_up, remember_squash, settle_earlier_run};
use super::options::{LandMethod, LandOptions, Landed};
use super::target::LandTarget;
use crate::error::{Error, Result, error};
use crate::history::Graph;
use crate::ops::sync::SyncRun;
use crate::repo::reflog;
use crate::sys::text::count;
use crate::write::Transaction;
use crate::write::checkout::{Leaving, Move};
use crate::write::land_commit::NewCommit;
use crate::write::land_record::LandRecord;
use crate::{Branch, Oid, SyncOptions, Synced, Worktree};

/// How often to rebase and test again when something other than a landing keeps moving the target.
const ATTEMPTS: usize = 10;

/// Merges the branch of `worktree` into its parent, or the base, or finishes such a landing that was cut off.
/// An error means that the target is untouched.
pub fn land(worktree: &Worktree, options: &LandOptions) -> Result<Landed> {
    land_in_turn(worktree, options).map_err(|error| error.within(format!("cannot land {worktree}")))
}

fn land_in_turn(worktree: &Worktree, options: &LandOptions) -> Result<Landed> {
    let repo = &worktree.repo;
    let transaction = &Transaction::begin_or_dry_run(repo, "land", options.dry_run)?;
    // Held through the tests: the next landing could only test something that is about to be out of date.
    let _turn = transaction.wait_for_turn_to_land()?;
    let mut sync = SyncRun::new(transaction, repo);

    if let Some(record) = settle_earlier_run(transaction, worktree)? {
        // Settling may have finished its removal.
        let worktree = &worktree.read_again().unwrap_or_else(|_| worktree.clone());
        if worktree.head == Some(record.tip) {
            let note = format!("{worktree} has landed already; finishing what was left to do");
            repo.context.note(note);
            return Ok(follow_up(&mut sync, worktree, &record, options));
        }
        // If it has been committed to since, only those commits are left to land.
        if let Some(head) = worktree.head
            && Graph::new(repo).contains(head, record.tip) == Ok(true)
        {
            remember_squash(transaction, &record)?;
        }
    }
    for _ in 0..ATTEMPTS {
        let attempted = attempt(&mut sync, &worktree.read_again()?, options)?;
        if let Some((worktree, record)) = attempted {
            return Ok(follow_up(&mut sync, &worktree, &record, options));
        }
        repo.context
            .note("the target has moved meanwhile; rebasing and testing again");
    }
    Err(error!("the target keeps moving"))
}

/// Returns the worktree as it was landed; or nothing, if the target has moved during the tests.
fn attempt(
    sync: &mut SyncRun<'_>,
    worktree: &Worktree,
    options: &LandOptions,
) -> Result<Option<(Worktree, LandRecord)>> {
    let transaction = sync.transaction;
    let branch = branch_to_land(worktree, options)?;
    let target = LandTarget::of(worktree, &branch)?;
    let again = |error: Error| error.hint("to land it after that", options.command_for(worktree));

    let synced = rebase(sync, worktree, &target, options)?;
    if let Some(problem) = synced.problem {
        return Err(again(problem));
    }
    let worktree = worktree.read_again()?;
    if worktree.branch.as_ref() != Some(&branch) {
        return Err(error!("it was switched to another branch meanwhile"));
    }
    let tip = sync.dry_run_tip(&branch).or(worktree.head);
    let tip = tip.ok_or_else(|| error!("it has no commit"))?;
    let commits = commits_to_land(&worktree, &target, &synced, tip)?;
    target.ensure_files_are_free(tip)?;

    if !options.no_hooks && !transaction.is_dry_run() {
        ensure_as_committed(&worktree, tip, "--untracked-files=normal")?;
        // `.wtconfig` may have changed since the land began.
        worktree.ensure_hooks_will_run(PRE_LAND).map_err(again)?;
        worktree.run_hooks(PRE_LAND).map_err(again)?;
        // What the tests leave behind is no part of what they tested.
        ensure_as_committed(&worktree, tip, "--untracked-files=no").map_err(again)?;
    }
    let tested = worktree.read_again()?;
    if !LandTarget::of(&tested, &branch)?.is_where(&target) {
        return Ok(None);
    }

    let commit = NewCommit {
        transaction,
        worktree: &worktree,
        start: target.start,
        tip,
    };
    let (new, reason) = make_commit(&commit, &options.method, &branch, &target.branch)?;
    target.ensure_files_are_free(new)?;
    let record = LandRecord {
        children: children_of(&tested)?,
        branch,
        tip,
        commits,
        is_squash: matches!(options.method, LandMethod::Squash(_)),
        target: target.branch.clone(),
        old: target.tip,
        new,
    };
    match move_target(transaction, &worktree, &target, &record, &reason) {
        Ok(()) => Ok(Some((worktree, record))),
        Err(error) => match LandTarget::of(&worktree.read_again()?, &record.branch) {
            Ok(now) if !now.is_where(&target) => Ok(None),
            _ => Err(error),
        },
    }
}

fn rebase(
    sync: &mut SyncRun<'_>,
    worktree: &Worktree,
    target: &LandTarget,
    options: &LandOptions,
) -> Result<Synced> {
    let options = SyncOptions {
        landing_on: Some(target.start),
        ..options.for_rebase()
    };
    let mut synced = sync.sync_in_order(std::slice::from_ref(worktree), &options, &|| true)?;
    synced.pop().ok_or_else(|| error!("it was not rebased"))
}

/// Fails unless the rebase has put `tip` on the target, with something to add.
fn commits_to_land(
    worktree: &Worktree,
    target: &LandTarget,
    synced: &Synced,
    tip: Oid,
) -> Result<usize> {
    let mut graph = Graph::new(&worktree.repo);
    let commits = graph.only_in(tip, target.start)?.len();
    if commits == 0 {
        return Err(error!("it has no commit that '{}' lacks", target.branch));
    }
    if !graph.contains(tip, target.start)? {
        let error = error!(
            "it cannot be put on '{}': {}",
            target.branch, synced.message
        );
        return Err(error.with_details(synced.advice.clone()));
    }
    Ok(commits)
}

/// The commit that the target is to move to, and the words for its reflog.
fn make_commit(
    commit: &NewCommit<'_>,
    method: &LandMethod,
    branch: &Branch,
    target: &Branch,
) -> Result<(Oid, String)> {
    Ok(match method {
        LandMethod::FastForward => (commit.tip, reflog::fast_forwarded_to(branch)),
        LandMethod::Merge => {
            let message = format!("Merge branch '{branch}' into {target}");
            (commit.merge(&message)?, reflog::merged(branch))
        }
        LandMethod::Squash(message) => {
            (commit.squash(message.as_deref())?, reflog::squashed(branch))
        }
    })
}

/// Fails only if the target does not have the new commit. Once it has, whatever else fails is a warning.
fn move_target(
    transaction: &Transaction,
    worktree: &Worktree,
    target: &LandTarget,
    record: &LandRecord,
    reason: &str,
) -> Result {
    let warn = |error| worktree.repo.context.warn(error);
    let step = Move {
        from: record.old,
        to: record.new,
        reason,
        leaving: Leaving::CheckedExcept(&[]),
    };
    transaction.begin_landing(record)?;
    match transaction.move_branch(&record.target, &step) {
        Err(error) if !record.has_landed(&worktree.repo) => {
            transaction.end_landing(record).unwrap_or_else(warn);
            return Err(error);
        }
        moved => moved.unwrap_or_else(warn),
    }

    let commits = count(record.commits, "commit");
    let summary = format!("landed {commits} of {} on {}", record.branch, record.target);
    let logged = transaction.concerns(worktree);
    logged
        .and_then(|()| transaction.summarize(summary))
        .unwrap_or_else(warn);
    if let Some(holder) = &target.worktree
        && !transaction.is_dry_run()
    {
        holder.after_merge(record.old);
    }
    Ok(())
}
