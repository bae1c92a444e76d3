//! Whether a folder and a branch name are free for a worktree.

use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::error::{OrFail, Result, error};
use crate::sys::text::{as_path, path_bytes};
use crate::sys::{disk, stat};
use crate::{Branch, Checkout, Repository, quote};

/// `wanted`, or the first free name that a suffix makes of it.
pub(crate) fn first_free(wanted: &Path, checkouts: &[Checkout]) -> PathBuf {
    let suffixed = (2..10_000).map(|suffix| {
        as_path(&[path_bytes(wanted), format!("-{suffix}").as_bytes()].concat()).to_owned()
    });
    let is_free = |path: &PathBuf| {
        path.symlink_metadata().is_err() && !checkouts.iter().any(|checkout| checkout.path == *path)
    };
    std::iter::once(wanted.to_owned())
        .chain(suffixed)
        .find(is_free)
        .unwrap_or_else(|| wanted.to_owned())
}

/// Fails unless a worktree can be made at `path` with nothing overwritten.
pub(crate) fn ensure_vacant(path: &Path, checkouts: &[Checkout]) -> Result {
    match checkouts.iter().find(|checkout| checkout.path == path) {
        Some(checkout) if checkout.is_missing() => Err(error!(
            "{} is still registered to a missing worktree",
            path.display()
        )
        .hint("to clear that", format!("git wt-remove {}", quote(path)))),
        Some(_) => Err(error!("{} is already a worktree", path.display())),
        None => match disk::if_present(path.symlink_metadata()) {
            Ok(Some(_)) if !disk::is_empty_folder(path) => Err(error!(
                "{} already exists, and is not an empty folder",
                path.display()
            )),
            Ok(_) => ensure_can_be_made(path),
            Err(cause) => Err(error!("cannot create {}: {cause}", path.display())),
        },
    }
}

fn ensure_can_be_made(path: &Path) -> Result {
    match path.ancestors().find(|it| disk::occupied(it)) {
        Some(file) if !file.is_dir() => Err(error!(
            "cannot create {}: {} is not a folder",
            path.display(),
            file.display()
        )),
        Some(folder) => stat::check_writable(folder).or_cannot("create", path),
        None => Ok(()),
    }
}

/// Git stores `a/b` as a file in the folder `a`, so the two names exclude each other.
pub(crate) fn branches_in_the_way(repo: &Repository, new: &Branch) -> Vec<Branch> {
    let name = new.as_bytes();
    let outer = name.find_iter("/").map(|end| Branch::new(&name[..end]));
    let outer = outer.filter(|branch| matches!(repo.refs.tip(branch), Ok(Some(_))));
    // A name that is not UTF-8 cannot be a prefix, so then all branches are listed.
    let folder = [name, b"/"].concat();
    let prefix = format!("refs/heads/{}", folder.to_str().unwrap_or_default());
    let inner = repo.refs.under(&prefix);
    let inner = inner.unwrap_or_default().into_keys();
    let inner = inner.filter_map(|name| Branch::from_reference(&name));
    let inner = inner.filter(|branch| branch.as_bytes().starts_with(&folder));
    outer.chain(inner).collect()
}
