//! Uncommitted work that is set aside while `git rebase` has the worktree. Untracked files stay where they are.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use bstr::BString;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, error};
use crate::history::FileChange;
use crate::sys::text::{Bytes, abridged, as_path};
use crate::sys::{disk, files};
use crate::write::Transaction;
use crate::write::checkout::{Original, Target};
use crate::write::keep::keep_for_user;
use crate::write::successors::parents_of;
use crate::write::uncommitted::{
    Applied, Checkpoint, ExactFile, Rescued, Snapshot, apply, rescue, tree_with,
    untracked_in_the_way,
};
use crate::{Oid, Repository, Worktree};

/// A checkpoint, in the form in which a stopped sync stores it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SetAside {
    pub(crate) recorded: StashCommit,
    intended: Vec<Bytes>,
    /// Files that are kept whole, since a filter or a change of line ends may not give the same bytes back. Each is
    /// kept as a hard link where it can be, so that a program that has it open goes on writing to the right one.
    copied: Vec<Bytes>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct StashCommit {
    /// `git stash apply --index` takes it.
    pub(crate) commit: Oid,
    staged_tree: Oid,
    pub(crate) files_tree: Oid,
}

impl SetAside {
    /// Saves the work in `now`, without yet touching it.
    pub(crate) fn save(
        transaction: &Transaction,
        now: &Snapshot<'_>,
        copies: &Path,
    ) -> Result<Self> {
        files::delete_tree(copies)?;
        let [_, edits] = now.changes(&now.worktree.repo)?;
        let mut work = Self::of(transaction, now.worktree, now)?;
        work.keep_files(now.worktree, &edits, copies)?;
        Ok(work)
    }

    /// Saves `earlier` together with `edits`, which are unstaged changes to files of the commit `base`.
    pub(crate) fn save_with(
        transaction: &Transaction,
        earlier: Option<&Self>,
        worktree: &Worktree,
        base: Oid,
        edits: &[FileChange],
        exact: &[ExactFile],
        copies: &Path,
    ) -> Result<Self> {
        let repo = &worktree.repo;
        let clean = Checkpoint::clean(repo, base)?;
        let edited = Checkpoint {
            files: tree_with(worktree, clean.files, edits)?,
            ..clean.clone()
        };
        let so_far = earlier.map_or_else(|| Ok(clean.clone()), |it| it.checkpoint(repo))?;
        let conflict = error!("edits that are not staged conflict with the work that is set aside");
        let together = apply(worktree, &clean, &edited, &so_far)?.if_clean(conflict)?;

        let mut work = Self::of(transaction, worktree, &together)?;
        if let Some(earlier) = earlier {
            let is_edited = |path: &BString| edits.iter().any(|edit| edit.path == *path);
            let outdated = earlier
                .copies_in(copies)
                .into_iter()
                .filter(|(path, _)| is_edited(path));
            let outdated = outdated.map(|(path, file)| Rescued { path, file });
            rescue_unless_merged(worktree, &so_far, exact, outdated.collect())?;
            work.copied.clone_from(&earlier.copied);
            work.copied.retain(|path| !is_edited(&path.0));
        }
        let mut as_on_disk = edits.to_vec();
        as_on_disk.retain(|edit| repo.objects().lookup(together.files, &edit.path) == Ok(edit.new));
        work.keep_files(worktree, &as_on_disk, copies)?;
        Ok(work)
    }

    fn of(transaction: &Transaction, worktree: &Worktree, work: &Checkpoint) -> Result<Self> {
        let set_aside = Self {
            recorded: StashCommit {
                commit: work.write_stash(worktree)?,
                staged_tree: work.staged,
                files_tree: work.files,
            },
            intended: work.intended.clone(),
            copied: Vec::new(),
        };
        transaction.set_ref(set_aside.ref_name().as_bytes(), set_aside.recorded.commit)?;
        Ok(set_aside)
    }

    fn keep_files(&mut self, worktree: &Worktree, changes: &[FileChange], copies: &Path) -> Result {
        for FileChange { path, .. } in changes {
            let relative = as_path(path);
            if disk::is_file_in(&worktree.path, relative) {
                files::link_or_copy(&worktree.path.join(relative), &copies.join(relative))?;
                self.copied.push(Bytes(path.clone()));
            }
        }
        Ok(())
    }

