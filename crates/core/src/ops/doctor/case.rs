//! A finding, and what fixes it.

use std::path::PathBuf;
use std::sync::Arc;

use crate::Repository;
use crate::error::Result;
use crate::write::Transaction;

pub(super) const BROKEN_LINK: &str = "broken-link";

/// Something that is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind, such as `broken-link`.
    pub code: &'static str,
    /// The worktree concerned, if it has an ID.
    pub id: Option<u64>,
    /// The folder or file concerned.
    pub path: PathBuf,
    /// What is wrong.
    pub message: String,
    /// What fixing it does or, unless it `is_fixable`, what the user can do.
    pub fix: String,
    /// Whether it has been fixed.
    pub is_fixed: bool,
    /// Whether [`repair`](crate::repair) tries to fix it.
    pub is_fixable: bool,
    /// Whether it may well be as the user wants it, and so is no failure.
    pub is_note: bool,
}

type Remedy = Box<dyn FnOnce(&Arc<Repository>) -> Result>;

pub(super) struct Case {
    pub(super) finding: Finding,
    pub(super) remedy: Remedy,
    /// For a remedy that can warn or refuse: does the same, and changes nothing.
    pub(super) dry_run: Option<Remedy>,
}

impl Case {
    pub(super) fn new(
        code: &'static str,
        path: impl Into<PathBuf>,
        message: String,
        fix: impl Into<String>,
        remedy: impl FnOnce(&Arc<Repository>) -> Result + 'static,
    ) -> Self {
        let finding = Finding {
            code,
            id: None,
            path: path.into(),
            message,
            fix: fix.into(),
            is_fixed: false,
            is_fixable: true,
            is_note: false,
        };
        Self {
            finding,
            remedy: Box::new(remedy),
            dry_run: None,
        }
    }

    /// A case whose remedy changes refs, settings or folders.
    pub(super) fn with_transaction(
        code: &'static str,
        path: impl Into<PathBuf>,
        message: String,
        fix: impl Into<String>,
        remedy: impl FnOnce(&Transaction, &Arc<Repository>) -> Result + 'static,
    ) -> Self {
        Self::new(code, path, message, fix, |repo| {
            remedy(&Transaction::begin(repo, "doctor")?, repo)
        })
    }

    /// A case that only the user can fix.
    pub(super) fn for_the_user(
        code: &'static str,
        path: impl Into<PathBuf>,
        message: String,
        advice: impl Into<String>,
    ) -> Self {
        let mut case = Self::new(code, path, message, advice, |_| Ok(()));
        case.finding.is_fixable = false;
        case
    }

    pub(super) fn with_dry_run(
        mut self,
        dry_run: impl FnOnce(&Arc<Repository>) -> Result + 'static,
    ) -> Self {
        self.dry_run = Some(Box::new(dry_run));
        self
    }

    pub(super) fn only_a_note(mut self) -> Self {
        self.finding.is_note = true;
        self
    }

    pub(super) fn with_id(mut self, id: Option<u64>) -> Self {
        self.finding.id = id;
        self
    }
}
