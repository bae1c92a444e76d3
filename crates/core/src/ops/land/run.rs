//! The steps of a landing. The target moves last, in one step, and only to what has been tested.

use super::commit::NewCommit;
use super::options::{LandMethod, LandOptions, Landed};
use super::target::Target;
use crate::error::{Error, Result, error};
use crate::history::{Graph, Parents};
use crate::ops::remove::remove_within;
use crate::ops::sync::{foresee_rebase, sync_within};
use crate::repo::{FORK, reflog};
use crate::sys::lock::Lock;
use crate::sys::text::{abridged, count};
use crate::write::Transaction;
use crate::write::checkout::{Leaving, Move};
use crate::write::uncommitted::ScratchIndex;
use crate::{
    Branch, BranchPolicy, Oid, RemoveOptions, SyncOptions, SyncResult, Synced, Worktree, quote,
    worktrees,
};

const PRE_LAND: &str = "wt.preLand";
/// How often to rebase and test again when something other than a landing keeps moving the target.
const ATTEMPTS: usize = 10;

/// Merges the branch of `worktree` into its parent, or the base. An error means that the target is untouched.
pub fn land(worktree: &Worktree, options: &LandOptions) -> Result<Landed> {
    let landed = if options.dry_run {
        foresee(worktree, options)
    } else {
        carry_out(worktree, options)
    };
    landed.map_err(|error| error.within(format!("cannot land {worktree}")))
}

fn foresee(worktree: &Worktree, options: &LandOptions) -> Result<Landed> {
    let branch = branch_to_land(worktree, options)?;
    let target = Target::of(worktree, &branch)?;
    let (synced, tip) = foresee_rebase(worktree, &rebase_options(&target))?;
    let commits = commits_to_land(worktree, &target, &synced, tip)?;
    target.ensure_files_are_free(tip)?;
    Ok(Landed {
        is_removed: !options.keep && !worktree.is_main,
        ..outcome(worktree, &target, commits)
    })
}

fn carry_out(worktree: &Worktree, options: &LandOptions) -> Result<Landed> {
    let repo = &worktree.repo;
    let transaction = Transaction::begin(repo, "land")?;
    // Held through the tests: the next landing could only test something that is about to be out of date.
    let _turn = Lock::wait_for(&repo.state_dir().join("land.lock"), || {
        repo.context
            .note("waiting for another git wt-land to finish");
    })?;

    let children = children_of(&worktree.read_again()?)?;
    for _ in 0..ATTEMPTS {
        let worktree = &worktree.read_again()?;
        let Some((mut landed, tip)) = attempt(&transaction, worktree, options)? else {
            repo.context
                .note("the target has moved meanwhile; rebasing and testing again");
            continue;
        };
        // From here on it has landed, and whatever else fails is only reported.
        let children_options = SyncOptions {
            rebase: true,
            no_fetch: true,
            all: true,
            ..SyncOptions::default()
        };
        match sync_within(&transaction, &children, &children_options) {
            Ok(synced) => landed.children = synced,
            Err(error) => repo
                .context
                .warn(error.within("cannot rebase its children")),
        }
        if !options.keep && !worktree.is_main {
            let removed = remove(&transaction, worktree, tip);
            landed.is_removed = removed.map_err(|error| repo.context.warn(error)).is_ok();
        }
        if let (LandMethod::Squash(_), Some(branch)) = (&options.method, &worktree.branch)
            && !landed.is_removed
        {
            // If the branch is worked on again, its next rebase has to know which commits the squash stands for.
            transaction
                .configure_branch(branch, &[(FORK, tip.to_string().into())])
                .unwrap_or_else(|error| repo.context.warn(error));
        }
        return Ok(landed);
    }
    Err(error!("the target keeps moving"))
}

