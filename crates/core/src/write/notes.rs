//! Git's notes, which follow a commit when it is rewritten.

use crate::Worktree;
use crate::error::Result;

impl Worktree {
    /// Copies notes as `git rebase` would. `rewritten` has a line for each commit, with its old hash and its new one.
    pub(crate) fn copy_notes(&self, rewritten: &str) -> Result {
        let git = self.git().args(["notes", "copy", "--for-rewrite=rebase"]);
        git.input(rewritten).run().map(drop)
    }
}
