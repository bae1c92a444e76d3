//! What is on disk, as plain data for the rules of numbering.

use std::path::{Path, PathBuf};

use jiff::Timestamp;

use super::Stamp;
use super::cache::Entry;

/// A repository and its linked worktrees, as found on disk.
pub(super) struct WorktreeInventory<'a> {
    pub(super) common_dir: &'a Path,
    pub(super) repo_path: String,
    pub(super) origin_url: Option<String>,
    /// Whether other repositories may have entries in the same cache.
    pub(super) is_shared: bool,
    /// The highest ID known to have been given, whatever the cache says.
    pub(super) highest_id: u64,
    pub(super) now: Timestamp,
    pub(super) seen: Vec<Seen>,
    pub(super) exists: &'a dyn Fn(&Path) -> bool,
    pub(super) new_uid: &'a dyn Fn() -> String,
}

/// A linked worktree, or a restore point.
pub(super) struct Seen {
    pub(super) path: String,
    pub(super) git_dir: PathBuf,
    pub(super) branch: SeenBranch,
    pub(super) pull_number: Option<u64>,
    pub(super) stamp: Option<Stamp>,
    /// There is a stamp, but it cannot be read.
    pub(super) is_stamp_damaged: bool,
    pub(super) removed_at: Option<Timestamp>,
}

pub(super) enum SeenBranch {
    /// `None` for a detached HEAD.
    Known(Option<String>),
    /// As during a bisect.
    Unknown,
}

impl WorktreeInventory<'_> {
    pub(super) fn stamps(&self) -> impl Iterator<Item = &Stamp> {
        self.seen.iter().filter_map(|seen| seen.stamp.as_ref())
    }

    pub(super) fn owns(&self, entry: &Entry) -> bool {
        if !self.is_shared {
            return true;
        }
        match entry.common_dir() {
            Some(common_dir) => common_dir.as_os_str() == self.common_dir.as_os_str(),
            None => entry.repo_path.as_ref() == Some(&self.repo_path),
        }
    }

    /// Whether `entry` can be ours although it may name another place: a copy of a repository must not claim
    /// the original's entries, but a moved one keeps its own.
    pub(super) fn may_claim(&self, entry: &Entry) -> bool {
        let repository = entry
            .common_dir()
            .or(entry.repo_path.as_deref().map(Path::new));
        self.owns(entry) || !repository.is_some_and(self.exists)
    }
}

pub(super) fn folder_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
