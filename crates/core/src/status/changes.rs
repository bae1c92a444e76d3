//! How much uncommitted work a worktree has.

/// Counts of uncommitted work, as `git status --porcelain=v2 --no-renames --untracked-files=normal` has them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Files that differ between HEAD and the index.
    pub staged: usize,
    /// Files that differ from the index.
    pub unstaged: usize,
    /// New files, and new folders counted as one.
    pub untracked: usize,
    /// Files with conflicts.
    pub conflicted: usize,
}

impl Changes {
    /// Whether there is any uncommitted work.
    pub fn any(&self) -> bool {
        *self != Self::default()
    }
}
