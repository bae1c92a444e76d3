//! Putting a worktree back whose removal failed or was cut off.

use std::fs;
use std::path::Path;

use super::point::{Point, beside, free_git_dir};
use crate::Repository;
use crate::error::{OrFail, Result};
use crate::ops::folder;
use crate::repo::linked_git_dir;
use crate::sys::{disk, files};
use crate::write::worktree::links;
use crate::write::{Task, lock_registry};

pub(super) fn roll_back(repo: &Repository, task: Task<'_>, point: &Point) -> Result {
    put_back(repo, point, &task.intent.path)?;
    point.delete()?;
    if repo
        .reopen()?
        .refs
        .get(point.keeper_ref().as_bytes())?
        .is_some()
    {
        task.transaction.delete_ref(point.keeper_ref().as_bytes())?;
    }
    task.finish()
}

/// Moves back whichever of the folder and the git directory has left its place. A name that is taken gets a suffix.
pub(super) fn put_back(repo: &Repository, point: &Point, old_path: &Path) -> Result {
    let _lock = lock_registry(repo)?;
    let places = point.places(old_path);
    let set_aside_by_format_1 = beside(old_path, "trash", &point.uid);
    let moved = places.find().unwrap_or(&set_aside_by_format_1);

    let mut path = old_path.to_owned();
    let is_folder_moved = disk::occupied(moved);
    if is_folder_moved {
        path = folder::first_free(old_path, &[]);
        files::create_folder(disk::parent(&path))?;
        fs::rename(moved, &path).or_cannot("move back", moved)?;
    }

    if !point.is_restorable() {
        if path != old_path {
            let git_dir = disk::real_path(&linked_git_dir(&path.join(".git"))?);
            links::link(&path, &git_dir)?;
        }
        return Ok(());
    }
    let manifest = point.manifest()?;
    let git_dir = free_git_dir(repo, &manifest)?;
    if manifest.has_folder {
        let links = links::Links::like_those_of(&point.git_dir(), &path, &git_dir);
        links.write_dot_git(&path)?;
        links.write_gitdir(&point.git_dir())?;
    }
    fs::rename(point.git_dir(), &git_dir).or_cannot("move back", &point.git_dir())
}
