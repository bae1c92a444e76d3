//! The settings and rule files that apply to a whole worktree.

use std::fs;
use std::path::PathBuf;

use gix::ignore::Search;

use super::limits::{self, AskGit};
use crate::sys::disk::fingerprint;
use crate::{Config, Repository};

/// What applies to a whole worktree.
pub(super) struct ScanSetup {
    pub(super) trusts_executable_bit: bool,
    pub(super) has_symlinks: bool,
    pub(super) is_sparse_checkout: bool,
    pub(super) ignores_case: bool,
    pub(super) precomposes_unicode: bool,
    pub(super) has_info_attributes: bool,
    pub(super) may_ignore_submodules: bool,
    /// `core.excludesFile`, then `info/exclude`.
    pub(super) excludes: Search,
    /// Of all that bears on what is ignored, or on how contents are converted.
    pub(super) fingerprint: u64,
}

impl ScanSetup {
    pub(super) fn read(repo: &Repository, config: &Config) -> Result<Self, AskGit> {
        limits::check_settings(config)?;

        let [user_ignore, user_attributes] =
            user_rule_files(config).map(|file| fs::read(file?).ok());
        let info_file = |name: &str| fs::read(repo.common_dir.join("info").join(name)).ok();
        let exclude_files = [user_ignore, info_file("exclude")];
        let info_attributes = info_file("attributes");
        let has_info_attributes = info_attributes
            .as_ref()
            .is_some_and(|file| !file.is_empty());
        let attribute_files = [user_attributes, info_attributes];

        let settings = limits::implemented_settings(config);
        let mut filters = config.keys_in("filter");
        filters.sort();
        let filters: Vec<_> = filters
            .iter()
            .map(|key| (key, config.string(key)))
            .collect();

        Ok(Self {
            trusts_executable_bit: config.flag("core.fileMode").unwrap_or(true),
            has_symlinks: config.flag("core.symlinks").unwrap_or(true),
            is_sparse_checkout: config.flag("core.sparseCheckout").unwrap_or(false),
            ignores_case: config.flag("core.ignoreCase").unwrap_or(false),
            precomposes_unicode: crate::sys::IS_MACOS
                && config.flag("core.precomposeUnicode").unwrap_or(false),
            has_info_attributes,
            may_ignore_submodules: limits::may_ignore_submodules(config),
            fingerprint: fingerprint((&exclude_files, attribute_files, settings, filters)),
            excludes: parse_ignore_files(exclude_files.iter().flatten().map(Vec::as_slice)),
        })
    }
}

/// The user's ignore file and attributes file.
pub(crate) fn user_rule_files(config: &Config) -> [Option<PathBuf>; 2] {
    [
        user_file(config, "core.excludesFile", "ignore"),
        user_file(config, "core.attributesFile", "attributes"),
    ]
}

/// The file that `key` names or, by default, `name` in the user's git folder.
fn user_file(config: &Config, key: &str, name: &str) -> Option<PathBuf> {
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
