//! Notes of work in progress, from which `git wt-doctor` finishes or undoes what was cut off.
//!
//! A note is locked for as long as its writer lives, so one that can be locked was abandoned.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{OrFail, Result, error};
use crate::sys::disk;
use crate::sys::lock::Lock;
use crate::sys::text::exact;
use crate::{Branch, Oid, Repository};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Intent {
    /// The worktree's folder.
    #[serde(with = "exact")]
    pub(super) path: PathBuf,
    pub(super) branch: Option<Branch>,
    /// Set if the branch is made or deleted along with the worktree.
    pub(super) branch_tip: Option<Oid>,
    #[serde(flatten)]
    pub(super) action: Action,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
pub(super) enum Action {
    Add { checks_out: bool },
    Remove { uid: String },
    Restore { uid: String },
}

impl Intent {
    /// That of the restore point concerned.
    pub(super) fn uid(&self) -> Option<&String> {
        match &self.action {
            Action::Add { .. } => None,
            Action::Remove { uid } | Action::Restore { uid } => Some(uid),
        }
    }
}

pub(super) struct Journal {
    pub(super) intent: Intent,
    pub(super) file: PathBuf,
    /// `None` for the note of another process that is still at work.
    lock: Option<Lock>,
}

impl Journal {
    /// Fails if there is already a note about the same folder or restore point.
    pub(super) fn begin(repo: &Repository, intent: Intent, _registry: &Lock) -> Result<Self> {
        let is_rival = |other: &Self| {
            other.intent.path == intent.path
                || (intent.uid().is_some() && other.intent.uid() == intent.uid())
        };
        if let Some(rival) = Self::all(repo).into_iter().find(is_rival) {
            let path = rival.intent.path.display();
            return Err(match rival.is_abandoned() {
                true => error!("an earlier command on {path} was cut off")
                    .hint("to see to that first", "git wt-doctor --fix"),
                false => error!("another command is at work on {path}"),
            });
        }
        let folder = repo.state_dir().join("pending");
        disk::create_folder(&folder)?;
        let file = folder.join(disk::unique_name()).with_extension("json");
        let (draft, json) = (file.with_extension("tmp"), disk::to_json(&intent)?);
        let write = || {
            let mut handle = File::create_new(&draft)?;
            handle.write_all(&json)?;
            handle.sync_all()?;
            let lock = Lock::attempt(handle)?;
            fs::rename(&draft, &file).map(|()| lock)
        };
        let lock = write()
            .inspect_err(|_| drop(fs::remove_file(&draft)))
            .or_cannot("write to", &folder)?;
        let lock = lock.ok_or_else(|| error!("cannot lock {}", file.display()))?;
        Ok(Self {
            intent,
            file,
            lock: Some(lock),
        })
    }

    /// Every note. Abandoned ones are locked by us until dropped.
    pub(super) fn all(repo: &Repository) -> Vec<Self> {
        let read = |file: PathBuf| {
            let intent = disk::read_json(&file).ok()??;
            let lock = Lock::attempt(File::open(&file).ok()?).ok()?;
            // Its writer may have finished between our opening it and locking it.
            file.exists().then_some(Self { intent, file, lock })
        };
        let files = disk::children(&repo.state_dir().join("pending")).into_iter();
        files
            .filter(|file| {
                file.extension()
                    .is_some_and(|extension| extension == "json")
            })
            .filter_map(read)
            .collect()
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.lock.is_some()
    }

    pub(super) fn finish(self) -> Result {
        disk::delete_file(&self.file)
    }
}

/// Serialises the brief steps that register worktrees and make branches: git trips over its own half-written files.
pub(super) fn lock_registry(repo: &Repository) -> Result<Lock> {
    Lock::acquire(&repo.state_dir().join("registry.lock"), &repo.context)
}
