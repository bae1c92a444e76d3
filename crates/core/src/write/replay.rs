//! A rebase in memory. It writes only objects, so a worktree that someone is typing in is touched once, at the end.

use bstr::ByteSlice;

use super::merge::cherry_pick;
use super::successors::parents_of;
use crate::error::{OrFail, Result};
use crate::sys::text::os_str;
use crate::{Oid, Worktree};

pub(crate) enum Replay {
    Done(Replayed),
    /// The commit that does not apply, and the files in conflict.
    Conflict(Oid, Vec<bstr::BString>),
}

pub(crate) struct Replayed {
    pub(crate) tip: Oid,
    /// Each old commit with its new one, oldest first. One that had nothing left to add is not among them.
    pub(crate) rewritten: Vec<(Oid, Oid)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signing {
    AsConfigured,
    /// For a dry run, which must not ask for a passphrase.
    Never,
}

/// Applies `commits`, oldest first and none of them a merge, to `onto`.
pub(crate) fn replay(
    worktree: &Worktree,
    commits: &[Oid],
    onto: Oid,
    signing: Signing,
) -> Result<Replay> {
    let repo = &worktree.repo;
    let objects = repo.objects();
    let is_signed = signing == Signing::AsConfigured && worktree.config()?.is_on("commit.gpgSign");

    let mut replayed = Replayed {
        tip: onto,
        rewritten: Vec::new(),
    };
    for &commit in commits {
        let parent = parents_of(repo, commit)?.first().copied();
        if parent == Some(replayed.tip) {
            replayed.tip = commit;
            continue;
        }

        let tree_so_far = objects.tree_of(replayed.tip)?;
        let merge = cherry_pick(worktree.git(), repo, commit, parent, tree_so_far)?;
        if !merge.is_clean {
            return Ok(Replay::Conflict(commit, merge.conflicted_paths()));
        }
        // As in git, a commit that was empty from the start stays.
        let was_empty =
            parent.is_some_and(|parent| objects.tree_of(parent) == objects.tree_of(commit));
        if merge.tree == tree_so_far && !was_empty {
            continue;
        }
        replayed.tip = copy_commit(worktree, commit, merge.tree, replayed.tip, is_signed)?;
        replayed.rewritten.push((commit, replayed.tip));
    }
    Ok(Replay::Done(replayed))
}

/// A commit with the author and the very message of `original`.
fn copy_commit(
    worktree: &Worktree,
    original: Oid,
    tree: Oid,
    parent: Oid,
    is_signed: bool,
) -> Result<Oid> {
    let mut buffer = Vec::new();
    let commit = worktree.repo.objects().commit(original, &mut buffer)?;
    let author = commit
        .author()
        .or_fail(|| format!("commit {original} is damaged"))?;
    let git = worktree
        .git()
        .env("GIT_AUTHOR_NAME", os_str(author.name))
        .env("GIT_AUTHOR_EMAIL", os_str(author.email))
        .env("GIT_AUTHOR_DATE", format!("@{}", author.time));

    let (headers, message) = buffer.split_once_str("\n\n").unwrap_or((&buffer, b""));
    let encoding = headers
        .lines()
        .find_map(|line| line.strip_prefix(b"encoding "));
    let git = git.config("i18n.commitEncoding", os_str(encoding.unwrap_or(b"UTF-8")));
    let git = git.args(["commit-tree", &tree.to_string(), "-p", &parent.to_string()]);
    git.args(is_signed.then_some("-S")).input(message).oid()
}
