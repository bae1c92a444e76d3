//! A restore point on disk.

use std::fs;
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use super::manifest::{Manifest, VERSION};
use crate::error::{OrFail, Result, error};
use crate::ids::Stamp;
use crate::repo::linked_git_dir;
use crate::repo::removed_folder::{RemovedFolder, old_path};
use crate::sys::lock::Lock;
use crate::sys::text::as_path;
use crate::sys::{disk, files, tree};
use crate::write::PendingTask;
use crate::write::worktree::links;
use crate::{Branch, Checkout, Removed, Repository};

/// Below this is a ref for each restore point, named by its uid.
pub(super) const KEEPER_REFS: &str = "refs/wt/removed/";

const MANIFEST: &str = "manifest.json";

#[derive(Clone)]
pub(super) struct Point {
    pub(super) folder: PathBuf,
    pub(super) uid: String,
}

impl Point {
    pub(super) fn of(repo: &Repository, uid: &str) -> Self {
        Self {
            folder: repo.restore_points_dir().join(uid),
            uid: uid.to_owned(),
        }
    }

    pub(super) fn of_removed(repo: &Repository, removed: &Removed) -> Result<Self> {
        let folder = removed.restore_point.as_deref();
        let uid = folder.and_then(|folder| folder.file_name()?.to_str());
        Ok(Self::of(repo, uid.ok_or_else(|| removed.explain())?))
    }

    /// Also those that are half made or have expired.
    pub(super) fn all(repo: &Repository) -> Vec<Self> {
        let folders = disk::children(&repo.restore_points_dir());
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

    pub(super) fn keeper_ref(&self) -> String {
        format!("{KEEPER_REFS}{}", self.uid)
    }

    pub(super) fn index(&self, repo: &Repository) -> Result<gix::index::File> {
        let file = self.git_dir().join("index");
        gix::index::File::at_or_default(&file, repo.hash_kind(), false, Default::default())
            .or_cannot("read", &file)
    }

    /// The places for the folder of a worktree that was at `old_path`.
    pub(super) fn places(&self, old_path: &Path) -> RemovedFolder {
        RemovedFolder::of(&self.folder, old_path)
    }

    /// The worktree's folder, if the point has it.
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

    pub(super) fn manifest(&self) -> Result<Manifest> {
        let file = self.folder.join(MANIFEST);
        let manifest: Option<Manifest> = disk::read_json(&file)?;
        let manifest = manifest.ok_or_else(|| error!("{} is missing", file.display()))?;
        if manifest.version > VERSION {
            return Err(error!("{} was written by a newer git-wt", file.display()));
        }
        Ok(manifest)
    }

    /// "worktree 3 (fix)".
    pub(super) fn describe(&self, manifest: &Manifest) -> String {
        let id = Stamp::read(&self.git_dir()).map(|stamp| format!("{} ", stamp.id));
        let name = match &manifest.branch {
            Some(branch) => branch.to_string(),
            None => manifest.path.display().to_string(),
        };
        format!("worktree {}({name})", id.unwrap_or_default())
    }

    /// Whether the point lacks the worktree's folder, and `folder` is that: it was out of sight for a time.
    pub(super) fn belongs_to(&self, repo: &Repository, manifest: &Manifest, folder: &Path) -> bool {
        let Ok(target) = linked_git_dir(&folder.join(".git")) else {
            return false;
        };
        let target = disk::real_path(&target);
        let name = Path::new("worktrees").join(manifest.git_dir_name.as_path());
        let is_our_link = target == repo.common_dir.join(&name)
            || (target.ends_with(&name) && !disk::parent(disk::parent(&target)).exists());

        let has_format_1_files = || {
            let is_empty = |list: Vec<u8>| list.is_empty();
            self.folder.join("files").exists()
                || !fs::read(self.folder.join("verbatim")).map_or(true, is_empty)
        };
        let is_registered =
            |checkouts: Vec<Checkout>| checkouts.iter().any(|one| one.path == folder);
        is_our_link
            && self.files().is_none()
            && !has_format_1_files()
            && !repo.checkouts().map_or(true, is_registered)
    }

    /// Writes all of the point but the two folders that are moved into it.
    pub(super) fn create(&self, repo: &Repository, manifest: &Manifest) -> Result {
        tree::delete(&self.folder)?;
        files::create_folder(disk::parent(&self.folder))?;
        // It will hold secrets such as `.env`.
        let created = fs::DirBuilder::new().mode(0o700).create(&self.folder);
        created.or_cannot("create", &self.folder)?;

        let log_of = |branch| fs::read(reflog_file(repo, branch)).ok();
        if let Some(log) = manifest.branch.as_ref().and_then(log_of) {
            fs::write(self.branch_log(), log).or_cannot("write", &self.branch_log())?;
        }

        // Nothing relies on the file until it is flushed, so it needs no temporary name.
        let (path, json) = (self.folder.join(MANIFEST), disk::to_json(manifest)?);
        let mut file = fs::File::create(&path).or_cannot("write", &path)?;
        file.write_all(&json).or_cannot("write", &path)?;
        file.sync_all().or_cannot("flush", &path)?;
        files::flush(&self.folder)?;
        files::flush(disk::parent(&self.folder))
    }

    /// Stops git from working in the removed folder. If that cannot be written, the folder is still safe.
    pub(super) fn cut_link(&self, old_path: &Path) {
        let places = self.places(old_path);
        let Some(dot_git) = places.find().map(|folder| folder.join(".git")) else {
            return;
        };
        // A new file, because a hard-linked copy of the worktree would share the old one.
        if fs::remove_file(&dot_git).is_ok() {
            let _ = fs::write(&dot_git, links::dot_git_contents(&places.dead_end()));
        }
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

/// Where the branch's reflog is, unless refs are kept in reftable.
pub(super) fn reflog_file(repo: &Repository, branch: &Branch) -> PathBuf {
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

/// A place in `worktrees/` for the point's git directory: its old one, if that is free.
pub(super) fn free_git_dir(repo: &Repository, manifest: &Manifest) -> Result<PathBuf> {
    let folder = repo.common_dir.join("worktrees");
    files::create_folder(&folder)?;
    let old_place = folder.join(manifest.git_dir_name.as_path());
    Ok(crate::ops::folder::first_free(&old_place, &[]))
}
