//! A restore point on disk.

use std::fs;
use std::path::{Path, PathBuf};

use super::manifest::{Manifest, VERSION};
use crate::error::{OrFail, Result, error};
use crate::ids::Stamp;
use crate::repo::linked_git_dir;
use crate::repo::removed_folder::{MANIFEST, POINTS_DIR, RemovedFolder, old_path};
use crate::sys::lock::Lock;
use crate::sys::text::as_path;
use crate::sys::{disk, files, modes, tree};
use crate::write::worktree::vacancy::first_free;
use crate::write::{Intent, PendingTask};
use crate::{Branch, Checkout, Removed, Repository};

/// The folder of a restore point, which may be half made or have expired.
#[derive(Clone)]
pub(crate) struct RestorePoint {
    pub(super) folder: PathBuf,
    pub(super) uid: String,
}

impl RestorePoint {
    pub(super) fn of(repo: &Repository, uid: &str) -> Self {
        Self {
            folder: points_dir(repo).join(uid),
            uid: uid.to_owned(),
        }
    }

    /// The point that a removal or a restore works on.
    pub(super) fn of_task(repo: &Repository, intent: &Intent) -> Result<Self> {
        let uid = intent
            .uid()
            .ok_or_else(|| error!("the task has no restore point"))?;
        Ok(Self::of(repo, uid))
    }

    pub(crate) fn of_removed(repo: &Repository, removed: &Removed) -> Result<Self> {
        let folder = removed.restore_point.as_deref();
        let uid = folder.and_then(|folder| folder.file_name()?.to_str());
        Ok(Self::of(repo, uid.ok_or_else(|| removed.explain())?))
    }

    pub(super) fn all(repo: &Repository) -> Vec<Self> {
        let folders = disk::children(&points_dir(repo));
        let folders = folders.iter().filter(|folder| folder.is_dir());
        let uids = folders.filter_map(|folder| folder.file_name()?.to_str());
        uids.map(|uid| Self::of(repo, uid)).collect()
    }

    /// The worktree's own git directory, moved here whole.
    pub(super) fn git_dir(&self) -> PathBuf {
        self.folder.join("git")
    }

    /// A point counts for as long as it has the git directory.
    pub(super) fn is_restorable(&self) -> bool {
        disk::occupied(&self.git_dir())
    }

    pub(super) fn branch_log(&self) -> PathBuf {
        self.folder.join("branch-log")
    }

    /// A copy of the worktree's `.git` file. Older points have none.
    pub(super) fn dot_git_copy(&self) -> PathBuf {
        self.folder.join("dot-git")
    }

    /// The places for the folder of a worktree that was at `old_path`.
    pub(super) fn places(&self, old_path: &Path) -> RemovedFolder {
        RemovedFolder::of(&self.folder, old_path)
    }

    /// The worktree's folder, if the point has it. This needs no manifest that we understand.
    pub(super) fn files(&self) -> Option<PathBuf> {
        let old_path = old_path(&self.folder).unwrap_or_else(|| self.folder.clone());
        self.places(&old_path).find().map(Path::to_owned)
    }

    /// Whether a removal or a restore is working on it, or was cut off doing so.
    pub(super) fn has_task(&self, tasks: &[PendingTask]) -> bool {
        tasks
            .iter()
            .any(|task| task.intent.uid() == Some(&self.uid))
    }

    fn manifest(&self) -> Result<Manifest> {
        let file = self.folder.join(MANIFEST);
        let manifest: Option<Manifest> = disk::read_json(&file)?;
        let manifest = manifest.ok_or_else(|| error!("{} is missing", file.display()))?;
        if manifest.version > VERSION {
            return Err(error!("{} was written by a newer git-wt", file.display()));
        }
        Ok(manifest)
    }

    pub(crate) fn read(self) -> Result<SavedWorktree> {
        Ok(SavedWorktree {
            manifest: self.manifest()?,
            point: self,
        })
    }

    /// Gives the point up. This one rename is all that allows its files to be deleted, and it needs no free space.
    pub(super) fn expire(&self, _registry: &Lock) -> Result {
        fs::rename(self.git_dir(), self.expired_git_dir()).or_cannot("delete", &self.folder)
    }

    pub(super) fn is_expired(&self) -> bool {
        self.expired_git_dir().exists() && !self.is_restorable()
    }

    fn expired_git_dir(&self) -> PathBuf {
        self.folder.join("expired")
    }

    /// Deletes a point that has expired, or that has neither the git directory nor the worktree's folder.
    pub(super) fn delete(&self) -> Result {
        let files = self.files();
        if !self.is_expired() && (self.is_restorable() || files.is_some()) {
            return Err(error!("{} is still needed", self.folder.display()));
        }
        // These go first, so that whatever is left of them is still known to have expired.
        if let Some(files) = files {
            tree::delete(&files)?;
        }
        tree::delete(&self.folder)
    }
}

/// A restore point with its manifest.
pub(crate) struct SavedWorktree {
    pub(crate) point: RestorePoint,
    pub(crate) manifest: Manifest,
}

