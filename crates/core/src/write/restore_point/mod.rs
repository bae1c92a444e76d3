//! Restore points: removing a worktree into one, bringing it back, and freeing the space. See docs/restore-points.md.
