//! Telling whether git, or another command, has changed a worktree's git directory since it was checked.

use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use walkdir::{DirEntry, WalkDir};

use crate::sys::stat::Stat;

/// The stat data of a git directory's files. Moving the directory changes none of it.
#[derive(Clone)]
pub(crate) struct GitDirState {
    files: Vec<(PathBuf, Option<Stat>)>,
    index: Option<Stat>,
}

impl GitDirState {
    pub(crate) fn of(git_dir: &Path) -> Self {
        let with_stat = |file: &PathBuf| {
            let name = file.strip_prefix(git_dir).unwrap_or(file);
            (name.to_owned(), Stat::of(file))
        };
        Self {
            files: state_files(git_dir).iter().map(with_stat).collect(),
            index: Stat::of(&git_dir.join("index")),
        }
    }

    /// An editor's `git status` rewrites the index, so `has_same_entries` is asked if that file is another.
    pub(super) fn is_still(&self, git_dir: &Path, has_same_entries: impl FnOnce() -> bool) -> bool {
        let now = Self::of(git_dir);
        now.files == self.files && (now.index == self.index || has_same_entries())
    }
}

/// The files that hold refs, reflogs, settings and the state of operations, and all that we do not know.
pub(super) fn state_files(git_dir: &Path) -> Vec<PathBuf> {
    let entries = WalkDir::new(git_dir).sort_by_file_name().into_iter();
    let entries = entries.filter_entry(is_state).flatten();
    entries
        .filter(|entry| entry.file_type().is_file() || entry.file_type().is_symlink())
        .map(DirEntry::into_path)
        .collect()
}

/// Not other repositories, indexes, or what changes while nobody works in the worktree.
fn is_state(entry: &DirEntry) -> bool {
    const NAMES: [&str; 3] = ["modules", "lfs", "index"];
    const PREFIXES: [&str; 4] = ["sharedindex", "wt-index-", "fsmonitor", "wt-background"];
    let name = entry.file_name().as_encoded_bytes();
    let is_other = NAMES.iter().any(|other| name == other.as_bytes())
        || PREFIXES.iter().any(|prefix| name.starts_with_str(prefix))
        || name.ends_with(b".lock");
    entry.depth() != 1 || !is_other
}
