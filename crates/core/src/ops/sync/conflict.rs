//! A rebase that has a conflict: `git rebase` runs in the worktree, and stops there for the user.

use bstr::ByteSlice;

use super::abort;
use super::conclude::{conclude, record_parent, update_refs};
use super::git_rebase::{self, conflicted_files};
use super::outcome::{SyncResult, Synced};
use super::plan::Plan;
use super::set_aside::Work;
use super::state::Underway;
use crate::error::{Error, Result, error};
use crate::history::{FileChange, Graph, changes_between};
use crate::write::Transaction;
use crate::write::checkout::{
    Leaving, Move, Snapshot, Target, follow_submodules, untracked_in_the_way,
};

use crate::{Oid, Worktree};

pub(super) fn rebase_in_worktree(
    transaction: &Transaction,
    worktree: &Worktree,
    mut underway: Underway,
) -> Result<Synced> {
    match start_rebase(transaction, worktree, &mut underway) {
        Ok(Rebase::Finished) => finish(transaction, worktree, underway),
        Ok(Rebase::Stopped) => stop(worktree, underway, None),
        Err(error) => Err(abort::after_failure(transaction, worktree, underway, error)),
    }
}

enum Rebase {
    Finished,
    Stopped,
}

fn start_rebase(
    transaction: &Transaction,
    worktree: &Worktree,
    underway: &mut Underway,
) -> Result<Rebase> {
    let plan = underway.state.plan.clone();
    let Some(restack) = plan.rebase() else {
        return Ok(Rebase::Finished);
    };
    set_work_aside(transaction, worktree, underway)?;
    let Err(cause) = git_rebase::start(worktree, &plan, restack) else {
        return Ok(Rebase::Finished);
    };

    // With rerere a conflict may be resolved already, but it is still for the user to go on.
    let has_conflict =
        cause.message().contains("could not apply") || !conflicted_files(worktree)?.is_empty();
    if underway.is_rebasing(worktree) && has_conflict {
        Ok(Rebase::Stopped)
    } else {
        Err(cause)
    }
}

fn set_work_aside(
    transaction: &Transaction,
    worktree: &Worktree,
    underway: &mut Underway,
) -> Result {
    let plan = underway.state.plan.clone();
    let touched = plan.paths_touched(&worktree.repo)?;
    // Such as a file that `git rm --cached` has left on the disk.
    let untracked = untracked_in_the_way(worktree, plan.tip())?;

    transaction.switch_files(worktree, None, &untracked, |snapshot| {
        let now = worktree.read_again()?;
        if snapshot.head != plan.tip()
            || now.branch.as_ref() != Some(&plan.branch)
            || now.operation.is_some()
        {
            return Err(error!("another git has just moved its HEAD"));
        }
        if snapshot.has_conflicts() {
            return Err(error!("it has unresolved conflicts"));
        }
        snapshot.ensure_no_filtered_work(|path| touched.contains(path))?;

        let work = if snapshot.is_clean()? {
            None
        } else {
            Some(Work::save(transaction, snapshot, &underway.copies())?)
        };
        underway.replace_work(transaction, work)?;
        let clean = Target::clean(worktree.repo.objects().tree_of(snapshot.head)?);
        Ok(Target {
            done_marker: Some(underway.set_aside_marker()),
            ..clean
        })
    })
}

/// Git goes on only with nothing unstaged. Edits to files that the rebase is not about join the work that is set aside.
fn set_newer_edits_aside(
    transaction: &Transaction,
    worktree: &Worktree,
    underway: &mut Underway,
) -> Result {
    let (plan, earlier) = (
        underway.state.plan.clone(),
        underway.work_set_aside().cloned(),
    );
    let touched = plan.paths_touched(&worktree.repo)?;
    let unrelated_edits = |snapshot: &Snapshot<'_>| -> Result<Vec<FileChange>> {
        let mut edits = changes_between(
            &worktree.repo.objects(),
            Some(snapshot.staged),
            Some(snapshot.files),
        )?;
        edits.retain(|edit| {
            edit.old.is_some() && !touched.contains(&edit.path) && !snapshot.has_conflicts()
        });
        Ok(edits)
    };
    if unrelated_edits(&Snapshot::take(worktree, head_of(worktree)?, &[])?)?.is_empty() {
        return Ok(());
    }

    transaction.switch_files(worktree, None, &[], |snapshot| {
        if snapshot.has_conflicts() {
            return Err(error!("it has unresolved conflicts"));
        }
        let edits = unrelated_edits(snapshot)?;
        let work = Work::save_with(
            transaction,
            earlier.as_ref(),
            snapshot,
            plan.tip(),
            &edits,
            &underway.copies(),
        )?;
        underway.replace_work(transaction, Some(work))?;

        let taken_back: Vec<_> = edits
            .into_iter()
            .map(|edit| FileChange {
                new: edit.old,
                old: edit.new,
                ..edit
            })
            .collect();
        Ok(Target {
            files: snapshot.tree_with(snapshot.files, &taken_back)?,
            intended: snapshot.intended(),
            done_marker: Some(underway.set_aside_marker()),
            ..Target::clean(snapshot.staged)
        })
    })
}

