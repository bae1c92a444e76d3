//! When the clean-up may take something from a restore point, and what keeps it away from one.

use std::path::{Path, PathBuf};

use super::trash::move_to_trash;
use crate::Repository;
use crate::context::older_than;
use crate::error::Result;
use crate::sys::lock::Lock;
use crate::sys::mounts::Mounts;
use crate::sys::{disk, processes};
use crate::write::restore_point::SavedWorktree;
use crate::write::restore_point::nested::work_within;
use crate::write::restore_point::point::may_be_on_absent_drive;
use crate::write::{PendingTask, lock_registry};

impl SavedWorktree {
    pub(super) fn is_a_day_old(&self, repo: &Repository) -> bool {
        older_than(1, self.manifest.removed_at, repo.context.now())
    }

    pub(super) fn is_overdue(&self, repo: &Repository) -> bool {
        let keep_days = repo.settings.keep_days;
        older_than(keep_days, self.manifest.removed_at, repo.context.now())
    }

    /// Whether it is a day old and nothing uses it, so that its files will not change any more.
    pub(super) fn is_settled(&self, repo: &Repository, in_use: &PlacesInUse) -> bool {
        self.is_a_day_old(repo) && !in_use.include(self)
    }

    /// A folder of the worktree, if it is still there and no link leads to it.
    pub(super) fn folder(&self, relative: &Path) -> Option<PathBuf> {
        let files = self.files()?;
        let folder = files.join(relative);
        let is_folder = folder.symlink_metadata().is_ok_and(|found| found.is_dir());
        (is_folder && !disk::is_blocked(&files, relative)).then_some(folder)
    }

    /// The registry lock, unless the point has been restored or given up since it was read, or is about to be.
    pub(super) fn lock(&self, repo: &Repository) -> Result<Option<Lock>> {
        let lock = lock_registry(repo)?;
        let is_untouched = self.is_current() && !self.point.has_task(&PendingTask::all(repo));
        Ok(is_untouched.then_some(lock))
    }

    /// Moves an ignored folder to the trash, unless a repository in it has work of its own.
    pub(super) fn discard(&self, repo: &Repository, relative: &Path) -> Result {
        let Some(files) = self.files() else {
            return Ok(());
        };
        if self.folder(relative).is_none() || work_within(&files, relative).is_some() {
            return Ok(());
        }
        match (self.lock(repo)?, self.folder(relative)) {
            (Some(lock), Some(folder)) => move_to_trash(repo, &files, &folder, &lock),
            _ => Ok(()),
        }
    }

    pub(super) fn expire_unless_needed(&self, repo: &Repository, in_use: &PlacesInUse) -> Result {
        let old_path = &self.manifest.path;
        let is_out_of_reach =
            self.manifest.has_folder && self.files().is_none() && may_be_on_absent_drive(old_path);
        if is_out_of_reach
            || self.belongs_to(repo, old_path)
            || in_use.include(self)
            || self.unannounced_work().is_some()
        {
            return Ok(());
        }
        match self.lock(repo)? {
            Some(lock) => self.point.expire(&lock),
            None => Ok(()),
        }
    }

    /// A sentence about unpushed work for which the removal did not ask for `--force` twice.
    pub(crate) fn unannounced_work(&self) -> Option<String> {
        let inventory = &self.manifest.inventory;
        if let Some(work) = inventory.unannounced_work.first() {
            return Some(work.clone());
        }
        let files = self.files()?;
        let mut folders = inventory.unsearched.iter();
        folders.find_map(|folder| work_within(&files, folder.as_path()))
    }
}

/// The places on this machine that are in use.
pub(super) struct PlacesInUse {
    /// Worktrees, and the folders and open files of running programs.
    paths: Vec<PathBuf>,
    mounts: Mounts,
}

impl PlacesInUse {
    pub(super) fn read(repo: &Repository) -> Result<Self> {
        let checkouts = repo.checkouts()?.into_iter();
        let mut paths: Vec<_> = checkouts.map(|checkout| checkout.path).collect();
        for process in processes::all() {
            paths.extend(process.open_files());
            paths.push(process.folder);
        }
        Ok(Self {
            paths,
            mounts: Mounts::read(),
        })
    }

    fn include(&self, saved: &SavedWorktree) -> bool {
        saved.files().is_some_and(|folder| {
            self.mounts.within(&folder).is_some()
                || self.paths.iter().any(|path| path.starts_with(&folder))
        })
    }
}
