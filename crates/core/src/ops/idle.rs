//! Whether a worktree is in the middle of something.

use crate::error::{Result, error};
use crate::{Worktree, quote};

impl Worktree {
    /// Fails if a sync or one of git's operations is under way.
    pub(super) fn ensure_idle(&self) -> Result {
        if self.is_syncing {
            let finish = format!("git wt-sync --continue {}", self.target());
            return Err(error!("git wt-sync is under way").hint("to finish that", finish));
        }
        let Some(operation) = self.operation else {
            return Ok(());
        };
        let status = format!("git -C {} status", quote(&self.path));
        Err(error!("git {} is under way", operation.name()).hint("to see how to end it", status))
    }
}