/// Returns the branch's tip too; or nothing, if the target has moved during the tests.
fn attempt(
    transaction: &Transaction,
    worktree: &Worktree,
    options: &LandOptions,
) -> Result<Option<(Landed, Oid)>> {
    let branch = branch_to_land(worktree, options)?;
    let target = Target::of(worktree, &branch)?;
    let again = |error: Error| error.hint("to land it after that", options.command_for(worktree));

    let synced = sync_within(
        transaction,
        std::slice::from_ref(worktree),
        &rebase_options(&target),
    )?;
    let synced = synced
        .into_iter()
        .next()
        .ok_or_else(|| error!("it was not rebased"))?;
    if let Some(problem) = synced.problem {
        return Err(again(problem));
    }
    let worktree = &worktree.read_again()?;
    if worktree.branch.as_ref() != Some(&branch) {
        return Err(error!("it was switched to another branch meanwhile"));
    }
    let tip = worktree.head.ok_or_else(|| error!("it has no commit"))?;
    let commits = commits_to_land(worktree, &target, &synced, tip)?;
    target.ensure_files_are_free(tip)?;

    if !options.no_hooks {
        ensure_as_committed(worktree, tip, "--untracked-files=normal")?;
        // `.wtconfig` may have changed since the land began.
        worktree.ensure_hooks_will_run(PRE_LAND).map_err(again)?;
        worktree.run_hooks(PRE_LAND).map_err(again)?;
        // What the tests leave behind is no part of what they tested.
        ensure_as_committed(worktree, tip, "--untracked-files=no").map_err(again)?;
    }
    let has_target_stayed =
        || Ok::<_, Error>(Target::of(&worktree.read_again()?, &branch)?.is_where(&target));
    if !has_target_stayed()? {
        return Ok(None);
    }

    let new_commit = NewCommit {
        worktree,
        start: target.start,
        tip,
    };
    let (new, reason) = match &options.method {
        LandMethod::FastForward => (tip, reflog::fast_forwarded_to(&branch)),
        LandMethod::Merge => {
            let commit =
                new_commit.merge(&format!("Merge branch '{branch}' into {}", target.branch))?;
            (commit, reflog::merged(&branch))
        }
        LandMethod::Squash(message) => (
            new_commit.squash(message.as_deref())?,
            reflog::squashed(&branch),
        ),
    };
    target.ensure_files_are_free(new)?;
    let step = Move {
        from: target.tip,
        to: new,
        reason: &reason,
        leaving: Leaving::CheckedExcept(&[]),
    };
    match transaction.move_branch(&target.branch, &step) {
        Err(_) if has_target_stayed() == Ok(false) => return Ok(None),
        moved => moved?,
    }

    transaction.concerns(worktree)?;
    transaction.summarize(format!(
        "landed {} of {branch} on {}",
        count(commits, "commit"),
        target.branch
    ))?;
    if let Some(holder) = &target.worktree {
        holder.after_merge(target.tip);
    }
    Ok(Some((
        Landed {
            new: Some(new),
            ..outcome(worktree, &target, commits)
        },
        tip,
    )))
}

/// Fails unless the worktree is fit to be landed.
fn branch_to_land(worktree: &Worktree, options: &LandOptions) -> Result<Branch> {
    if let Some(fault) = worktree.fault() {
        return Err(error!("{fault}").hint("to look into it", "git wt-doctor"));
    }
    if worktree.is_syncing {
        let error = error!("a sync is in progress");
        return Err(error.hint(
            "to finish that",
            format!("git wt-sync --continue {}", worktree.target()),
        ));
    }
    if let Some(operation) = worktree.operation {
        return Err(error!("git {} is under way", operation.name()));
    }
    let (Some(branch), Some(tip)) = (&worktree.branch, worktree.head) else {
        return Err(error!("it is on no branch with commits"));
    };
    if worktree.repo.is_protected(branch)? {
        return Err(error!(
            "'{branch}' is the base or is protected by wt.protect, so it is never rebased or removed"
        ));
    }
    // Once it is in the target, its files may be what the hooks there run.
    if worktree.is_untrusted() {
        let trust = match worktree.pull_number() {
            Some(number) => format!("git wt-pr {number} --trust"),
            None => format!("git wt-add {} --trust", quote(branch)),
        };
        return Err(error!("it may have code from a fork").hint("once you have read it", trust));
    }
    if !options.no_hooks {
        worktree.ensure_hooks_will_run(PRE_LAND).map_err(|error| {
            error.hint(
                "to land it untested",
                format!("{} --no-hooks", options.command_for(worktree)),
            )
        })?;
    }
    ensure_as_committed(worktree, tip, "--untracked-files=normal")?;
    Ok(branch.clone())
}

