//! Carrying out a plan in one worktree. Only a rebase with a conflict is left to `git rebase`.

use super::conclude::{conclude, record_parent, update_refs};
use super::outcome::{SyncOptions, SyncResult, Synced};
use super::plan::{Plan, Restack};
use super::report::{self, Tense};
use super::state::Underway;
use super::{abort, conflict};
use crate::error::Result;
use crate::repo::reflog;
use crate::sys::text::as_path;
use crate::write::Transaction;
use crate::write::checkout::{Leaving, Move, Snapshot};
use crate::write::replay::{Replay, Replayed, Signing, replay};
use crate::write::uncommitted::{Flagged, ScratchIndex};
use crate::{Oid, Worktree};

/// What a real run would come to, and where the branch would be then.
pub(super) fn foresee(worktree: &Worktree, plan: &Plan) -> Result<(Synced, Oid)> {
    let mut tip = plan.tip();
    if let Some(restack) = plan.rebase() {
        match replay(
            worktree,
            &restack.oldest_first(),
            restack.onto,
            Signing::Never,
        )? {
            Replay::Done(replayed) => tip = replayed.tip,
            Replay::Conflict(commit, paths) => {
                let message = format!(
                    "would stop at a conflict in rebasing {commit:.7} onto {}",
                    restack.onto_name
                );
                let conflicts = paths.iter().map(|path| as_path(path).to_owned()).collect();
                return Ok((
                    Synced {
                        conflicts,
                        ..Synced::new(worktree, SyncResult::Conflict, message)
                    },
                    plan.old_tip,
                ));
            }
        }
    }
    if plan.moves_branch()
        && let Err(error) = worktree.check_move(tip)
    {
        return Ok((
            Synced::new(
                worktree,
                SyncResult::Failed,
                format!("it would be left as it is: {error}"),
            ),
            plan.old_tip,
        ));
    }
    Ok((report::describe(worktree, plan, tip, Tense::Would)?, tip))
}

pub(super) fn carry_out(
    transaction: &Transaction,
    worktree: &Worktree,
    plan: Plan,
    options: &SyncOptions,
) -> Result<Synced> {
    if !plan.moves_branch() {
        record_parent(transaction, worktree, &plan)?;
        return conclude(transaction, worktree, &plan, plan.old_tip);
    }
    let working = worktree.repo.context.working(format!("syncing {worktree}"));
    let mut underway = Underway::begin(worktree, plan.clone(), options)?;

    let replayed = match move_branch(transaction, worktree, &mut underway) {
        Ok(Moved::Fully(replayed)) => replayed,
        Ok(Moved::UpToConflict) => {
            return conflict::rebase_in_worktree(transaction, worktree, underway);
        }
        Err(error) => return Err(abort::after_failure(transaction, worktree, underway, error)),
    };
    drop(working);
    record_parent(transaction, worktree, &plan)?;
    if let Some(restack) = plan.rebase() {
        update_refs(transaction, worktree, restack, &replayed.rewritten)?;
    }
    run_hooks(worktree, &plan, &replayed);
    underway.finish(transaction)?;
    conclude(transaction, worktree, &plan, replayed.tip)
}

enum Moved {
    Fully(Replayed),
    /// It has been fast-forwarded if that was planned, and the rebase will have a conflict.
    UpToConflict,
}

fn move_branch(
    transaction: &Transaction,
    worktree: &Worktree,
    underway: &mut Underway,
) -> Result<Moved> {
    let plan = underway.state.plan.clone();
    ensure_nothing_hidden(worktree, plan.old_tip)?;
    let replay = match plan.rebase() {
        Some(restack) => {
            worktree.run_git_hook("pre-rebase", &[restack.onto.to_string()], None)?;
            replay(
                worktree,
                &restack.oldest_first(),
                restack.onto,
                Signing::AsConfigured,
            )?
        }
        None => Replay::Done(Replayed {
            tip: plan.tip(),
            rewritten: Vec::new(),
        }),
    };

    if let Some((upstream, tip)) = &plan.fast_forward {
        if worktree.git_flag("merge.verifySignatures")? {
            let verified = worktree
                .git()
                .args(["verify-commit", &tip.to_string()])
                .run();
            verified.map_err(|error| {
                error.within(format!(
                    "merge.verifySignatures is set, and {tip:.7} has no good signature"
                ))
            })?;
        }
        let reason = &reflog::fast_forwarded_to(upstream);
        let leaving = Leaving::CheckedExcept(&[]);
        transaction.move_head(
            worktree,
            &Move {
                from: plan.old_tip,
                to: *tip,
                reason,
                leaving,
            },
        )?;
    }

    let Replay::Done(replayed) = replay else {
        return Ok(Moved::UpToConflict);
    };
    if let Some(restack) = plan.rebase() {
        underway.state.new_tip = Some(replayed.tip);
        underway.save()?;
        transaction.move_head(
            worktree,
            &rebase_move(
                &plan,
                restack,
                replayed.tip,
                &reflog::rebased(&plan.branch, restack.onto),
            ),
        )?;
    }
    Ok(Moved::Fully(replayed))
}

fn rebase_move<'a>(plan: &Plan, restack: &'a Restack, to: Oid, reason: &'a str) -> Move<'a> {
    Move {
        from: plan.tip(),
        to,
        reason,
        leaving: Leaving::CheckedExcept(&restack.left_behind),
    }
}

fn ensure_nothing_hidden(worktree: &Worktree, head: Oid) -> Result {
    let is_empty = |hidden: &Flagged| hidden.paths.is_empty();
    if ScratchIndex::new(worktree)?.hidden.iter().all(is_empty) {
        return Ok(());
    }
    Snapshot::take(worktree, head, &[])?.ensure_nothing_hidden()
}

/// Does what follows `git merge` and `git rebase`. The branch has moved, so a failure is only a warning.
fn run_hooks(worktree: &Worktree, plan: &Plan, replayed: &Replayed) {
    let warn = |outcome: Result| outcome.unwrap_or_else(|error| worktree.repo.context.warn(error));
    let (old, new) = (plan.old_tip.to_string(), replayed.tip.to_string());
    worktree.set_orig_head(plan.old_tip);
    if plan.is_someone_elses {
        return;
    }
    if plan.fast_forward.is_some() {
        warn(worktree.run_git_hook("post-merge", &["0"], None));
    }
    if plan.rebase().is_some() {
        warn(worktree.run_git_hook("post-checkout", &[&old, &new, "1"], None));
    }
    if !replayed.rewritten.is_empty() {
        let pairs: String = replayed
            .rewritten
            .iter()
            .map(|(old, new)| format!("{old} {new}\n"))
            .collect();
        warn(
            worktree
                .git()
                .args(["notes", "copy", "--for-rewrite=rebase"])
                .input(pairs.clone())
                .run()
                .map(drop),
        );
        warn(worktree.run_git_hook("post-rewrite", &["rebase"], Some(pairs.as_bytes())));
    }
}
