//! Making a worktree: register it under the lock, check it out with no lock held, and undo both on failure.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bstr::ByteSlice;

use super::{folder, include};
use crate::error::{Result, error};
use crate::find::BranchSettings;
use crate::find::INITIALIZING;
use crate::sys::disk;
use crate::sys::lock::Lock;
use crate::sys::text::c_quote;
use crate::write::{Action, Intent, PendingTask, Transaction, lock_registry};
use crate::{Branch, Checkout, Error, Oid, Repository, Worktree, quote, worktrees};

/// Choices that every way of making a worktree offers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CreateOptions {
    /// The folder, in place of the one that the settings give.
    pub path: Option<PathBuf>,
    /// Leave the folder empty.
    pub no_checkout: bool,
    /// Do not run `wt.postAdd`.
    pub no_hooks: bool,
}

/// The worktree that was asked for.
#[non_exhaustive]
pub struct Added {
    /// It exists, even if `setup_failure` is set.
    pub worktree: Worktree,
    /// Why copying files into it, or a hook, failed.
    pub setup_failure: Option<Error>,
}

impl Added {
    pub(super) fn ready(worktree: Worktree) -> Self {
        Self {
            worktree,
            setup_failure: None,
        }
    }
}

pub(super) enum Head {
    Existing(Branch),
    /// `origin` is what the reflog says that it was created from.
    New {
        branch: Branch,
        start: Oid,
        origin: String,
    },
    Orphan(Branch),
    Detached(Oid),
}

impl Head {
    pub(super) fn branch(&self) -> Option<&Branch> {
        match self {
            Self::Existing(branch) | Self::New { branch, .. } | Self::Orphan(branch) => {
                Some(branch)
            }
            Self::Detached(_) => None,
        }
    }
}

pub(super) struct Plan {
    pub(super) head: Head,
    pub(super) settings: BranchSettings,
    pub(super) default_path: PathBuf,
    pub(super) sparse: Vec<OsString>,
    pub(super) allows_second_checkout: bool,
    pub(super) is_untrusted: bool,
}

pub(super) enum Decision {
    Create(Plan),
    /// What was asked for is already at this path.
    Reuse(PathBuf),
}

pub(super) enum Created {
    New(Worktree),
    Reused(Worktree),
}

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
    let missing_folders: Vec<_> = path
        .ancestors()
        .take_while(|folder| !disk::occupied(folder))
        .collect();
    let (branch, action) = (
        plan.head.branch().cloned(),
        Action::Add {
            checks_out: !options.no_checkout,
        },
    );
    let branch_tip = if let Head::New { start, .. } = plan.head {
        Some(start)
    } else {
        None
    };
    let intent = Intent {
        path: path.clone(),
        branch,
        branch_tip,
        action,
    };
    let task = transaction.begin_task(intent, &lock)?;

    let registered = register(transaction, repo, &plan, &path);
    drop(lock);
    if let Err(error) = registered.and_then(|checkout| fill(repo, &checkout, &plan, options)) {
        let undone = roll_back(transaction, repo, &task.intent, &missing_folders)
            .and_then(|()| task.finish());
        undone.unwrap_or_else(|error| {
            repo.context
                .warn(error.hint("to clear up", "git wt-doctor --fix"))
        });
        return Err(error.within(format!("cannot add {}", path.display())));
    }
    let worktree = find(&repo.reopen()?, &path)?;
    match &worktree.uid {
        Some(uid) => task.finish_with_worktree(uid, &worktree)?,
        None => task.finish()?,
    }
    Ok(Created::New(worktree))
}

/// Gives a new worktree its ignored files and runs the hooks, unless its code is not to be trusted with them.
pub(super) fn set_up(worktree: Worktree, options: &CreateOptions) -> Added {
    let steps = || {
        worktree.run_post_checkout()?;
        include::copy_included_files(&worktree)?;
        if options.no_hooks {
            Ok(())
        } else {
            worktree.run_hooks("wt.postAdd")
        }
    };
    let setup_failure = if options.no_checkout {
        None
    } else {
        steps().err()
    };
    Added {
        worktree,
        setup_failure,
    }
}

