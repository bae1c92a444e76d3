//! Carrying out a plan in one worktree, going on after a conflict, and undoing it.

use std::process::Output;

use super::carry::{Work, plumbing, spare_untracked_files};
use super::plan::Plan;
use super::state::Underway;
use super::twins::has_false_twin;
use super::{SyncOptions, SyncResult, Synced};
use crate::error::{Error, Result, error};
use crate::find::{ANCESTORS, FORK, PARENT};
use crate::inspect::{Graph, changes_between};
use crate::sys::disk;
use crate::sys::git::{Git, complaint};
use crate::sys::text::{Bytes, as_path, join_records, os_str, records};
use crate::write::work::ScratchIndex;
use crate::{Oid, Worktree, quote};

pub(super) fn start(worktree: &Worktree, plan: Plan, options: &SyncOptions) -> Result<Synced> {
    if plan.fast_forward.is_none() && plan.rebase().is_none() {
        return conclude(worktree, &plan, None);
    }
    let _working = worktree.repo.context.working(format!("syncing {worktree}"));
    spare_untracked_files(worktree, plan.old_tip, &commits_visited(&plan))?;
    let mut underway = Underway::begin(worktree, plan, options)?;
    match Work::save(worktree, underway.state.plan.old_tip, &underway.copies()) {
        Ok(work) => underway.state.work = work,
        Err(error) => return underway.finish(worktree).and(Err(error)),
    }
    underway.save()?;
    match move_branch(worktree, &underway) {
        Ok(None) => finish(worktree, underway, false),
        Ok(Some(failure)) => stop_or_undo(worktree, underway, complaint(&failure)),
        Err(error) => undo(worktree, underway).and(Err(error)),
    }
}

pub(super) fn resume(worktree: &Worktree, mut underway: Underway) -> Result<Synced> {
    if !underway.state.is_stopped {
        // Where exactly it was cut off cannot be known, so it starts again from the beginning.
        let (plan, options) = (underway.state.plan.clone(), underway.state.options.clone());
        undo(worktree, underway)?;
        return start(worktree, plan, &options);
    }
    if is_rebasing(worktree) {
        underway.state.is_stopped = false;
        underway.save()?;
        let output = rebase_command(worktree).arg("--continue").output()?;
        if !output.status.success() {
            return stop(worktree, underway, Some(complaint(&output)));
        }
    }
    finish(worktree, underway, true)
}

/// Every commit whose files the worktree will have at some point.
fn commits_visited(plan: &Plan) -> Vec<Oid> {
    let rebased = plan
        .rebase()
        .into_iter()
        .flat_map(|(restack, own)| own.iter().copied().chain([restack.onto]));
    plan.fast_forward
        .iter()
        .map(|(_, tip)| *tip)
        .chain(rebased)
        .collect()
}

/// Returns git's output if the rebase did not go through.
fn move_branch(worktree: &Worktree, underway: &Underway) -> Result<Option<Output>> {
    let plan = &underway.state.plan;
    if let Some(work) = &underway.state.work {
        work.take_out(worktree)?;
    }
    if let Some((name, tip)) = &plan.fast_forward {
        let git = if plan.is_someone_elses {
            plumbing(worktree)
        } else {
            worktree.git()
        };
        let git = git.env("GIT_REFLOG_ACTION", format!("merge {name}"));
        git.args([
            "merge",
            "--quiet",
            "--ff-only",
            "--no-autostash",
            "--no-squash",
            &tip.to_string(),
        ])
        .run()?;
    }
    let Some((restack, _)) = plan.rebase() else {
        return Ok(None);
    };
    // Git takes one commit to say what is not the branch's own, so several are joined into one.
    let upstream = match &restack.inherited[..] {
        [] => restack.onto,
        inherited => crate::write::keep::write_commit(
            &worktree.repo,
            worktree.repo.objects().tree_of(restack.onto)?,
            &[&[restack.onto], inherited].concat(),
            "Not replayed",
        )?,
    };
    let reapply =
        has_false_twin(worktree, upstream, plan.tip())?.then_some("--reapply-cherry-picks");
    let git = rebase_command(worktree).args(reapply).args([
        "--quiet",
        "--merge",
        "--no-autostash",
        "--no-autosquash",
        "--no-fork-point",
        "--onto",
    ]);
    let output = git
        .args([restack.onto.to_string(), upstream.to_string()])
        .output()?;
    Ok((!output.status.success()).then_some(output))
}

