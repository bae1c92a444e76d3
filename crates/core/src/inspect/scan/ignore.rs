//! The settings and ignore rules in force in a folder. Rules are parsed only if a folder has to be read.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use bstr::ByteSlice;
use gix::glob::pattern::Case;
use gix::ignore::Search;

use super::AskGit;
use crate::sys::disk;
use crate::sys::disk::fingerprint;
use crate::sys::text::as_path;
use crate::{Config, Repository};

/// What applies to a whole worktree.
pub(super) struct Setup {
    pub(super) trusts_executable_bit: bool,
    pub(super) has_symlinks: bool,
    pub(super) is_sparse_checkout: bool,
    pub(super) ignores_case: bool,
    pub(super) precomposes_unicode: bool,
    /// `core.excludesFile`, then `info/exclude`.
    excludes: Search,
    /// Of all that bears on what is ignored, or on how contents are converted.
    pub(super) fingerprint: u64,
}

impl Setup {
    pub(super) fn read(repo: &Repository, config: &Config) -> Self {
        let user_file = |key: &str, name: &str| fs::read(user_file(config, key, name)?).ok();
        let info_file = |name: &str| fs::read(repo.common_dir.join("info").join(name)).ok();
        let exclude_files = [
            user_file("core.excludesFile", "ignore"),
            info_file("exclude"),
        ];
        let attribute_files = [
            user_file("core.attributesFile", "attributes"),
            info_file("attributes"),
        ];
        let settings = [
            "core.autocrlf",
            "core.eol",
            "core.ignoreCase",
            "core.symlinks",
        ]
        .map(|key| config.string(key));
        let filters: Vec<_> = (config.subsections("filter").into_iter())
            .map(|name| {
                (
                    name,
                    config.get("filter", name, "clean"),
                    config.get("filter", name, "process"),
                )
            })
            .collect();
        Self {
            trusts_executable_bit: config.flag("core.fileMode").unwrap_or(true),
            has_symlinks: config.flag("core.symlinks").unwrap_or(true),
            is_sparse_checkout: config.flag("core.sparseCheckout").unwrap_or(false),
            ignores_case: config.flag("core.ignoreCase").unwrap_or(false),
            precomposes_unicode: cfg!(target_os = "macos")
                && config.flag("core.precomposeUnicode").unwrap_or(false),
            fingerprint: fingerprint((&exclude_files, attribute_files, settings, filters)),
            excludes: parse(exclude_files.iter().flatten().map(Vec::as_slice)),
        }
    }
}

/// The file that `key` names or, by default, `name` in the user's git folder.
pub(crate) fn user_file(config: &Config, key: &str, name: &str) -> Option<PathBuf> {
    if config.string(key).is_some() {
        return config.path(key).ok().flatten();
    }
    gix::path::env::xdg_config(name, &mut |variable| {
        std::env::var_os(variable).filter(|value| !value.is_empty())
    })
}

/// Later files win.
fn parse<'a>(files: impl IntoIterator<Item = &'a [u8]>) -> Search {
    let mut search = Search::default();
    for bytes in files {
        // This fails only over the path of a file, and none is given.
        let _ = search.add_patterns_buffer(bytes, "", None, Default::default());
    }
    search
}

/// A folder on the walk's way down, linked to the one above.
pub(super) struct Rules<'a> {
    root: &'a Path,
    setup: &'a Setup,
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
        setup: &'a Setup,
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
            let bytes = disk::if_present(fs::read(
                self.root.join(as_path(self.folder)).join(".gitignore"),
            ))
            .ok()?;
            Some(parse(bytes.as_deref()))
        };
        self.patterns.get_or_init(read).as_ref().ok_or(AskGit)
    }
}
