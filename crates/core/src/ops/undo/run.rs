//! Choosing the operation, and taking the steps back.

use std::sync::Arc;

use super::history::{Entry, LoggedOperation, history};
use super::plan::{Pushes, Step, plan};
use crate::error::{Error, Result, error};
use crate::ops::remove::{remove_within, restore_within};
use crate::repo::UNDO;
use crate::write::checkout::{Leaving, Move};
use crate::write::log::{Log, Update};
use crate::write::{PendingTask, Transaction};
use crate::{Branch, Oid, Repository, RestoreOptions, Worktree};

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
    let transaction = if options.dry_run {
        None
    } else {
        Some(Transaction::begin(repo, "undo")?)
    };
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
    let plan = plan(repo, &entry, pushes).map_err(refuse)?;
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

    if let Some(transaction) = transaction {
        let leaving = if operation.command == "sync" {
            Leaving::RebaseTakenBack
        } else {
            Leaving::TakenBack
        };
        transaction.undoes(number)?;
        for step in &plan.steps {
            let again = |error: Error| {
                error.hint(
                    "to go on once that is put right",
                    format!("git wt-undo {number}"),
                )
            };
            take(&transaction, &repo.reopen()?, step, leaving)
                .map_err(|error| again(refuse(error)))?;
        }
        if !entry.is_undone() {
            transaction.complete_undo()?;
        }
        operation.is_undone = true;
    }
    Ok(Undone {
        operation,
        steps: describe(&plan.steps),
        pushes_left: plan.pushes_left.iter().map(ToString::to_string).collect(),
    })
}

fn choose(repo: &Arc<Repository>, options: &UndoOptions) -> Result<Entry> {
    let number = options.number;
    if let Some(task) = PendingTask::all(repo)
        .into_iter()
        .find(PendingTask::is_abandoned)
    {
        let error = error!("a command on {} was cut off", task.intent.path.display());
        return Err(error.hint("to see to that first", "git wt-doctor --fix"));
    }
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
            Some(number) => entry.logged.number == number,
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

fn is_next_to_undo(entry: &Entry, linked: Option<&Worktree>, options: &UndoOptions) -> bool {
    let record = &entry.logged.record;
    let is_about =
        |uid: &String| record.header.run_in.as_ref() == Some(uid) || record.concerns.contains(uid);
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

fn take(
    transaction: &Transaction,
    repo: &Arc<Repository>,
    step: &Step,
    leaving: Leaving<'static>,
) -> Result {
    match step {
        Step::TakePushBack { destination, tip } => {
            transaction.take_push_back(destination, tip.clone())
        }
        Step::Remove { worktree, options } => {
            remove_within(transaction, worktree, options).map(drop)
        }
        Step::Move(step) => step.take(transaction),
        Step::Carry(step) => step.take(transaction, repo),
        Step::Restore(removed) => {
            let added = restore_within(transaction, repo, removed, &RestoreOptions::default())?;
            added.setup_failure.map_or(Ok(()), Err)
        }
        Step::Branch { branch, tip } => put_branch_back(transaction, repo, branch, tip, leaving),
        // The undo has removed it.
        Step::Head { worktree, .. } if !worktree.git_dir.exists() => Ok(()),
        Step::Head { worktree, commit } => {
            transaction.move_head(worktree, &back(commit.old, commit.new, leaving))
        }
        Step::Setting { key, values } => transaction.set_values(&key.0, values),
    }
}

fn put_branch_back(
    transaction: &Transaction,
    repo: &Repository,
    branch: &Branch,
    tip: &Update<Option<Oid>>,
    leaving: Leaving<'static>,
) -> Result {
    // A restore has brought its branch along, as it was when the worktree was removed.
    let now = if tip.old.is_none() {
        repo.refs.tip(branch)?
    } else {
        tip.old
    };
    match (now, tip.new) {
        _ if now == tip.new => Ok(()),
        (None, Some(commit)) => transaction.create_branch(branch, commit, "the operation log"),
        (Some(from), Some(to)) => transaction.move_branch(branch, &back(from, to, leaving)),
        (Some(commit), None) => transaction.delete_branch(branch, commit),
        (None, None) => Ok(()),
    }
}

fn back(from: Oid, to: Oid, leaving: Leaving<'static>) -> Move<'static> {
    Move {
        from,
        to,
        reason: UNDO,
        leaving,
    }
}

fn describe(steps: &[Step]) -> Vec<String> {
    let mut phrases = Vec::new();
    let mut has_settings = false;
    for step in steps {
        phrases.push(match step {
            Step::TakePushBack { destination, tip } => match tip.new {
                Some(to) => format!("push {destination} back to {to:.7}"),
                None => format!("delete {destination}"),
            },
            Step::Remove { worktree, .. } => format!("remove {worktree}"),
            Step::Move(step) => step.to_string(),
            Step::Carry(step) => step.to_string(),
            Step::Restore(removed) => format!(
                "restore worktree {} at {}",
                removed.id,
                removed.path.display()
            ),
            Step::Branch { branch, tip } => match (tip.old, tip.new) {
                (Some(from), Some(to)) => {
                    format!("move branch '{branch}' back from {from:.7} to {to:.7}")
                }
                (None, Some(to)) => format!("bring branch '{branch}' back at {to:.7}"),
                (_, None) => format!("delete branch '{branch}'"),
            },
            Step::Head { worktree, commit } => format!(
                "move {worktree} back from {:.7} to {:.7}",
                commit.old, commit.new
            ),
            Step::Setting { .. } => {
                has_settings = true;
                continue;
            }
        });
    }
    phrases.extend(has_settings.then(|| "put the settings back".to_owned()));
    phrases
}
