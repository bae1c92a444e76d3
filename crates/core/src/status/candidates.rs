//! What could be given a worktree, and has none: branches and pull requests. The network is not used.

use std::collections::HashSet;

use super::commit::Commit;
use crate::error::Result;
use crate::history::Base;
use crate::ids::registered;
use crate::repo::short_name;
use crate::sys::text::lossy;
use crate::{Branch, Oid, Repository, Worktree};

/// Something that has no worktree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Candidate {
    /// A local branch, or a remote one that has no local copy.
    Branch {
        /// `topic`, or `origin/topic`.
        name: Branch,
        /// Its newest commit.
        tip: Oid,
        /// Its description, which may be empty.
        note: String,
    },
    /// A pull request that was open at the last listing.
    PullRequest {
        /// Its number.
        number: u64,
        /// Its title.
        title: String,
    },
}

/// As of now: the local branches, then the remote ones, then the pull requests.
pub(crate) fn candidates(repo: &Repository) -> Result<Vec<Candidate>> {
    let repo = repo.reopen()?;
    let worktrees = registered(&repo)?;
    let checked_out: HashSet<_> = worktrees.iter().flat_map(|it| &it.branch).collect();
    let local = repo.refs.branches()?;
    let local_names: HashSet<_> = local.iter().map(|(branch, _)| branch).collect();

    let mut candidates = Vec::new();
    for (branch, tip) in local.iter().filter(|(it, _)| !checked_out.contains(it)) {
        let note = repo.config.of_branch(branch, "description");
        candidates.push(Candidate::Branch {
            name: branch.clone(),
            tip: *tip,
            note: lossy(note.unwrap_or_default().trim_ascii_end()),
        });
    }
    for remote in repo.remotes() {
        let prefix = remote.ref_prefix();
        for (name, tip) in repo.refs.under(&prefix)? {
            if !local_names.contains(&Branch::new(&name[prefix.len()..])) {
                candidates.push(Candidate::Branch {
                    name: Branch::new(short_name(&name)),
                    tip,
                    note: String::new(),
                });
            }
        }
    }

    let has_worktree: HashSet<_> = worktrees.iter().flat_map(Worktree::pull_number).collect();
    for (number, title) in repo.last_listed_pulls() {
        if !has_worktree.contains(&number) {
            candidates.push(Candidate::PullRequest { number, title });
        }
    }
    Ok(candidates)
}

/// The newest commits that lead to `tip`, no more than `limit`.
pub(crate) fn recent_commits(repo: &Repository, tip: Oid, limit: usize) -> Result<Vec<Commit>> {
    let git = repo.git().read_only().arg("rev-list");
    let git = git.args([format!("-n{limit}"), tip.to_string(), "--".into()]);
    let objects = repo.objects();
    let names = git.oids()?.into_iter();
    names.map(|it| Commit::read(repo, &objects, it)).collect()
}

/// Feeds `sink` what `tip` has changed since it left the base, until that returns false.
pub(crate) fn patch_since_base(
    repo: &Repository,
    tip: Oid,
    sink: impl FnMut(&[u8]) -> bool,
) -> Result {
    let Some(base) = Base::find(repo)? else {
        return Ok(());
    };
    let git = repo.git_with_current_settings().read_only();
    let git = git.args(["diff", "--no-ext-diff", "--no-color"]);
    git.args([format!("{}...{tip}", base.tip.oid), "--".into()])
        .stream(sink)
}
