//! `wt/discarded/`: folders that belong to no restore point any more, and only wait to be deleted.
//!
//! One that is on another file system stays there under a hidden name, and the trash has a link to it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Repository;
use crate::error::{Error, OrFail, Result};
use crate::sys::lock::Lock;
use crate::sys::{disk, files, modes, tree};
use crate::write::lock_registry;
use crate::write::restore_point::point::{beside, may_be_on_absent_drive};

const PURPOSE: &str = "discarded";

fn trash_dir(repo: &Repository) -> PathBuf {
    repo.state_dir().join("discarded")
}

/// Takes `folder`, which is the removed worktree's folder `top` or lies in it, away in one rename.
pub(crate) fn move_to_trash(
    repo: &Repository,
    top: &Path,
    folder: &Path,
    _registry: &Lock,
) -> Result {
    let trash = trash_dir(repo);
    modes::create_private_folder(&trash)?;

    let name = disk::unique_name();
    let entry = trash.join(&name);
    let moved = fs::rename(folder, &entry);
    if moved.is_ok() || top.starts_with(repo.state_dir()) {
        return moved.or_cannot("delete", folder);
    }

    let hidden = beside(top, PURPOSE, &name);
    files::symlink(&hidden, &entry)?;
    let moved = fs::rename(folder, &hidden);
    if moved.is_err() {
        files::delete_file(&entry)?;
    }
    moved.or_cannot("delete", folder)
}

pub(super) struct TrashItem {
    entry: PathBuf,
    /// The entry itself, or the hidden folder that it leads to.
    pub(super) folder: PathBuf,
}

/// What is in the trash and within reach.
pub(super) fn contents(repo: &Repository) -> Vec<TrashItem> {
    let item = |entry: PathBuf| {
        let name = entry.file_name()?.to_str()?;
        // No link is followed but one that we have made.
        let target = entry.read_link().ok();
        let hidden = target.filter(|target| *target == beside(target, PURPOSE, name));
        if hidden.as_deref().is_some_and(may_be_on_absent_drive) {
            return None;
        }
        let folder = hidden.unwrap_or_else(|| entry.clone());
        Some(TrashItem { entry, folder })
    };
    let entries = disk::children(&trash_dir(repo));
    entries.into_iter().filter_map(item).collect()
}

/// Deletes what it can, and returns why it could not delete the rest.
pub(super) fn empty(repo: &Repository) -> Vec<Error> {
    // Under the lock, no link is still waiting for its folder.
    let items = match lock_registry(repo) {
        Ok(_lock) => contents(repo),
        Err(error) => return vec![error],
    };
    let delete =
        |item: &TrashItem| tree::delete(&item.folder).and_then(|()| tree::delete(&item.entry));
    items.iter().filter_map(|item| delete(item).err()).collect()
}
