//! `git wt-prepare`: doing again what an add does after the checkout.

use crate::Worktree;
use crate::error::{Result, error};
use crate::write::Transaction;
use crate::write::worktree::approval::approve;
use crate::write::worktree::setup::{SetupDryRun, SetupSteps, run_setup};

/// The choices of `git wt-prepare`.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct PrepareOptions {
    /// The worktree to copy the included files from, in place of the usual one.
    pub from: Option<Worktree>,
    /// Run neither `wt.postAdd` nor `wt.background`.
    pub no_hooks: bool,
    /// Approve the commands in `.wtconfig`.
    pub approve: bool,
    /// Treat code from a fork like the user's own, from now on.
    pub trust: bool,
    /// Only say what would be done.
    pub dry_run: bool,
}

/// Copies the included files that `worktree` lacks, then runs its hooks. Returns how many files were copied.
pub fn prepare(worktree: &Worktree, options: &PrepareOptions) -> Result<usize> {
    if let Some(from) = &options.from {
        check_source(from, worktree)?;
    }
    if let Some(fault) = worktree.fault() {
        let error = error!("cannot prepare {worktree}: {fault}");
        return Err(error.hint("to look into it", "git wt-doctor"));
    }
    if options.approve {
        approve_all(worktree, options)?;
    }
    if worktree.is_bare {
        if options.approve {
            return Ok(0);
        }
        let error = error!("a bare repository has no files to prepare");
        return Err(error.hint("to prepare its worktrees", "git wt-prepare --all"));
    }

    let is_newly_trusted = options.trust && worktree.is_untrusted();
    let mut worktree = worktree.clone();
    if is_newly_trusted {
        let repo = &worktree.repo;
        Transaction::begin_or_dry_run(repo, "prepare", options.dry_run)?.trust(&worktree)?;
        worktree = worktree.read_again()?;
    } else if options.trust {
        Transaction::begin_or_dry_run(&worktree.repo, "prepare", options.dry_run)?
            .vouch_for_head(&worktree)?;
    }
    let steps = SetupSteps {
        is_first_time: is_newly_trusted,
        from: options.from.as_deref(),
        runs_hooks: !options.no_hooks,
        dry_run: options.dry_run.then(|| SetupDryRun {
            is_untrusted: worktree.is_untrusted() && !options.trust,
            approves: options.approve,
        }),
    };
    run_setup(&worktree, &steps)
}

fn check_source(from: &Worktree, to: &Worktree) -> Result {
    let problem = if from.repo.common_dir != to.repo.common_dir {
        "it belongs to another repository"
    } else if from.is_bare {
        "it is a bare repository"
    } else if from.is_untrusted() {
        "it may have code from a fork"
    } else if let Some(fault) = from.fault() {
        fault
    } else {
        return Ok(());
    };
    Err(error!("cannot copy from {from}: {problem}"))
}

fn approve_all(worktree: &Worktree, options: &PrepareOptions) -> Result {
    let repo = &worktree.repo;
    if let Some(failure) = &repo.team.failure {
        return Err(failure.clone());
    }
    let commands = worktree.unapproved_commands()?;
    let verb = if options.dry_run {
        "would approve"
    } else {
        approve(repo, &commands)?;
        "approved"
    };
    for command in commands {
        repo.context.note(format!("{verb} {}", command.describe()));
    }
    Ok(())
}
