//! What is to be made, and what came of it.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::repo::{BranchSettings, NamedRef};
use crate::{Branch, Error, Oid, Worktree};

/// Choices that every way of making a worktree offers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CreateOptions {
    /// The folder, in place of the one that the settings give.
    pub path: Option<PathBuf>,
    /// Leave the folder empty.
    pub no_checkout: bool,
    /// Do not run `wt.postAdd` or `wt.background`.
    pub no_hooks: bool,
}

/// The worktree that was asked for.
#[non_exhaustive]
pub struct Added {
    /// It exists, even if `setup_failure` is set.
    pub worktree: Worktree,
    /// Why copying files into it, or a hook, failed.
    pub setup_failure: Option<Error>,
}

impl Added {
    pub(in crate::ops) fn ready(worktree: Worktree) -> Self {
        Self {
            worktree,
            setup_failure: None,
        }
    }
}

#[derive(Clone)]
pub(in crate::ops) enum Head {
    Existing(Branch),
    /// The reflog will say that it was created from `start`.
    New {
        branch: Branch,
        start: NamedRef,
    },
    Orphan(Branch),
    Detached(Oid),
}

impl Head {
    pub(in crate::ops) fn branch(&self) -> Option<&Branch> {
        match self {
            Self::Existing(branch) | Self::New { branch, .. } | Self::Orphan(branch) => {
                Some(branch)
            }
            Self::Detached(_) => None,
        }
    }

    /// Where the branch starts, if one is to be created.
    pub(in crate::ops) fn start(&self) -> Option<&NamedRef> {
        match self {
            Self::New { start, .. } => Some(start),
            _ => None,
        }
    }
}

/// What a worktree is to have checked out, and the settings that its branch gets.
pub(in crate::ops) struct Choice {
    pub(in crate::ops) head: Head,
    pub(in crate::ops) settings: BranchSettings,
}

impl From<Head> for Choice {
    fn from(head: Head) -> Self {
        Self {
            head,
            settings: Vec::new(),
        }
    }
}

pub(in crate::ops) struct Plan {
    pub(in crate::ops) choice: Choice,
    pub(in crate::ops) default_path: PathBuf,
    pub(in crate::ops) sparse: Vec<OsString>,
    pub(in crate::ops) allows_second_checkout: bool,
    pub(in crate::ops) is_untrusted: bool,
}

pub(in crate::ops) enum Decision {
    Create(Plan),
    /// What was asked for is already at this path.
    Reuse(PathBuf),
}

pub(in crate::ops) enum Created {
    New { worktree: Worktree, head: Head },
    Reused(Worktree),
}