fn rebase_command(worktree: &Worktree) -> Git {
    // Each branch of a stack is moved in its own turn.
    worktree
        .git()
        .config("rebase.updateRefs", "false")
        .env("GIT_EDITOR", "true")
        .arg("rebase")
}

pub(super) fn is_rebasing(worktree: &Worktree) -> bool {
    worktree.git_dir.join("rebase-merge").exists()
}

fn conflicted_files(worktree: &Worktree) -> Result<Vec<std::path::PathBuf>> {
    let listing = worktree
        .git()
        .read_only()
        .args(["diff", "--name-only", "--diff-filter=U", "-z"])
        .run()?;
    Ok(records(&listing)
        .map(|path| as_path(path).to_owned())
        .collect())
}

fn stop_or_undo(worktree: &Worktree, underway: Underway, cause: Error) -> Result<Synced> {
    // With rerere a conflict may be resolved already, but it is still for the user to go on.
    if is_rebasing(worktree)
        && (cause.message().contains("could not apply") || !conflicted_files(worktree)?.is_empty())
    {
        return stop(worktree, underway, None);
    }
    undo(worktree, underway).and(Err(cause))
}

fn stop(worktree: &Worktree, mut underway: Underway, cause: Option<Error>) -> Result<Synced> {
    underway.state.is_stopped = true;
    underway.save()?;
    let conflicts = conflicted_files(worktree)?;
    let onto = underway
        .state
        .plan
        .restack
        .as_ref()
        .map(|restack| restack.onto_name.as_str())
        .unwrap_or_default();
    let message = match cause.filter(|_| conflicts.is_empty()) {
        Some(cause) => format!("the rebase onto {onto} stopped: {cause}"),
        None => format!("conflict in rebasing onto {onto}"),
    };
    let held = underway
        .state
        .work
        .as_ref()
        .map(|_| "its uncommitted work is set aside, and comes back either way".to_owned());
    let problem = error!("{worktree}: {message}")
        .with_details(
            conflicts
                .iter()
                .map(|path| worktree.path.join(path).display().to_string())
                .chain(held),
        )
        .hint(
            "once you have resolved and staged the files",
            format!("git wt-sync --continue {}", worktree.target()),
        )
        .hint(
            "to put the worktree back as it was",
            format!("git wt-sync --abort {}", worktree.target()),
        );
    Ok(Synced {
        conflicts,
        problem: Some(problem),
        ..Synced::new(worktree, SyncResult::Conflict, message)
    })
}

