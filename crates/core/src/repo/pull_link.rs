//! What is known about pull requests without asking a forge, such as which one a worktree was checked out from.

use std::path::PathBuf;

use bstr::ByteSlice;

use super::{Branch, Checkout, RefName, Repository};
use crate::sys::disk;
use crate::sys::text::lossy;

/// The branch setting that stores a [`PullLink`], as "NUMBER REMOTE". Git carries it through a rename.
pub(crate) const PULL_LINK: &str = "wtPr";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PullLink {
    pub(crate) number: u64,
    pub(crate) remote: String,
}

impl PullLink {
    fn parse(text: &[u8]) -> Option<Self> {
        let (number, remote) = text.split_once_str(" ")?;
        Some(Self {
            number: lossy(number).parse().ok()?,
            remote: lossy(remote),
        })
    }

    pub(crate) fn serialize(&self) -> String {
        format!("{} {}", self.number, self.remote)
    }

    /// The ref of our own that the pull request's head is fetched into.
    pub(crate) fn local_ref(&self) -> RefName {
        RefName::new(format!("refs/wt/pr/{}/{}", self.remote, self.number))
    }
}

impl Checkout {
    /// Stores the link when there is no branch whose settings could.
    pub(crate) fn pull_link_file(&self) -> PathBuf {
        self.git_dir.join("wt-pr")
    }
}

impl Repository {
    pub(crate) fn pull_link(&self, checkout: &Checkout) -> Option<PullLink> {
        match &checkout.branch {
            Some(branch) => self.pull_link_of(branch),
            None => PullLink::parse(&disk::read_line(&checkout.pull_link_file()).ok()?),
        }
    }

    /// From our own setting, or from how `gh pr checkout` sets a branch up.
    pub(crate) fn pull_link_of(&self, branch: &Branch) -> Option<PullLink> {
        if let Some(recorded) = self.config.of_branch(branch, PULL_LINK) {
            return PullLink::parse(&recorded);
        }

        let number = number_in_pull_ref(&self.config.of_branch(branch, "merge")?)?;
        let tracked = self.config.of_branch(branch, "remote");
        let remote = match tracked.map(|remote| lossy(&remote)) {
            Some(remote) if self.remote_url(&remote).is_some() => remote,
            // gh writes a URL here if no remote has it.
            _ => self.base_remote().ok()??.into(),
        };
        Some(PullLink { number, remote })
    }

    /// The numbers and titles of the open pull requests as `git wt-pr` last listed them, which Tab offers.
    pub(crate) fn last_listed_pulls(&self) -> Vec<(u64, String)> {
        let listing = disk::read_json(&self.listed_pulls_file());
        listing.ok().flatten().unwrap_or_default()
    }

    pub(crate) fn listed_pulls_file(&self) -> PathBuf {
        self.state_dir().join("open-prs.json")
    }
}

fn number_in_pull_ref(name: &[u8]) -> Option<u64> {
    let parts: Vec<_> = name.to_str().ok()?.split('/').collect();
    match parts[..] {
        ["refs", "pull" | "merge-requests", number, "head"] => number.parse().ok(),
        ["refs", "pull-requests", number, "from"] => number.parse().ok(),
        _ => None,
    }
}
