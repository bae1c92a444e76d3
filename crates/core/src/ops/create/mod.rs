//! Making a worktree: register it under the lock, check it out with no lock held, and undo both on failure.

mod check_out;
mod git_crypt;
pub(super) mod include;
mod patterns;
mod plan;
mod setup;
mod submodules;

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use plan::{Added, CreateOptions};
pub(super) use plan::{Choice, Created, Decision, Head, Plan};
pub(super) use setup::{SetupSteps, add_missing_refspec, run_setup, set_up};

use super::folder;
use crate::error::{Result, error};
use crate::repo::{INITIALIZING, UNTRUSTED};
use crate::sys::git::Git;
use crate::sys::lock::Lock;
use crate::sys::text::lossy;
use crate::sys::{disk, files};
use crate::write::{Action, Intent, PendingTask, Transaction, keep, lock_registry};
use crate::{Checkout, Repository, Worktree, quote, worktrees};

/// Carries out what `decide` says. It is asked under the lock, so what it sees stays true.
pub(super) fn create(
    transaction: &Transaction,
    repo: &Repository,
    options: &CreateOptions,
    decide: impl Fn(&Repository, &[Checkout]) -> Result<Decision>,
) -> Result<Created> {
    let lock = lock_registry(repo)?;
    let repo = &repo.reopen()?;
    let checkouts = repo.checkouts()?;
    let plan = match decide(repo, &checkouts)? {
        Decision::Create(plan) => plan,
        Decision::Reuse(path) => {
            drop(lock);
            return wait_until_made(repo, &path).map(Created::Reused);
        }
    };

    let path = match &options.path {
        Some(path) => disk::real_path(&repo.context.cwd().join(path)),
        None => folder::first_free(&plan.default_path, &checkouts),
    };
    folder::ensure_vacant(&path, &checkouts)?;
    let is_missing = |folder: &&Path| !disk::occupied(folder);
    let missing_folders: Vec<_> = path.ancestors().take_while(is_missing).collect();

    let head = &plan.choice.head;
    let intent = Intent {
        path: path.clone(),
        branch: head.branch().cloned(),
        branch_tip: head.start().map(|start| start.oid),
        action: Action::Add {
            checks_out: !options.no_checkout,
        },
    };
    let task = transaction.begin_task(intent, &lock)?;
    let registered = register(transaction, repo, &checkouts, &plan, &path);
    drop(lock);

    let made = registered.and_then(|checkout| {
        check_out::check_out(repo, &checkout, &plan, options)?;
        files::delete_file(&checkout.git_dir.join("locked"))
    });
    if let Err(error) = made {
        let rolled_back = roll_back(transaction, repo, &task.intent, &missing_folders);
        if let Err(error) = rolled_back.and_then(|()| task.finish()) {
            repo.context
                .warn(error.hint("to clear up", "git wt-doctor --fix"));
        }
        return Err(error.within(format!("cannot add {}", path.display())));
    }

    let worktree = find(&repo.reopen()?, &path)?;
    match &worktree.uid {
        Some(uid) => task.finish_with_worktree(uid, &worktree)?,
        None => task.finish()?,
    }
    if let Err(error) = folder::keep_out_of_main_worktree(repo, &path) {
        repo.context.warn(error);
    }
    Ok(Created::New {
        worktree,
        head: plan.choice.head,
    })
}

fn register(
    transaction: &Transaction,
    repo: &Repository,
    checkouts: &[Checkout],
    plan: &Plan,
    path: &Path,
) -> Result<Checkout> {
    let Choice { head, settings } = &plan.choice;
    if let Head::New { branch, start } = head {
        transaction.create_branch(branch, start.oid, &lossy(&start.name))?;
        if plan.is_untrusted {
            transaction.set_config(branch.key(UNTRUSTED), "true")?;
        }
    }

    // Git gives the new worktree the sparse patterns and own settings of the one that it runs in.
    let is_template = |it: &&Checkout| it.is_current && !it.is_main && it.fault().is_none();
    let current = checkouts.iter().find(is_template);
    add_to_git(
        repo,
        current.map_or_else(|| repo.git(), Checkout::git),
        plan,
        path,
    )?;
    if let Some(branch) = head.branch() {
        transaction.configure_branch(branch, settings)?;
    }

    let registered = || {
        let mut checkouts = repo.reopen()?.checkouts()?.into_iter();
        let checkout = checkouts.find(|checkout| checkout.path == path);
        checkout.ok_or_else(|| error!("git did not register it"))
    };
    if plan.is_untrusted {
        transaction.distrust(&registered()?)?;
    } else if head.branch().is_some_and(|it| repo.is_untrusted_branch(it)) {
        transaction.trust(&registered()?)?;
    }
    registered()
}

