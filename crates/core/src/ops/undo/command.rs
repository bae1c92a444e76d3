//! Choosing the operation, and taking the steps back.

use std::sync::Arc;

use super::history::{LogItem, LoggedOperation, history};
use super::planner::{Pushes, plan_undo};
use super::steps::UndoStep;
use crate::error::{Error, Result, error};
use crate::write::log::Log;
use crate::write::worktree::recovery::Interruption;
use crate::write::{Transaction, log_abandoned_records};
use crate::{Repository, Worktree};

/// The choices of `git wt-undo`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UndoOptions {
    /// The operation. By default it is the newest that is neither undone nor an undo and, in a linked worktree, was
    /// run there or changed it.
    pub number: Option<u64>,
    /// Take its pushes back too.
    pub push: bool,
    /// Check, but change nothing.
    pub dry_run: bool,
}

/// What an undo did, or would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Undone {
    /// What was taken back.
    pub operation: LoggedOperation,
    /// A phrase for each step, such as "move branch 'fix' back to 1a2b3c4".
    pub steps: Vec<String>,
    /// The remote branches, such as `origin/fix`, that stay as they were pushed.
    pub pushes_left: Vec<String>,
}

/// Takes an operation back. If anything that it changed has changed again since, nothing is done.
pub fn undo(repo: &Arc<Repository>, options: &UndoOptions) -> Result<Undone> {
    let repo = &recover_first(repo, options)?;
    let transaction = Transaction::begin_or_dry_run(repo, "undo", options.dry_run)?;
    let entry = choose(repo, options)?;
    let mut operation = entry.describe(repo);
    let number = operation.number;
    let refuse = |error: Error| {
        error.within(format!(
            "cannot undo operation {number} ({})",
            operation.summary
        ))
    };

    let pushes = if options.push {
        Pushes::TakeBack
    } else {
        Pushes::Leave
    };
    let plan = plan_undo(repo, &entry, pushes).map_err(refuse)?;
    if entry.is_undone() && plan.steps.is_empty() && plan.pushes_left.is_empty() {
        let error = error!("operation {number} has been undone already");
        let redo = entry
            .undos
            .iter()
            .rfind(|undo| undo.record.is_complete)
            .map(|undo| undo.number);
        return Err(error.hint(
            "to redo it",
            format!("git wt-undo {}", redo.unwrap_or(number)),
        ));
    }

    transaction.undoes(number)?;
    transaction.plan_refs(plan.tips);
    for step in &plan.steps {
        let taken = step.take(&transaction, &repo.reopen()?, &entry.logged.record);
        let again = format!("git wt-undo {number}");
        taken.map_err(|error| refuse(error).hint("to go on once that is put right", again))?;
    }
    if !entry.is_undone() {
        transaction.complete_undo()?;
    }
    for warning in plan.warnings {
        repo.context.warn(warning);
    }
    operation.is_undone |= !options.dry_run;

    let mut steps: Vec<_> = plan.steps.iter().map(UndoStep::describe).collect();
    // One phrase does for all the settings.
    steps.dedup();
    Ok(Undone {
        operation,
        steps,
        pushes_left: plan.pushes_left.iter().map(ToString::to_string).collect(),
    })
}

/// A command that was killed, an undo too, becomes an operation once its steps are finished or rolled back.
fn recover_first(repo: &Arc<Repository>, options: &UndoOptions) -> Result<Arc<Repository>> {
    let mut interruptions = Interruption::all(repo)?;
    interruptions.retain(Interruption::was_killed);
    for interruption in interruptions {
        let message = interruption.message.clone();
        if options.dry_run {
            let error = error!("{message}, and what is left to undo depends on its recovery");
            return Err(error.hint("to see to that first", "git wt-doctor --fix"));
        }
        interruption
            .recover(repo)
            .map_err(|error| error.within(&message))?;
        repo.context
            .note(format!("{message}, and has been recovered"));
    }
    log_abandoned_records(repo)?;
    repo.reopen()
}

fn choose(repo: &Arc<Repository>, options: &UndoOptions) -> Result<LogItem> {
    let number = options.number;
    let current = crate::worktrees(repo)?
        .into_iter()
        .find(|worktree| worktree.is_current);
    if let Some(current) = current
        .as_ref()
        .filter(|current| current.is_syncing && number.is_none())
    {
        let error = error!("a sync is in progress in {current}");
        return Err(error.hint(
            "to take that back",
            format!("git wt-sync --abort {}", current.target()),
        ));
    }

    let linked = current.filter(|current| !current.is_main);
    for entry in history(&Log::of(repo)) {
        let entry = entry?;
        let is_meant = match number {
            Some(number) => entry.has_number(number),
            None => is_next_to_undo(&entry, linked.as_ref(), options),
        };
        if is_meant {
            return Ok(entry);
        }
    }
    let error = match (number, linked) {
        (Some(number), _) => {
            error!("there is no operation {number}, or it is older than wt.keepDays")
        }
        (None, Some(linked)) => error!("there is nothing to undo in {linked}"),
        (None, None) => error!("there is nothing to undo"),
    };
    Err(error.hint("to see all operations", "git wt-undo --list"))
}

fn is_next_to_undo(entry: &LogItem, linked: Option<&Worktree>, options: &UndoOptions) -> bool {
    let record = &entry.logged.record;
    let is_about = |uid: &String| {
        record.concerns.contains(uid) || record.headers().any(|it| it.run_in.as_ref() == Some(uid))
    };
    // An undo without `--push` gets past an operation that only pushed, but has taken nothing back.
    let is_untouched = entry
        .undos
        .iter()
        .all(|undo| undo.record.changes.is_empty());
    let is_open = !entry.is_undone() || (options.push && is_untouched);
    is_open
        && record.undoes.is_none()
        && linked.is_none_or(|linked| linked.uid.as_ref().is_some_and(is_about))
}
