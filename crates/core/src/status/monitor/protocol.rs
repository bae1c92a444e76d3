//! What a list and the monitor say to each other: one request a connection, and at most one reply.

use std::io::{self, Read, Write};

use bstr::BString;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::sys::disk::fingerprint;
use crate::sys::stat::FileId;

/// Change it along with the layout or the meaning of any message, or of the result that a list hands in.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(crate) enum MonitorRequest {
    /// The reply is an `Option<MonitorAnswer>`.
    Ask {
        worktrees: Vec<BString>,
        with_folders: bool,
    },
    /// There is no reply.
    Keep { since: Moment, scans: Vec<Scanned> },
    /// The reply is a [`MonitorReport`].
    Report,
}

/// A point in the order of one monitor's events.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Moment {
    pub(crate) monitor: u64,
    pub(crate) clock: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct MonitorAnswer {
    pub(crate) moment: Moment,
    /// For each worktree that was asked about, unless it has changed.
    pub(crate) unchanged: Vec<Option<KeptScan>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct KeptScan {
    /// Only lists can read this.
    pub(crate) result: BString,
    /// Relative to the worktree, each followed by a NUL.
    pub(crate) folders: BString,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Scanned {
    pub(crate) worktree: BString,
    /// Or why it must not be watched.
    pub(crate) outcome: Result<Watchable, WatchState>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Watchable {
    /// The worktree's folder as the list saw it. In a container, the same path may lead elsewhere.
    pub(crate) top_folder: FileId,
    pub(crate) kept: KeptScan,
}

/// Whether a repository has a monitor.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum MonitorStatus {
    /// It has none.
    Stopped,
    /// It has one, which answers.
    Running(MonitorReport),
    /// It has one that is paused or busy.
    NotAnswering,
    /// It has one that another version of git-wt started.
    OtherVersion,
}

/// What a monitor is doing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MonitorReport {
    /// How often it has been asked what has changed.
    pub requests: u64,
    /// How often a list has had to scan a worktree all the same.
    pub scans: u64,
    /// How many changes to files it has heard of.
    pub events: u64,
    /// How often changes came faster than it could read them.
    pub overflows: u64,
    /// The worktrees that have been listed since it started.
    pub worktrees: Vec<MonitoredWorktree>,
}

/// A worktree that a monitor knows.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MonitoredWorktree {
    /// Its path, for display.
    pub path: String,
    /// How many of its folders are watched.
    pub folders: usize,
    /// Whether the next list has to scan it.
    pub state: WatchState,
}

/// Whether the next list has to scan a worktree, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "`obstacle` describes them")]
pub enum WatchState {
    Unchanged,
    Changed,
    WatchLimit,
    FileSystem,
    MountPoint,
    HardLinks,
    LeftToGit,
}

impl WatchState {
    /// Its name in the JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unchanged => "unchanged",
            Self::Changed => "changed",
            Self::WatchLimit => "watch-limit",
            Self::FileSystem => "file-system",
            Self::MountPoint => "mount-point",
            Self::HardLinks => "hard-links",
            Self::LeftToGit => "left-to-git",
        }
    }

    /// Why the worktree is not watched, if it is not.
    pub fn obstacle(self) -> Option<&'static str> {
        Some(match self {
            Self::Unchanged | Self::Changed => return None,
            Self::WatchLimit => "the system's limit, fs.inotify.max_user_watches, has been reached",
            Self::FileSystem => "its file system may not report every change",
            Self::MountPoint => "something is mounted inside it",
            Self::HardLinks => {
                "a tracked file has a hard link, through which it could change unseen"
            }
            Self::LeftToGit => "only git status can count its changes",
        })
    }
}

/// Every message starts with this, in every version.
fn version_mark() -> [u8; 8] {
    fingerprint((env!("CARGO_PKG_VERSION"), FORMAT)).to_le_bytes()
}

pub(crate) fn send(mut stream: impl Write, message: &impl Serialize) -> io::Result<()> {
    let body = postcard::to_stdvec(message).map_err(io::Error::other)?;
    let length = (body.len() as u64).to_le_bytes();
    stream.write_all(&[&version_mark()[..], &length, &body].concat())
}

/// A message from another version is an error of the kind [`OTHER_VERSION`].
pub(crate) fn receive<T: DeserializeOwned>(mut stream: impl Read) -> io::Result<T> {
    let mut word = [0; 8];
    stream.read_exact(&mut word)?;
    if word != version_mark() {
        return Err(OTHER_VERSION.into());
    }

    stream.read_exact(&mut word)?;
    let mut body = Vec::new();
    stream
        .take(u64::from_le_bytes(word))
        .read_to_end(&mut body)?;
    postcard::from_bytes(&body).map_err(io::Error::other)
}

pub(crate) const OTHER_VERSION: io::ErrorKind = io::ErrorKind::Unsupported;
