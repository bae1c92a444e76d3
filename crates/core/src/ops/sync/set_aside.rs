//! Uncommitted work that is set aside while `git rebase` has the worktree. Untracked files stay where they are.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, error};
use crate::history::{FileChange, changes_between};
use crate::sys::text::{Bytes, abridged, as_path};
use crate::sys::{disk, files};
use crate::write::Transaction;
use crate::write::checkout::{
    Snapshot, Stranded, Target, merge_work, record_work, save_stranded, untracked_in_the_way,
};
use crate::write::keep::keep_for_user;
use crate::write::merge::Merge;
use crate::write::successors::parents_of;
use crate::write::uncommitted::Recorded;
use crate::{Oid, Worktree};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Work {
    pub(super) recorded: Recorded,
    /// Files marked with `git add -N`, which no tree can say.
    intended: Vec<Bytes>,
    /// Files that are kept whole, since a filter or a change of line ends may not give the same bytes back. Each is
    /// kept as a hard link where it can be, so that a program that has it open goes on writing to the right one.
    copied: Vec<Bytes>,
}

impl Work {
    /// Saves the work in `snapshot`, without yet touching it.
    pub(super) fn save(
        transaction: &Transaction,
        snapshot: &Snapshot<'_>,
        copies: &Path,
    ) -> Result<Self> {
        let worktree = snapshot.worktree;
        let objects = worktree.repo.objects();
        let changed = changes_between(
            &objects,
            Some(objects.tree_of(snapshot.head)?),
            Some(snapshot.files),
        )?;

        let mut work = Self {
            recorded: snapshot.record()?,
            intended: snapshot.intended(),
            copied: Vec::new(),
        };
        files::delete_tree(copies)?;
        work.keep_files(worktree, &changed, copies)?;
        transaction.set_ref(work.keeper_ref().as_bytes(), work.recorded.commit)?;
        Ok(work)
    }

    /// Saves `earlier` together with `edits`, which are unstaged changes to files of the commit `base`.
    pub(super) fn save_with(
        transaction: &Transaction,
        earlier: Option<&Self>,
        snapshot: &Snapshot<'_>,
        base: Oid,
        edits: &[FileChange],
        copies: &Path,
    ) -> Result<Self> {
        let worktree = snapshot.worktree;
        let objects = worktree.repo.objects();
        let base_tree = objects.tree_of(base)?;
        let (staged, files) = earlier.map_or((base_tree, base_tree), |work| {
            (work.recorded.staged_tree, work.recorded.files_tree)
        });
        let merge = merge_work(worktree, base, snapshot.tree_with(base_tree, edits)?, files)?;
        if !merge.is_clean {
            return Err(error!(
                "edits that are not staged conflict with the work that is set aside"
            )
            .with_details(conflicted(&merge)));
        }

        let mut work = Self {
            recorded: record_work(worktree, base, staged, merge.tree)?,
            intended: earlier
                .map(|work| work.intended.clone())
                .unwrap_or_default(),
            copied: earlier.map(|work| work.copied.clone()).unwrap_or_default(),
        };
        work.copied
            .retain(|path| !edits.iter().any(|edit| edit.path == path.0));
        let mut as_on_disk = edits.to_vec();
        as_on_disk.retain(|edit| objects.lookup(merge.tree, &edit.path) == Ok(edit.new));
        work.keep_files(worktree, &as_on_disk, copies)?;
        transaction.set_ref(work.keeper_ref().as_bytes(), work.recorded.commit)?;
        Ok(work)
    }

    fn keep_files(&mut self, worktree: &Worktree, changes: &[FileChange], copies: &Path) -> Result {
        for FileChange { path, .. } in changes {
            if disk::is_file_in(&worktree.path, as_path(path)) {
                files::link_or_copy(
                    &worktree.path.join(as_path(path)),
                    &copies.join(as_path(path)),
                )?;
                self.copied.push(Bytes(path.clone()));
            }
        }
        Ok(())
    }

    pub(super) fn keeper_ref(&self) -> String {
        format!("refs/wt/sync/{}", self.recorded.commit)
    }

