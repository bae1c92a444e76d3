//! A rebase that has a conflict: `git rebase` runs in the worktree, and stops there for the user.

use std::path::PathBuf;

use bstr::ByteSlice;

use super::abort;
use super::conclude::{conclude, record_parent, update_refs};
use super::outcome::{SyncResult, Synced};
use super::plan::Plan;
use super::set_aside::Work;
use super::state::Underway;
use crate::error::{Error, OrFail, Result, error};
use crate::inspect::Graph;
use crate::sys::git::{Git, complaint};
use crate::sys::text::{abridged, as_path, records};
use crate::write::Transaction;
use crate::write::update::{
    Leaving, Move, Snapshot, Target, follow_submodules, untracked_in_the_way,
};
use crate::write::work::files_in_the_way;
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
    spare_untracked_files(worktree, plan.tip(), &plan)?;

    // Git's own choice of commits would bring a parent's old ones along, and depends on half a dozen settings.
    let picks: String = restack
        .oldest_first()
        .iter()
        .map(|commit| format!("pick {commit}\n"))
        .collect();
    let todo = worktree.sync_dir().join("todo");
    std::fs::write(&todo, picks).or_cannot("write", &todo)?;
    let git = git_for_rebase(worktree)
        .env("GIT_WT_TODO", &todo)
        .env("GIT_SEQUENCE_EDITOR", r#"cp "$GIT_WT_TODO""#);
    let options = [
        "--quiet",
        "--interactive",
        // `pull.twohead` may name one that ignores a side.
        "--strategy=ort",
        "--empty=drop",
        "--no-verify",
        "--no-autostash",
        "--no-autosquash",
        "--no-fork-point",
    ];
    let output = git
        .arg("rebase")
        .args(options)
        .arg(restack.onto.to_string())
        .output()?;
    if output.status.success() {
        return Ok(Rebase::Finished);
    }

    // With rerere a conflict may be resolved already, but it is still for the user to go on.
    let cause = complaint(&output);
    let has_conflict =
        cause.message().contains("could not apply") || !conflicted_files(worktree)?.is_empty();
    if underway.is_rebasing(worktree) && has_conflict {
        Ok(Rebase::Stopped)
    } else {
        Err(cause)
    }
}

fn git_for_rebase(worktree: &Worktree) -> Git {
    let pinned = [
        // Each branch of a stack is moved in its own turn.
        ("rebase.updateRefs", "false"),
        ("rebase.rebaseMerges", "false"),
        ("rebase.missingCommitsCheck", "ignore"),
        // A line that starts with `#` may be an issue's number.
        ("commit.cleanup", "verbatim"),
        ("submodule.recurse", "false"),
    ];
    let git = pinned
        .iter()
        .fold(worktree.git(), |git, (key, value)| git.config(key, value));
    git.env("GIT_EDITOR", "true")
        .env("GIT_REFLOG_ACTION", "rebase")
}

fn set_work_aside(
    transaction: &Transaction,
    worktree: &Worktree,
    underway: &mut Underway,
) -> Result {
    let head = underway.state.plan.tip();
    // Such as a file that `git rm --cached` has left on the disk.
    let untracked = untracked_in_the_way(worktree, head)?;
    let outcome = transaction.switch_files(worktree, None, &untracked, |snapshot| {
        if snapshot.has_conflicts() {
            return Err(error!("it has unresolved conflicts"));
        }
        let work = if snapshot.is_clean()? {
            None
        } else {
            Some(Work::save(transaction, snapshot, &underway.copies())?)
        };
        underway.replace_work(transaction, work)?;
        Ok(Target::clean(worktree.repo.objects().tree_of(head)?))
    });
    if outcome.is_err() && !transaction.has_unfinished_task(&worktree.path) {
        // The work never left the files.
        underway.replace_work(transaction, None)?;
    }
    outcome
}

/// Git would overwrite the ignored ones without a word.
fn spare_untracked_files(worktree: &Worktree, head: Oid, plan: &Plan) -> Result {
    let in_the_way = files_in_the_way(worktree, head, &plan.commits_visited())?;
    if in_the_way.is_empty() {
        return Ok(());
    }
    Err(error!("untracked or ignored files would be overwritten")
        .with_details(abridged(in_the_way)))
}

pub(super) fn continue_rebase(
    transaction: &Transaction,
    worktree: &Worktree,
    mut underway: Underway,
) -> Result<Synced> {
    spare_untracked_files(worktree, head_of(worktree)?, &underway.state.plan)?;
    underway.state.is_stopped = false;
    underway.save()?;

    let continued = commit_resolution(worktree).and_then(|()| {
        git_for_rebase(worktree)
            .args(["rebase", "--continue"])
            .run()
    });
    match continued {
        Ok(_) if !underway.is_rebasing(worktree) => finish(transaction, worktree, underway),
        outcome => stop(worktree, underway, outcome.err()),
    }
}

/// `git rebase --continue` would make this commit too, but strip the lines of its message that start with `#`.
fn commit_resolution(worktree: &Worktree) -> Result {
    let rebase_dir = worktree.git_dir.join("rebase-merge");
    let is_plain_pick = rebase_dir.join("message").exists() && !rebase_dir.join("amend").exists();
    let is_same = |options: &[&str]| {
        worktree
            .git()
            .args(options)
            .answer()
            .map(|answer| answer.is_some())
    };
    if !is_plain_pick || is_same(&["diff-index", "--cached", "--quiet", "HEAD", "--"])? {
        return Ok(());
    }
    // With conflicts or unstaged edits left, it is for git to say so.
    worktree
        .git()
        .args(["update-index", "-q", "--unmerged", "--refresh"])
        .output()?;
    if !is_same(&["diff-files", "--quiet", "--ignore-submodules"])? {
        return Ok(());
    }
    let commit = [
        "commit",
        "--quiet",
        "--no-verify",
        "--allow-empty-message",
        "--reuse-message=REBASE_HEAD",
    ];
    git_for_rebase(worktree).args(commit).run().map(drop)
}

fn conflicted_files(worktree: &Worktree) -> Result<Vec<PathBuf>> {
    let listing = worktree
        .git()
        .read_only()
        .args(["diff-files", "--name-only", "--diff-filter=U", "-z"])
        .run()?;
    Ok(records(&listing)
        .map(|path| as_path(path).to_owned())
        .collect())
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
    let message = match cause.filter(|_| conflicts.is_empty()) {
        Some(cause) => format!("the rebase onto {onto} stopped: {cause}"),
        None => format!("conflict in rebasing onto {onto}"),
    };
    let mut details: Vec<_> = conflicts
        .iter()
        .map(|path| worktree.path.join(path).display().to_string())
        .collect();
    if underway.state.work.is_some() {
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
    if underway.state.work.is_none()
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
