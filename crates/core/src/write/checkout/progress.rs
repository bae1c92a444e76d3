//! The record of an update on the disk, from which it is finished or rolled back.
//!
//! The move of HEAD is the point of no return or, if HEAD stays, the rename of the index.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::exchange::Exchange;
use super::next_index::{IndexLock, NextIndex};
use crate::error::{OrFail, Result};
use crate::sys::stat::Stat;
use crate::sys::text::Bytes;
use crate::sys::{disk, files, rename};
use crate::write::log::{Action, Update};
use crate::write::task::{PendingTask, Recoverable, Task};
use crate::write::uncommitted::{Rescued, rescue_overwritten};
use crate::{Oid, Worktree, quote, worktrees};

/// All that recovery needs. It is on the disk before the first file is exchanged.
#[derive(Serialize, Deserialize)]
pub(super) struct UpdateProgress {
    pub(super) head: Option<Update<Oid>>,
    /// The index, as trees.
    pub(super) staged: Update<Oid>,
    pub(super) exchanges: Vec<Exchange>,
    pub(super) done_marker: Option<Bytes>,
}

/// Our folder in the worktree's git directory, for as long as an update is in progress.
pub(super) struct UpdateFolder<'w> {
    worktree: &'w Worktree,
    path: PathBuf,
}

impl<'w> UpdateFolder<'w> {
    pub(super) fn of(worktree: &'w Worktree) -> Self {
        let path = worktree.git_dir.join("wt-update");
        Self { worktree, path }
    }

    /// Returns a folder from which files can be renamed into the worktree. It is in this one, unless a mount lies between.
    pub(super) fn create(&self) -> Result<PathBuf> {
        let root = &self.worktree.path;
        files::create_folder(&self.path)?;
        let staging = if rename::is_possible_between(&self.worktree.git_dir, root) {
            self.path.join("files")
        } else {
            root.join(format!(".wt-update-{}", disk::unique_name()))
        };
        files::symlink(&staging, &self.staging_link())?;
        files::create_folder(&staging)?;
        std::fs::write(staging.join(".gitignore"), "*\n").or_cannot("write to", &staging)?;
        Ok(staging)
    }

    pub(super) fn next_index(&self) -> NextIndex<'w> {
        NextIndex {
            worktree: self.worktree,
            file: self.path.join("index"),
        }
    }

    pub(super) fn write(&self, progress: &UpdateProgress) -> Result {
        files::write_durably(&self.progress_file(), &disk::to_json(progress)?)
    }

    /// Ends an update according to how far it got. Without the lock, the user may have gone on working since.
    pub(super) fn settle(&self, lock: Option<&IndexLock>) -> Result {
        match self.read()? {
            Some(progress) if self.is_committed(&progress)? => self.finish(&progress, lock),
            Some(progress) => self.roll_back(&progress, lock),
            None => self.delete(),
        }
    }

    fn read(&self) -> Result<Option<UpdateProgress>> {
        disk::read_json(&self.progress_file())
    }

    fn is_committed(&self, progress: &UpdateProgress) -> Result<bool> {
        if !self.next_index().file.exists() {
            return Ok(true);
        }
        let now = self.worktree.read_again()?.head;
        Ok(progress.head.as_ref().is_some_and(|it| now == Some(it.new)))
    }

    fn finish(&self, progress: &UpdateProgress, lock: Option<&IndexLock>) -> Result {
        let next_index = self.next_index();
        match lock {
            _ if !next_index.file.exists() => {}
            Some(lock) => next_index.install(lock)?,
            None => merge_into_index(self.worktree, &progress.staged)?,
        }
        self.rescue_slots(progress, |exchange| exchange.old)?;
        if let Some(marker) = &progress.done_marker {
            files::write_durably(marker.as_path(), b"")?;
        }
        self.delete()
    }

    fn roll_back(&self, progress: &UpdateProgress, lock: Option<&IndexLock>) -> Result {
        let now = self.worktree.read_again()?.head;
        let has_stayed = progress.head.as_ref().is_none_or(|it| now == Some(it.old));
        if has_stayed || lock.is_some() {
            for exchange in progress.exchanges.iter().rev() {
                let reverted = exchange.revert(&self.worktree.path);
                reverted.or_cannot("put back", exchange.path.as_path())?;
            }
        }
        self.rescue_slots(progress, |exchange| exchange.new)?;
        self.delete()
    }

    fn rescue_slots(
        &self,
        progress: &UpdateProgress,
        expected: fn(&Exchange) -> Option<Stat>,
    ) -> Result {
        let exchanges = progress.exchanges.iter();
        let written_to = exchanges.filter(|it| it.slot_differs_from(expected(it)));
        let written_to = written_to.map(|exchange| Rescued {
            path: exchange.path.0.clone(),
            file: exchange.slot.as_path().to_owned(),
        });
        rescue_overwritten(self.worktree, &Vec::from_iter(written_to))
    }

    fn delete(&self) -> Result {
        files::delete_file(&self.progress_file())?;
        if let Ok(staging) = std::fs::read_link(self.staging_link()) {
            files::delete_tree(&staging)?;
        }
        files::delete_tree(&self.path)
    }

    fn staging_link(&self) -> PathBuf {
        self.path.join("staging")
    }

    fn progress_file(&self) -> PathBuf {
        self.path.join("progress.json")
    }
}

