//! The one fetch at the start of a sync.

use std::collections::BTreeSet;
use std::sync::Arc;

use bstr::{BString, ByteSlice};

use super::SyncOptions;
use super::published::{push_destination, upstream_ref};
use crate::error::Result;
use crate::{Branch, Oid, Repository, Worktree};

/// Fetches each remote that `targets` need, and returns the repository as it is then. In a dry run the objects come,
/// as with `git fetch --dry-run`, but the refs move only in the repository that is returned.
pub(super) fn fetch_for(
    repo: &Repository,
    targets: &[Worktree],
    options: &SyncOptions,
) -> Result<Arc<Repository>> {
    let mut remotes: BTreeSet<String> = repo.base_remote()?.into_iter().collect();
    let mut pull_refs: Vec<(String, BString, BString)> = Vec::new();
    for branch in targets.iter().filter_map(|target| target.branch.as_ref()) {
        remotes.extend(
            push_destination(repo, branch)?
                .filter(|_| options.push)
                .map(|destination| destination.remote),
        );
        let Some(tracking) = repo
            .tracking(branch)
            .filter(|tracking| repo.remote_url(&tracking.remote).is_some())
        else {
            continue;
        };
        let is_covered = tracking.local.is_some()
            || (!repo.has_fetch_refspec(&tracking.remote)
                && tracking.merge.starts_with(b"refs/heads/"));
        match upstream_ref(repo, branch).filter(|_| !is_covered) {
            // No refspec covers it, so it has to be asked for by name.
            Some(local) => pull_refs.push((tracking.remote, tracking.merge, local)),
            None => _ = remotes.insert(tracking.remote),
        }
    }
    let flags: &[&str] = if options.dry_run {
        &["--dry-run", "--no-auto-gc"]
    } else {
        &[]
    };
    for remote in &remotes {
        match crate::write::fetch::fetch_remote(repo, remote, flags) {
            // A contributor may delete their fork at any time.
            Err(error) if repo.is_pull_request_remote(remote) => repo.context.warn(error),
            fetched => fetched?,
        }
    }
    for (remote, source, local) in &pull_refs {
        let refspec = [b"+", &source[..], b":", local].concat().into();
        crate::write::fetch::fetch(repo, remote, &[refspec], &[flags, &["--no-tags"]].concat())
            .unwrap_or_else(|error| repo.context.warn(error));
    }
    if !options.dry_run {
        return repo.reopen();
    }

    let (mut pretending, objects) = (repo.reopen_unshared()?, repo.objects());
    for remote in remotes
        .iter()
        .chain(pull_refs.iter().map(|(remote, ..)| remote))
        .collect::<BTreeSet<_>>()
    {
        let listing = repo
            .git()
            .args(["ls-remote", "--", remote])
            .run()
            .unwrap_or_default();
        for (oid, name) in listing.lines().filter_map(|line| line.split_once_str("\t")) {
            let named = pull_refs
                .iter()
                .find(|(from, source, _)| from == remote && source == name)
                .map(|(.., local)| local.clone());
            let local = named.or_else(|| {
                Branch::from_reference(name).map(|branch| repo.remote_ref(remote, &branch))
            });
            if let Some((local, oid)) = local.zip(Oid::parse(oid).filter(|oid| objects.has(*oid))) {
                pretending.refs.pretend(local, oid);
            }
        }
    }
    Ok(Arc::new(pretending))
}
