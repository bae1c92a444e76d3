//! What the user asked `git wt-add` for.

use std::ffi::{OsStr, OsString};

/// What a new worktree is to have checked out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Source {
    /// A local branch, or one that a remote has.
    Branch(OsString),
    /// A new branch and where it starts; by default, at the base.
    NewBranch(OsString, Option<OsString>),
    /// A commit, with no branch.
    Detached(OsString),
    /// A new branch with no history.
    Orphan(OsString),
}

impl Source {
    /// The name of something that has to exist already.
    pub(super) fn start(&self) -> Option<&OsStr> {
        match self {
            Self::Branch(name) | Self::Detached(name) | Self::NewBranch(_, Some(name)) => {
                Some(name)
            }
            Self::NewBranch(_, None) | Self::Orphan(_) => None,
        }
    }
}
