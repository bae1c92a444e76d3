//! Whether a branch has commits of its own.

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use super::graph::Graph;
use super::origin::{BranchRecord, Origin};
use crate::error::Result;
use crate::repo::reflog::{Cause, MergeSource};
use crate::repo::{LogEntry, PARENT, short_name};
use crate::sys::text::path_bytes;
use crate::{Branch, Checkout, Oid, Repository};

/// What the merge commits that have a branch's tip as a parent say was merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum MergeSubject {
    Anonymous,
    NamesOther,
    NamesThis,
}

/// Whether `branch` was only ever pointed at the commits of another branch, at a tag or at a hash.
pub(crate) fn has_only_borrowed_commits(
    graph: &mut Graph<'_>,
    branch: &Branch,
    tip: Oid,
    base: Option<&Branch>,
) -> bool {
    let record = record_of_branch(graph.repo(), branch, base);
    origin(graph, &record, tip) == Origin::Borrowed
}

pub(super) fn record_of_branch(
    repo: &Repository,
    branch: &Branch,
    base: Option<&Branch>,
) -> BranchRecord {
    let parent = repo.config.of_branch(branch, PARENT);
    let remotes = repo.config.subsections("remote");
    let upstream = repo.remote_tracking(branch);
    let base = base.map(|base| base.as_bytes().into());

    BranchRecord {
        name: branch.as_bytes().into(),
        log: repo.refs.lasting_log(&branch.reference()),
        remotes: remotes.into_iter().map(BString::from).collect(),
        upstream: upstream.map(|tracking| short_name(&tracking.merge).into()),
        is_linked_to_pull_request: repo.pull_link_of(branch).is_some(),
        parents: base.into_iter().chain(parent).collect(),
        fork: repo.recorded_fork(branch),
    }
}

/// A remote branch has no record here, and counts as a local one would that was checked out from it.
pub(super) fn record_of_remote_branch(own_name: &Branch) -> BranchRecord {
    BranchRecord {
        name: own_name.as_bytes().into(),
        upstream: Some(own_name.as_bytes().into()),
        ..BranchRecord::default()
    }
}

/// Of a detached HEAD's log, only the commits count: the rest may be about the branches that it was on before.
pub(super) fn record_of_detached_head(repo: &Repository, checkout: &Checkout) -> BranchRecord {
    let owner = match checkout.git_dir.strip_prefix(&repo.common_dir) {
        Ok(folder) if !checkout.is_main => path_bytes(folder),
        _ => b"main-worktree",
    };
    let mut log = repo.refs.lasting_log(&[owner, b"/HEAD"].concat());
    log.retain(|entry| !matches!(entry.cause(), Cause::Rename { .. } | Cause::Copy));

    let pull_head = repo
        .pull_link(checkout)
        .and_then(|link| repo.refs.get(&link.local_ref()).ok()?);
    BranchRecord {
        log,
        is_linked_to_pull_request: pull_head.is_some() && pull_head == checkout.head,
        ..BranchRecord::default()
    }
}

/// Where the branch got `tip` from.
pub(super) fn origin(graph: &mut Graph<'_>, record: &BranchRecord, tip: Oid) -> Origin {
    let origins = record.origins();
    for (commit, origin) in origins.iter().rev() {
        // A commit that was dropped again, and perhaps pruned since, does not count.
        if *origin == Origin::Committed && graph.contains(tip, *commit).unwrap_or(false) {
            return Origin::Committed;
        }
    }

    match origins.iter().find(|(commit, _)| *commit == tip) {
        Some((_, origin)) if *origin != Origin::Unknown && !record.is_detached() => *origin,
        _ => record.origin_by_settings(tip),
    }
}

/// Whether the reflog of `base` shows it being fast-forwarded to this branch, by name.
pub(super) fn was_fast_forwarded_to(
    repo: &Repository,
    base: Option<&Branch>,
    record: &BranchRecord,
    tip: Oid,
) -> bool {
    let merges_branch = |entry: &LogEntry| {
        let Cause::FastForward(MergeSource::Revision(source) | MergeSource::RemoteBranch(source)) =
            entry.cause()
        else {
            return false;
        };
        let source = short_name(source);
        entry.new == tip && record.is_called(record.on_remote(source).unwrap_or(source))
    };
    base.is_some_and(|base| {
        repo.refs
            .lasting_log(&base.reference())
            .iter()
            .any(merges_branch)
    })
}

/// What the merges of `tip` into `base` say.
pub(super) fn merge_subject(
    graph: &mut Graph<'_>,
    record: &BranchRecord,
    tip: Oid,
    base: Oid,
) -> Result<MergeSubject> {
    let objects = graph.repo().objects();
    let mut buffer = Vec::new();
    let mut clearest = MergeSubject::Anonymous;
    for merge in graph.merges_of(tip, base)? {
        let message = objects.commit(merge, &mut buffer)?.message();
        let subject = message.unwrap_or_default().lines().next();
        clearest = clearest.max(read_subject(subject.unwrap_or_default(), record));
    }
    Ok(clearest)
}

fn read_subject(subject: &[u8], record: &BranchRecord) -> MergeSubject {
    /// How git, GitHub, GitLab, Gitea and Bitbucket begin a subject that goes on to name what was merged.
    const OPENINGS: [&str; 5] = [
        "Merge branch",
        "Merge remote-tracking branch",
        "Merge tag",
        "Merge pull request",
        "Merged in",
    ];

    let sources = subject.rsplit_once_str(" into ");
    let sources = sources.map_or(subject, |(sources, _)| sources);
    let is_branch = |word: &[u8]| {
        let name = word.trim_with(|letter| "'\",:".contains(letter));
        // The first part may be a remote, or the owner of a fork.
        let rest = name.split_once_str("/").map(|(_, rest)| rest);
        !name.is_empty() && record.is_called(name) || rest.is_some_and(|it| record.is_called(it))
    };

    if subject.starts_with(b"Merge") && sources.fields().skip(1).any(is_branch) {
        MergeSubject::NamesThis
    } else if OPENINGS.iter().any(|words| subject.starts_with_str(words)) {
        MergeSubject::NamesOther
    } else {
        MergeSubject::Anonymous
    }
}

#[cfg(test)]
mod tests {
    use super::MergeSubject::{Anonymous, NamesOther, NamesThis};
    use super::*;

    #[test]
    fn a_subject_names_what_was_merged_and_not_where_to() {
        let record = BranchRecord {
            name: "fix/cart".into(),
            ..BranchRecord::default()
        };
        let cases = [
            ("Merge branch 'fix/cart'", NamesThis),
            ("Merge branch 'fix/cart' into 'main'", NamesThis),
            ("Merge branches 'a', 'fix/cart' and 'b'", NamesThis),
            ("Merge remote-tracking branch 'o/fix/cart'", NamesThis),
            ("Merge pull request #5 from ann/fix/cart", NamesThis),
            ("Merged in fix/cart (pull request #5)", NamesThis),
            ("Merge branch 'main' into fix/cart", NamesOther),
            ("Merge branch 'fix/cart-2'", NamesOther),
            ("Merge tag 'v1.0'", NamesOther),
            ("Prepare for fix/cart (#5)", Anonymous),
        ];
        for (subject, expected) in cases {
            let found = read_subject(subject.as_bytes(), &record);
            assert_eq!(found, expected, "{subject}");
        }
    }
}