    /// Where each file that is kept whole is.
    pub(crate) fn copies_in(&self, copies: &Path) -> HashMap<BString, PathBuf> {
        let place = |path: &Bytes| (path.0.clone(), copies.join(path.as_path()));
        let places = self.copied.iter().map(place);
        places.filter(|(_, copy)| disk::occupied(copy)).collect()
    }

    pub(crate) fn ref_name(&self) -> String {
        format!("refs/wt/sync/{}", self.recorded.commit)
    }

    pub(crate) fn checkpoint(&self, repo: &Repository) -> Result<Checkpoint> {
        let StashCommit {
            commit,
            staged_tree,
            files_tree,
        } = self.recorded;
        let head = parents_of(repo, commit)?.first().copied();
        let head = head.ok_or_else(|| error!("{} is damaged", self.ref_name()))?;
        Ok(Checkpoint {
            intended: self.intended.clone(),
            ..Checkpoint::of_trees(head, staged_tree, files_tree)
        })
    }

    /// Merges the work into whatever the worktree has now, staged as it was, and creates `done_marker`. If it does not
    /// fit, the files get conflict markers, and the error that is returned says where the work is saved.
    pub(crate) fn put_back(
        &self,
        transaction: &Transaction,
        worktree: &Worktree,
        exact: &[ExactFile],
        copies: &Path,
        done_marker: &Path,
    ) -> Result<Option<Error>> {
        let (repo, objects) = (&worktree.repo, worktree.repo.objects());
        let work = Checkpoint {
            exact: exact.to_vec(),
            ..self.checkpoint(repo)?
        };
        let base = Checkpoint::clean(repo, work.head)?;
        // An editor may have saved a new file again that was set aside.
        let untracked = untracked_in_the_way(worktree, self.recorded.commit)?;
        let (mut conflict, mut merged) = (None, Vec::new());

        transaction.switch_files(worktree, None, &untracked, |now| {
            now.ensure_no_conflicts()?;
            let applied = apply(worktree, &base, &work, now)?;
            conflict = self.explain_conflict(worktree, &applied)?;

            let mut target = Target {
                unmerged: applied.files.unmerged,
                done_marker: Some(done_marker.to_owned()),
                ..applied.checkpoint.into()
            };
            merged.clear();
            for (path, file) in self.copies_in(copies) {
                if objects.lookup(target.files, &path)? == objects.lookup(work.files, &path)? {
                    target.originals.insert(path, Original::Linked(file));
                } else {
                    merged.push(Rescued { path, file });
                }
            }
            Ok(target)
        })?;

        rescue_unless_merged(worktree, &work, exact, merged)?;
        Ok(conflict)
    }

    fn explain_conflict(&self, worktree: &Worktree, applied: &Applied) -> Result<Option<Error>> {
        let state = match (applied.staged.is_clean, applied.files.is_clean) {
            (true, true) => return Ok(None),
            (_, false) => "the files have markers",
            (false, true) => "these files are back, but not staged",
        };
        let name = keep_for_user(&worktree.repo, "sync", self.recorded.commit)?;
        let error = error!(
            "the uncommitted work of {worktree} conflicts with what is there now; {state}, and it is saved as {name}"
        );
        let paths = applied
            .conflicts()
            .iter()
            .map(ToString::to_string)
            .collect();
        let show = format!("git stash show -p {name}");
        Ok(Some(
            error
                .with_details(abridged(paths))
                .hint("to see the work as it was", show),
        ))
    }
}

/// The blobs of `copies` in `work` have been merged. Saves those that have more than their blob.
fn rescue_unless_merged(
    worktree: &Worktree,
    work: &Checkpoint,
    exact: &[ExactFile],
    mut copies: Vec<Rescued>,
) -> Result {
    copies.retain(|copy| {
        let mut versions = exact.iter().filter(|it| it.path.0 == copy.path);
        let merged = worktree.repo.objects().lookup(work.files, &copy.path);
        let git = worktree.git().args(["hash-object", "--path"]);
        let git = git.arg(as_path(&copy.path)).arg("--").arg(&copy.file);
        versions.any(ExactFile::has_more_than_its_blob)
            || (!copy.file.is_symlink() && git.oid().ok() != merged.ok().flatten().map(|it| it.oid))
    });
    copies.sort_by(|a, b| a.path.cmp(&b.path));
    let cause = format!(
        "files that were set aside in {worktree} were written to, or differ from what git records; that version"
    );
    rescue(worktree, &copies, &cause, false)
}
