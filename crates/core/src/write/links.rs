//! The two files that tie a worktree's folder to its git directory, and finding a folder that was moved by hand.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::find::linked_git_dir;
use crate::sys::disk;
use crate::sys::text::path_bytes;
use crate::{Checkout, Repository};

pub(crate) fn link(folder: &Path, git_dir: &Path) -> Result {
    write_dot_git(folder, git_dir).and_then(|()| write_gitdir(git_dir, folder))
}

pub(crate) fn write_dot_git(folder: &Path, git_dir: &Path) -> Result {
    disk::write_durably(
        &folder.join(".git"),
        &[b"gitdir: ", path_bytes(git_dir), b"\n"].concat(),
    )
}

pub(crate) fn write_gitdir(git_dir: &Path, folder: &Path) -> Result {
    disk::write_durably(
        &git_dir.join("gitdir"),
        &[path_bytes(&folder.join(".git")), b"\n"].concat(),
    )
}

/// Other folders that claim to be the worktree `missing`, up to two levels below where worktrees are kept.
pub(crate) fn find_moved(
    repo: &Repository,
    missing: &Checkout,
    checkouts: &[Checkout],
) -> Vec<PathBuf> {
    if missing.fault().is_none() {
        return Vec::new();
    }
    let homes: BTreeSet<&Path> = checkouts
        .iter()
        .map(|checkout| disk::parent(&checkout.path))
        .chain([repo.worktree_home()])
        .collect();
    let near: Vec<_> = homes.into_iter().flat_map(disk::children).collect();
    let below = near.iter().flat_map(|folder| disk::children(folder));
    let around = repo.context.cwd().ancestors().map(Path::to_owned);
    let claims_it = |folder: &PathBuf| {
        linked_git_dir(&folder.join(".git")).is_ok_and(|target| {
            // If the repository has moved too, only the name is left to go by.
            let is_namesake = || {
                !target.exists()
                    && target.file_name() == missing.git_dir.file_name()
                    && disk::parent(&target).ends_with("worktrees")
            };
            disk::real_path(&target) == missing.git_dir || is_namesake()
        })
    };
    let is_ours = |folder: &PathBuf| {
        folder
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b".wt-"))
    };
    let found = near
        .iter()
        .cloned()
        .chain(below)
        .chain(around)
        .filter(|folder| !is_ours(folder) && claims_it(folder));
    let found: BTreeSet<_> = found.map(|folder| disk::real_path(&folder)).collect();
    found
        .into_iter()
        .filter(|folder| *folder != missing.path)
        .collect()
}
