//! What a sync is asked for, and what came of it.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::error::Error;
use crate::{Oid, Worktree, quote};

/// The choices of `git wt-sync`.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct SyncOptions {
    /// Rebase each branch onto its parent, or the base.
    pub rebase: bool,
    /// Push the branches that were rewritten.
    pub push: bool,
    /// Go by what was last fetched.
    pub no_fetch: bool,
    /// The worktrees were not named one by one, so a colleague's branch among them is not meant to be rewritten.
    pub all: bool,
    /// Plan, but move no ref.
    pub dry_run: bool,
    /// Make this branch the parent, and rebase onto it.
    #[serde(default)]
    pub onto: Option<OsString>,
    /// As `push`, and also push the branches that are only ahead, or have never been pushed.
    #[serde(default)]
    pub publish: bool,
    /// For a landing: rebase onto this commit of the parent, whatever the upstream has and whoever wrote the commits.
    pub(crate) landing_on: Option<Oid>,
}

impl SyncOptions {
    pub(super) fn pushes(&self) -> bool {
        self.push || self.publish
    }

    pub(super) fn rebases(&self) -> bool {
        self.rebase || self.onto.is_some()
    }

    pub(super) fn command_without_fetch(&self, targets: &[Worktree]) -> String {
        let mut words = vec!["git wt-sync".to_owned()];
        if !self.all {
            words.extend(targets.iter().map(Worktree::target));
        }
        let flags = [
            (self.all, "--all"),
            (self.rebase, "--rebase"),
            (self.push, "--push"),
            (self.publish, "--publish"),
            (self.dry_run, "-n"),
        ];
        words.extend(
            flags
                .iter()
                .filter(|(is_given, _)| *is_given)
                .map(|(_, flag)| flag.to_string()),
        );
        words.extend(
            self.onto
                .iter()
                .map(|onto| format!("--onto {}", quote(onto))),
        );
        words.push("--no-fetch".into());
        words.join(" ")
    }
}

/// How syncing a worktree ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SyncResult {
    /// Moved up to its upstream.
    FastForwarded,
    /// Moved onto its parent or the base.
    Rebased,
    /// Left where it was.
    Skipped,
    /// Stopped, until the user has seen to it.
    Conflict,
    /// Left where it was, although it should have moved.
    Failed,
    /// Put back as it was before the sync.
    Aborted,
}

/// What became of one worktree, or would.
#[derive(Clone)]
#[non_exhaustive]
pub struct Synced {
    /// As it was before.
    pub worktree: Worktree,
    /// In a word.
    pub result: SyncResult,
    /// In a phrase: what happened, or why nothing did.
    pub message: String,
    /// What is still to be done, each with the command that does it.
    pub advice: Vec<String>,
    /// Whether its branch was pushed.
    pub is_pushed: bool,
    /// The files in conflict.
    pub conflicts: Vec<PathBuf>,
    /// What went wrong, and the ways forward.
    pub problem: Option<Error>,
}

impl Synced {
    pub(super) const UP_TO_DATE: &str = "up to date";

    /// Whether nothing was done, and nothing is left to do.
    pub fn is_up_to_date(&self) -> bool {
        self.message == Self::UP_TO_DATE
    }

    pub(super) fn new(worktree: &Worktree, result: SyncResult, message: impl Into<String>) -> Self {
        Self {
            worktree: worktree.clone(),
            result,
            message: message.into(),
            advice: Vec::new(),
            is_pushed: false,
            conflicts: Vec::new(),
            problem: None,
        }
    }

    pub(super) fn skipped(worktree: &Worktree, remark: Remark) -> Self {
        Self {
            advice: remark.advice.into_iter().collect(),
            ..Self::new(worktree, SyncResult::Skipped, remark.fact)
        }
    }

    pub(super) fn failed(worktree: &Worktree, error: Error) -> Self {
        let message = error.to_string();
        Self {
            problem: Some(error.within(format!("cannot sync {worktree}"))),
            ..Self::new(worktree, SyncResult::Failed, message)
        }
    }
}

/// Something that was left undone, and the way to do it.
#[derive(Clone, Debug)]
pub(super) struct Remark {
    pub(super) fact: String,
    pub(super) advice: Option<String>,
}

impl Remark {
    pub(super) fn new(fact: impl Into<String>) -> Self {
        Self {
            fact: fact.into(),
            advice: None,
        }
    }

    /// As with an error's hint, `purpose` is such as "to push it".
    pub(super) fn advise(self, purpose: &str, command: impl std::fmt::Display) -> Self {
        Self {
            advice: Some(format!("{purpose}, run: {command}")),
            ..self
        }
    }
}
