//! Which worktrees a sweep takes.

use jiff::Timestamp;

use crate::Row;

/// A sweep takes the worktrees that fit any of these.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Sweep {
    /// Its work has reached the base.
    pub merged: bool,
    /// It has not been used for `wt.staleDays`.
    pub stale: bool,
}

impl Sweep {
    /// Whether the sweep takes this worktree, provided that it is clean.
    pub fn takes(self, row: &Row, now: Timestamp) -> bool {
        let is_due = (self.merged && row.merged().is_some()) || (self.stale && row.is_old(now));
        let is_protected = |branch| row.worktree.repo.is_protected(branch) != Ok(false);
        is_due && !row.worktree.is_main && !row.worktree.branch.as_ref().is_some_and(is_protected)
    }
}
