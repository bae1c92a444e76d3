//! Uncommitted work that is set aside while `git rebase` has the worktree. Untracked files stay where they are.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, error};
use crate::inspect::changes_between;
use crate::sys::disk;
use crate::sys::text::{Bytes, abridged, as_path};
use crate::write::Transaction;
use crate::write::keep::keep_for_user;
use crate::write::successors::parents_of;
use crate::write::update::{Snapshot, Target, merge_work};
use crate::write::work::Recorded;
use crate::{Oid, Worktree};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Work {
    pub(super) recorded: Recorded,
    /// Files marked with `git add -N`, which no tree can say.
    intended: Vec<Bytes>,
    /// Files of which there is a copy, since a filter or a change of line ends may not give the same bytes back.
    pub(super) copied: Vec<Bytes>,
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
        let mut copied: Vec<_> = changed
            .into_iter()
            .map(|change| Bytes(change.path))
            .collect();
        copied.retain(|path| disk::is_file_in(&worktree.path, path.as_path()));

        disk::delete_tree(copies)?;
        for path in copied.iter().map(Bytes::as_path) {
            disk::copy(&worktree.path.join(path), &copies.join(path))?;
        }
        let work = Self {
            recorded: snapshot.record()?,
            intended: snapshot.intended(),
            copied,
        };
        transaction.set_ref(work.keeper_ref().as_bytes(), work.recorded.commit)?;
        Ok(work)
    }

    pub(super) fn keeper_ref(&self) -> String {
        format!("refs/wt/sync/{}", self.recorded.commit)
    }

    /// Merges the work into whatever the worktree has now, staged as it was. If it does not fit, the files get
    /// conflict markers, and the error that is returned says where the work is saved.
    pub(super) fn put_back(
        &self,
        transaction: &Transaction,
        worktree: &Worktree,
        copies: &Path,
    ) -> Result<Option<Error>> {
        let mut conflict = None;
        transaction.switch_files(worktree, None, &[], |now| {
            if now.has_conflicts() {
                return Err(error!("it has unresolved conflicts"));
            }
            let base = self.base(worktree)?;
            let staged = merge_work(worktree, base, self.recorded.staged_tree, now.staged)?;
            let files = merge_work(worktree, base, self.recorded.files_tree, now.files)?;

            let fits = staged.is_clean && files.is_clean;
            let mut target = Target::clean(if fits { staged.tree } else { now.staged });
            target.files = files.tree;
            target.intended = [self.intended.clone(), now.intended()].concat();
            self.add_copies(worktree, &mut target, copies)?;
            target.unmerged.clone_from(&files.unmerged);

            conflict = None;
            if !fits {
                let in_conflict = if files.is_clean { &staged } else { &files };
                let paths = in_conflict
                    .conflicted_paths()
                    .iter()
                    .map(ToString::to_string)
                    .collect();
                let state = if files.is_clean {
                    "it is back, but not staged"
                } else {
                    "the files have markers"
                };
                conflict = Some(
                    self.keep_for_user(worktree, state)?
                        .with_details(abridged(paths)),
                );
            }
            Ok(target)
        })?;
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

    fn add_copies(&self, worktree: &Worktree, target: &mut Target, copies: &Path) -> Result {
        let objects = worktree.repo.objects();
        for Bytes(path) in &self.copied {
            let copy = copies.join(as_path(path));
            let is_as_saved = objects.lookup(target.files, path)?
                == objects.lookup(self.recorded.files_tree, path)?;
            if is_as_saved && disk::occupied(&copy) {
                target.copies.insert(path.clone(), copy);
            }
        }
        Ok(())
    }

    fn keep_for_user(&self, worktree: &Worktree, state: &str) -> Result<Error> {
        let name = keep_for_user(&worktree.repo, "sync", self.recorded.commit)?;
        Ok(error!("the uncommitted work of {worktree} conflicts with what is there now; {state}, and it is saved as {name}")
            .hint("to see the work as it was", format!("git stash show -p {name}")))
    }
}