pub(super) fn continue_rebase(
    transaction: &Transaction,
    worktree: &Worktree,
    mut underway: Underway,
) -> Result<Synced> {
    underway.state.is_stopped = false;
    underway.save()?;

    let continued = set_newer_edits_aside(transaction, worktree, &mut underway)
        .and_then(|()| git_rebase::go_on(worktree));
    match continued {
        Ok(_) if !underway.is_rebasing(worktree) => finish(transaction, worktree, underway),
        outcome => stop(worktree, underway, outcome.err()),
    }
}

fn head_of(worktree: &Worktree) -> Result<Oid> {
    worktree.git().args(["rev-parse", "--verify", "HEAD"]).oid()
}

fn stop(worktree: &Worktree, mut underway: Underway, cause: Option<Error>) -> Result<Synced> {
    underway.state.is_stopped = true;
    underway.state.first_stop.get_or_insert(head_of(worktree)?);
    underway.save()?;

    let conflicts = conflicted_files(worktree)?;
    let restack = underway.state.plan.restack.as_ref();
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
    if underway.work_set_aside().is_some() {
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

/// After a rebase that the user finished with plain git, their newer changes are not mixed with the earlier ones.
pub(super) fn ensure_no_newer_work(worktree: &Worktree, underway: &Underway) -> Result {
    let head = head_of(worktree)?;
    if underway.work_set_aside().is_none()
        || head == underway.state.plan.tip()
        || Snapshot::take(worktree, head, &[])?.is_clean()?
    {
        return Ok(());
    }
    Err(
        error!("it has new uncommitted changes, and the earlier ones have yet to come back").hint(
            "once the new ones are committed",
            format!("git wt-sync --continue {}", worktree.target()),
        ),
    )
}

/// Ends a sync in which no rebase is under way, however that came about. It never moves the branch.
pub(super) fn finish(
    transaction: &Transaction,
    worktree: &Worktree,
    mut underway: Underway,
) -> Result<Synced> {
    let worktree = &worktree.read_again()?;
    let plan = underway.state.plan.clone();
    let rebased_tip = rebased_tip(worktree, &plan)?;
    if let (Some(restack), Some(tip)) = (plan.rebase(), rebased_tip) {
        if !underway.state.is_logged && underway.state.new_tip.is_none() {
            let leaving = Leaving::CheckedExcept(&restack.left_behind);
            transaction.adopt_move(
                worktree,
                &plan.branch,
                &Move {
                    from: plan.tip(),
                    to: tip,
                    reason: "",
                    leaving,
                },
            )?;
            update_refs(transaction, worktree, restack, &[])?;
        }
        if underway.state.options.onto.is_some() {
            transaction.make_notable()?;
            transaction.concerns(worktree)?;
        }
        record_parent(transaction, worktree, &plan)?;
        follow_submodules(worktree, plan.tip(), tip);
        underway.state.is_logged = true;
    }
    // From here on, a failure leaves a sync that `--continue` can try to finish again.
    underway.state.is_stopped = true;
    underway.save()?;
    let conflict = underway.bring_work_back(transaction, worktree)?;
    underway.finish(transaction)?;

    let synced = match (rebased_tip, worktree.repo.refs.tip(&plan.branch)?) {
        (Some(_), Some(tip)) => conclude(transaction, worktree, &plan, tip)?,
        _ => Synced::new(
            worktree,
            SyncResult::Aborted,
            "the rebase had been given up; its uncommitted work is back",
        ),
    };
    let Some(problem) = conflict else {
        return Ok(synced);
    };
    Ok(Synced {
        result: SyncResult::Conflict,
        conflicts: conflicted_files(worktree)?,
        problem: Some(problem),
        ..synced
    })
}

/// Where the planned rebase left the branch, if it went through. The user may have committed since.
fn rebased_tip(worktree: &Worktree, plan: &Plan) -> Result<Option<Oid>> {
    let repo = &worktree.repo;
    let (Some(restack), Some(tip)) = (plan.rebase(), repo.refs.tip(&plan.branch)?) else {
        return Ok(None);
    };
    let log = repo.refs.log(&plan.branch.reference());
    let since = log
        .rsplit(|entry| entry.new == plan.tip())
        .next()
        .unwrap_or_default();
    let finish = since
        .iter()
        .find(|entry| entry.message.contains_str("(finish)"));
    let rebased = match finish {
        Some(entry) => entry.new,
        None if log.is_empty() && tip != plan.tip() => tip,
        None => return Ok(None),
    };
    Ok(Graph::new(repo)
        .contains(rebased, restack.onto)?
        .then_some(rebased))
}
