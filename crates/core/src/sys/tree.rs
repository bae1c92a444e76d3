//! Measuring, copying and deleting whole folders. No link is followed.

use std::collections::HashSet;
use std::ffi::{CString, OsStr};
use std::fmt;
use std::fs::{self, File};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, Dir, FileType, Mode, OFlags, chmodat, fstat, openat, statat, unlinkat};
use rustix::io::Errno;
use walkdir::WalkDir;

use super::text::os_str;
use crate::error::{OrFail, Result};
use crate::sys::{disk, files};

/// The unit of `st_blocks`.
const BLOCK_BYTES: u64 = 512;

/// An amount of disk space in bytes, which is displayed as "1.5 MiB".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [("TiB", 40), ("GiB", 30), ("MiB", 20)];
        match units.into_iter().find(|(_, bits)| self.0 >> bits > 0) {
            Some((unit, bits)) => write!(f, "{:.1} {unit}", self.0 as f64 / f64::exp2(bits.into())),
            None => write!(f, "{} KiB", self.0.div_ceil(1024)),
        }
    }
}

/// The space that `root` takes, as `du -x` counts it. What cannot be read counts as nothing.
pub(crate) fn size(root: &Path) -> Size {
    let walk = WalkDir::new(root).follow_root_links(false);
    let entries = walk.same_file_system(true).into_iter().flatten();
    let mut counted = HashSet::new();
    let files = entries
        .filter_map(|entry| entry.metadata().ok())
        .filter(|file| file.nlink() == 1 || counted.insert(file.ino()));
    Size(files.map(|file| file.blocks() * BLOCK_BYTES).sum())
}

/// All below `root` but the folders, relative to it. Fails if a part cannot be read.
pub(crate) fn files_in(root: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in WalkDir::new(root) {
        let entry = entry.or_cannot("read", root)?;
        if !entry.file_type().is_dir() {
            files.extend(entry.path().strip_prefix(root).map(Path::to_owned));
        }
    }
    Ok(files)
}

/// Copies a folder with its modes and its files' times, and flushes the copy. Sockets and pipes are left out.
pub(crate) fn copy(from: &Path, to: &Path) -> Result {
    let mut folders = Vec::new();
    for entry in WalkDir::new(from) {
        let entry = entry.or_cannot("read", from)?;
        let copy = to.join(entry.path().strip_prefix(from).unwrap_or(entry.path()));
        let kind = entry.file_type();
        if kind.is_dir() {
            files::create_folder(&copy)?;
            let folder = entry.metadata().or_cannot("read", entry.path())?;
            folders.push((copy, folder.permissions()));
        } else if kind.is_file() || kind.is_symlink() {
            files::copy(entry.path(), &copy)?;
        }
    }
    files::flush_tree(to)?;

    // Last, and from the inside out, because a folder may be read-only.
    for (folder, permissions) in folders.into_iter().rev() {
        fs::set_permissions(&folder, permissions).or_cannot("set the mode of", &folder)?;
    }
    Ok(())
}

/// Deletes all of `root` that can be deleted, and fails if anything is left. It never crosses a mount.
pub(crate) fn delete(root: &Path) -> Result {
    let parent = disk::if_present(File::open(disk::parent(root))).or_cannot("delete", root)?;
    let (Some(parent), Some(name)) = (parent, root.file_name()) else {
        return Ok(());
    };
    delete_entry(parent.as_fd(), name).or_cannot("delete", root)
}

/// Works from open folders, so that swapping a folder for a link cannot lead it elsewhere.
fn delete_entry(parent: BorrowedFd<'_>, name: &OsStr) -> Result<(), Errno> {
    let refusal = match unlinkat(parent, name, AtFlags::empty()) {
        Ok(()) | Err(Errno::NOENT) => return Ok(()),
        Err(refusal) => refusal,
    };
    // A mount point of any kind answers "busy", and so is never entered.
    match unlinkat(parent, name, AtFlags::REMOVEDIR) {
        Ok(()) | Err(Errno::NOENT) => Ok(()),
        Err(Errno::NOTEMPTY | Errno::EXIST) => {
            delete_contents(parent, name)?;
            unlinkat(parent, name, AtFlags::REMOVEDIR)
        }
        Err(Errno::NOTDIR) => Err(refusal),
        Err(other) => Err(other),
    }
}

fn delete_contents(parent: BorrowedFd<'_>, name: &OsStr) -> Result<(), Errno> {
    let found = statat(parent, name, AtFlags::SYMLINK_NOFOLLOW)?;
    if FileType::from_raw_mode(found.st_mode) != FileType::Directory {
        return Err(Errno::NOTDIR);
    }
    if found.st_dev != fstat(parent)?.st_dev {
        return Err(Errno::XDEV);
    }
    if !Mode::from_raw_mode(found.st_mode).contains(Mode::RWXU) {
        // If it is someone else's, the next steps say so.
        let _ = chmodat(parent, name, Mode::RWXU, AtFlags::empty());
    }

    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let folder = openat(parent, name, flags, Mode::empty())?;
    let names: Vec<CString> = Dir::read_from(&folder)?
        .map(|entry| Ok(entry?.file_name().to_owned()))
        .collect::<Result<_, Errno>>()?;

    let mut outcome = Ok(());
    for name in names.iter().map(|name| os_str(name.to_bytes())) {
        if name != "." && name != ".." {
            outcome = outcome.and(delete_entry(folder.as_fd(), name));
        }
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_shown_in_the_largest_unit_that_fits() {
        let cases = [
            (0, "0 KiB"),
            (1, "1 KiB"),
            (3 << 19, "1.5 MiB"),
            (2 << 30, "2.0 GiB"),
        ];
        for (bytes, shown) in cases {
            assert_eq!(Size(bytes).to_string(), shown);
        }
    }
}
