//! Carrying uncommitted work across a move of the branch.
//!
//! The stash list is shared by all worktrees, so it is not used. Untracked files stay where they are.

use std::path::Path;

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use crate::error::{Result, error};
use crate::inspect::{StatusKind, changes_between};
use crate::sys::disk;
use crate::sys::git::Git;
use crate::sys::text::{Bytes, as_path, join_records, lossy, records};
use crate::write::work::{Recorded, ScratchIndex, files_in_the_way};
use crate::{Oid, Worktree, quote};

#[derive(Serialize, Deserialize)]
pub(super) struct Work {
    pub(super) recorded: Recorded,
    /// Files marked with `git add -N`, which no tree can say.
    intended: Vec<Bytes>,
    /// Files of which there is a copy, since a filter or a change of line ends may not give the same bytes back.
    copied: Vec<Bytes>,
}

/// Plumbing that runs none of the user's hooks and leaves submodules alone.
pub(super) fn plumbing(worktree: &Worktree) -> Git {
    worktree
        .git()
        .config("core.hooksPath", "/dev/null")
        .config("submodule.recurse", "false")
}

/// Refuses if going from the files of the commit `from` to those of `commits` would overwrite any that git does not track.
pub(super) fn spare_untracked_files(worktree: &Worktree, from: Oid, commits: &[Oid]) -> Result {
    let in_the_way = files_in_the_way(worktree, from, commits, false)?;
    if in_the_way.is_empty() {
        return Ok(());
    }
    Err(error!("untracked or ignored files would be overwritten").with_details(in_the_way))
}

impl Work {
    /// Saves the work, if there is any, without yet touching it.
    pub(super) fn save(worktree: &Worktree, head: Oid, copies: &Path) -> Result<Option<Self>> {
        let index = ScratchIndex::new(worktree)?;
        let status = index
            .status(&["--untracked-files=no", "--ignore-submodules=dirty"])?
            .0;
        let is_edited = |path: &BString| {
            status
                .iter()
                .any(|entry| entry.is_unstaged() && entry.path == *path)
        };
        let mut hidden = index
            .hidden
            .iter()
            .flat_map(|(option, paths)| paths.iter().map(move |path| (path, option)));
        if let Some((path, option)) = hidden.find(|(path, _)| is_edited(path)) {
            let command = format!(
                "git -C {} update-index --no-{option} -- {}",
                quote(&worktree.path),
                quote(as_path(path))
            );
            return Err(
                error!("{path} is edited, but git has been told not to look at it")
                    .hint("to let it", command),
            );
        }
        if status
            .iter()
            .any(|entry| matches!(entry.kind, StatusKind::Conflicted(_)))
        {
            return Err(error!("it has unresolved conflicts"));
        }
        if status.is_empty() {
            return Ok(None);
        }
        let copied: Vec<_> = status
            .iter()
            .filter(|entry| disk::is_file_in(&worktree.path, as_path(&entry.path)))
            .map(|entry| Bytes(entry.path.clone()))
            .collect();
        copied.iter().try_for_each(|path| {
            disk::copy(
                &worktree.path.join(path.as_path()),
                &copies.join(path.as_path()),
            )
        })?;
        let intended = status
            .iter()
            .filter(|entry| matches!(entry.kind, StatusKind::Tracked([_, b'A'])))
            .map(|entry| Bytes(entry.path.clone()))
            .collect();
        // Naming them takes in the files that `git rm --cached` left on the disk.
        let work = Self {
            recorded: index.record(head, &copied)?,
            intended,
            copied,
        };
        // Taking the work out brings deleted files back, and something else may be in their place.
        spare_untracked_files(worktree, work.recorded.commit, &[head])?;
        crate::write::Transaction::begin(&worktree.repo, "sync")?
            .set_ref(work.keeper_ref().as_bytes(), work.recorded.commit)?;
        Ok(Some(work))
    }

    pub(super) fn keeper_ref(&self) -> String {
        format!("refs/wt/sync/{}", self.recorded.commit)
    }

    /// Leaves the worktree clean. Git refuses if a file has changed since it was saved.
    pub(super) fn take_out(&self, worktree: &Worktree) -> Result {
        let files = self.recorded.files_tree.to_string();
        plumbing(worktree)
            .args(["read-tree", "--reset", &files])
            .run()?;
        refresh(worktree)?;
        plumbing(worktree)
            .args(["read-tree", "-m", "-u", &files, "HEAD"])
            .run()
            .map(drop)
    }

