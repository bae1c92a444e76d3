//! Stat data, cut to the widths that the index stores.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustix::fs::{AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

/// A clock that counts in nanoseconds still ticks only every few milliseconds.
pub(super) const FINE_TICK: Duration = Duration::from_millis(20);
/// FAT counts in steps of two seconds.
const COARSE_TICK: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Hash)]
pub(super) struct Stat {
    pub(super) modified: (u32, u32),
    changed: (u32, u32),
    inode: u32,
    pub(super) size: u32,
    mode: u32,
    /// Of a folder this says nothing.
    pub(super) has_hard_links: bool,
}

impl Stat {
    /// Of `name` in `folder`, not following a link; `None` if there is no such file.
    fn at(folder: BorrowedFd<'_>, name: &[u8]) -> Result<Option<Self>, Errno> {
        if_present(rustix::fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW).map(Self::from))
    }

    pub(super) fn file_type(&self) -> FileType {
        FileType::from_raw_mode(self.mode as _)
    }

    pub(super) fn is_executable(&self) -> bool {
        self.mode & 0o100 != 0
    }

    pub(super) fn matches(&self, recorded: &gix::index::entry::Stat) -> bool {
        self.modified == (recorded.mtime.secs, recorded.mtime.nsecs)
            && self.changed == (recorded.ctime.secs, recorded.ctime.nsecs)
            && (self.inode, self.size) == (recorded.ino, recorded.size)
    }

    pub(super) fn matches_by_seconds(&self, recorded: &gix::index::entry::Stat) -> bool {
        (self.modified.0, self.changed.0) == (recorded.mtime.secs, recorded.ctime.secs)
            && (self.inode, self.size) == (recorded.ino, recorded.size)
    }

    /// Whether any change after `moment` is sure to show in the stat data. Only then may a fact be keyed by it.
    pub(super) fn is_settled_at(&self, moment: SystemTime) -> bool {
        let (seconds, nanoseconds) = self.changed;
        let tick = if nanoseconds == 0 {
            COARSE_TICK
        } else {
            FINE_TICK
        };
        UNIX_EPOCH + Duration::new(seconds.into(), nanoseconds) + tick < moment
    }
}

impl From<rustix::fs::Stat> for Stat {
    #[allow(clippy::unnecessary_cast, reason = "the widths differ between systems")]
    fn from(stat: rustix::fs::Stat) -> Self {
        Self {
            modified: (stat.st_mtime as u32, stat.st_mtime_nsec as u32),
            changed: (stat.st_ctime as u32, stat.st_ctime_nsec as u32),
            inode: stat.st_ino as u32,
            size: size_in_index(stat.st_size as u64),
            mode: stat.st_mode as u32,
            has_hard_links: stat.st_nlink > 1,
        }
    }
}

/// The index keeps 32 bits of a size, but never 0 for a file that has contents.
fn size_in_index(size: u64) -> u32 {
    match size as u32 {
        0 if size != 0 => 0x8000_0000,
        low_bits => low_bits,
    }
}

/// An open folder to look paths up from. Opening one takes two system calls, and saves the kernel a step in every
/// lookup below it, so only folders with many files are opened.
#[derive(Clone, Copy)]
pub(super) struct Anchor<'a> {
    pub(super) folder: BorrowedFd<'a>,
    /// The length of the folder's own path within the worktree, trailing slash included.
    pub(super) depth: usize,
}

impl Anchor<'_> {
    /// `path` is relative to the worktree. A folder's may end in a slash.
    pub(super) fn stat(self, path: &[u8]) -> Result<Option<Stat>, Errno> {
        Stat::at(self.folder, self.relative(path))
    }

    pub(super) fn open_folder(self, path: &[u8]) -> Result<OwnedFd, Errno> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        rustix::fs::openat(self.folder, self.relative(path), flags, Mode::empty())
    }

    /// With no trailing slash, which would make the kernel follow a link.
    fn relative(self, path: &[u8]) -> &[u8] {
        match path.get(self.depth..).unwrap_or_default() {
            [] => b".",
            [name @ .., b'/'] | name => name,
        }
    }
}

fn if_present<T>(result: Result<T, Errno>) -> Result<Option<T>, Errno> {
    match result {
        Err(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => Ok(None),
        other => other.map(Some),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_multiple_of_four_gibibytes_is_stored_as_git_stores_it() {
        let cases = [
            (0, 0),
            (7, 7),
            (4 << 30, 0x8000_0000),
            ((4 << 30) + 7, 7),
            (8 << 30, 0x8000_0000),
        ];
        for (size, stored) in cases {
            assert_eq!(size_in_index(size), stored, "{size}");
        }
    }
}
