//! A branch's copies on remotes: where it pulls from, and where it has been pushed.

use bstr::BString;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::inspect::Graph;
use crate::sys::text::lossy;
use crate::{Branch, Oid, Repository};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Push {
    pub(super) remote: String,
    pub(super) branch: Branch,
    /// What the remote had when we looked. The branch is known to have had it.
    pub(super) expected: Oid,
}

/// The ref that mirrors what `branch` pulls from, also where git has none: for a pull ref, or in a bare clone.
pub(super) fn upstream_ref(repo: &Repository, branch: &Branch) -> Option<BString> {
    let Some(tracking) = repo.tracking(branch) else {
        let base = repo
            .base_refs()
            .ok()
            .filter(|base| base.branch.as_ref() == Some(branch))?;
        return base.remote.map(|twin| twin.name);
    };
    tracking
        .local
        .or_else(|| match Branch::from_reference(&tracking.merge) {
            Some(theirs) => repo
                .remote_url(&tracking.remote)
                .map(|_| repo.remote_ref(&tracking.remote, &theirs)),
            None => repo
                .pull_link_of(branch)
                .map(|link| link.local_ref().into()),
        })
}

/// Whether the upstream is the branch's own copy on a remote, and not the branch that it was started from.
pub(super) fn tracks_itself(repo: &Repository, branch: &Branch) -> Result<bool> {
    let Some(tracking) = repo
        .tracking(branch)
        .filter(|tracking| tracking.remote != ".")
    else {
        return Ok(false);
    };
    match Branch::from_reference(&tracking.merge) {
        Some(theirs) if theirs != *branch && repo.pull_link_of(branch).is_none() => {
            Ok(repo.refs.tip(&theirs)?.is_none() && !repo.is_trunk(&theirs)?)
        }
        _ => Ok(true),
    }
}

/// Where the branch has been pushed before. As with `git push`, that is only ever a branch of the same name, unless
/// the remote was made for its pull request.
pub(super) fn push_destination(repo: &Repository, branch: &Branch) -> Result<Option<Push>> {
    let tracking = repo
        .tracking(branch)
        .filter(|tracking| tracking.remote != ".");
    let chosen = repo
        .config
        .of_branch(branch, "pushRemote")
        .map(|name| lossy(&name))
        .or_else(|| repo.config.string("remote.pushDefault"));
    let remote = chosen
        .or_else(|| Some(tracking.as_ref()?.remote.clone()))
        .unwrap_or_else(|| "origin".into());
    let renamed = tracking
        .filter(|tracking| tracking.remote == remote && repo.is_pull_request_remote(&remote));
    let theirs = renamed
        .and_then(|tracking| Branch::from_reference(&tracking.merge))
        .unwrap_or_else(|| branch.clone());
    Ok(repo
        .refs
        .get(&repo.remote_ref(&remote, &theirs))?
        .map(|expected| Push {
            remote,
            branch: theirs,
            expected,
        }))
}

/// Whether `commit` is in the branch now, or was before it was rewritten.
pub(super) fn once_had(graph: &mut Graph<'_>, branch: &Branch, tip: Oid, commit: Oid) -> bool {
    let log = graph.repo().refs.log(&branch.reference());
    std::iter::once(tip)
        .chain(log.iter().rev().map(|entry| entry.new))
        .any(|then| graph.contains(then, commit).unwrap_or(false))
}
