//! Which pull request a worktree was checked out from. This is known without asking a forge.

use std::path::PathBuf;

use bstr::ByteSlice;

use super::{Branch, Checkout, Repository};
use crate::disk;

impl Checkout {
    /// Holds the number when there is no branch whose settings could.
    pub(crate) fn pull_number_file(&self) -> PathBuf {
        self.git_dir.join("wt-pr")
    }
}

impl Repository {
    pub(crate) fn pull_number(&self, checkout: &Checkout) -> Option<u64> {
        match &checkout.branch {
            Some(branch) => self.pull_number_of(branch),
            None => number(&disk::read_line(&checkout.pull_number_file()).ok()?),
        }
    }

    /// From our own setting, which git carries through a rename, or from how `gh pr checkout` sets a branch up.
    pub(crate) fn pull_number_of(&self, branch: &Branch) -> Option<u64> {
        if let Some(recorded) = self.config.of_branch(branch, "wtPr") {
            return number(&recorded);
        }
        let merge = self.config.of_branch(branch, "merge")?;
        let rest = merge.strip_prefix(b"refs/pull/").or_else(|| merge.strip_prefix(b"refs/merge-requests/"))?;
        number(rest.strip_suffix(b"/head")?)
    }
}

fn number(digits: &[u8]) -> Option<u64> {
    digits.to_str().ok()?.parse().ok()
}
