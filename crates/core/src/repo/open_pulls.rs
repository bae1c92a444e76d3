//! The open pull requests as `git wt-pr` last listed them, which Tab offers without the network.

use std::path::PathBuf;

use super::Repository;
use crate::sys::disk;

impl Repository {
    /// Their numbers and titles.
    pub(crate) fn last_listed_pulls(&self) -> Vec<(u64, String)> {
        let listing = disk::read_json(&self.listed_pulls_file());
        listing.ok().flatten().unwrap_or_default()
    }

    pub(crate) fn listed_pulls_file(&self) -> PathBuf {
        self.state_dir().join("open-prs.json")
    }
}
