//! All that a scan's result depends on, other than what is in the folders that it read.

use std::path::Path;

use bstr::BString;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Inputs {
    /// Of the index, HEAD, the settings and the rule files outside the worktree. `None` if the index is too new to
    /// be known again by its stat data.
    pub(super) fingerprint: Option<u64>,
    pub(super) nested: Vec<NestedGitDir>,
}

/// A folder with a `.git` in it. Its path is from the top of the worktree.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum NestedGitDir {
    Untracked { path: BString, is_repository: bool },
    Submodule { path: BString, inputs: Inputs },
}

pub(super) fn is_repository(folder: &Path) -> bool {
    gix::discover::is_git(&folder.join(".git")).is_ok()
}