fn add_to_git(repo: &Repository, git: Git, plan: &Plan, path: &Path) -> Result {
    let git = git
        .args(["worktree", "add", "--quiet", "--no-checkout"])
        .args(["--lock", "--reason", INITIALIZING])
        .args(plan.allows_second_checkout.then_some("--force"))
        .patient();

    match &plan.choice.head {
        Head::Existing(branch) | Head::New { branch, .. } => {
            // Only the short name makes git check the branch out, and it prefers it to a tag here.
            git.arg("--").arg(path).arg(branch).run()?;
        }
        Head::Detached(commit) => {
            let git = git.args(["--detach", "--"]).arg(path);
            git.arg(commit.to_string()).run()?;
        }
        Head::Orphan(branch) => {
            // Git before 2.42 has no --orphan, and wants some commit to start from.
            let empty_tree = repo.git().arg("mktree").input("").oid()?;
            let placeholder = keep::write_commit(repo, empty_tree, &[], "placeholder")?;
            let git = git.args(["--detach", "--"]).arg(path);
            git.arg(placeholder.to_string()).run()?;

            let switch = Git::at(path).args(["symbolic-ref", "HEAD"]);
            switch.arg(branch.reference_arg()).run()?;
        }
    }
    Ok(())
}

/// Undoes an add of our own, whose folder was empty a moment ago.
fn roll_back(
    transaction: &Transaction,
    repo: &Repository,
    intent: &Intent,
    missing_folders: &[&Path],
) -> Result {
    let lock = lock_registry(repo)?;
    let repo = repo.reopen()?;
    if let Some(checkout) = repo
        .checkouts()?
        .iter()
        .find(|checkout| checkout.path == intent.path && checkout.is_being_made())
    {
        for child in disk::children(&intent.path) {
            if fs::remove_file(&child).is_err() {
                files::delete_tree(&child)?;
            }
        }
        files::delete_tree(&checkout.git_dir)?;
    }
    let worktrees_dir = repo.common_dir.join("worktrees");
    // Only empty folders go, so a failure here is as it should be.
    missing_folders
        .iter()
        .copied()
        .chain([&*worktrees_dir])
        .for_each(|folder| drop(fs::remove_dir(folder)));
    take_back_branch(transaction, &repo, intent, &lock)
}

/// Deletes the branch that was made for a worktree that never came to be, unless it has been put to use.
pub(super) fn take_back_branch(
    transaction: &Transaction,
    repo: &Repository,
    intent: &Intent,
    _registry: &Lock,
) -> Result {
    let (Some(branch), Some(tip)) = (&intent.branch, intent.branch_tip) else {
        return Ok(());
    };
    let repo = repo.reopen()?;
    let is_used = repo.refs.tip(branch)? != Some(tip)
        || repo
            .checkouts()?
            .iter()
            .any(|checkout| checkout.branch == intent.branch);
    if is_used {
        Ok(())
    } else {
        transaction.delete_branch(branch, tip)
    }
}

/// Another process may still be checking `path` out.
fn wait_until_made(repo: &Arc<Repository>, path: &Path) -> Result<Worktree> {
    let _working = repo
        .context
        .working(format!("waiting for {} to be checked out", path.display()));
    let is_making_it = |task: &PendingTask| task.intent.path == path && !task.is_abandoned();
    while PendingTask::all(repo).iter().any(is_making_it) {
        std::thread::sleep(Duration::from_millis(20));
    }
    let worktree = find(&repo.reopen()?, path)?;
    match worktree.fault() {
        None => Ok(worktree),
        Some(fault) if worktree.is_missing() => Err(error!(
            "{worktree} is registered at {}, but {fault}",
            path.display()
        )
        .hint("if it was moved", "git wt-doctor --fix")
        .hint(
            "if it was deleted",
            format!("git wt-remove {}", worktree.target()),
        )),
        Some(fault) => Err(error!("{worktree} is at {}, but {fault}", quote(path))
            .hint("to fix it", "git wt-doctor --fix")),
    }
}

pub(super) fn find(repo: &Arc<Repository>, path: &Path) -> Result<Worktree> {
    let worktree = worktrees(repo)?
        .into_iter()
        .find(|worktree| worktree.path == path);
    worktree.ok_or_else(|| {
        error!("the making of {} was not finished", path.display())
            .hint("to see to it", "git wt-doctor --fix")
    })
}
