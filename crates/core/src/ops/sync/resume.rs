//! Taking up a sync that stopped at a conflict, or was cut off.

use super::all::Syncer;
use super::fetch::Pretence;
use super::outcome::{SyncOptions, SyncResult, Synced};
use super::state::Underway;
use super::{abort, conflict};
use crate::error::{Result, error};
use crate::inspect::Parents;
use crate::write::update::recover_update;
use crate::write::{Action, PendingTask, Transaction, stale_locks};
use crate::{Worktree, worktrees};

/// Goes on with the sync that stopped in `worktree`, and then with the worktrees that waited for it.
pub fn continue_sync(worktree: &Worktree, go_on: &dyn Fn() -> bool) -> Result<Vec<Synced>> {
    let (transaction, mut underway) = take_over(worktree)?;
    let (waiting, options) = (
        underway.state.waiting.clone(),
        underway.state.options.clone(),
    );
    let mut syncer = Syncer {
        repo: worktree.repo.clone(),
        transaction: Some(&transaction),
        pretence: Pretence::default(),
    };

    let resumed = if !underway.state.is_stopped {
        // What is still to be done is planned anew, since the user may have gone on working.
        underway.state.plan.cancel_push();
        wind_up_with(&transaction, worktree, underway)?;
        syncer.sync_in_order(std::slice::from_ref(worktree), &options, go_on)
    } else if underway.is_rebasing(worktree) {
        conflict::continue_rebase(&transaction, worktree, underway).map(|synced| vec![synced])
    } else {
        let checked = conflict::ensure_no_newer_work(worktree, &underway);
        checked
            .and_then(|()| conflict::finish(&transaction, worktree, underway))
            .map(|synced| vec![synced])
    };
    let mut results = resumed.unwrap_or_else(|error| vec![Synced::failed(worktree, error)]);
    if worktree.sync_dir().exists() {
        return Ok(results);
    }

    let repo = worktree.repo.reopen()?;
    let all = worktrees(&repo)?;
    let mut children = all.clone();
    children.retain(|child| waiting.iter().any(|path| path.as_path() == child.path));
    if !children.is_empty() {
        Parents::new(&repo, &all)?.sort_parents_first(&mut children)?;
        let options = SyncOptions {
            rebase: true,
            onto: None,
            ..options
        };
        results.extend(syncer.sync_in_order(&children, &options, go_on)?);
    }
    Ok(results)
}

/// Puts `worktree` back as it was before the sync that stopped in it, uncommitted work and all.
pub fn abort_sync(worktree: &Worktree) -> Result<Synced> {
    let (transaction, underway) = take_over(worktree)?;
    let tip = worktree
        .repo
        .reopen()?
        .refs
        .tip(&underway.state.plan.branch)?;
    if !underway.is_rebasing(worktree) && tip.is_some_and(|tip| !underway.state.is_our_tip(tip)) {
        let error = error!(
            "{worktree} has moved on since its sync stopped, and going back would undo that"
        );
        let command = format!("git wt-sync --continue {}", worktree.target());
        return Err(error.hint(
            "to finish the sync and get any uncommitted work back",
            command,
        ));
    }
    let problem = abort::abort(&transaction, worktree, underway)?;
    Ok(Synced {
        problem,
        ..Synced::new(worktree, SyncResult::Aborted, "put back as it was")
    })
}

/// How a sync that nobody is seeing to came to be left.
pub(in crate::ops) enum Abandoned {
    /// It was killed.
    CutOff,
    /// It stopped at a conflict, and the rebase was then ended with plain git.
    EndedByHand,
}

pub(in crate::ops) fn abandoned(worktree: &Worktree) -> Option<Abandoned> {
    let underway = worktree
        .is_syncing
        .then(|| Underway::open(worktree).ok())??;
    match (underway.state.is_stopped, underway.is_rebasing(worktree)) {
        (true, true) => None,
        (true, false) => Some(Abandoned::EndedByHand),
        (false, _) => Some(Abandoned::CutOff),
    }
}

/// Ends an abandoned sync with the uncommitted work back in place. The branch stays where it is, and nothing is pushed.
pub(in crate::ops) fn wind_up(worktree: &Worktree) -> Result {
    let (transaction, mut underway) = take_over(worktree)?;
    if underway.state.is_stopped && underway.is_rebasing(worktree) {
        return Ok(());
    }
    underway.state.plan.cancel_push();
    wind_up_with(&transaction, worktree, underway)
}

fn wind_up_with(transaction: &Transaction, worktree: &Worktree, underway: Underway) -> Result {
    abort::end_rebase(transaction, worktree, &underway)?;
    conflict::finish(transaction, worktree, underway)?
        .problem
        .map_or(Ok(()), Err)
}

fn take_over(worktree: &Worktree) -> Result<(Transaction, Underway)> {
    let repo = &worktree.repo;
    if let Some(fault) = worktree.fault().filter(|_| worktree.is_syncing) {
        return Err(
            error!("cannot go on in {worktree}: {fault}").hint("to look into it", "git wt-doctor")
        );
    }
    let mut underway = Underway::open(worktree)?;
    if !underway.state.is_stopped {
        recover_from_kill(worktree, &mut underway)?;
    }
    for task in PendingTask::all(repo) {
        if task.intent.path == worktree.path && matches!(task.intent.action, Action::Update) {
            task.resume(repo, |task| recover_update(repo, task))?;
        }
    }
    if let Some(operation) = worktree
        .operation
        .filter(|_| !underway.is_rebasing(worktree))
    {
        return Err(error!(
            "cannot go on in {worktree}: git {} is under way there",
            operation.name()
        ));
    }
    Ok((Transaction::begin(repo, "sync")?, underway))
}

fn recover_from_kill(worktree: &Worktree, underway: &mut Underway) -> Result {
    let branch = &underway.state.plan.branch;
    stale_locks::clear(
        &worktree.repo,
        underway.began(),
        Some(branch),
        Some(&worktree.git_dir),
    )?;
    // It was killed while going on after a conflict. Starting again would cost the user their resolutions.
    if underway.state.first_stop.is_some() {
        underway.state.is_stopped = true;
        underway.save()?;
    }
    Ok(())
}
