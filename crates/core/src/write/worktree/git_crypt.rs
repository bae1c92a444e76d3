//! git-crypt keeps its keys in the git directory of the worktree that was unlocked, and its filter fails in any other.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::sys::{disk, files, tree};
use crate::{Checkout, Repository};

const KEYS: &str = "git-crypt/keys";

/// A copy and not a link, which would break when the worktree with the keys is removed. A stranger's code gets none.
pub(super) fn copy_keys(repo: &Repository, checkout: &Checkout) -> Result {
    let destination = checkout.git_dir.join(KEYS);
    if checkout.is_untrusted() || disk::occupied(&destination) {
        return Ok(());
    }
    let Some(source) = find_keys(repo) else {
        return Ok(());
    };

    for name in tree::files_in(&source)? {
        files::copy(&source.join(&name), &destination.join(&name))?;
    }
    Ok(())
}

/// Adds to a failed checkout that the keys were withheld, if they were.
pub(super) fn explain(repo: &Repository, checkout: &Checkout, failure: Error) -> Error {
    if !checkout.is_untrusted() || find_keys(repo).is_none() {
        return failure;
    }
    let cause = "this code may be from a fork, so it gets git-crypt's key only with --trust";
    failure.with_details([cause.to_owned()])
}

fn find_keys(repo: &Repository) -> Option<PathBuf> {
    // `git-crypt lock` takes the filter out of the configuration, and knows nothing of our copies.
    let filters = repo.config.subsections("filter");
    if !filters.iter().any(|name| name.starts_with(b"git-crypt")) {
        return None;
    }

    let mut git_dirs = vec![repo.common_dir.clone()];
    git_dirs.extend(repo.current_git_dir().map(PathBuf::from));
    git_dirs.extend(repo.linked_git_dirs().unwrap_or_default());
    let mut folders = git_dirs.into_iter().map(|git_dir| git_dir.join(KEYS));
    folders.find(|folder| !disk::children(folder).is_empty())
}