/// Brings the uncommitted work back. If it does not fit, the move is undone, unless that would throw away the
/// user's resolutions.
fn finish(worktree: &Worktree, mut underway: Underway, has_resolutions: bool) -> Result<Synced> {
    let plan = underway.state.plan.clone();
    let tip = plumbing(worktree)
        .args(["rev-parse", "--verify", "HEAD"])
        .oid()?;
    let mut clash = None;
    if let Some(work) = &underway.state.work {
        if has_resolutions
            && !ScratchIndex::new(worktree)?
                .status(&["--untracked-files=no", "--ignore-submodules"])?
                .0
                .is_empty()
        {
            underway.state.is_stopped = true;
            let error = error!(
                "it has new uncommitted changes, and the earlier ones have yet to come back"
            );
            return underway.save().and(Err(error.hint(
                "once the new ones are committed",
                format!("git wt-sync --continue {}", worktree.target()),
            )));
        }
        match work.put_back(worktree, plan.old_tip, tip, &underway.copies()) {
            Ok(Ok(())) => {}
            Ok(Err(files)) if has_resolutions => {
                clash = Some(apply_with_markers(worktree, work, files)?)
            }
            Ok(Err(files)) => {
                let error = error!("its uncommitted work conflicts with the new commits")
                    .with_details(files);
                return undo(worktree, underway).and(Err(error.hint(
                    "to resolve that in a rebase",
                    format!("git -C {} commit --all", quote(&worktree.path)),
                )));
            }
            Err(error) if has_resolutions => {
                underway.state.is_stopped = true;
                return underway
                    .save()
                    .and(Err(error.within("cannot bring its uncommitted work back")));
            }
            Err(error) => return undo(worktree, underway).and(Err(error)),
        }
    }
    underway.finish(worktree)?;
    let mut graph = Graph::new(&worktree.repo);
    if plan.rebase().is_some_and(|(restack, _)| {
        tip == plan.old_tip || !graph.contains(tip, restack.onto).unwrap_or(false)
    }) {
        return Ok(Synced::new(
            worktree,
            SyncResult::Aborted,
            "the rebase had been given up; its uncommitted work is back",
        ));
    }
    let kept = plan
        .rebase()
        .map(|(restack, _)| graph.only_in(tip, restack.onto))
        .transpose()?;
    let synced = conclude(worktree, &plan, kept.map(|commits| commits.len()))?;
    Ok(match clash {
        Some(problem) => Synced {
            result: SyncResult::Conflict,
            conflicts: conflicted_files(worktree)?,
            problem: Some(problem),
            ..synced
        },
        None => synced,
    })
}

fn apply_with_markers(worktree: &Worktree, work: &Work, files: Vec<String>) -> Result<Error> {
    let name = crate::write::keep::keep_for_user(&worktree.repo, "sync", work.recorded.commit)?;
    // It fails, as it is meant to, with the conflicts in the files.
    plumbing(worktree)
        .args(["stash", "apply", &name])
        .output()?;
    let error = error!("{worktree} is rebased, but its uncommitted work conflicts with that; the files have markers")
        .with_details(files);
    Ok(error.hint(
        "to see the work as it was",
        format!("git stash show -p {name}"),
    ))
}

/// Records the parent and pushes: all that is left once the branch is in place.
fn conclude(worktree: &Worktree, plan: &Plan, kept: Option<usize>) -> Result<Synced> {
    let (repo, branch) = (&worktree.repo, &plan.branch);
    if let Some(restack) = &plan.restack {
        let is_stacked = repo.config.of_branch(branch, PARENT).is_some();
        let parent = restack
            .parent
            .clone()
            .or(repo.base_refs()?.branch.filter(|_| is_stacked));
        let settings = parent
            .map(|parent| repo.stacking_on(&parent, restack.onto))
            .transpose()?
            .unwrap_or_default();
        for key in [PARENT, FORK, ANCESTORS] {
            let wanted = settings
                .iter()
                .find(|setting| setting.0 == key)
                .map(|setting| &setting.1);
            match wanted {
                _ if repo.config.of_branch(branch, key).as_ref() == wanted => {}
                Some(value) => crate::write::Transaction::begin(repo, "sync")?
                    .configure_branch(branch, &[(key, value.clone())])?,
                None => crate::write::Transaction::begin(repo, "sync")?
                    .unconfigure_branch(branch, key)?,
            }
        }
    }
    let mut synced = plan.describe(worktree, kept);
    if let Some(push) = &plan.push {
        let _working = repo.context.working(format!("pushing {branch}"));
        let (theirs, ours) = (push.branch.reference(), branch.reference());
        let lease = [
            b"--force-with-lease=",
            &theirs[..],
            format!(":{}", push.expected).as_bytes(),
        ]
        .concat();
        let git = worktree
            .git()
            .args(["push", "--quiet", "--no-follow-tags"])
            .arg(os_str(&lease))
            .args(["--", &push.remote]);
        match git.arg(os_str(&[&ours[..], b":", &theirs].concat())).run() {
            Ok(_) => synced.is_pushed = true,
            Err(error) => {
                synced.message += "; the push failed";
                synced.problem =
                    Some(error.within(format!("cannot push {branch} to {}", push.remote)));
            }
        }
    }
    Ok(synced)
}

