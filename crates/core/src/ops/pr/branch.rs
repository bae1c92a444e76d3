//! Which local branch a pull request is checked out on.

use super::fetch::Fetched;
use super::update::HEAD_SEEN;
use crate::error::{Error, Result, error};
use crate::history::Graph;
use crate::repo::{NamedRef, PULL_LINK, RefName};
use crate::write::worktree::add::{Choice, NewHead};
use crate::{Branch, Repository, quote};

/// The branch that it had before; else its own, if that is in this repository; else `pr-NUMBER`.
pub(super) fn choose_branch(repo: &Repository, fetched: &Fetched) -> Result<Choice> {
    let link = &fetched.link;
    let branches: Vec<_> = repo.refs.branches()?.into_iter().map(|it| it.0).collect();
    let is_linked = |branch: &&Branch| repo.pull_link_of(branch).as_ref() == Some(link);
    if let Some(kept) = branches.iter().find(is_linked) {
        return Ok(NewHead::Existing(kept.clone()).into());
    }

    let is_free = |name: &Branch| {
        !branches.iter().any(|other| clash(name, other)) && repo.case_twin(name, &[]).is_none()
    };
    if let Some(own) = &fetched.branch {
        if is_free(own) {
            return Ok(new_branch(repo, fetched, own.clone(), own.reference()));
        }
        if is_same_work(repo, own, fetched)? {
            return Ok(NewHead::Existing(own.clone()).into());
        }
    }

    let number = link.number;
    let suffixed = (2..=branches.len() + 1).map(|suffix| format!("pr-{number}-{suffix}"));
    let names = std::iter::once(format!("pr-{number}")).chain(suffixed);
    let name = names.map(Branch::new).find(is_free);
    let name = name.ok_or_else(|| error!("no branch name is free for pull request {number}"))?;
    Ok(new_branch(repo, fetched, name, fetched.pull_ref.clone()))
}

/// The branch `name`: a new one, or one that is the pull request's already.
pub(super) fn named_branch(repo: &Repository, fetched: &Fetched, name: &Branch) -> Result<Choice> {
    let link = &fetched.link;
    let branches: Vec<_> = repo.refs.branches()?.into_iter().map(|it| it.0).collect();
    let is_linked = |branch: &Branch| repo.pull_link_of(branch).as_ref() == Some(link);
    let is_own = fetched.branch.as_ref() == Some(name) && is_same_work(repo, name, fetched)?;
    if is_own || (branches.contains(name) && is_linked(name)) {
        return Ok(NewHead::Existing(name.clone()).into());
    }

    if let Some(other) = branches.iter().find(|other| clash(name, other)) {
        let number = link.number;
        return Err(error!(
            "the branch '{other}' already exists, and is not that of pull request {number}"
        ));
    }
    if let Some(kept) = branches.iter().find(|branch| is_linked(branch)) {
        return Err(has_other_branch(fetched, kept, name));
    }
    let merge = match &fetched.branch {
        Some(own) => own.reference(),
        None => fetched.pull_ref.clone(),
    };
    Ok(new_branch(repo, fetched, name.clone(), merge))
}

pub(super) fn has_other_branch(fetched: &Fetched, branch: &Branch, wanted: &Branch) -> Error {
    let rename = format!("git branch -m {} {}", quote(branch), quote(wanted));
    error!(
        "pull request {} is already on the branch '{branch}'",
        fetched.link.number
    )
    .hint("to rename that", rename)
}

/// `merge` is the ref on the remote that it is to track.
fn new_branch(repo: &Repository, fetched: &Fetched, branch: Branch, merge: RefName) -> Choice {
    let mut settings = repo.upstream_settings(&fetched.link.remote, merge);
    settings.push((PULL_LINK, fetched.link.serialize().into()));
    settings.push((HEAD_SEEN, fetched.head.to_string().into()));

    let start = NamedRef {
        name: fetched.link.local_ref(),
        oid: fetched.head,
    };
    Choice {
        head: NewHead::New { branch, start },
        settings,
    }
}

/// `a` and `a/b` cannot both be branches.
fn clash(one: &Branch, other: &Branch) -> bool {
    let is_within = |inner: &Branch, outer: &Branch| {
        let rest = inner.as_bytes().strip_prefix(outer.as_bytes());
        matches!(rest, Some([] | [b'/', ..]))
    };
    is_within(one, other) || is_within(other, one)
}

/// Whether the local `branch` is the pull request's, and not just a namesake.
fn is_same_work(repo: &Repository, branch: &Branch, fetched: &Fetched) -> Result<bool> {
    let Some(tip) = repo.refs.tip(branch)? else {
        return Ok(false);
    };
    if let Some(tracking) = repo
        .tracking(branch)
        .filter(|tracking| tracking.merge == branch.reference())
    {
        return Ok(tracking.remote == fetched.link.remote);
    }
    let mut graph = Graph::new(repo);
    Ok(graph.contains(fetched.head, tip)? || graph.contains(tip, fetched.head)?)
}
