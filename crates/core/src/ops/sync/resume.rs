//! Taking up a sync that stopped at a conflict, or was cut off.

use super::all::Syncer;
use super::fetch::Pretence;
use super::outcome::{SyncResult, Synced};
use super::state::Underway;
use super::{abort, conflict};
use crate::error::{OrFail, Result, error};
use crate::history::Parents;
use crate::sys::disk;
use crate::write::checkout::recover_updates_of;
use crate::write::successors::parents_of;
use crate::write::{Transaction, stale_locks};
use crate::{Commit, Worktree, quote, worktrees};

/// Goes on with the sync that stopped in `worktree`, and then with the worktrees that waited for it.
pub fn continue_sync(worktree: &Worktree, go_on: &dyn Fn() -> bool) -> Result<Vec<Synced>> {
    let (transaction, mut underway) = take_over(worktree)?;
    let (waiting, options) = (
        underway.state.waiting.clone(),
        underway.state.options.clone(),
    );
    let waiting_options = underway.state.waiting_options.clone();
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
    }
    let options_of = |child: &Worktree| {
        let asked = waiting_options
            .iter()
            .rfind(|(path, _)| path.as_path() == child.path);
        asked.map_or(&options, |(_, options)| options)
    };
    for alike in children.chunk_by(|a, b| options_of(a) == options_of(b)) {
        results.extend(syncer.sync_in_order(alike, options_of(&alike[0]), go_on)?);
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
    /// Its record cannot be read.
    Damaged,
}

pub(in crate::ops) fn abandoned(worktree: &Worktree) -> Option<Abandoned> {
    if worktree.is_syncing && Underway::is_damaged(worktree) {
        return Some(Abandoned::Damaged);
    }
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
    if Underway::is_damaged(worktree) {
        return give_up_damaged(worktree);
    }
    let (transaction, mut underway) = take_over(worktree)?;
    if underway.state.is_stopped && underway.is_rebasing(worktree) {
        return Ok(());
    }
    underway.state.plan.cancel_push();
    wind_up_with(&transaction, worktree, underway)
}

/// Without the record nothing can safely be put back, so the user is told where everything is.
fn give_up_damaged(worktree: &Worktree) -> Result {
    let repo = &worktree.repo;
    let aside = worktree
        .sync_dir()
        .with_extension(format!("damaged-{}", disk::unique_name()));
    std::fs::rename(worktree.sync_dir(), &aside).or_cannot("rename", &worktree.sync_dir())?;

    let objects = repo.objects();
    let own = format!("Staged work in worktree {} ", worktree.target());
    for (name, commit) in repo.refs.under("refs/wt/sync/")? {
        let staged = parents_of(repo, commit)?
            .pop()
            .map(|staged| Commit::read(repo, &objects, staged));
        if staged
            .transpose()?
            .is_some_and(|staged| staged.subject.starts_with(&own))
        {
            let apply = format!(
                "git -C {} stash apply --index {name}",
                quote(&worktree.path)
            );
            let warning = error!(
                "the uncommitted work that the sync of {worktree} set aside is kept as {name}"
            );
            repo.context
                .warn(warning.hint("once any rebase there is continued or aborted", apply));
        }
    }
    Ok(())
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
    recover_updates_of(worktree)?;
    if let Some(operation) = worktree
        .operation
        .filter(|_| !underway.is_rebasing(worktree))
    {
        return Err(error!(
            "cannot go on in {worktree}: git {} is under way there",
            operation.name()
        ));
    }
    let transaction = Transaction::begin(repo, "sync")?;
    if let Some(id) = &underway.state.command_id {
        transaction.resumes(id)?;
    }
    Ok((transaction, underway))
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
