//! Finding the folder of a worktree that was moved by hand, by the link in it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::repo::linked_git_dir;
use crate::sys::disk;
use crate::{Checkout, Repository};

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
    let carried = places_within_moved(repo, missing, checkouts);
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
        .chain(carried)
        .filter(|folder| !is_ours(folder) && claims_it(folder));
    let found: BTreeSet<_> = found.map(|folder| disk::real_path(&folder)).collect();
    found
        .into_iter()
        .filter(|folder| *folder != missing.path)
        .collect()
}

/// Where `missing` is if it was inside a worktree that has been moved, at whatever depth.
fn places_within_moved(
    repo: &Repository,
    missing: &Checkout,
    checkouts: &[Checkout],
) -> Vec<PathBuf> {
    let mut outer_folders = Vec::new();
    for other in checkouts {
        if other.fault().is_none() {
            outer_folders.push(other.path.clone());
        } else if other.path != missing.path && missing.path.starts_with(&other.path) {
            outer_folders.extend(find_moved(repo, other, checkouts));
        }
    }
    places_within(&outer_folders, &missing.path)
}

/// Where the folder at `old_path` is now, if it was inside one of `outer_folders` before that was moved.
pub(crate) fn places_within(outer_folders: &[PathBuf], old_path: &Path) -> Vec<PathBuf> {
    let old_outer_folders = old_path.ancestors().skip(1);
    old_outer_folders
        .filter_map(|old| old_path.strip_prefix(old).ok())
        .flat_map(|inner| outer_folders.iter().map(move |outer| outer.join(inner)))
        .collect()
}
