//! Making a worktree's folder ready beside its place, and taking that back.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::format_1;
use crate::Repository;
use crate::error::{OrFail, Result, error};
use crate::sys::processes::{self, Process};
use crate::sys::{disk, files, tree};
use crate::write::restore_point::attach::cut_link;
use crate::write::restore_point::clean_up::write_dropped_files;
use crate::write::restore_point::point::beside;
use crate::write::restore_point::{RestorePoint, SavedWorktree};

pub(super) fn staging_folder(path: &Path, point: &RestorePoint) -> PathBuf {
    beside(path, "restore", &point.uid)
}

/// Says that the worktree's folder has come back by itself, so that no file is to be written in it.
pub(super) fn in_place_file(point: &RestorePoint) -> PathBuf {
    point.folder.join("in-place")
}

pub(super) fn stage(repo: &Repository, saved: &SavedWorktree, path: &Path) -> Result {
    let SavedWorktree { point, manifest } = saved;
    files::delete_file(&in_place_file(point))?;

    let _working = repo.context.working("restoring files");
    let staging = staging_folder(path, point);
    files::create_folder(disk::parent(&staging))?;
    match saved.files() {
        Some(files) => {
            write_dropped_files(repo, point, &files)?;
            move_or_copy(&files, &staging)
        }
        None if manifest.has_folder => Err(error!("its files are not there any more")),
        None if manifest.version == 1 => format_1::write_files(repo, point, manifest, &staging),
        None => files::create_folder(&staging),
    }
}

fn move_or_copy(files: &Path, staging: &Path) -> Result {
    // The point has the folder, so this can only be an unfinished copy.
    tree::delete(staging)?;
    match fs::rename(files, staging) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {}
        moved => return moved.or_cannot("move", files),
    }
    ensure_no_writer(files)?;
    tree::copy(files, staging)
}

/// For a folder that has to be copied, and is deleted afterwards.
pub(super) fn ensure_no_writer(files: &Path) -> Result {
    let uses_it = |process: &Process| {
        let is_inside = |file: &PathBuf| file.starts_with(files);
        process.runs_in(files) || process.open_files().iter().any(is_inside)
    };
    match processes::others().into_iter().find(uses_it) {
        Some(Process { name, pid, .. }) => Err(error!(
            "{name} (pid {pid}) still runs in it, and what it writes would not be copied to another file system"
        )),
        None => Ok(()),
    }
}

/// The staged folder goes back into the point if it came from there, and is deleted if it is a copy.
pub(super) fn unstage(path: &Path, point: &RestorePoint) -> Result {
    let staging = staging_folder(path, point);
    if !disk::occupied(&staging) {
        return Ok(());
    }
    let saved = point.clone().read()?;
    if !saved.manifest.has_folder || saved.files().is_some() {
        return tree::delete(&staging);
    }

    let places = saved.places();
    let moved =
        fs::rename(&staging, &places.inside).or_else(|_| fs::rename(&staging, &places.hidden));
    moved.or_cannot("move back", &staging)?;
    cut_link(point, &saved.manifest.path);
    Ok(())
}
