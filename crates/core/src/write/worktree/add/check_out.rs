//! Checking out the files of a worktree that has just been registered.

use std::ffi::OsString;

use bstr::ByteSlice;

use super::add_plan::CheckoutFiles;
use crate::error::{Result, error};
use crate::sys::git::{Git, check_out_in_parallel};
use crate::sys::text::c_quote;
use crate::write::worktree::git_crypt;
use crate::{Checkout, Oid, Repository};

pub(super) fn check_out(
    repo: &Repository,
    checkout: &Checkout,
    sparse: &[OsString],
    files: CheckoutFiles,
) -> Result {
    let step = format!("checking out {}", checkout.path.display());
    let _working = repo.context.working(step);

    git_crypt::copy_keys(repo, checkout)?;
    if !sparse.is_empty() {
        set_sparse_folders(repo, checkout, sparse)?;
    }
    if files == CheckoutFiles::LeaveOut || checkout.head.is_none() {
        return Ok(());
    }

    let reset = |git: Git| git.args(["reset", "--hard", "--quiet", "--no-recurse-submodules"]);
    let outcome = match repo.config_of(checkout)?.string("checkout.workers") {
        Some(_) => reset(git(repo, checkout)).run().map(drop),
        None => check_out_in_parallel(|| git(repo, checkout), reset),
    };
    outcome.map_err(|error| git_crypt::explain(repo, checkout, error))
}

/// The folder is named, as `git worktree add` names it: a `core.worktree` that reaches every worktree would otherwise
/// have the main one's files reset.
fn git(repo: &Repository, checkout: &Checkout) -> Git {
    let git = repo.git_with_main_hooks(checkout);
    git.arg("--work-tree").arg(&checkout.path)
}

fn set_sparse_folders(repo: &Repository, checkout: &Checkout, folders: &[OsString]) -> Result {
    let mut input = Vec::new();
    for folder in folders {
        input.extend(c_quote(folder.as_encoded_bytes()));
        input.push(b'\n');
    }
    let git = git(repo, checkout).args(["sparse-checkout", "set", "--cone", "--stdin"]);
    git.input(input).patient().run().map(drop)
}

/// Git takes any name for a sparse checkout, so a misspelled one would go unnoticed.
pub(super) fn warn_of_unknown_folders(repo: &Repository, commit: Option<Oid>, sparse: &[OsString]) {
    let objects = repo.objects();
    for folder in sparse {
        let name = folder.as_encoded_bytes().trim_with(|c| c == '/');
        let found = commit.map(|commit| objects.lookup(objects.tree_of(commit)?, name));
        if matches!(found, Some(Ok(None))) {
            let warning = error!("there is no folder '{}' in this commit", folder.display());
            repo.context.warn(warning);
        }
    }
}