impl SavedWorktree {
    /// Those that can be restored, and whose manifest we understand.
    pub(crate) fn all(repo: &Repository) -> Vec<Self> {
        let points = RestorePoint::all(repo).into_iter();
        let points = points.filter(RestorePoint::is_restorable);
        points.filter_map(|point| point.read().ok()).collect()
    }

    /// Writes all of the point but the two folders that are moved into it.
    pub(super) fn create(&self, repo: &Repository) -> Result {
        let Self { point, manifest } = self;
        tree::delete(&point.folder)?;
        // It will hold secrets such as `.env`.
        modes::create_new_private_folder(&point.folder)?;

        let log_of = |branch| fs::read(reflog_file(repo, branch)).ok();
        if let Some(log) = manifest.branch.as_ref().and_then(log_of) {
            fs::write(point.branch_log(), log).or_cannot("write", &point.branch_log())?;
        }
        if manifest.has_folder {
            files::copy(&manifest.path.join(".git"), &point.dot_git_copy())?;
        }

        // Nothing relies on the file until it is flushed, so it needs no temporary name.
        let file = point.folder.join(MANIFEST);
        fs::write(&file, disk::to_json(manifest)?).or_cannot("write", &file)?;
        files::flush(&file)?;
        files::flush(&point.folder)?;
        files::flush(disk::parent(&point.folder))
    }

    pub(crate) fn id(&self) -> Option<u64> {
        Stamp::read(&self.point.git_dir()).map(|stamp| stamp.id)
    }

    /// "worktree 3 (fix)".
    pub(crate) fn describe(&self) -> String {
        let id = self.id().map(|id| format!("{id} "));
        let name = match &self.manifest.branch {
            Some(branch) => branch.to_string(),
            None => self.manifest.path.display().to_string(),
        };
        format!("worktree {}({name})", id.unwrap_or_default())
    }

    pub(super) fn places(&self) -> RemovedFolder {
        self.point.places(&self.manifest.path)
    }

    /// The worktree's folder, if the point has it.
    pub(super) fn files(&self) -> Option<PathBuf> {
        self.places().find().map(Path::to_owned)
    }

    /// Whether the point has been neither restored nor given up since it was read.
    pub(super) fn is_current(&self) -> bool {
        let is_same = |now: Manifest| now.serial == self.manifest.serial;
        self.point.is_restorable() && self.point.manifest().is_ok_and(is_same)
    }

    /// Whether its folder is in the old place again, and no command is at work on the point.
    pub(crate) fn has_returned(&self, repo: &Repository) -> bool {
        self.belongs_to(repo, &self.manifest.path) && !self.point.has_task(&PendingTask::all(repo))
    }

    /// Whether the point lacks the worktree's folder, and `folder` is that: it was out of sight for a time.
    pub(super) fn belongs_to(&self, repo: &Repository, folder: &Path) -> bool {
        let Ok(target) = linked_git_dir(&folder.join(".git")) else {
            return false;
        };
        let target = disk::real_path(&target);
        let name = Path::new("worktrees").join(self.manifest.git_dir_name.as_path());
        let is_our_link = target == repo.common_dir.join(&name)
            || (target.ends_with(&name) && !disk::parent(disk::parent(&target)).exists());

        let has_format_1_files = || {
            let verbatim = fs::read(self.point.folder.join("verbatim")).unwrap_or_default();
            self.point.folder.join("files").exists() || !verbatim.is_empty()
        };
        let is_registered =
            |checkouts: Vec<Checkout>| checkouts.iter().any(|one| one.path == folder);
        is_our_link
            && self.files().is_none()
            && !has_format_1_files()
            && !repo.checkouts().map_or(true, is_registered)
    }

    /// A place in `worktrees/` for the git directory: its old one, if that is free.
    pub(super) fn free_git_dir(&self, repo: &Repository) -> Result<PathBuf> {
        let folder = repo.common_dir.join("worktrees");
        files::create_folder(&folder)?;
        let old_place = folder.join(self.manifest.git_dir_name.as_path());
        // A git that was at work during the removal may have left an empty folder. No other can be deleted like this.
        let _ = fs::remove_dir(&old_place);
        Ok(first_free(&old_place, &[]))
    }
}

fn points_dir(repo: &Repository) -> PathBuf {
    repo.state_dir().join(POINTS_DIR)
}

pub(super) fn index_in(repo: &Repository, git_dir: &Path) -> Result<gix::index::File> {
    let file = git_dir.join("index");
    gix::index::File::at_or_default(&file, repo.hash_kind(), false, Default::default())
        .or_cannot("read", &file)
}

/// Where the branch's reflog is, unless refs are kept in reftable.
pub(crate) fn reflog_file(repo: &Repository, branch: &Branch) -> PathBuf {
    let logs = repo.common_dir.join("logs");
    logs.join(as_path(&branch.reference()))
}

/// A hidden folder beside a worktree's, so that one rename takes the worktree away or puts it in place.
pub(super) fn beside(path: &Path, purpose: &str, uid: &str) -> PathBuf {
    disk::parent(path).join(format!(".wt-{purpose}-{uid}"))
}

/// A mount point without its drive is empty, or not there at all.
pub(super) fn may_be_on_absent_drive(path: &Path) -> bool {
    let parent = disk::parent(path);
    !disk::occupied(parent) || disk::is_empty_folder(parent)
}