/// Puts the branch, the index and the files back. Whatever else is there by now is first saved under a ref, except,
/// as with `git rebase --abort`, the half-made resolution of a conflict.
pub(super) fn undo(worktree: &Worktree, underway: Underway) -> Result {
    let (repo, state) = (&worktree.repo, &underway.state);
    let (branch, old_tip) = (&state.plan.branch, state.plan.old_tip);
    let strays = files_that_came_in(worktree, &state.plan)?;
    if !(state.is_stopped && is_rebasing(worktree)) {
        let head = plumbing(worktree)
            .args(["rev-parse", "--verify", "HEAD"])
            .oid()?;
        let tip = repo.reopen()?.refs.tip(branch)?.unwrap_or(head);
        let now = ScratchIndex::new(worktree)?.record_files_alone(tip, &strays)?;
        let is_known = now.files_tree == repo.objects().tree_of(head)?
            || state
                .work
                .as_ref()
                .is_some_and(|work| work.recorded.files_tree == now.files_tree);
        let last_move = repo.refs.log(&branch.reference()).pop();
        let has_new_commits =
            tip != old_tip && last_move.is_some_and(|entry| entry.message.starts_with(b"commit"));
        if !is_known || has_new_commits {
            let name = crate::write::keep::keep_for_user(repo, "sync", now.commit)?;
            repo.context.warn(
                error!("what {worktree} had come to hold is saved as {name}")
                    .hint("to see it", format!("git diff {old_tip:.12} {name}")),
            );
        }
    }
    disk::delete_tree(&worktree.git_dir.join("rebase-merge"))?;
    // What git wrote before it got round to the index has to be known to it, or it would stay behind.
    plumbing(worktree)
        .args([
            "update-index",
            "--add",
            "--remove",
            "--replace",
            "-z",
            "--stdin",
        ])
        .input(join_records(strays.iter().map(|path| &path.0)))
        .run()?;
    plumbing(worktree)
        .args(["symbolic-ref", "HEAD"])
        .arg(branch.reference_arg())
        .run()?;
    plumbing(worktree)
        .env("GIT_REFLOG_ACTION", "wt-sync (abort)")
        .args(["reset", "--quiet", "--hard", &old_tip.to_string()])
        .run()?;
    plumbing(worktree)
        .args(["update-ref", "-d", "REBASE_HEAD"])
        .run()?;
    if let Some(work) = &state.work {
        work.force_back(worktree, &underway.copies())?;
    }
    underway.finish(worktree)
}

/// The files on the disk that only the incoming commits have. None of them was there, untracked, at the start.
fn files_that_came_in(worktree: &Worktree, plan: &Plan) -> Result<Vec<Bytes>> {
    let objects = worktree.repo.objects();
    let mut paths = std::collections::BTreeSet::new();
    for commit in commits_visited(plan) {
        let changes = changes_between(
            &objects,
            Some(objects.tree_of(plan.old_tip)?),
            Some(objects.tree_of(commit)?),
        )?;
        paths.extend(
            changes
                .into_iter()
                .filter(|change| change.old.is_none())
                .map(|change| change.path),
        );
    }
    Ok(paths
        .into_iter()
        .filter(|path| disk::is_file_in(&worktree.path, as_path(path)))
        .map(Bytes)
        .collect())
}
