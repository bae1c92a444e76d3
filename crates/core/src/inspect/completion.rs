//! What Tab offers. Nothing is written, no working file is read, and the network is not used.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::ids::{registered, restorable};
use crate::sys::text::lossy;
use crate::{Context, Repository, Worktree};

/// A kind of value that depends on the repository.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Live {
    /// IDs and branches of worktrees.
    Worktrees,
    /// Branches that have no worktree.
    Branches,
    /// Branches, remote branches and tags.
    Revisions,
    /// IDs that have a restore point.
    Restorable,
    /// Pull requests that were open at the last listing, or have a worktree.
    PullRequests,
}

/// Each value with a description, which may be empty.
pub fn completions(context: &Context, kind: Live) -> Result<Vec<(String, String)>> {
    let repo = Repository::discover(context)?;
    let undescribed = |name: String| (name, String::new());
    Ok(match kind {
        Live::Worktrees => registered(&repo)?.iter().flat_map(names_of).collect(),
        Live::Branches => {
            let taken: BTreeSet<_> = repo
                .checkouts()?
                .into_iter()
                .filter_map(|checkout| Some(checkout.branch?.to_string()))
                .collect();
            repo.branch_names()
                .into_iter()
                .filter(|name| !taken.contains(name))
                .map(undescribed)
                .collect()
        }
        Live::Revisions => {
            let refs = ["refs/heads/", "refs/remotes/", "refs/tags/"]
                .iter()
                .flat_map(|prefix| repo.refs.under(prefix))
                .flatten();
            refs.map(|(name, _)| undescribed(lossy(crate::find::short_name(&name))))
                .collect()
        }
        Live::Restorable => restorable(&repo)
            .map(|(id, name)| (id.to_string(), name))
            .collect(),
        Live::PullRequests => {
            let checked_out = registered(&repo)?
                .into_iter()
                .filter_map(|worktree| Some((worktree.pull_number()?, worktree.to_string())));
            let all: std::collections::BTreeMap<_, _> =
                checked_out.chain(repo.last_listed_pulls()).collect();
            all.into_iter()
                .rev()
                .map(|(number, title)| (number.to_string(), title))
                .collect()
        }
    })
}

fn names_of(worktree: &Worktree) -> impl Iterator<Item = (String, String)> {
    let branch = worktree.branch.as_ref().map(ToString::to_string);
    let by_id = worktree.id.map(|id| {
        (
            id.to_string(),
            branch
                .clone()
                .unwrap_or_else(|| worktree.path.display().to_string()),
        )
    });
    let by_branch = branch.map(|name| {
        let is_ambiguous = name.starts_with('-') || name.bytes().all(|byte| byte.is_ascii_digit());
        let description = worktree
            .id
            .map(|id| format!("worktree {id}"))
            .unwrap_or_default();
        (
            if is_ambiguous {
                format!("branch:{name}")
            } else {
                name
            },
            description,
        )
    });
    by_id.into_iter().chain(by_branch)
}
