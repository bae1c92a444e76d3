//! Checking out the files of a worktree that has just been registered.

use std::ffi::OsString;

use bstr::ByteSlice;

use super::git_crypt;
use super::plan::{CreateOptions, Plan};
use crate::error::{Result, error};
use crate::sys::git::Git;
use crate::sys::text::c_quote;
use crate::{Checkout, Repository};

const WORKERS: &str = "checkout.workers";

pub(super) fn check_out(
    repo: &Repository,
    checkout: &Checkout,
    plan: &Plan,
    options: &CreateOptions,
) -> Result {
    let step = format!("checking out {}", checkout.path.display());
    let _working = repo.context.working(step);

    git_crypt::copy_keys(repo, checkout)?;
    if !plan.sparse.is_empty() {
        set_sparse_folders(repo, checkout, &plan.sparse)?;
    }
    if options.no_checkout || checkout.head.is_none() {
        return Ok(());
    }

    let reset = |git: Git| {
        git.args(["reset", "--hard", "--quiet", "--no-recurse-submodules"])
            .run()
    };
    let outcome = if repo.config.string(WORKERS).is_some() {
        reset(git(repo, checkout))
    } else {
        // One for each core. Git itself leaves a small checkout to a single process.
        match reset(git(repo, checkout).config(WORKERS, "0")) {
            // A worker deletes the file that it could not write, which hides a full disk. A single process leaves it.
            Err(error) if error.to_string().contains("unable to write") => {
                reset(git(repo, checkout))
            }
            outcome => outcome,
        }
    };
    outcome
        .map(drop)
        .map_err(|error| git_crypt::explain(repo, checkout, error))
}

/// The folder is named, as `git worktree add` names it: a `core.worktree` that reaches every worktree would otherwise
/// have the main one's files reset.
fn git(repo: &Repository, checkout: &Checkout) -> Git {
    let git = repo.git_with_main_hooks(checkout);
    git.arg("--work-tree").arg(&checkout.path)
}

fn set_sparse_folders(repo: &Repository, checkout: &Checkout, folders: &[OsString]) -> Result {
    let objects = repo.objects();
    let tree = checkout.head.and_then(|head| objects.tree_of(head).ok());

    let mut input = Vec::new();
    for folder in folders {
        let name = folder.as_encoded_bytes();
        let found = tree.map(|tree| objects.lookup(tree, name.trim_with(|c| c == '/')));
        if matches!(found, Some(Ok(None))) {
            let warning = error!("there is no folder '{}' in this commit", folder.display());
            repo.context.warn(warning);
        }
        input.extend(c_quote(name));
        input.push(b'\n');
    }

    let git = git(repo, checkout).args(["sparse-checkout", "set", "--cone", "--stdin"]);
    git.input(input).patient().run().map(drop)
}
