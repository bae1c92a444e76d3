//! Finding a worktree that was moved by hand, and tying it to its git directory again.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use super::relink::{GitLink, MovedFolder, mend, read_config};
use crate::error::Result;
use crate::repo::linked_git_dir;
use crate::sys::disk;
use crate::sys::text::as_path;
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
        let name = folder.file_name().unwrap_or_default();
        name.as_encoded_bytes().starts_with(b".wt-")
    };
    let places = near
        .iter()
        .cloned()
        .chain(below)
        .chain(around)
        .chain(carried);
    let found = places.filter(|folder| !is_ours(folder) && claims_it(folder));
    let mut found: BTreeSet<_> = found.map(|folder| disk::real_path(&folder)).collect();
    found.remove(&missing.path);
    Vec::from_iter(found)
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
        } else if missing.is_inside(other) {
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

/// Makes `folder` the place of `checkout`, with all that is nested in it.
pub(crate) fn reattach(repo: &Repository, checkout: &Checkout, folder: &Path) -> Result {
    // Only this link still says where the main worktree was, if that has moved.
    let old_link = GitLink::in_folder(folder).filter(|link| !link.target().exists());
    let old_common_dir = old_link
        .as_ref()
        .and_then(|it| it.target().ancestors().nth(2));
    if let Some(old) = old_common_dir.filter(|it| it.ends_with(".git") && !it.exists())
        && repo.common_dir.ends_with(".git")
    {
        let (from, to) = (disk::parent(old), disk::parent(&repo.common_dir));
        mend(repo, &MovedFolder { from, to }.links(&repo.common_dir))?;
    }

    let (from, to) = (checkout.path.as_path(), folder);
    if from != to {
        mend(repo, &MovedFolder { from, to }.links(&checkout.git_dir))?;
    }
    mend(repo, &broken_submodule_links(folder, &checkout.git_dir))?;
    mend(repo, &GitLink::between(folder, &checkout.git_dir))
}

/// `git worktree repair` leaves these behind. They are found by `.gitmodules`, since nothing says where `folder` was.
pub(crate) fn broken_submodule_links(folder: &Path, git_dir: &Path) -> Vec<GitLink> {
    let Some(gitmodules) = read_config(&folder.join(".gitmodules")) else {
        return Vec::new();
    };
    let is_plain = |path: &Path| {
        path.components()
            .all(|it| matches!(it, Component::Normal(_)))
    };

    let mut broken = Vec::new();
    for section in gitmodules
        .sections_by_name("submodule")
        .into_iter()
        .flatten()
    {
        let (Some(name), Some(path)) = (section.header().subsection_name(), section.value("path"))
        else {
            continue;
        };
        // The file is part of the commit, and must not lead us to write elsewhere.
        let (name, path) = (as_path(name), as_path(&path));
        if !is_plain(name) || !is_plain(path) || !disk::is_file_in(folder, &path.join(".git")) {
            continue;
        }
        let (folder, git_dir) = (folder.join(path), git_dir.join("modules").join(name));
        let git_dir = disk::real_path(&git_dir);
        let is_ours = |link: &GitLink| link.target() == git_dir || !link.target().exists();
        let forth = GitLink::in_folder(&folder).filter(is_ours);
        let Some(forth) = forth.filter(|_| git_dir.join("HEAD").exists()) else {
            continue;
        };

        let back = GitLink::in_git_dir(&git_dir).into_iter();
        let back = back.map(|link| link.leading_to(folder.clone()));
        let links = back.chain([forth.leading_to(git_dir.clone())]);
        broken.extend(links.filter(GitLink::is_broken));
        broken.extend(broken_submodule_links(&folder, &git_dir));
    }
    broken
}
