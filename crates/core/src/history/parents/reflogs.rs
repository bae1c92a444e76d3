//! What reflogs say about renames, pushes and checkouts.

use std::path::PathBuf;

use bstr::ByteSlice;

use crate::error::Result;
use crate::repo::RemoteBranch;
use crate::repo::reflog::Cause;
use crate::sys::disk;
use crate::sys::git::Git;
use crate::{Branch, Repository};

/// Whether `remote` has the name that `branch` has or had, or `branch` was pushed to it.
pub(crate) fn is_copy_of(
    repo: &Repository,
    branch: &Branch,
    remote: &RemoteBranch,
) -> Result<bool> {
    if remote.branch == *branch {
        return Ok(true);
    }
    if repo.is_protected(&remote.branch)? {
        return Ok(false);
    }
    let log = repo.refs.log(&branch.reference());
    if log.iter().any(|entry| entry.is_rename_from(&remote.branch)) {
        return Ok(true);
    }
    // The first entry is where the branch started, which may well have been pushed from another.
    let was_tip = |commit| log.iter().skip(1).any(|entry| entry.new == commit);
    let remote_log = repo.refs.log(&repo.tracking_ref(remote));
    let was_pushed = remote_log
        .iter()
        .any(|entry| entry.cause() == Cause::Push && was_tip(entry.new));
    Ok(was_pushed && repo.refs.tip(&remote.branch)?.is_none())
}

/// The reflog of each worktree's HEAD, oldest first, with a tab between the two hashes and the message.
pub(super) fn head_logs(repo: &Repository) -> Vec<Vec<u8>> {
    let read = |git_dir: &PathBuf| {
        if !repo.refs.is_reftable() {
            return std::fs::read(git_dir.join("logs/HEAD")).ok();
        }
        let git = Git::on_git_dir(git_dir).read_only();
        let git = git.args(["log", "-g", "--no-show-signature", "--format=%H %H%x09%gs"]);
        let newest_first = git.args(["HEAD", "--"]).run().ok()?;
        Some(bstr::join("\n", newest_first.lines().rev()))
    };
    let linked = disk::children(&repo.common_dir.join("worktrees"));
    std::iter::once(&repo.common_dir)
        .chain(&linked)
        .filter_map(read)
        .collect()
}
