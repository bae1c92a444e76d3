//! Exchanging files for their new versions, and back. Nothing is overwritten: what was in a file's place ends up in
//! its slot, where it can be examined.

use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::fs::{CWD, RenameFlags, renameat_with};
use rustix::io::Errno;
use serde::{Deserialize, Serialize};
use walkdir::WalkDir;

use crate::sys::disk;
use crate::sys::text::Bytes;

/// Enough of a file's stat data to see a write. A rename changes none of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stat {
    inode: u64,
    mode: u32,
    size: u64,
    modified: (i64, i64),
}

impl Stat {
    /// `None` if there is nothing, or a folder.
    pub(super) fn of(path: &Path) -> Option<Self> {
        let file = path.symlink_metadata().ok().filter(|file| !file.is_dir())?;
        Some(Self {
            inode: file.ino(),
            mode: file.mode(),
            size: file.len(),
            modified: (file.mtime(), file.mtime_nsec()),
        })
    }
}

/// One file to be added, replaced or deleted.
#[derive(Serialize, Deserialize)]
pub(super) struct Exchange {
    /// Relative to the worktree.
    pub(super) path: Bytes,
    /// Has the new version before the exchange, and the old one after it.
    pub(super) slot: Bytes,
    pub(super) old: Option<Stat>,
    pub(super) new: Option<Stat>,
}

impl Exchange {
    /// Whether the file in the worktree is the one that was looked at.
    pub(super) fn is_as_before(&self, root: &Path) -> bool {
        self.old.is_none() || Stat::of(&root.join(self.path.as_path())) == self.old
    }

    /// Returns whether the file was still as it had been looked at. If not, the caller reverts.
    pub(super) fn apply(&self, root: &Path) -> io::Result<bool> {
        let (file, slot) = (root.join(self.path.as_path()), self.slot.as_path());
        if file.is_dir() && !file.is_symlink() && self.old.is_some() {
            return Ok(false);
        }
        let moved = match (self.old, self.new) {
            (Some(_), Some(_)) => exchange(&file, slot),
            (Some(_), None) => rename_to_new_name(&file, slot),
            (None, _) => place(root, self.path.as_path(), slot),
        };
        match moved {
            Ok(()) => Ok(Stat::of(slot) == self.old),
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::AlreadyExists
                ) =>
            {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    /// Puts the old version back, unless someone has written to the new one. It goes by what is on the disk, so it can
    /// be called after a crash, and for an exchange that was never applied.
    pub(super) fn revert(&self, root: &Path) -> io::Result<()> {
        let (path, slot) = (self.path.as_path(), self.slot.as_path());
        let file = root.join(path);
        let in_slot = Stat::of(slot);
        if in_slot == self.new {
            return Ok(());
        }
        if in_slot.is_some() && !disk::occupied(&file) {
            return place(root, path, slot);
        }
        if Stat::of(&file) != self.new {
            return Ok(());
        }
        match (in_slot, self.new) {
            (Some(_), Some(_)) => exchange(&file, slot),
            (Some(_), None) => place(root, path, slot),
            (None, _) if self.old.is_some() => Ok(()),
            (None, _) => {
                rename_to_new_name(&file, slot)?;
                delete_empty_folders(root, disk::parent(path));
                Ok(())
            }
        }
    }

    /// Whether the slot has something other than `expected`, and so may have the only copy of someone's work.
    pub(super) fn slot_differs_from(&self, expected: Option<Stat>) -> bool {
        Stat::of(self.slot.as_path()).is_some_and(|found| Some(found) != expected)
    }
}

/// Moves `slot` to a path where there is nothing, or only empty folders.
fn place(root: &Path, path: &Path, slot: &Path) -> io::Result<()> {
    if disk::is_blocked(root, path) {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    let file = root.join(path);
    fs::create_dir_all(disk::parent(&file))?;
    let folders = WalkDir::new(&file)
        .follow_root_links(false)
        .contents_first(true)
        .into_iter()
        .flatten();
    for folder in folders.filter(|entry| entry.file_type().is_dir()) {
        // If it is not empty, the rename says so.
        let _ = fs::remove_dir(folder.path());
    }
    rename_to_new_name(slot, &file)
}

/// Deletes `folder` and those above it for as long as they are empty. As in git, the current folder stays.
pub(super) fn delete_empty_folders(root: &Path, folder: &Path) {
    if disk::is_blocked(root, folder) {
        return;
    }
    let current = std::env::current_dir().ok();
    for folder in folder
        .ancestors()
        .filter(|folder| !folder.as_os_str().is_empty())
    {
        let folder = root.join(folder);
        if current.as_ref() == Some(&folder) || fs::remove_dir(folder).is_err() {
            break;
        }
    }
}

/// Network file systems, among others, know only the plain rename.
fn is_unsupported(error: Errno) -> bool {
    [Errno::INVAL, Errno::NOSYS, Errno::NOTSUP].contains(&error)
}

fn rename_to_new_name(from: &Path, to: &Path) -> io::Result<()> {
    match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        Err(error) if is_unsupported(error) && disk::occupied(to) => {
            Err(io::ErrorKind::AlreadyExists.into())
        }
        Err(error) if is_unsupported(error) => fs::rename(from, to),
        renamed => Ok(renamed?),
    }
}

fn exchange(file: &Path, slot: &Path) -> io::Result<()> {
    match renameat_with(CWD, file, CWD, slot, RenameFlags::EXCHANGE) {
        Err(error) if is_unsupported(error) => {
            let incoming = slot.with_file_name(disk::unique_name());
            fs::rename(slot, &incoming)?;
            fs::rename(file, slot)?;
            rename_to_new_name(&incoming, file)
        }
        exchanged => Ok(exchanged?),
    }
}