/// Fails unless the files are those of `tip`.
fn ensure_as_committed(worktree: &Worktree, tip: Oid, untracked: &str) -> Result {
    let now = worktree.read_again()?;
    if now.branch != worktree.branch {
        return Err(error!("it was switched to another branch meanwhile"));
    }
    if now.head != Some(tip) {
        return Err(error!("it was committed to meanwhile"));
    }
    let changes = ScratchIndex::new(worktree)?
        .status(&[untracked, "--ignore-submodules=none"])?
        .0;
    if changes.is_empty() {
        return Ok(());
    }
    let files = changes
        .iter()
        .map(|change| format!("{} {}", change.code(), change.path))
        .collect();
    let folder = quote(&worktree.path);
    Err(error!("it has uncommitted work")
        .with_details(abridged(files))
        .hint(
            "to commit it",
            format!("git -C {folder} add --all && git -C {folder} commit"),
        ))
}

fn rebase_options(target: &Target) -> SyncOptions {
    SyncOptions {
        rebase: true,
        no_fetch: true,
        landing_on: Some(target.start),
        ..SyncOptions::default()
    }
}

/// Fails unless the rebase has put `tip` on the target, with something to add.
fn commits_to_land(
    worktree: &Worktree,
    target: &Target,
    synced: &Synced,
    tip: Oid,
) -> Result<usize> {
    let mut graph = Graph::new(&worktree.repo);
    let commits = graph.only_in(tip, target.start)?.len();
    if commits == 0 {
        return Err(error!("it has no commit that '{}' lacks", target.branch));
    }
    if synced.result == SyncResult::Conflict || !graph.contains(tip, target.start)? {
        let conflicts = synced
            .conflicts
            .iter()
            .map(|path| path.display().to_string());
        let error = error!(
            "it cannot be put on '{}': {}",
            target.branch, synced.message
        );
        return Err(error.with_details(conflicts.chain(synced.advice.clone())));
    }
    Ok(commits)
}

fn outcome(worktree: &Worktree, target: &Target, commits: usize) -> Landed {
    let path = target
        .worktree
        .as_ref()
        .map_or(worktree.repo_path(), |holder| &holder.path);
    Landed {
        target: target.branch.clone(),
        path: path.to_owned(),
        old: target.tip,
        new: None,
        commits,
        is_removed: false,
        children: Vec::new(),
    }
}

/// The worktrees that are stacked on this one, directly or not, parents first.
fn children_of(worktree: &Worktree) -> Result<Vec<Worktree>> {
    let all = worktrees(&worktree.repo)?;
    let parents = Parents::new(&worktree.repo, &all)?;
    let is_child = |other: &&Worktree| {
        let ancestors = other
            .branch
            .iter()
            .flat_map(|branch| parents.ancestors(branch).unwrap_or_default());
        ancestors
            .into_iter()
            .any(|parent| Some(&parent.name) == worktree.branch.as_ref())
    };
    let mut children: Vec<_> = all.iter().filter(is_child).cloned().collect();
    parents.sort_parents_first(&mut children)?;
    Ok(children)
}

/// The branch goes too, as long as it is still at `tip`, all of which has landed.
fn remove(transaction: &Transaction, worktree: &Worktree, tip: Oid) -> Result {
    let (landed_branch, worktree) = (&worktree.branch, worktree.read_again()?);
    if worktree.head != Some(tip) || worktree.branch != *landed_branch {
        return Err(error!(
            "{worktree} is kept, since it has been committed to or switched meanwhile"
        ));
    }
    let options = RemoveOptions {
        branch: BranchPolicy::Delete,
        ..RemoveOptions::default()
    };
    remove_within(transaction, &worktree, &options).map(drop)
}
