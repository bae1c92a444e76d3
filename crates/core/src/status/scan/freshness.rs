//! What a file's stat data says about it, next to its entry in the index.

use gix::index::Entry;
use gix::index::entry::{Flags, Mode};

use super::setup::ScanSetup;
use crate::sys::index_stat::{FileType, IndexStat};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Freshness {
    Unchanged,
    Changed,
    /// Untouched, but from the second in which the index was written. Git goes by whole seconds, so it reads such a
    /// file, and finds it changed if it does not convert back to its blob.
    RacyBySeconds,
    /// Touched within the second that its entry gives. Whether git notices depends on how git was built.
    TouchedWithinSecond,
    /// It has to be read.
    Unknown,
}

impl Freshness {
    /// `index_time` is in seconds and nanoseconds.
    pub(super) fn of(
        entry: &Entry,
        stat: &IndexStat,
        index_time: (i64, u32),
        setup: &ScanSetup,
    ) -> Self {
        // A size of 0 is how git marks an entry whose stat data is not to be trusted.
        let has_other_size = entry.stat.size != 0 && entry.stat.size != stat.size;
        if has_other_size
            || !is_same_kind(entry, stat, setup)
            || entry.flags.contains(Flags::INTENT_TO_ADD)
        {
            return Self::Changed;
        }
        if entry.stat.size == 0 && !entry.id.is_empty_blob() {
            return Self::Unknown;
        }

        // A file as new as the index could have changed again within the same tick.
        let modified = (i64::from(stat.modified.0), stat.modified.1);
        let is_from_earlier_second = modified.0 < index_time.0;
        match stat.matches(&entry.stat) {
            true if is_from_earlier_second => Self::Unchanged,
            true if modified < index_time => Self::RacyBySeconds,
            false if is_from_earlier_second && stat.matches_by_seconds(&entry.stat) => {
                Self::TouchedWithinSecond
            }
            _ => Self::Unknown,
        }
    }
}

fn is_same_kind(entry: &Entry, stat: &IndexStat, setup: &ScanSetup) -> bool {
    match (stat.file_type(), entry.mode) {
        (FileType::Symlink, mode) => mode == Mode::SYMLINK,
        (FileType::RegularFile, Mode::SYMLINK) => !setup.has_symlinks,
        (FileType::RegularFile, mode) => {
            !setup.trusts_executable_bit || stat.is_executable() == (mode == Mode::FILE_EXECUTABLE)
        }
        _ => false,
    }
}
