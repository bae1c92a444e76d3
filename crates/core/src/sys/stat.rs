//! What the system knows about a file, without its contents.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// Enough of a file's stat data to see a write. A rename changes none of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stat {
    inode: u64,
    mode: u32,
    size: u64,
    modified: (i64, i64),
}

impl Stat {
    /// `None` if there is nothing, or a folder.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let file = path.symlink_metadata().ok().filter(|file| !file.is_dir())?;
        Some(Self {
            inode: file.ino(),
            mode: file.mode(),
            size: file.len(),
            modified: (file.mtime(), file.mtime_nsec()),
        })
    }
}

/// Tells a file from all others, whatever its names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FileId {
    pub(crate) device: u64,
    pub(crate) inode: u64,
}

impl FileId {
    /// A link is not followed.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        path.symlink_metadata().ok().as_ref().map(Self::from)
    }
}

impl From<&Metadata> for FileId {
    fn from(file: &Metadata) -> Self {
        Self {
            device: file.dev(),
            inode: file.ino(),
        }
    }
}

/// The bits that `chmod` sets.
pub(crate) fn permissions(file: &Metadata) -> u32 {
    file.mode() & 0o7777
}

/// Whether the file belongs to the user that we run as.
pub(crate) fn is_ours(file: &Metadata) -> bool {
    file.uid() == rustix::process::geteuid().as_raw()
}
