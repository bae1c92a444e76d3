//! A restore point as the clean-up sees it, and what keeps the clean-up away from one.

use std::path::{Path, PathBuf};

use super::trash::move_to_trash;
use crate::Repository;
use crate::context::older_than;
use crate::error::Result;
use crate::ops::remove::manifest::Manifest;
use crate::ops::remove::nested::work_within;
use crate::ops::remove::point::{Point, may_be_on_absent_drive};
use crate::sys::lock::Lock;
use crate::sys::mounts::Mounts;
use crate::sys::text::Bytes;
use crate::sys::{disk, processes};
use crate::write::{PendingTask, lock_registry};

/// A restore point that can be restored, and whose manifest we understand.
pub(super) struct Saved {
    pub(super) point: Point,
    pub(super) manifest: Manifest,
    /// The worktree's folder.
    pub(super) files: Option<PathBuf>,
}

impl Saved {
    pub(super) fn all(repo: &Repository) -> Vec<Self> {
        let read = |point: Point| {
            let manifest = point.manifest().ok()?;
            let files = point.places(&manifest.path).find().map(Path::to_owned);
            Some(Self {
                point,
                manifest,
                files,
            })
        };
        let points = Point::all(repo).into_iter().filter(Point::is_restorable);
        points.filter_map(read).collect()
    }

    pub(super) fn is_a_day_old(&self, repo: &Repository) -> bool {
        older_than(1, self.manifest.removed_at, repo.context.now())
    }

    pub(super) fn is_overdue(&self, repo: &Repository) -> bool {
        let keep_days = repo.settings.keep_days;
        older_than(keep_days, self.manifest.removed_at, repo.context.now())
    }

    /// Whether it is a day old and nothing uses it, so that its files will not change any more.
    pub(super) fn is_settled(&self, repo: &Repository, surroundings: &Surroundings) -> bool {
        self.is_a_day_old(repo) && !self.is_in_use(surroundings)
    }

    fn is_in_use(&self, surroundings: &Surroundings) -> bool {
        let files = self.files.as_deref();
        files.is_some_and(|files| surroundings.use_anything_in(files))
    }

    pub(super) fn needs_clean_up(&self, repo: &Repository) -> bool {
        let has_any = |folders: &[Bytes]| {
            folders
                .iter()
                .any(|one| self.folder(one.as_path()).is_some())
        };
        let is_whole = self.files.is_some() && !self.compacted_file().exists();
        has_any(&self.manifest.discarded)
            || self.is_overdue(repo)
            || (self.is_a_day_old(repo) && (is_whole || has_any(&self.manifest.kept)))
    }

    pub(super) fn compacted_file(&self) -> PathBuf {
        compacted_file(&self.point)
    }

    /// A folder of the worktree, if it is still there and no link leads to it.
    pub(super) fn folder(&self, relative: &Path) -> Option<PathBuf> {
        let files = self.files.as_ref()?;
        let folder = files.join(relative);
        let is_folder = folder.symlink_metadata().is_ok_and(|found| found.is_dir());
        (is_folder && !disk::is_blocked(files, relative)).then_some(folder)
    }

    /// Whether an ignored folder has a repository with work of its own, which only an expiry may take.
    pub(super) fn has_work_in(&self, relative: &Path) -> bool {
        let files = self.files.as_deref();
        files.is_some_and(|files| work_within(files, relative).is_some())
    }

    /// The registry lock, unless the point has been restored or given up since it was read, or is about to be.
    pub(super) fn lock(&self, repo: &Repository) -> Result<Option<Lock>> {
        let lock = lock_registry(repo)?;
        let is_same = |now: Manifest| now.serial == self.manifest.serial;
        let is_untouched = self.point.is_restorable()
            && self.point.manifest().is_ok_and(is_same)
            && !self.point.has_task(&PendingTask::all(repo));
        Ok(is_untouched.then_some(lock))
    }

    /// Moves an ignored folder to the trash, unless a repository in it has work of its own.
    pub(super) fn discard(&self, repo: &Repository, relative: &Path) -> Result {
        if self.folder(relative).is_none() || self.has_work_in(relative) {
            return Ok(());
        }
        match (self.lock(repo)?, &self.files, self.folder(relative)) {
            (Some(lock), Some(files), Some(folder)) => move_to_trash(repo, files, &folder, &lock),
            _ => Ok(()),
        }
    }

    pub(super) fn expire_unless_needed(
        &self,
        repo: &Repository,
        surroundings: &Surroundings,
    ) -> Result {
        let is_out_of_reach = self.manifest.has_folder
            && self.files.is_none()
            && may_be_on_absent_drive(&self.manifest.path);
        let has_come_back = self
            .point
            .belongs_to(repo, &self.manifest, &self.manifest.path);
        if is_out_of_reach
            || has_come_back
            || self.is_in_use(surroundings)
            || unannounced_work(&self.point, &self.manifest).is_some()
        {
            return Ok(());
        }
        match self.lock(repo)? {
            Some(lock) => self.point.expire(&lock),
            None => Ok(()),
        }
    }
}

/// Marks a point that has no more files to drop.
pub(super) fn compacted_file(point: &Point) -> PathBuf {
    point.folder.join("compacted")
}

/// A sentence about unpushed work for which the removal did not ask for `--force` twice.
pub(in crate::ops::remove) fn unannounced_work(
    point: &Point,
    manifest: &Manifest,
) -> Option<String> {
    if let Some(work) = manifest.unannounced_work.first() {
        return Some(work.clone());
    }
    let files = point.files()?;
    let mut folders = manifest.unsearched.iter();
    folders.find_map(|folder| work_within(&files, folder.as_path()))
}

/// The places on this machine that are in use.
pub(super) struct Surroundings {
    /// Worktrees, and the folders and open files of running programs.
    paths: Vec<PathBuf>,
    mounts: Mounts,
}

impl Surroundings {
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

    fn use_anything_in(&self, folder: &Path) -> bool {
        self.mounts.within(folder).is_some()
            || self.paths.iter().any(|path| path.starts_with(folder))
    }
}
