//! The files that we keep about pull requests.

use super::Transaction;
use crate::error::Result;
use crate::forge::Pull;
use crate::repo::PullLink;
use crate::sys::{disk, files};
use crate::{Checkout, Repository};

impl Transaction {
    /// Records which pull request a worktree with no branch was checked out from. The file goes with the worktree.
    pub(crate) fn link_detached_head(&self, checkout: &Checkout, link: &PullLink) -> Result {
        if self.is_dry_run() {
            return Ok(());
        }
        files::write_durably(&checkout.pull_link_file(), link.serialize().as_bytes())
    }
}

/// Stores the numbers and titles of the open pull requests, for completion.
pub(crate) fn save_listing(repo: &Repository, pulls: &[Pull]) -> Result {
    let listing: Vec<_> = pulls
        .iter()
        .map(|pull| (pull.record.number, &pull.record.title))
        .collect();
    files::create_folder(&repo.state_dir())?;
    files::write_durably(&repo.listed_pulls_file(), &disk::to_json(&listing)?)
}
