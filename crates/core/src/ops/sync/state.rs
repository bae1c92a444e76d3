//! The record of a sync that is under way in a worktree. From it, the worktree can be put back at any point.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::SyncOptions;
use super::carry::Work;
use super::plan::Plan;
use crate::Worktree;
use crate::error::{OrFail, Result, error};
use crate::find::{SYNC_DIR, SYNC_STATE};
use crate::sys::disk;
use crate::sys::lock::Lock;
use crate::sys::text::Bytes;

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    pub(super) plan: Plan,
    pub(super) options: SyncOptions,
    pub(super) work: Option<Work>,
    /// It stopped at a conflict. Otherwise, if nobody holds the lock, it was cut off.
    pub(super) is_stopped: bool,
    /// The worktrees stacked on this one, to be synced once it is done.
    pub(super) waiting: Vec<Bytes>,
}

/// The record, locked by us.
pub(super) struct Underway {
    pub(super) state: State,
    folder: PathBuf,
    _lock: Lock,
}

impl Underway {
    /// Nothing counts until [`Self::save`].
    pub(super) fn begin(worktree: &Worktree, plan: Plan, options: &SyncOptions) -> Result<Self> {
        let folder = worktree.sync_dir();
        disk::create_folder(&folder)?;
        let lock = lock(
            &folder,
            File::options().write(true).create(true).truncate(true),
        )?;
        if folder.join(SYNC_STATE).exists() {
            return Err(error!("another sync has just stopped here"));
        }
        let state = State {
            plan,
            options: options.clone(),
            work: None,
            is_stopped: false,
            waiting: Vec::new(),
        };
        let underway = Self {
            state,
            folder,
            _lock: lock,
        };
        disk::delete_tree(&underway.copies()).map(|()| underway)
    }

    pub(super) fn open(worktree: &Worktree) -> Result<Self> {
        Self::open_folder(worktree.sync_dir())?
            .ok_or_else(|| error!("no sync has stopped in {worktree}"))
    }

    fn open_folder(folder: PathBuf) -> Result<Option<Self>> {
        if !folder.exists() {
            return Ok(None);
        }
        let lock = lock(&folder, File::options().append(true).create(true))?;
        Ok(
            disk::read_json(&folder.join(SYNC_STATE))?.map(|state| Self {
                state,
                folder,
                _lock: lock,
            }),
        )
    }

    /// Has `child` synced when the sync that stopped in the worktree with `git_dir` goes on.
    pub(super) fn note_waiting(git_dir: &Path, child: &Worktree) -> Result {
        let Some(mut underway) = Self::open_folder(git_dir.join(SYNC_DIR))? else {
            return Ok(());
        };
        underway.state.waiting.push(child.path.as_path().into());
        underway.save()
    }

    /// As old as the sync.
    pub(super) fn lock_file(&self) -> PathBuf {
        self.folder.join("running")
    }

    /// Holds the uncommitted files as they were, byte for byte.
    pub(super) fn copies(&self) -> PathBuf {
        self.folder.join("files")
    }

    pub(super) fn save(&self) -> Result {
        disk::write_durably(&self.folder.join(SYNC_STATE), &disk::to_json(&self.state)?)
    }

    pub(super) fn finish(self, worktree: &Worktree) -> Result {
        disk::delete_file(&self.folder.join(SYNC_STATE))?;
        if let Some(work) = &self.state.work {
            crate::write::Transaction::begin(&worktree.repo, "sync")?
                .delete_ref(work.keeper_ref().as_bytes())?;
        }
        disk::delete_tree(&self.folder)
    }
}

fn lock(folder: &Path, options: &std::fs::OpenOptions) -> Result<Lock> {
    let file = folder.join("running");
    options
        .open(&file)
        .and_then(Lock::attempt)
        .or_cannot("lock", &file)?
        .ok_or_else(|| error!("another sync is running here"))
}