    /// Applies the work to `new_head`, staged as it was. If it does not fit, changes nothing and names the files.
    pub(super) fn put_back(
        &self,
        worktree: &Worktree,
        old_head: Oid,
        new_head: Oid,
        copies: &Path,
    ) -> Result<Result<(), Vec<String>>> {
        let Recorded {
            staged_tree,
            files_tree,
            ..
        } = self.recorded;
        let objects = worktree.repo.objects();
        let staged = match merge_trees(
            worktree,
            objects.tree_of(old_head)?,
            objects.tree_of(new_head)?,
            staged_tree,
        )? {
            Ok(staged) => staged,
            Err(conflicts) => return Ok(Err(conflicts)),
        };
        let files = match merge_trees(worktree, staged_tree, staged, files_tree)? {
            Ok(files) => files,
            Err(conflicts) => return Ok(Err(conflicts)),
        };
        refresh(worktree)?;
        plumbing(worktree)
            .args(["read-tree", "-m", "-u", "HEAD", &files.to_string()])
            .run()?;
        self.finish(worktree, staged, files, copies).map(Ok)
    }

    /// Puts the work back exactly, over whatever is there. HEAD must be where it was.
    pub(super) fn force_back(&self, worktree: &Worktree, copies: &Path) -> Result {
        plumbing(worktree)
            .args([
                "read-tree",
                "--reset",
                "-u",
                &self.recorded.files_tree.to_string(),
            ])
            .run()?;
        self.finish(
            worktree,
            self.recorded.staged_tree,
            self.recorded.files_tree,
            copies,
        )
    }

    fn finish(&self, worktree: &Worktree, staged: Oid, files: Oid, copies: &Path) -> Result {
        plumbing(worktree)
            .args(["read-tree", "--reset", &staged.to_string()])
            .run()?;
        let objects = worktree.repo.objects();
        let merged = changes_between(&objects, Some(self.recorded.files_tree), Some(files))?;
        let mut entries = Vec::new();
        for path in self
            .copied
            .iter()
            .filter(|path| !merged.iter().any(|change| change.path == path.0))
        {
            disk::delete_file(&worktree.path.join(path.as_path()))?;
            disk::copy(
                &copies.join(path.as_path()),
                &worktree.path.join(path.as_path()),
            )?;
            let entry = objects
                .lookup(staged, &path.0)?
                .filter(|item| !item.is_tree());
            entries.extend(entry.map(|item| {
                [
                    format!("{:o} {}\t", item.kind as u16, item.oid).as_bytes(),
                    &path.0,
                ]
                .concat()
            }));
        }
        // Entering them anew clears their recorded sizes, which git would take as proof of a change.
        plumbing(worktree)
            .args(["update-index", "-z", "--index-info"])
            .input(join_records(entries))
            .run()?;
        if !self.intended.is_empty() {
            let git = plumbing(worktree).args([
                "--literal-pathspecs",
                "add",
                "--force",
                "--intent-to-add",
                "--pathspec-from-file=-",
                "--pathspec-file-nul",
            ]);
            git.input(join_records(self.intended.iter().map(|path| &path.0)))
                .run()?;
        }
        refresh(worktree)
    }
}

fn refresh(worktree: &Worktree) -> Result {
    // It reports changed files by its exit code, which is no concern here.
    plumbing(worktree)
        .args(["update-index", "-q", "--refresh"])
        .output()
        .map(drop)
}

/// The merged tree, or the files in conflict.
fn merge_trees(
    worktree: &Worktree,
    base: Oid,
    ours: Oid,
    theirs: Oid,
) -> Result<Result<Oid, Vec<String>>> {
    if base == ours || base == theirs {
        return Ok(Ok(if base == ours { theirs } else { ours }));
    }
    // Git 2.39 finds the merge base only by history, so it is given one.
    let repo = &worktree.repo;
    let root = crate::write::keep::write_commit(repo, base, &[], "Base")?;
    let sides = [
        crate::write::keep::write_commit(repo, ours, &[root], "Ours")?,
        crate::write::keep::write_commit(repo, theirs, &[root], "Theirs")?,
    ];
    let git = plumbing(worktree).args([
        "merge-tree",
        "--write-tree",
        "--name-only",
        "--no-messages",
        "-z",
    ]);
    let output = git.args(sides.map(|side| side.to_string())).output()?;
    let (tree, conflicts) = output
        .stdout
        .split_once_str("\0")
        .unwrap_or((&output.stdout, b""));
    match (output.status.code(), Oid::parse(tree)) {
        (Some(0), Some(tree)) => Ok(Ok(tree)),
        (Some(1), Some(_)) => Ok(Err(records(conflicts).map(lossy).collect())),
        _ => Err(crate::sys::git::complaint(&output)),
    }
}
