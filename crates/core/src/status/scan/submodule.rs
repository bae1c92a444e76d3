//! A checked-out submodule, opened so that it can be scanned like a worktree.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use bstr::ByteSlice;

use super::limits::{AskGit, check_submodule_status, require};
use crate::error::Result;
use crate::history::epoch;
use crate::repo::{common_dir_of, resolve_git_dir};
use crate::sys::disk;
use crate::{Checkout, Config, Oid, Repository};

pub(super) struct OpenSubmodule {
    pub(super) repo: Arc<Repository>,
    pub(super) checkout: Checkout,
    pub(super) config: Config,
    pub(super) epoch: u64,
    pub(super) head: Oid,
}

impl OpenSubmodule {
    /// One that is damaged, has no commit, or whose settings put its files elsewhere, is left to git.
    pub(super) fn open(superproject: &Repository, folder: &Path) -> Result<Self, AskGit> {
        let git_dir = resolve_git_dir(&folder.join(".git"))?;
        let repo = Repository::open(&superproject.context, &common_dir_of(&git_dir))?;
        let checkout = repo.checkout_of(&git_dir)?.ok_or(AskGit)?;
        require(checkout.fault().is_none() && !checkout.is_bare)?;
        require(checkout.path == folder || checkout.path == disk::real_path(folder))?;

        let config = repo.config_of(&checkout)?;
        check_submodule_status(&config)?;
        Ok(Self {
            epoch: epoch(&repo),
            head: checkout.head.ok_or(AskGit)?,
            config,
            checkout,
            repo,
        })
    }
}

/// `.gitmodules` can tell git to overlook a submodule's changes. Without the file, git reads it from the index.
pub(super) fn check_gitmodules(worktree: &Path) -> Result<(), AskGit> {
    let text = fs::read(worktree.join(".gitmodules"))?.to_ascii_lowercase();
    // A setting starts a line, or follows a section's header.
    let mut starts = text.split(|byte| matches!(byte, b'\n' | b']'));
    require(!starts.any(|start| start.trim_ascii_start().starts_with_str("ignore")))
}
