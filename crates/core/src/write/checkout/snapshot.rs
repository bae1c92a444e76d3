//! A worktree's index and tracked files as trees: as they are, and as they are to be.

use std::collections::HashMap;
use std::path::PathBuf;

use bstr::BString;

use super::filters::ensure_unfiltered;
use crate::error::{Result, error};
use crate::history::FileChange;
use crate::repo::TreeItem;
use crate::status::{StatusEntry, StatusKind};
use crate::sys::disk;
use crate::sys::git::Git;
use crate::sys::text::{Bytes, as_path, join_records, path_bytes, records};
use crate::write::keep::write_commit;
use crate::write::uncommitted::{Flagged, Recorded, ScratchIndex};
use crate::{Oid, Repository, Worktree, quote};

const TRACKED_FILES_ONLY: [&str; 2] = ["--untracked-files=no", "--ignore-submodules=all"];

pub(crate) struct Snapshot<'w> {
    pub(crate) worktree: &'w Worktree,
    pub(crate) head: Oid,
    /// The index. A file in conflict is taken as it is on the disk.
    pub(crate) staged: Oid,
    /// The tracked files. A submodule is taken as it is in the index.
    pub(crate) files: Oid,
    pub(crate) status: Vec<StatusEntry>,
    /// Has `files` in it, with their stat data.
    pub(super) index: ScratchIndex<'w>,
}

/// What the index and the files are to become.
pub(crate) struct Target {
    pub(crate) staged: Oid,
    pub(crate) files: Oid,
    /// Files to be marked as by `git add -N`, which no tree can say.
    pub(crate) intended: Vec<Bytes>,
    /// Where to take a file's exact bytes from: a filter or a change of line ends may not give the same ones back.
    pub(crate) copies: HashMap<BString, PathBuf>,
    /// Conflicts to be entered in the index.
    pub(crate) unmerged: Vec<BString>,
    /// A file that is created if the update goes through, also if that is only found out after a crash.
    pub(crate) done_marker: Option<PathBuf>,
}

impl Target {
    /// With no uncommitted work.
    pub(crate) fn clean(tree: Oid) -> Self {
        Self {
            staged: tree,
            files: tree,
            intended: Vec::new(),
            copies: HashMap::new(),
            unmerged: Vec::new(),
            done_marker: None,
        }
    }
}

impl<'w> Snapshot<'w> {
    /// `untracked` are files to be taken in as if they were tracked.
    pub(crate) fn take(worktree: &'w Worktree, head: Oid, untracked: &[Bytes]) -> Result<Self> {
        let index = ScratchIndex::new(worktree)?;
        let status = index.status(&TRACKED_FILES_ONLY)?.0;
        let write_tree = || index.git().args(["write-tree", "--missing-ok"]).oid();

        let conflicted = status.iter().filter(|entry| is_conflicted(entry));
        let conflicted: Vec<_> = conflicted.map(|entry| &entry.path).collect();
        enter_from_disk(worktree, &index, &conflicted)?;
        let staged = write_tree()?;

        let unstaged = status
            .iter()
            .filter(|entry| entry.is_unstaged())
            .map(|entry| &entry.path);
        let unstaged: Vec<_> = unstaged
            .chain(untracked.iter().map(|path| &path.0))
            .collect();
        enter_from_disk(worktree, &index, &unstaged)?;
        let files = if unstaged.is_empty() {
            staged
        } else {
            write_tree()?
        };

        Ok(Self {
            worktree,
            head,
            staged,
            files,
            status,
            index,
        })
    }

    pub(crate) fn is_clean(&self) -> Result<bool> {
        let tree = self.worktree.repo.objects().tree_of(self.head)?;
        Ok(self.staged == tree && self.files == tree && self.status.is_empty())
    }

    pub(crate) fn has_conflicts(&self) -> bool {
        self.status.iter().any(is_conflicted)
    }

    pub(crate) fn is_conflicted(&self, path: &BString) -> bool {
        self.status
            .iter()
            .any(|entry| entry.path == *path && is_conflicted(entry))
    }

    /// The tree `base` with `changes` made to it.
    pub(crate) fn tree_with(&self, base: Oid, changes: &[FileChange]) -> Result<Oid> {
        if changes.is_empty() {
            return Ok(base);
        }
        let scratch = ScratchIndex::new(self.worktree)?;
        scratch.git().args(["read-tree", &base.to_string()]).run()?;
        let entries = changes
            .iter()
            .map(|change| index_info(&self.worktree.repo, &change.path, change.new));
        scratch
            .git()
            .args(["update-index", "-z", "--index-info"])
            .input(join_records(entries))
            .run()?;
        scratch.git().args(["write-tree", "--missing-ok"]).oid()
    }

