//! Making a worktree's folder ready beside its place, and taking that back.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::destination::Destination;
use super::format_1;
use crate::Repository;
use crate::error::{OrFail, Result, error};
use crate::ops::remove::clean_up::write_dropped_files;
use crate::ops::remove::point::{Point, beside};
use crate::sys::{disk, files, processes, tree};

pub(super) fn staging_folder(path: &Path, point: &Point) -> PathBuf {
    beside(path, "restore", &point.uid)
}

/// Marks a restore that only attaches a folder, so that whoever finishes it writes no file there.
pub(super) fn in_place_file(point: &Point) -> PathBuf {
    point.folder.join("in-place")
}

/// Marks a restore whose files are new to the disk, so that the index's stat data is out of date.
pub(super) fn rewritten_file(point: &Point) -> PathBuf {
    point.folder.join("rewritten")
}

pub(super) fn stage(repo: &Repository, destination: &Destination) -> Result {
    let Destination {
        point, manifest, ..
    } = destination;
    if destination.is_in_place {
        return files::write_durably(&in_place_file(point), b"");
    }
    files::delete_file(&in_place_file(point))?;

    let _working = repo.context.working("restoring files");
    let staging = staging_folder(&destination.path, point);
    files::create_folder(disk::parent(&staging))?;
    match point.files() {
        Some(files) => move_or_copy(repo, point, &files, &staging),
        None if manifest.has_folder => Err(error!("its files are not there any more")),
        None if manifest.version == 1 => format_1::write_files(repo, point, manifest, &staging),
        None => files::create_folder(&staging),
    }
}

fn move_or_copy(repo: &Repository, point: &Point, files: &Path, staging: &Path) -> Result {
    let mark_as_rewritten =
        || fs::write(rewritten_file(point), "").or_cannot("write in", &point.folder);
    if write_dropped_files(repo, point, files)? {
        mark_as_rewritten()?;
    }

    // The point has the folder, so this can only be an unfinished copy.
    tree::delete(staging)?;
    match fs::rename(files, staging) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {}
        moved => return moved.or_cannot("move", files),
    }

    if let Some(process) = processes::others()
        .iter()
        .find(|process| process.runs_in(files))
    {
        return Err(error!(
            "{} (pid {}) still runs in it, and what it writes would not be copied to another file system",
            process.name, process.pid
        ));
    }
    mark_as_rewritten()?;
    tree::copy(files, staging)
}

/// The staged folder goes back into the point if it came from there, and is deleted if it is a copy.
pub(super) fn unstage(path: &Path, point: &Point) -> Result {
    let staging = staging_folder(path, point);
    if !disk::occupied(&staging) {
        return Ok(());
    }
    let manifest = point.manifest()?;
    if !manifest.has_folder || point.files().is_some() {
        return tree::delete(&staging);
    }

    let places = point.places(&manifest.path);
    let moved =
        fs::rename(&staging, &places.inside).or_else(|_| fs::rename(&staging, &places.hidden));
    moved.or_cannot("move back", &staging)?;
    point.cut_link(&manifest.path);
    Ok(())
}
