//! The files of a restore point in format 1, which has copies of some and lists of the others.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use gix::index::entry::Mode;
use rayon::prelude::*;

use crate::error::{OrFail, Result};
use crate::repo::Objects;
use crate::sys::text::{as_path, records};
use crate::sys::{disk, files, modes, tree};
use crate::write::restore_point::point::index_in;
use crate::write::restore_point::{Manifest, RestorePoint};
use crate::{Oid, Repository};

/// Writes all but the [`filtered_files`] into `staging`.
pub(super) fn write_files(
    repo: &Repository,
    point: &RestorePoint,
    manifest: &Manifest,
    staging: &Path,
) -> Result {
    tree::delete(staging)?;
    files::create_folder(staging)?;
    write_verbatim_files(repo, point, staging)?;
    copy_saved_files(point, staging)?;

    for (folder, _) in &manifest.folders {
        files::create_folder(&staging.join(folder.as_path()))?;
    }
    Ok(())
}

/// The files that git has to check out through their filter.
pub(super) fn filtered_files(point: &RestorePoint) -> Result<Vec<PathBuf>> {
    read_list(point, "filtered")
}

/// This comes last, because a folder may be read-only.
pub(super) fn set_folder_modes(manifest: &Manifest, top: &Path) -> Result {
    for (folder, mode) in manifest.folders.iter().rev() {
        let folder = top.join(folder.as_path());
        if folder.exists() {
            files::set_permissions(&folder, *mode)?;
        }
    }
    Ok(())
}

/// Not by git, whose line-end conversion need not give back the bytes that were there.
fn write_verbatim_files(repo: &Repository, point: &RestorePoint, staging: &Path) -> Result {
    let index = index_in(repo, &point.git_dir())?;
    let verbatim: HashSet<PathBuf> = read_list(point, "verbatim")?.into_iter().collect();

    let write = |objects: &mut Objects, entry: &gix::index::Entry| {
        let path = staging.join(as_path(entry.path(&index)));
        let contents = objects.blob(Oid(entry.id))?;
        let is_executable = entry.mode == Mode::FILE_EXECUTABLE;
        let mode = if is_executable { 0o777 } else { 0o666 };

        files::create_folder(disk::parent(&path))?;
        modes::create_file(&path, mode, &contents)
    };
    let entries = index.entries().par_iter();
    let entries = entries.filter(|entry| verbatim.contains(as_path(entry.path(&index))));
    entries.try_for_each_init(|| repo.objects(), write)
}

fn copy_saved_files(point: &RestorePoint, staging: &Path) -> Result {
    let saved = point.folder.join("files");
    if !saved.exists() {
        return Ok(());
    }
    for name in tree::files_in(&saved)? {
        let copy = staging.join(&name);
        files::copy(&saved.join(name), &copy)?;
        // The point is about to go, so this copy must be as safe as that one was.
        files::flush(&copy)?;
    }
    Ok(())
}

fn read_list(point: &RestorePoint, name: &str) -> Result<Vec<PathBuf>> {
    let file = point.folder.join(name);
    let list = fs::read(&file).or_cannot("read", &file)?;
    Ok(records(&list)
        .map(|path| as_path(path).to_owned())
        .collect())
}
