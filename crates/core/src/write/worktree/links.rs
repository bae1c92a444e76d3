//! The two files that tie a worktree's folder to its git directory, and finding a folder that was moved by hand.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::repo::linked_git_dir;
use crate::sys::text::{as_path, path_bytes};
use crate::sys::{disk, files};
use crate::{Checkout, Repository};

/// Makes `folder` the worktree of `git_dir`. Relative links, which git 2.48 can write, stay relative.
pub(crate) fn link(folder: &Path, git_dir: &Path) -> Result {
    let links = Links::like_those_of(git_dir, folder, git_dir);
    links.write_dot_git(folder)?;
    links.write_gitdir(git_dir)
}

/// The links between a folder and a git directory, either of which may not be in its place yet.
pub(crate) struct Links<'a> {
    pub(crate) folder: &'a Path,
    pub(crate) git_dir: &'a Path,
    pub(crate) is_relative: bool,
}

impl<'a> Links<'a> {
    /// They are relative if the link in the git directory `model` is.
    pub(crate) fn like_those_of(model: &Path, folder: &'a Path, git_dir: &'a Path) -> Self {
        let old_link = disk::read_line(&model.join("gitdir")).unwrap_or_default();
        Self {
            folder,
            git_dir,
            is_relative: !old_link.is_empty() && as_path(&old_link).is_relative(),
        }
    }

    /// Writes the folder's link. `place` is where the folder is now.
    pub(crate) fn write_dot_git(&self, place: &Path) -> Result {
        let target = self.target(self.folder, self.git_dir);
        write_unless_same(&place.join(".git"), &dot_git_contents(&target))
    }

    /// Writes the git directory's link. `place` is where the git directory is now.
    pub(crate) fn write_gitdir(&self, place: &Path) -> Result {
        let target = self.target(self.git_dir, &self.folder.join(".git"));
        write_unless_same(
            &place.join("gitdir"),
            &[path_bytes(&target), b"\n"].concat(),
        )
    }

    fn target(&self, from: &Path, to: &Path) -> PathBuf {
        if self.is_relative {
            disk::relative_path(from, to)
        } else {
            to.to_owned()
        }
    }
}

pub(crate) fn dot_git_contents(git_dir: &Path) -> Vec<u8> {
    [b"gitdir: ", path_bytes(git_dir), b"\n"].concat()
}

/// A link that is right needs no write access.
fn write_unless_same(file: &Path, contents: &[u8]) -> Result {
    if std::fs::read(file).is_ok_and(|old| old == contents) {
        return Ok(());
    }
    files::write_durably(file, contents)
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
