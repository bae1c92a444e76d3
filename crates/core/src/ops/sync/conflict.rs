//! What the user is told about a rebase that had a conflict, and the push that follows it.

use super::outcome::{SyncResult, Synced};
use super::report::push_and_report;
use crate::Worktree;
use crate::error::{Error, Result, error};
use crate::write::Transaction;
use crate::write::sync::{RebaseOutcome, SyncEnd, SyncPlan, conflicted_files};

pub(super) fn conclude_rebase(
    transaction: &Transaction,
    worktree: &Worktree,
    plan: &SyncPlan,
    outcome: RebaseOutcome,
) -> Result<Synced> {
    match outcome {
        RebaseOutcome::Stopped {
            cause,
            has_work_set_aside,
        } => stopped(worktree, plan, cause, has_work_set_aside),
        RebaseOutcome::Ended(end) => ended(transaction, &worktree.read_again()?, plan, end),
    }
}

fn stopped(
    worktree: &Worktree,
    plan: &SyncPlan,
    cause: Option<Error>,
    has_work_set_aside: bool,
) -> Result<Synced> {
    let conflicts = conflicted_files(worktree)?;
    let restack = plan.restack.as_ref();
    let onto = restack
        .map(|restack| restack.onto_name.as_str())
        .unwrap_or_default();
    let cause = cause.filter(|_| conflicts.is_empty());
    let message = match &cause {
        Some(cause) => format!("the rebase onto {onto} stopped: {cause}"),
        None => format!("conflict in rebasing onto {onto}"),
    };
    let mut details: Vec<_> = conflicts
        .iter()
        .map(|path| worktree.path.join(path).display().to_string())
        .collect();
    details.extend(cause.iter().flat_map(|cause| cause.details().to_vec()));
    if has_work_set_aside {
        details.push(
            "Its uncommitted work is set aside, and either command below brings it back.".into(),
        );
        details.push("Plain git rebase --continue or git rebase --abort will not.".into());
    }
    let target = worktree.target();
    let problem = error!("{worktree}: {message}")
        .with_details(details)
        .hint(
            "once you have resolved and staged the files",
            format!("git wt-sync --continue {target}"),
        )
        .hint(
            "to put the worktree back as it was",
            format!("git wt-sync --abort {target}"),
        );
    Ok(Synced {
        conflicts,
        problem: Some(problem),
        ..Synced::new(worktree, SyncResult::Conflict, message)
    })
}

fn ended(
    transaction: &Transaction,
    worktree: &Worktree,
    plan: &SyncPlan,
    end: SyncEnd,
) -> Result<Synced> {
    let synced = match worktree.repo.refs.tip(&plan.branch)? {
        Some(tip) if end.is_rebased => push_and_report(transaction, worktree, plan, tip)?,
        _ => {
            let message = "the rebase had been given up; its uncommitted work is back";
            Synced::new(worktree, SyncResult::Aborted, message)
        }
    };
    let Some(problem) = end.conflict else {
        return Ok(synced);
    };
    Ok(Synced {
        result: SyncResult::Conflict,
        conflicts: conflicted_files(worktree)?,
        problem: Some(problem),
        ..synced
    })
}
