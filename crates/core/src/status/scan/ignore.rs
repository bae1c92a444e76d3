//! The ignore rules in force in a folder. They are parsed only if a folder has to be read.

use std::fs;
use std::path::Path;
use std::sync::OnceLock;

use bstr::ByteSlice;
use gix::glob::pattern::Case;
use gix::ignore::Search;

use super::limits::AskGit;
use super::setup::{ScanSetup, parse_ignore_files};
use crate::sys::disk;
use crate::sys::text::as_path;

/// A folder on the walk's way down, linked to the one above.
pub(super) struct Rules<'a> {
    root: &'a Path,
    setup: &'a ScanSetup,
    parent: Option<&'a Rules<'a>>,
    /// Relative to the root: empty, or ending in a slash.
    folder: &'a [u8],
    has_ignore_file: bool,
    /// Of every `.gitignore` and `.gitattributes` from the root down to here; `None` if one is too new to trust.
    pub(super) fingerprint: Option<u64>,
    patterns: OnceLock<Option<Search>>,
    is_ignored: OnceLock<bool>,
}

impl<'a> Rules<'a> {
    pub(super) fn new(
        root: &'a Path,
        setup: &'a ScanSetup,
        parent: Option<&'a Rules<'a>>,
        folder: &'a [u8],
        has_ignore_file: bool,
        fingerprint: Option<u64>,
    ) -> Self {
        Self {
            root,
            setup,
            parent,
            folder,
            has_ignore_file,
            fingerprint,
            patterns: OnceLock::new(),
            is_ignored: OnceLock::new(),
        }
    }

    /// Whether `name`, which is in this folder, is ignored.
    pub(super) fn ignores(&self, name: &[u8], is_folder: bool) -> Result<bool, AskGit> {
        if self.is_within_ignored_folder()? {
            return Ok(true);
        }
        let path = [self.folder, name].concat();
        let case = if self.setup.ignores_case {
            Case::Fold
        } else {
            Case::Sensitive
        };
        let verdict = |patterns: &Search, path: &[u8]| {
            let found =
                patterns.pattern_matching_relative_path(path.as_bstr(), Some(is_folder), case);
            found.map(|found| !found.pattern.is_negative())
        };
        for level in std::iter::successors(Some(self), |level| level.parent)
            .filter(|level| level.has_ignore_file)
        {
            if let Some(is_ignored) = verdict(level.patterns()?, &path[level.folder.len()..]) {
                return Ok(is_ignored);
            }
        }
        Ok(verdict(&self.setup.excludes, &path).unwrap_or(false))
    }

    /// No pattern can take anything back out of an ignored folder.
    fn is_within_ignored_folder(&self) -> Result<bool, AskGit> {
        let Some(parent) = self.parent else {
            return Ok(false);
        };
        if let Some(known) = self.is_ignored.get() {
            return Ok(*known);
        }
        let is_ignored = parent.ignores(
            &self.folder[parent.folder.len()..self.folder.len() - 1],
            true,
        )?;
        Ok(*self.is_ignored.get_or_init(|| is_ignored))
    }

    fn patterns(&self) -> Result<&Search, AskGit> {
        let read = || {
            let file = self.root.join(as_path(self.folder)).join(".gitignore");
            let bytes = disk::if_present(fs::read(file)).ok()?;
            Some(parse_ignore_files(bytes.as_deref()))
        };
        self.patterns.get_or_init(read).as_ref().ok_or(AskGit)
    }
}
