//! Looking up many paths below one open folder. Most of a list's time is spent in these calls.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use bstr::BString;
use rustix::fs::{AtFlags, Dir, Mode, OFlags};
use rustix::io::Errno;

use super::index_stat::{FileType, IndexStat};

/// An open folder to look paths up from. Opening one takes two system calls, and saves the kernel a step in every
/// lookup below it, so only folders with many files are opened.
///
/// Every path is relative to the root, whichever folder is asked. A folder's may end in a slash.
pub(crate) struct Anchor {
    folder: OwnedFd,
    /// The length of the folder's own path, trailing slash included.
    depth: usize,
}

impl Anchor {
    pub(crate) fn root(path: &Path) -> io::Result<Self> {
        let folder = File::open(path)?.into();
        Ok(Self { folder, depth: 0 })
    }

    /// Opens the folder `path`, which is empty or ends in a slash.
    pub(crate) fn below(&self, path: &[u8]) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(Self {
            folder: rustix::fs::openat(&self.folder, self.relative(path), flags, Mode::empty())?,
            depth: path.len(),
        })
    }

    /// A link is not followed. `None` if there is no such file.
    #[inline]
    pub(crate) fn stat(&self, path: &[u8]) -> io::Result<Option<IndexStat>> {
        match rustix::fs::statat(&self.folder, self.relative(path), AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => Ok(None),
            found => Ok(Some(found?.into())),
        }
    }

    /// The name and kind of all that is in the folder `path`, which is empty or ends in a slash.
    pub(crate) fn list(&self, path: &[u8]) -> io::Result<Vec<(BString, FileType)>> {
        let mut contents = Vec::new();
        for entry in Dir::new(self.below(path)?.folder)? {
            let entry = entry?;
            let name = entry.file_name().to_bytes();
            let kind = match entry.file_type() {
                _ if matches!(name, b"." | b"..") => continue,
                FileType::Unknown => self
                    .stat(&[path, name].concat())?
                    .map_or(FileType::Unknown, |stat| stat.file_type()),
                kind => kind,
            };
            contents.push((name.into(), kind));
        }
        Ok(contents)
    }

    /// With no trailing slash, which would make the kernel follow a link.
    #[inline]
    fn relative<'p>(&self, path: &'p [u8]) -> &'p [u8] {
        match path.get(self.depth..).unwrap_or_default() {
            [] => b".",
            [name @ .., b'/'] | name => name,
        }
    }
}
