//! A rebase that has a conflict: `git rebase` runs in the worktree, and stops there for the user.

use super::abort;
use super::conclude::{conclude, record_parent, update_refs};
use super::git_rebase::{self, conflicted_files, head_of};
use super::outcome::{SyncResult, Synced};
use super::plan::Plan;
use super::set_aside::SetAside;
use super::state::Underway;
use crate::error::{Error, Result, error};
use crate::history::{FileChange, Graph, changes_between};
use crate::repo::reflog::Cause;
use crate::sys::git_says;
use crate::write::Transaction;
use crate::write::checkout::{Leaving, Move, follow_submodules};
use crate::write::log::Update;
use crate::write::uncommitted::{Checkpoint, Snapshot, apply, tree_with, untracked_in_the_way};
use crate::{Oid, Worktree};

pub(super) fn rebase_in_worktree(
    transaction: &Transaction,
    worktree: &Worktree,
    mut underway: Underway,
) -> Result<Synced> {
    underway.state.command_id = transaction.id();
    transaction.concerns(worktree)?;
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
    let mut before = set_work_aside(transaction, worktree, underway)?;
    let picks = restack.oldest_first();
    let saved = git_rebase::save_before(transaction, worktree, Some(restack.onto), &picks)?;
    before.exact.extend(saved.checkpoint.exact.iter().cloned());
    underway.state.checkpoint = Some(before);
    underway.save()?;
    let Err(cause) = git_rebase::start(&saved, &plan, restack) else {
        return Ok(Rebase::Finished);
    };

    // With rerere a conflict may be resolved already, but it is still for the user to go on.
    let has_conflict =
        git_says::commit_conflicts(&cause) || !conflicted_files(worktree)?.is_empty();
    if underway.is_rebasing(worktree) && has_conflict {
        Ok(Rebase::Stopped)
    } else {
        Err(cause)
    }
}

/// Returns the worktree as it was.
fn set_work_aside(
    transaction: &Transaction,
    worktree: &Worktree,
    underway: &mut Underway,
) -> Result<Checkpoint> {
    let plan = underway.state.plan.clone();
    let touched = plan.paths_touched(&worktree.repo)?;
    // Such as a file that `git rm --cached` has left on the disk.
    let untracked = untracked_in_the_way(worktree, plan.tip())?;

    let states = transaction.switch_files(worktree, None, &untracked, |snapshot| {
        let now = worktree.read_again()?;
        if snapshot.head != plan.tip()
            || now.branch.as_ref() != Some(&plan.branch)
            || now.operation.is_some()
        {
            return Err(error!("another git has just moved its HEAD"));
        }
        snapshot.ensure_no_conflicts()?;
        snapshot.ensure_no_filtered_work(|path| touched.contains(path))?;

        let work = if snapshot.is_clean()? {
            None
        } else {
            Some(SetAside::save(transaction, snapshot, &underway.copies())?)
        };
        underway.replace_work(transaction, work)?;
        Ok(underway.taking_work_out(Checkpoint::clean(&worktree.repo, snapshot.head)?))
    })?;
    Ok(states.old)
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
            edit.old.is_some()
                && !touched.contains(&edit.path)
                && snapshot.ensure_no_conflicts().is_ok()
        });
        Ok(edits)
    };
    if unrelated_edits(&Snapshot::take(worktree, head_of(worktree)?, &[])?)?.is_empty() {
        return Ok(());
    }

    transaction.switch_files(worktree, None, &[], |snapshot| {
        snapshot.ensure_no_conflicts()?;
        let edits = unrelated_edits(snapshot)?;
        let work = SetAside::save_with(
            transaction,
            earlier.as_ref(),
            worktree,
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
        Ok(underway.taking_work_out(Checkpoint {
            files: tree_with(worktree, snapshot.files, &taken_back)?,
            ..snapshot.checkpoint.clone()
        }))
    })?;
    Ok(())
}

pub(super) fn continue_rebase(
    transaction: &Transaction,
    worktree: &Worktree,
    mut underway: Underway,
) -> Result<Synced> {
    underway.state.is_stopped = false;
    underway.save()?;

    let continued = set_newer_edits_aside(transaction, worktree, &mut underway)
        .and_then(|()| {
            git_rebase::save_before(
                transaction,
                worktree,
                None,
                &git_rebase::picks_left(worktree),
            )
        })
        .and_then(|saved| {
            if let Some(before) = &mut underway.state.checkpoint {
                before.exact.extend(saved.checkpoint.exact.iter().cloned());
            }
            git_rebase::go_on(&saved)
        });
    match continued {
        Ok(_) if !underway.is_rebasing(worktree) => finish(transaction, worktree, underway),
        outcome => stop(worktree, underway, outcome.err()),
    }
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
            let step = Move {
                from: plan.tip(),
                to: tip,
                reason: "",
                leaving: Leaving::CheckedExcept(&restack.left_behind),
            };
            let states = around_rebase(worktree, underway.before_rebase(worktree)?, tip)?;
            transaction.adopt_move(worktree, &plan.branch, &step, &states)?;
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
    if rebased_tip.is_none() {
        abort::bring_untracked_back(transaction, worktree, &underway)?;
    }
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

/// The worktree `before` a rebase, and as the rebase to `tip` alone leaves it. Whatever else the user has done while it
/// was stopped thus counts as done since, and an undo keeps it.
fn around_rebase(
    worktree: &Worktree,
    mut before: Checkpoint,
    tip: Oid,
) -> Result<Update<Checkpoint>> {
    let repo = &worktree.repo;
    let rebased = Checkpoint::clean(repo, tip)?;
    // `git add --all` takes untracked files into a resolution. Going back would otherwise delete them.
    let mut taken_in = before.untracked_files(repo)?;
    taken_in.retain(|file| {
        matches!(
            repo.objects().lookup(rebased.files, &file.path),
            Ok(Some(_))
        )
    });
    before.files = tree_with(worktree, before.files, &taken_in)?;

    let applied = apply(
        worktree,
        &Checkpoint::clean(repo, before.head)?,
        &before,
        &rebased,
    )?;
    Ok(Update::new(
        before,
        applied.resolved_as(worktree, rebased.files)?,
    ))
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
        .find(|entry| matches!(entry.cause(), Cause::Rebase { .. }));
    let rebased = match finish {
        Some(entry) => entry.new,
        None if log.is_empty() && tip != plan.tip() => tip,
        None => return Ok(None),
    };
    Ok(Graph::new(repo)
        .contains(rebased, restack.onto)?
        .then_some(rebased))
}
