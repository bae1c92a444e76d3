//! Saving the last copy of files or of uncommitted work, for a ref that only the user ever deletes.

use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};
use gix::objs::tree::EntryKind;

use super::checkpoint::Checkpoint;
use super::scratch_index::tree_of;
use crate::error::{OrFail, Result, error};
use crate::history::FileChange;
use crate::repo::TreeItem;
use crate::sys::stat;
use crate::sys::text::{abridged, c_quote, path_bytes};
use crate::write::keep::{keep_as, saved_name, write_commit};
use crate::{Oid, Worktree, quote};

/// A version of a file that has no place in the worktree any more.
pub(crate) struct Rescued {
    /// Where it belongs, relative to the worktree.
    pub(crate) path: BString,
    /// Where it is.
    pub(crate) file: PathBuf,
}

/// The name under which `files` are saved, and the tree that has them.
fn write_tree(worktree: &Worktree, files: &[Rescued]) -> Result<(String, Oid)> {
    let mut entries = Vec::new();
    let mut add = |rescued: &Rescued, kind, oid| {
        entries.push(FileChange {
            path: rescued.path.clone(),
            old: None,
            new: Some(TreeItem { kind, oid }),
        });
    };
    let (links, regular): (Vec<_>, Vec<_>) = files.iter().partition(|it| it.file.is_symlink());
    for link in links {
        let target = std::fs::read_link(&link.file).or_cannot("read", &link.file)?;
        let git = worktree.git().config("core.fsync", "loose-object");
        let git = git.args(["hash-object", "-w", "--stdin"]);
        add(link, EntryKind::Link, git.input(path_bytes(&target)).oid()?);
    }
    let locations: Vec<_> = regular.iter().map(|it| &it.file).collect();
    for (rescued, blob) in regular.iter().zip(write_blobs(worktree, &locations)?) {
        let on_disk = rescued.file.metadata().or_cannot("read", &rescued.file)?;
        let kind = if stat::is_executable(&on_disk) {
            EntryKind::BlobExecutable
        } else {
            EntryKind::Blob
        };
        add(rescued, kind, blob);
    }
    let tree = tree_of(worktree, &entries)?;
    Ok((saved_name("files", tree), tree))
}

/// Saves `files` with their very bytes and their mode, and tells the user. `cause` says why they had to be.
pub(crate) fn rescue(worktree: &Worktree, files: &[Rescued], cause: &str, dry_run: bool) -> Result {
    let Some(first) = files.first() else {
        return Ok(());
    };
    let repo = &worktree.repo;
    let (name, tree) = write_tree(worktree, files)?;
    let paths = abridged(files.iter().map(|it| it.path.to_string()).collect());
    let warning = if dry_run {
        error!("{cause} would be saved as {name}")
    } else {
        let message = format!("Files of {worktree}");
        keep_as(repo, &name, write_commit(repo, tree, &[], &message)?)?;
        let show = format!("git show {}", quote(format!("{name}:{}", first.path)));
        error!("{cause} is saved as {name}").hint("to see one", show)
    };
    repo.context.warn(warning.with_details(paths));
    Ok(())
}

/// [`rescue`], for files that a program wrote to while they were out of their place.
pub(crate) fn rescue_overwritten(worktree: &Worktree, files: &[Rescued]) -> Result {
    let cause =
        format!("files in {worktree} were written to as they were replaced; the other version");
    rescue(worktree, files, &cause, false)
}

impl Checkpoint {
    /// Writes the two commits that `git stash` makes, but not into the stash list, which all worktrees share.
    pub(crate) fn write_stash(&self, worktree: &Worktree) -> Result<Oid> {
        let repo = &worktree.repo;
        // Two worktrees with the same work must not come to share a ref that is named after it.
        let message = format!("Staged work in {worktree}");
        let staged = write_commit(repo, self.staged, &[self.head], &message)?;
        write_commit(repo, self.files, &[self.head, staged], "Uncommitted work")
    }
}

/// A blob for each regular file, with no filter and no change of line endings.
pub(super) fn write_blobs(worktree: &Worktree, files: &[impl AsRef<Path>]) -> Result<Vec<Oid>> {
    if files.is_empty() {
        return Ok(Vec::new());
    }
    let line = |file: &_| [c_quote(path_bytes(AsRef::as_ref(file))), b"\n".into()].concat();
    let git = worktree.git().config("core.fsync", "loose-object");
    let git = git.args(["hash-object", "-w", "--no-filters", "--stdin-paths"]);
    let listing = git.input(bstr::concat(files.iter().map(line))).run()?;
    Ok(listing.lines().filter_map(Oid::parse).collect())
}
