//! The list of open pull requests.

use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Result;
use crate::sys::disk;
use crate::{PullRequest, Repository, Worktree, worktrees};

/// An open pull request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OpenPull {
    /// How it stands.
    pub pull_request: PullRequest,
    /// The name of its branch, wherever that is.
    pub branch: String,
    /// Whether that is in a fork.
    pub is_from_fork: bool,
    /// The worktree that has it.
    pub worktree_id: Option<u64>,
}

/// The base remote's open pull requests, newest first.
pub fn open_pull_requests(repo: &Arc<Repository>) -> Result<Vec<OpenPull>> {
    let remote = repo.pull_request_remote()?;
    let pulls = repo
        .forge(&remote)
        .and_then(|forge| forge.open_pulls())
        .map_err(|error| error.within("cannot list the pull requests"))?;
    let listing: Vec<_> = pulls
        .iter()
        .map(|pull| (pull.record.number, &pull.record.title))
        .collect();
    // Only completion reads this, and does without it.
    let _ = disk::create_folder(&repo.state_dir())
        .and_then(|()| disk::write_durably(&listing_file(repo), &disk::to_json(&listing)?));
    let worktrees = worktrees(repo)?;
    let describe = |pull: crate::forge::Pull| {
        let has_it = |worktree: &&Worktree| match repo.pull_link(worktree) {
            Some(link) => link.number == pull.record.number && link.remote == remote,
            None => {
                let tracking = worktree
                    .branch
                    .as_ref()
                    .and_then(|branch| repo.tracking(branch))
                    .filter(|_| !pull.is_from_fork);
                let tracks_it = tracking.is_some_and(|t| {
                    t.remote == remote && t.merge == format!("refs/heads/{}", pull.head_branch)
                });
                tracks_it || worktree.pull_number() == Some(pull.record.number)
            }
        };
        let worktree_id = worktrees
            .iter()
            .find(has_it)
            .and_then(|worktree| worktree.id);
        OpenPull {
            pull_request: pull.record,
            branch: pull.head_branch,
            is_from_fork: pull.is_from_fork,
            worktree_id,
        }
    };
    Ok(pulls.into_iter().map(describe).collect())
}

/// The numbers and titles that [`open_pull_requests`] last found.
pub(in crate::ops) fn last_listing(repo: &Repository) -> Vec<(u64, String)> {
    disk::read_json(&listing_file(repo))
        .ok()
        .flatten()
        .unwrap_or_default()
}

fn listing_file(repo: &Repository) -> PathBuf {
    repo.state_dir().join("open-prs.json")
}
