//! Whether a branch has commits of its own.
//!
//! History cannot tell a branch that was merged by fast-forward from one that was only just created: both point into
//! the base. The reflog can.

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::Graph;
use crate::error::Result;
use crate::find::{LogEntry, short_name};
use crate::{Branch, Oid, Repository};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Ownership {
    /// A commit was made on it, or the base was fast-forwarded to it by name.
    Own,
    /// It was only ever pointed at the base or at another local branch.
    Borrowed,
    /// It came from elsewhere, such as a remote branch or a pull request, or its reflog is gone.
    Unknown,
}

pub(crate) fn ownership(
    graph: &mut Graph<'_>,
    branch: &Branch,
    tip: Oid,
    base: Option<&Branch>,
) -> Result<Ownership> {
    let log = graph.repo().refs.log(&branch.reference());
    ownership_by_log(graph, &log, branch, tip, base)
}

pub(super) fn ownership_by_log(
    graph: &mut Graph<'_>,
    log: &[LogEntry],
    branch: &Branch,
    tip: Oid,
    base: Option<&Branch>,
) -> Result<Ownership> {
    let repo = graph.repo();
    for entry in log.iter().rev().filter(|entry| makes_a_commit(entry)) {
        // A commit that was dropped again, and perhaps pruned since, does not count.
        if graph.contains(tip, entry.new).unwrap_or(false) {
            return Ok(Ownership::Own);
        }
    }
    // The first time that it got there; a later one may only be the undoing of something.
    let arrival = log.iter().find(|entry| entry.new == tip);
    if arrival.is_some_and(|entry| is_borrowed(repo, entry, branch, base)) {
        return Ok(Ownership::Borrowed);
    }
    let base_log = base
        .map(|base| repo.refs.log(&base.reference()))
        .unwrap_or_default();
    let merges_branch = |entry: &LogEntry| {
        entry.new == tip
            && entry.message.ends_with(b": Fast-forward")
            && source(entry).is_some_and(|name| is_twin(repo, name, branch))
    };
    Ok(if base_log.iter().any(merges_branch) {
        Ownership::Own
    } else {
        Ownership::Unknown
    })
}

fn makes_a_commit(entry: &LogEntry) -> bool {
    let (action, detail) = entry
        .message
        .split_once_str(": ")
        .unwrap_or((&entry.message, b""));
    match action.fields().next().unwrap_or_default() {
        b"commit" | b"revert" | b"am" => true,
        b"cherry-pick" => detail != b"fast-forward",
        _ if action.ends_with(b"(finish)") => !is_empty_rebase(entry),
        _ => detail.starts_with(b"Merge made by"),
    }
}

fn is_empty_rebase(entry: &LogEntry) -> bool {
    entry.message.ends_with_str(format!(" onto {}", entry.new))
}

/// What the branch was pointed at, as the user wrote it.
fn source(entry: &LogEntry) -> Option<&[u8]> {
    // That is all that `git reset` writes when a program, such as `git wt-pr`, names the action.
    if entry.message.ends_with(b": updating HEAD") {
        return None;
    }
    let words = entry
        .message
        .strip_suffix(b": Fast-forward")
        .unwrap_or(&entry.message);
    let revision = words.fields().last()?;
    revision
        .split(|byte| b"~^".contains(byte))
        .next()
        .map(short_name)
}

fn is_borrowed(
    repo: &Repository,
    entry: &LogEntry,
    branch: &Branch,
    base: Option<&Branch>,
) -> bool {
    let Some(name) = source(entry).filter(|name| !is_twin(repo, name, branch)) else {
        return false;
    };
    let is_rename = entry.message.starts_with(b"Branch: ");
    let is_local = || {
        repo.refs
            .tip(&Branch::new(name))
            .is_ok_and(|tip| tip.is_some())
    };
    !is_rename
        && (is_empty_rebase(entry)
            || name == b"HEAD"
            || base.is_some_and(|base| is_twin(repo, name, base))
            || is_local())
}

/// Whether `name` is `branch`, here or on a remote.
fn is_twin(repo: &Repository, name: &[u8], branch: &Branch) -> bool {
    let remote = name
        .strip_suffix(branch.as_bytes())
        .and_then(|rest| rest.strip_suffix(b"/"));
    name == branch.as_bytes()
        || remote.is_some_and(|remote| repo.config.get("remote", remote, "url").is_some())
}
