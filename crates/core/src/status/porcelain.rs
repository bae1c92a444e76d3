//! `git status`, for what our own scan cannot answer, and wherever files must be named.

use bstr::{BString, ByteSlice};

use super::changes::Changes;
use crate::error::Result;
use crate::sys::git::Git;
use crate::sys::text::records;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StatusKind {
    /// Git's two letters, for the index and for the file; `.` is "unchanged".
    Tracked([u8; 2]),
    Conflicted([u8; 2]),
    Untracked,
    Ignored,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct StatusEntry {
    pub(crate) kind: StatusKind,
    /// A folder's ends in a slash.
    pub(crate) path: BString,
}

impl StatusEntry {
    pub(crate) fn is_staged(&self) -> bool {
        matches!(self.kind, StatusKind::Tracked([index, _]) if index != b'.')
    }

    pub(crate) fn is_unstaged(&self) -> bool {
        matches!(self.kind, StatusKind::Tracked([_, file]) if file != b'.')
    }

    /// The two letters of `git status --short`.
    pub(crate) fn code(&self) -> String {
        match self.kind {
            StatusKind::Tracked(letters) | StatusKind::Conflicted(letters) => {
                letters.to_str_lossy().replace('.', " ")
            }
            StatusKind::Untracked => "??".into(),
            StatusKind::Ignored => "!!".into(),
        }
    }
}

pub(crate) struct Status(pub(crate) Vec<StatusEntry>);

impl Status {
    /// `options` must choose an `--untracked-files` mode, since the user's own may hide them.
    pub(crate) fn ask(git: Git, options: &[impl AsRef<std::ffi::OsStr>]) -> Result<Self> {
        let output = git
            .read_only()
            .args(["status", "--porcelain=v2", "-z", "--no-renames"])
            .args(options)
            .run()?;
        let parse = |record: &[u8]| {
            let (kind, fields_before_path) = match *record {
                [b'1', _, index, file, ..] => (StatusKind::Tracked([index, file]), 8),
                [b'u', _, ours, theirs, ..] => (StatusKind::Conflicted([ours, theirs]), 10),
                [b'?', ..] => (StatusKind::Untracked, 1),
                [b'!', ..] => (StatusKind::Ignored, 1),
                _ => return None,
            };
            Some(StatusEntry {
                kind,
                path: record
                    .splitn_str(fields_before_path + 1, " ")
                    .last()?
                    .into(),
            })
        };
        Ok(Self(records(&output).filter_map(parse).collect()))
    }

    pub(crate) fn changes(&self) -> Changes {
        let count =
            |fits: fn(&StatusEntry) -> bool| self.0.iter().filter(|entry| fits(entry)).count();
        Changes {
            staged: count(StatusEntry::is_staged),
            unstaged: count(StatusEntry::is_unstaged),
            untracked: count(|entry| entry.kind == StatusKind::Untracked),
            conflicted: count(|entry| matches!(entry.kind, StatusKind::Conflicted(_))),
        }
    }
}
