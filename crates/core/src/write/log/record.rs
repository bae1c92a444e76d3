//! The record of one operation: a file with a line of JSON for each event, only ever appended to.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::change::{Change, net_effect};
use super::moves::{Carry, Relocation};
use crate::error::{Error, OrFail, Result, error};
use crate::sys::disk;
use crate::sys::text::{self, exact};
use crate::{Branch, Oid};

pub(crate) const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Event {
    /// The first line.
    Start(Header),
    /// Written before the change is made, except for a worktree, whose task says what is under way.
    Changes(Vec<Change>),
    /// The changes on the line before could not be made.
    Cancel,
    Begin(Intent),
    /// The task on this folder is over.
    End(#[serde(with = "exact")] PathBuf),
    /// The uid of a worktree that the operation changed.
    Concerns(String),
    /// A phrase for the summary.
    Summary(String),
    /// The number of the operation that this one takes back.
    Undoes(u64),
    /// It is to be listed although it may change only settings.
    Notable,
    /// The undo ran to its end.
    Complete,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    pub(crate) version: u64,
    pub(crate) time: Timestamp,
    /// `sync` for `git wt-sync`.
    pub(crate) command: String,
    /// The uid of the linked worktree that the command was run in.
    pub(crate) run_in: Option<String>,
}

/// Work on a folder that takes several steps. From this, it can be finished or rolled back after a crash.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Intent {
    /// The worktree's folder.
    #[serde(with = "exact")]
    pub(crate) path: PathBuf,
    pub(crate) branch: Option<Branch>,
    /// Set if the branch is made or deleted along with the worktree.
    pub(crate) branch_tip: Option<Oid>,
    #[serde(flatten)]
    pub(crate) action: Action,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
pub(crate) enum Action {
    Add {
        checks_out: bool,
    },
    Remove {
        uid: String,
    },
    Restore {
        uid: String,
    },
    /// The worktree's files, index and HEAD are being brought to another commit.
    Update,
    Move(Box<Relocation>),
    Carry(Carry),
}

impl Intent {
    /// Whether it concerns the worktree that is at `folder` now.
    pub(crate) fn is_about(&self, folder: &Path) -> bool {
        self.path == folder || matches!(&self.action, Action::Move(it) if it.to.as_path() == folder)
    }

    /// That of the restore point concerned.
    pub(crate) fn uid(&self) -> Option<&String> {
        match &self.action {
            Action::Add { .. } | Action::Update | Action::Move(_) | Action::Carry(_) => None,
            Action::Remove { uid } | Action::Restore { uid } => Some(uid),
        }
    }
}

/// What the events of one file come to.
#[derive(Clone)]
pub(crate) struct Record {
    pub(crate) header: Header,
    pub(crate) changes: Vec<Change>,
    /// The changes on the last line. If the command was killed, it may not have made them.
    pub(crate) last_changes: Vec<Change>,
    pub(crate) unfinished: Vec<Intent>,
    pub(crate) concerns: Vec<String>,
    pub(crate) summary: Vec<String>,
    pub(crate) undoes: Option<u64>,
    /// Of an undo: whether it ran to its end.
    pub(crate) is_complete: bool,
    is_notable: bool,
}

impl Record {
    /// `None` if there is no such file, or its writer has not got to the end of the first line.
    pub(crate) fn read(file: &Path) -> Result<Option<Self>> {
        let Some(bytes) = disk::if_present(fs::read(file)).or_cannot("read", file)? else {
            return Ok(None);
        };
        let bytes = text::decode(&bytes);
        // A line without an end was being written at the time of a crash, and so nothing followed from it.
        let lines = bytes
            .lines_with_terminator()
            .filter(|line| line.ends_with(b"\n"));
        let mut events = lines.map(serde_json::from_slice::<Event>);

        let header = match events.next() {
            None => return Ok(None),
            Some(Ok(Event::Start(header))) => header,
            Some(_) => return Err(damaged(file)),
        };
        if header.version > VERSION {
            return Err(error!("{} was written by a newer git-wt", file.display()));
        }
        let events = events
            .collect::<Result<_, _>>()
            .map_err(|_| damaged(file))?;
        Ok(Some(Self::from_events(header, events)))
    }

    fn from_events(header: Header, events: Vec<Event>) -> Self {
        let mut record = Self {
            header,
            changes: Vec::new(),
            last_changes: Vec::new(),
            unfinished: Vec::new(),
            concerns: Vec::new(),
            summary: Vec::new(),
            undoes: None,
            is_complete: false,
            is_notable: false,
        };
        let mut batches = Vec::new();
        for event in events {
            record.last_changes.clear();
            match event {
                Event::Start(_) => {}
                Event::Changes(changes) => {
                    record.last_changes.clone_from(&changes);
                    batches.push(changes);
                }
                Event::Cancel => drop(batches.pop()),
                Event::Begin(intent) => record.unfinished.push(intent),
                Event::End(path) => record.unfinished.retain(|intent| intent.path != path),
                Event::Concerns(uid) => record.concerns.push(uid),
                Event::Summary(phrase) => record.summary.push(phrase),
                Event::Undoes(number) => record.undoes = Some(number),
                Event::Complete => record.is_complete = true,
                Event::Notable => record.is_notable = true,
            }
        }
        record.changes = net_effect(batches.into_iter().flatten());
        record
    }

    /// Whether it gets a number. Bookkeeping in the settings alone is nothing that a user would want to undo.
    pub(crate) fn is_an_operation(&self) -> bool {
        let is_setting = |change: &Change| matches!(change, Change::Setting { .. });
        let is_worth_listing = self.is_notable || !self.changes.iter().all(is_setting);
        self.is_complete || (is_worth_listing && !self.changes.is_empty())
    }
}

pub(super) fn damaged(file: &Path) -> Error {
    error!(
        "the operation log is damaged: {} cannot be understood",
        file.display()
    )
    .hint("to set that file aside", "git wt-doctor --fix")
}
