//! The settings and rule files that apply to a whole worktree.

use std::fs;
use std::path::PathBuf;

use gix::ignore::Search;

use crate::sys::disk::fingerprint;
use crate::{Config, Repository};

/// What applies to a whole worktree.
pub(super) struct Setup {
    pub(super) trusts_executable_bit: bool,
    pub(super) has_symlinks: bool,
    pub(super) is_sparse_checkout: bool,
    pub(super) ignores_case: bool,
    pub(super) precomposes_unicode: bool,
    /// `core.excludesFile`, then `info/exclude`.
    pub(super) excludes: Search,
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
            excludes: parse_ignore_files(exclude_files.iter().flatten().map(Vec::as_slice)),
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
pub(super) fn parse_ignore_files<'a>(files: impl IntoIterator<Item = &'a [u8]>) -> Search {
    let mut search = Search::default();
    for bytes in files {
        // This fails only over the path of a file, and none is given.
        let _ = search.add_patterns_buffer(bytes, "", None, Default::default());
    }
    search
}