    pub(crate) fn intended(&self) -> Vec<Bytes> {
        let intended = self
            .status
            .iter()
            .filter(|entry| matches!(entry.kind, StatusKind::Tracked([_, b'A'])));
        intended.map(|entry| Bytes(entry.path.clone())).collect()
    }

    /// Fails if a file is edited that git has been told not to look at.
    pub(crate) fn ensure_nothing_hidden(&self) -> Result {
        for Flagged { option, paths } in &self.index.hidden {
            let mut edited = self.status.iter().filter(|entry| entry.is_unstaged());
            if let Some(entry) = edited.find(|entry| paths.contains(&entry.path)) {
                let (folder, path) = (quote(&self.worktree.path), quote(as_path(&entry.path)));
                return Err(error!(
                    "{} is edited, but git has been told not to look at it",
                    entry.path
                )
                .hint(
                    "to let it",
                    format!("git -C {folder} update-index --no-{option} -- {path}"),
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn record(&self) -> Result<Recorded> {
        record_work(self.worktree, self.head, self.staged, self.files)
    }

    /// Fails if a file that is to be merged has uncommitted work and a filter. What the filter strips is only in the file, and a merge would lose it.
    pub(crate) fn ensure_no_filtered_work(&self, is_merged: impl Fn(&BString) -> bool) -> Result {
        let paths = self.status.iter().map(|entry| &entry.path);
        ensure_unfiltered(self.worktree, paths.filter(|path| is_merged(path)))
    }

    /// The files that are no longer as they were when the snapshot was taken.
    pub(super) fn edited_since(&self) -> Result<Vec<BString>> {
        let status = self.index.status(&TRACKED_FILES_ONLY)?.0.into_iter();
        Ok(status
            .filter(StatusEntry::is_unstaged)
            .map(|entry| entry.path)
            .collect())
    }
}

/// Writes the two commits that `git stash` makes, but not into the stash list, which all worktrees share.
pub(crate) fn record_work(
    worktree: &Worktree,
    head: Oid,
    staged_tree: Oid,
    files_tree: Oid,
) -> Result<Recorded> {
    let repo = &worktree.repo;
    // Two worktrees with the same work must not come to share a ref that is named after it.
    let staged = write_commit(
        repo,
        staged_tree,
        &[head],
        &format!("Staged work in {worktree}"),
    )?;
    let commit = write_commit(repo, files_tree, &[head, staged], "Uncommitted work")?;
    Ok(Recorded {
        commit,
        staged_tree,
        files_tree,
    })
}

pub(super) fn is_conflicted(entry: &StatusEntry) -> bool {
    matches!(entry.kind, StatusKind::Conflicted(_))
}

/// A record for `git update-index --index-info` that enters `item` at `path` or, with none, removes what is there.
pub(super) fn index_info(repo: &Repository, path: &[u8], item: Option<TreeItem>) -> Vec<u8> {
    let fields = match item {
        Some(item) => format!("{:o} {}\t", item.kind as u16, item.oid),
        None => format!("0 {}\t", repo.hash_kind().null()),
    };
    [fields.as_bytes(), path].concat()
}

fn enter_from_disk(worktree: &Worktree, index: &ScratchIndex<'_>, paths: &[&BString]) -> Result {
    let update = |git: Git, options: &[&str], paths: Vec<&BString>| {
        if paths.is_empty() {
            return Ok(());
        }
        let git = git
            .arg("update-index")
            .args(options)
            .args(["-z", "--stdin"]);
        git.input(join_records(paths)).run().map(drop)
    };
    let is_there = |path: &&BString| disk::is_file_in(&worktree.path, as_path(path));
    let (present, gone) = paths.iter().copied().partition(is_there);
    update(index.git(), &["--force-remove"], gone)?;
    update(
        index.git().config("core.safecrlf", "false"),
        &["--add", "--remove", "--replace"],
        present,
    )
}

/// The untracked files, ignored ones aside, where `commit` has a file or a folder, or below where it has a file.
/// A nested repository among them ends in a slash.
pub(crate) fn untracked_in_the_way(worktree: &Worktree, commit: Oid) -> Result<Vec<Bytes>> {
    let objects = worktree.repo.objects();
    let tree = objects.tree_of(commit)?;
    let git = worktree.git().read_only();
    let untracked = git
        .args(["ls-files", "-z", "--others", "--exclude-standard"])
        .run()?;

    let mut found = Vec::new();
    for path in records(&untracked) {
        let places = as_path(path.strip_suffix(b"/").unwrap_or(path)).ancestors();
        let places = places.filter(|place| !place.as_os_str().is_empty());
        for (height, place) in places.enumerate() {
            let item = objects.lookup(tree, path_bytes(place))?;
            if item.is_some_and(|item| height == 0 || !item.is_tree()) {
                found.push(Bytes(path.into()));
                break;
            }
        }
    }
    Ok(found)
}