fn merge_into_index(worktree: &Worktree, staged: &Update<Oid>) -> Result {
    let git = worktree.git_without_hooks().args(["read-tree", "-m", "-i"]);
    let merged = git
        .args([staged.old.to_string(), staged.new.to_string()])
        .patient()
        .run();
    // What the user has staged since counts for more than our update of the index.
    if let Err(error) = merged {
        let error = error.within(format!("the index of {worktree} may be out of date"));
        worktree.repo.context.warn(error.hint(
            "to unstage everything",
            format!("git -C {} reset", quote(&worktree.path)),
        ));
    }
    Ok(())
}

/// An update that was cut off.
pub(crate) struct CutOffUpdate;

impl CutOffUpdate {
    fn worktree(task: &Task<'_>) -> Result<Option<Worktree>> {
        let mut all = worktrees(&task.transaction.repo.reopen()?)?.into_iter();
        Ok(all.find(|worktree| worktree.path == task.intent.path))
    }

    fn end(
        task: Task<'_>,
        step: impl Fn(&UpdateFolder<'_>, &UpdateProgress, Option<&IndexLock>) -> Result,
    ) -> Result {
        if let Some(worktree) = Self::worktree(&task)? {
            let lock = IndexLock::inherit(&worktree);
            if worktree.fault().is_none() {
                let folder = UpdateFolder::of(&worktree);
                match folder.read()? {
                    Some(progress) => step(&folder, &progress, lock.as_ref())?,
                    None => folder.delete()?,
                }
            }
        }
        task.finish()
    }
}

impl Recoverable for CutOffUpdate {
    fn activity(&self) -> &'static str {
        "updating"
    }

    fn remedy(&self) -> &'static str {
        "finish the update if the branch has moved, and otherwise put the files back"
    }

    fn is_committed(&self, task: &Task<'_>) -> Result<bool> {
        let Some(worktree) = Self::worktree(task)? else {
            return Ok(false);
        };
        let folder = UpdateFolder::of(&worktree);
        let progress = folder.read()?;
        progress.map_or(Ok(false), |progress| folder.is_committed(&progress))
    }

    fn finish(&self, task: Task<'_>) -> Result {
        Self::end(task, |folder, progress, lock| folder.finish(progress, lock))
    }

    fn roll_back(&self, task: Task<'_>) -> Result {
        Self::end(task, |folder, progress, lock| {
            folder.roll_back(progress, lock)
        })
    }
}

/// Sees to any update of `worktree` that was cut off, even one whose task was ended while the folder was away.
pub(crate) fn recover_updates_of(worktree: &Worktree) -> Result {
    let repo = &worktree.repo;
    let mut tasks = PendingTask::all(repo);
    tasks.retain(|task| {
        task.intent.path == worktree.path && matches!(task.intent.action, Action::Update)
    });
    if tasks.is_empty() {
        return UpdateFolder::of(worktree).settle(None);
    }
    for task in tasks {
        task.resume(repo, |task| task.recover(&CutOffUpdate))?;
    }
    Ok(())
}