    /// Merges the work into whatever the worktree has now, staged as it was, and creates `done_marker`. If it does not
    /// fit, the files get conflict markers, and the error that is returned says where the work is saved.
    pub(super) fn put_back(
        &self,
        transaction: &Transaction,
        worktree: &Worktree,
        copies: &Path,
        done_marker: &Path,
    ) -> Result<Option<Error>> {
        let base = self.base(worktree)?;
        // An editor may have saved a new file again that was set aside.
        let untracked = untracked_in_the_way(worktree, self.recorded.commit)?;
        let (mut conflict, mut merged) = (None, Vec::new());

        transaction.switch_files(worktree, None, &untracked, |now| {
            if now.has_conflicts() {
                return Err(error!("it has unresolved conflicts"));
            }
            let staged = merge_work(worktree, base, self.recorded.staged_tree, now.staged)?;
            let files = merge_work(worktree, base, self.recorded.files_tree, now.files)?;
            conflict = self.explain_conflict(worktree, &staged, &files)?;

            let mut target = Target {
                files: files.tree,
                intended: [self.intended.clone(), now.intended()].concat(),
                unmerged: files.unmerged,
                done_marker: Some(done_marker.to_owned()),
                ..Target::clean(without_conflicts(now, &staged)?)
            };
            merged = self.use_copies(worktree, &mut target, copies)?;
            Ok(target)
        })?;

        let files: Vec<_> = merged
            .iter()
            .map(|path| copies.join(path.as_path()))
            .collect();
        let all = merged
            .iter()
            .zip(&files)
            .map(|(path, file)| Stranded { path, file });
        let written_to: Vec<_> = all
            .filter(|stranded| !self.is_as_saved(worktree, stranded))
            .collect();
        save_stranded(worktree, &written_to)?;
        Ok(conflict)
    }

    /// The commit that the work was made on.
    fn base(&self, worktree: &Worktree) -> Result<Oid> {
        let parents = parents_of(&worktree.repo, self.recorded.commit)?;
        parents
            .first()
            .copied()
            .ok_or_else(|| error!("{} is damaged", self.keeper_ref()))
    }

    /// Has `target` take the files that need no merge from `copies`, and returns the others.
    fn use_copies(
        &self,
        worktree: &Worktree,
        target: &mut Target,
        copies: &Path,
    ) -> Result<Vec<Bytes>> {
        let objects = worktree.repo.objects();
        let mut merged = Vec::new();
        for path in self
            .copied
            .iter()
            .filter(|path| disk::occupied(&copies.join(path.as_path())))
        {
            if objects.lookup(target.files, &path.0)?
                == objects.lookup(self.recorded.files_tree, &path.0)?
            {
                target
                    .copies
                    .insert(path.0.clone(), copies.join(path.as_path()));
            } else {
                merged.push(path.clone());
            }
        }
        Ok(merged)
    }

    fn is_as_saved(&self, worktree: &Worktree, Stranded { path, file }: &Stranded<'_>) -> bool {
        let saved = worktree
            .repo
            .objects()
            .lookup(self.recorded.files_tree, &path.0)
            .ok()
            .flatten();
        let git = worktree
            .git()
            .args(["hash-object", "--path"])
            .arg(path.as_path())
            .arg("--")
            .arg(file);
        file.is_symlink() || git.oid().ok() == saved.map(|item| item.oid)
    }

    fn explain_conflict(
        &self,
        worktree: &Worktree,
        staged: &Merge,
        files: &Merge,
    ) -> Result<Option<Error>> {
        let (merge, state) = match (staged.is_clean, files.is_clean) {
            (true, true) => return Ok(None),
            (_, false) => (files, "the files have markers"),
            (false, true) => (staged, "these files are back, but not staged"),
        };
        let name = keep_for_user(&worktree.repo, "sync", self.recorded.commit)?;
        let error = error!(
            "the uncommitted work of {worktree} conflicts with what is there now; {state}, and it is saved as {name}"
        );
        Ok(Some(error.with_details(conflicted(merge)).hint(
            "to see the work as it was",
            format!("git stash show -p {name}"),
        )))
    }
}

/// The tree of `staged`, with each file in conflict as the index has it now.
fn without_conflicts(now: &Snapshot<'_>, staged: &Merge) -> Result<Oid> {
    let paths = staged.conflicted_paths();
    let mut back = changes_between(
        &now.worktree.repo.objects(),
        Some(staged.tree),
        Some(now.staged),
    )?;
    back.retain(|change| paths.contains(&change.path));
    now.tree_with(staged.tree, &back)
}

fn conflicted(merge: &Merge) -> Vec<String> {
    abridged(
        merge
            .conflicted_paths()
            .iter()
            .map(ToString::to_string)
            .collect(),
    )
}