fn register(
    transaction: &Transaction,
    repo: &Repository,
    plan: &Plan,
    path: &Path,
) -> Result<Checkout> {
    if let Head::New {
        branch,
        start,
        origin,
    } = &plan.head
    {
        transaction.create_branch(branch, *start, origin)?;
    }
    let git = repo.git().args([
        "worktree",
        "add",
        "--quiet",
        "--no-checkout",
        "--lock",
        "--reason",
        INITIALIZING,
    ]);
    let git = git
        .args(plan.allows_second_checkout.then_some("--force"))
        .patient();
    match &plan.head {
        // Only the short name makes git check the branch out, and it prefers it to a tag here.
        Head::Existing(branch) | Head::New { branch, .. } => {
            git.arg("--").arg(path).arg(branch).run()?
        }
        Head::Detached(commit) => git
            .args(["--detach", "--"])
            .arg(path)
            .arg(commit.to_string())
            .run()?,
        Head::Orphan(branch) => {
            // Git before 2.42 has no --orphan, and wants some commit to start from.
            let empty_tree = repo.git().arg("mktree").input("").oid()?;
            git.args(["--detach", "--"])
                .arg(path)
                .arg(
                    crate::write::keep::write_commit(repo, empty_tree, &[], "placeholder")?
                        .to_string(),
                )
                .run()?;
            crate::sys::git::Git::at(path)
                .args(["symbolic-ref", "HEAD"])
                .arg(branch.reference_arg())
                .run()?
        }
    };
    if let Some(branch) = plan.head.branch() {
        transaction.configure_branch(branch, &plan.settings)?;
    }
    let registered = || {
        let mut checkouts = repo.reopen()?.checkouts()?.into_iter();
        let checkout = checkouts.find(|checkout| checkout.path == path);
        checkout.ok_or_else(|| error!("git did not register it"))
    };
    if plan.is_untrusted {
        transaction.distrust(&registered()?)?;
    }
    registered()
}

fn fill(repo: &Repository, checkout: &Checkout, plan: &Plan, options: &CreateOptions) -> Result {
    let _working = repo
        .context
        .working(format!("checking out {}", checkout.path.display()));
    if !plan.sparse.is_empty() {
        let objects = repo.objects();
        let is_absent = |folder: &&OsString| {
            let name = folder.as_encoded_bytes().trim_with(|c| c == '/');
            checkout.head.is_some_and(|head| {
                matches!(
                    objects
                        .tree_of(head)
                        .and_then(|tree| objects.lookup(tree, name)),
                    Ok(None)
                )
            })
        };
        plan.sparse.iter().filter(is_absent).for_each(|folder| {
            repo.context.warn(error!(
                "there is no folder '{}' in this commit",
                folder.display()
            ))
        });
        let quoted =
            |folder: &OsString| [c_quote(folder.as_encoded_bytes()), b"\n".to_vec()].concat();
        let git = repo.git_with_main_hooks(checkout).args([
            "sparse-checkout",
            "set",
            "--cone",
            "--stdin",
        ]);
        git.input(plan.sparse.iter().flat_map(quoted).collect::<Vec<_>>())
            .patient()
            .run()?;
    }
    if !options.no_checkout && checkout.head.is_some() {
        repo.git_with_main_hooks(checkout)
            .args(["reset", "--hard", "--quiet", "--no-recurse-submodules"])
            .run()?;
    }
    disk::delete_file(&checkout.git_dir.join("locked"))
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
                disk::delete_tree(&child)?;
            }
        }
        disk::delete_tree(&checkout.git_dir)?;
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
            .hint("to mend it", "git wt-doctor --fix")),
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
