//! Whether what `git wt-add` is to check out is a stranger's code.

use std::collections::{BTreeSet, HashSet};

use bstr::ByteSlice;

use crate::error::Result;
use crate::repo::PULL_LINK;
use crate::write::worktree::add::NewHead;
use crate::{Branch, Checkout, Oid, Repository};

/// A pull request's code stays a stranger's under another name, as in `git wt-add -b mine pr-7`.
pub(super) fn is_untrusted(
    repo: &Repository,
    checkouts: &[Checkout],
    head: &NewHead,
) -> Result<bool> {
    if matches!(head, NewHead::Existing(branch) if repo.is_untrusted_branch(branch)) {
        return Ok(true);
    }
    match head.commit(repo)? {
        Some(commit) => has_untrusted_commits(repo, checkouts, commit),
        None => Ok(false),
    }
}

/// Whether `commit` is, or builds on, a commit of untrusted code that nothing vouches for.
fn has_untrusted_commits(repo: &Repository, checkouts: &[Checkout], commit: Oid) -> Result<bool> {
    let untrusted = untrusted_tips(repo, checkouts)?;
    if untrusted.is_empty() {
        return Ok(false);
    }
    let trusted = trusted_tips(repo, checkouts)?;
    let in_question = commits_between(repo, &trusted, &BTreeSet::from([commit]))?;
    if in_question.is_empty() {
        return Ok(false);
    }

    let strangers = commits_between(repo, &trusted, &untrusted)?;
    let strangers: HashSet<_> = strangers.lines().collect();
    Ok(in_question.lines().any(|line| strangers.contains(line)))
}

/// Where untrusted code is, and where it was before a force push.
fn untrusted_tips(repo: &Repository, checkouts: &[Checkout]) -> Result<BTreeSet<Oid>> {
    let untrusted = checkouts.iter().filter(|it| it.is_untrusted());
    let mut tips: BTreeSet<_> = untrusted.filter_map(|it| it.head).collect();

    let mut names = Vec::new();
    let branches = repo
        .config
        .subsections("branch")
        .into_iter()
        .map(Branch::new);
    for branch in branches.filter(|branch| repo.is_untrusted_branch(branch)) {
        names.push(branch.reference());
        names.extend(repo.pull_link_of(&branch).map(|link| link.local_ref()));
    }
    for remote in repo.config.subsections("remote") {
        if repo.is_pull_request_remote(&remote.to_str_lossy()) {
            let fetched = repo.refs.under(&format!("refs/remotes/{remote}/"))?;
            names.extend(fetched.into_keys());
        }
    }

    for name in names {
        tips.extend(repo.refs.get(&name)?);
        tips.extend(repo.refs.log(&name).iter().map(|entry| entry.new));
    }
    Ok(tips)
}

/// What vouches for a commit: the user's own remotes, a protected branch such as the base, and a trusted pull request.
/// Any other branch may be a mere copy of a stranger's.
fn trusted_tips(repo: &Repository, checkouts: &[Checkout]) -> Result<BTreeSet<Oid>> {
    let mut tips = BTreeSet::new();
    for (name, tip) in repo.refs.under("refs/remotes/")? {
        // The remotes that were made for pull requests are not among the user's.
        if repo.remote_branch(&name).is_some() {
            tips.insert(tip);
        }
    }

    for (branch, tip) in repo.refs.branches()? {
        let distrusts = |it: &Checkout| it.is_untrusted() && it.is_on(&branch);
        let is_marked = repo.is_untrusted_branch(&branch) || checkouts.iter().any(distrusts);
        let is_pull_request = repo.config.of_branch(&branch, PULL_LINK).is_some();
        if !is_marked && (is_pull_request || repo.is_protected(&branch) == Ok(true)) {
            tips.insert(tip);
        }
    }
    Ok(tips)
}

/// The commits that `to` has and `from` lacks, one on each line.
fn commits_between(repo: &Repository, from: &BTreeSet<Oid>, to: &BTreeSet<Oid>) -> Result<Vec<u8>> {
    let included = to.iter().map(|oid| format!("{oid}\n"));
    let excluded = from.iter().map(|oid| format!("^{oid}\n"));
    let range: String = included.chain(excluded).collect();
    let git = repo.git().read_only();
    git.args(["rev-list", "--ignore-missing", "--stdin"])
        .input(range)
        .run()
}
