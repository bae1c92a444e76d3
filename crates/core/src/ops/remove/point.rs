//! A restore point on disk.

use std::fs;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::{OrFail, Result, error};
use crate::ids::Stamp;
use crate::sys::disk;
use crate::sys::text::{Bytes, as_path, exact, join_records, path_bytes, records};
use crate::write::Transaction;
use crate::{Branch, Oid, Repository};

pub(super) const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub(super) version: u64,
    #[serde(with = "exact")]
    pub(super) path: PathBuf,
    /// The main worktree at the time.
    pub(super) repo_path: Bytes,
    /// What its git directory was called in `worktrees/`.
    pub(super) git_dir_name: Bytes,
    pub(super) removed_at: Timestamp,
    pub(super) head: Option<Oid>,
    pub(super) branch: Option<Branch>,
    pub(super) branch_tip: Option<Oid>,
    /// Keys within `branch.NAME`, and their values.
    pub(super) branch_settings: Vec<(String, Bytes)>,
    /// The remote that was made for its pull request, and that remote's settings.
    pub(super) remote: Option<(String, Vec<(String, Bytes)>)>,
    /// The refs that were made for its pull request.
    pub(super) refs: Vec<(Bytes, Oid)>,
    /// Each submodule's folder, and its git directory within the worktree's own.
    pub(super) submodules: Vec<(Bytes, Bytes)>,
    /// Folders that are empty or have unusual permissions, with their modes.
    pub(super) folders: Vec<(Bytes, u32)>,
}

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

    /// The worktree's own git directory, moved here whole. The point counts for as long as it is here.
    pub(super) fn git_dir(&self) -> PathBuf {
        self.folder.join("git")
    }

    pub(super) fn files(&self) -> PathBuf {
        self.folder.join("files")
    }

    pub(super) fn branch_log(&self) -> PathBuf {
        self.folder.join("branch-log")
    }

    /// Keeps every object that the point needs from being pruned.
    pub(super) fn keeper_ref(&self) -> String {
        format!("refs/wt/removed/{}", self.uid)
    }

    pub(super) fn manifest(&self) -> Result<Manifest> {
        let file = self.folder.join("manifest.json");
        let manifest: Manifest =
            disk::read_json(&file)?.ok_or_else(|| error!("{} is missing", file.display()))?;
        if manifest.version > VERSION {
            return Err(error!("{} was written by a newer git-wt", file.display()));
        }
        Ok(manifest)
    }

    /// "worktree 3 (fix)".
    pub(super) fn describe(&self) -> Result<String> {
        let manifest = self.manifest()?;
        let id = Stamp::read(&self.git_dir()).map(|stamp| format!("{} ", stamp.id));
        let name = manifest.branch.map_or_else(
            || manifest.path.display().to_string(),
            |branch| branch.to_string(),
        );
        Ok(format!("worktree {}({name})", id.unwrap_or_default()))
    }

    pub(super) fn write_manifest(&self, manifest: &Manifest) -> Result {
        disk::write_durably(
            &self.folder.join("manifest.json"),
            &disk::to_json(manifest)?,
        )
    }

    pub(super) fn list(&self, list: List) -> Result<Vec<PathBuf>> {
        let file = self.folder.join(list.file_name());
        Ok(records(&fs::read(&file).or_cannot("read", &file)?)
            .map(|path| as_path(path).to_owned())
            .collect())
    }

    pub(super) fn write_list(&self, list: List, paths: &[PathBuf]) -> Result {
        disk::write_durably(
            &self.folder.join(list.file_name()),
            &join_records(paths.iter().map(|path| path_bytes(path))),
        )
    }

    pub(super) fn delete(&self, transaction: &Transaction, repo: &Repository) -> Result {
        // First it stops counting, so that a crash cannot leave a point that is there but not whole.
        disk::if_present(fs::rename(self.git_dir(), self.folder.join("expired")))
            .or_cannot("delete", &self.folder)?;
        if repo.refs.is_reftable() || repo.refs.get(self.keeper_ref().as_bytes())?.is_some() {
            transaction.delete_ref(self.keeper_ref().as_bytes())?;
        }
        disk::delete_tree(&self.folder)
    }
}

/// The tracked files that are not copied, since the index can give them back.
#[derive(Clone, Copy)]
pub(super) enum List {
    Verbatim,
    Filtered,
}

impl List {
    fn file_name(self) -> &'static str {
        match self {
            Self::Verbatim => "verbatim",
            Self::Filtered => "filtered",
        }
    }
}

/// A hidden folder beside a worktree's, so that one rename takes the worktree away or puts it in place.
pub(super) fn beside(path: &Path, purpose: &str, uid: &str) -> PathBuf {
    disk::parent(path).join(format!(".wt-{purpose}-{uid}"))
}
