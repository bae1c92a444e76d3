//! Whether what `git wt-add` is to check out is a stranger's code.

use bstr::ByteSlice;

use crate::error::Result;
use crate::inspect::Graph;
use crate::ops::create::Head;
use crate::{Branch, Checkout, Oid, Repository};

/// A pull request's code stays a stranger's under another name, as in `git wt-add -b mine pr-7`.
pub(super) fn is_untrusted(repo: &Repository, checkouts: &[Checkout], head: &Head) -> Result<bool> {
    let commit = match head {
        Head::Orphan(_) => None,
        Head::Existing(branch) if repo.is_untrusted_branch(branch) => return Ok(true),
        Head::Existing(branch) => repo.refs.tip(branch)?,
        Head::New { start, .. } => Some(start.oid),
        Head::Detached(commit) => Some(*commit),
    };
    match commit {
        Some(commit) => is_only_in_untrusted_code(repo, checkouts, commit, head.branch()),
        None => Ok(false),
    }
}

/// `own` is the branch to be checked out, which cannot vouch for itself.
fn is_only_in_untrusted_code(
    repo: &Repository,
    checkouts: &[Checkout],
    commit: Oid,
    own: Option<&Branch>,
) -> Result<bool> {
    let untrusted: Vec<_> = checkouts.iter().filter(|it| it.is_untrusted()).collect();
    let is_untrusted = |branch: &Branch| {
        let has_it = |checkout: &&Checkout| checkout.branch.as_ref() == Some(branch);
        repo.is_untrusted_branch(branch) || untrusted.iter().any(has_it)
    };
    let mut tips: Vec<_> = untrusted.iter().filter_map(|it| it.head).collect();
    for branch in repo
        .config
        .subsections("branch")
        .into_iter()
        .map(Branch::new)
    {
        if repo.is_untrusted_branch(&branch) {
            tips.extend(repo.refs.tip(&branch)?);
        }
    }

    let mut graph = Graph::new(repo);
    if !tips
        .iter()
        .any(|tip| graph.contains(*tip, commit).unwrap_or(true))
    {
        return Ok(false);
    }

    let git = repo
        .git()
        .read_only()
        .args(["for-each-ref", "--format=%(refname)"]);
    let git = git.args([
        "--contains",
        &commit.to_string(),
        "refs/heads",
        "refs/remotes",
    ]);
    let containing = git.run()?;
    let is_trusted = |name: &[u8]| match Branch::from_reference(name) {
        Some(branch) => Some(&branch) != own && !is_untrusted(&branch),
        // The remotes that were made for pull requests are not among the user's.
        None => repo.remote_branch(name).is_some(),
    };
    Ok(!containing.lines().any(is_trusted))
}
