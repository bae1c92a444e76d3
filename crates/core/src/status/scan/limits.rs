//! What the scan leaves to git.
//!
//! There is one rule: whatever can bear on `git status`, and is not listed here as understood, sends the worktree to
//! git. A setting that a later git adds therefore makes the list slower, and not wrong.

use std::path::Path;

use gix::index::entry::Mode;

use crate::Config;

/// The scan met something that only git can judge.
#[derive(Clone, Copy, Debug)]
pub(super) struct AskGit;

impl<E: std::error::Error> From<E> for AskGit {
    fn from(_: E) -> Self {
        Self
    }
}

/// The values of a setting that the scan understands.
#[derive(Clone, Copy)]
enum Understood {
    Any,
    Boolean,
    /// These words, and booleans if `true` or `false` is among them.
    Only(&'static [&'static str]),
    /// Git takes a relative one from the top of each worktree.
    AbsolutePath,
}

/// The sections in which a setting can change what `git status` counts. Those of `status`, `diff` and `submodule` are
/// overridden by the options that we go by, or concern checked-out submodules: see [`may_ignore_submodules`].
const SECTIONS: [&str; 6] = ["attr", "core", "extensions", "feature", "index", "sparse"];

/// The settings that the scan implements.
const IMPLEMENTED: [(&str, Understood); 15] = [
    ("core.attributesFile", Understood::AbsolutePath),
    (
        "core.autocrlf",
        Understood::Only(&["true", "false", "input"]),
    ),
    ("core.checkStat", Understood::Only(&["default"])),
    ("core.eol", Understood::Only(&["lf", "crlf", "native"])),
    ("core.excludesFile", Understood::AbsolutePath),
    ("core.fileMode", Understood::Boolean),
    ("core.ignoreCase", Understood::Boolean),
    ("core.ignoreStat", Understood::Only(&["false"])),
    ("core.precomposeUnicode", Understood::Boolean),
    ("core.sparseCheckout", Understood::Boolean),
    ("core.symlinks", Understood::Boolean),
    ("core.trustctime", Understood::Only(&["true"])),
    ("core.useReplaceRefs", Understood::Only(&["true"])),
    ("extensions.objectFormat", Understood::Any),
    (
        "sparse.expectFilesOutsideOfPatterns",
        Understood::Only(&["false"]),
    ),
];

/// The settings of those sections that change no count, or only say where things are.
const WITHOUT_BEARING: &str = "
    core.abbrev core.alternateRefsCommand core.alternateRefsPrefixes core.askPass core.bare core.bigFileThreshold
    core.checkRoundtripEncoding core.commentChar core.commentString core.commitGraph core.compression
    core.createObject core.deltaBaseCacheLimit core.editor core.filesRefLockTimeout core.fscache core.fsmonitor
    core.fsmonitorHookVersion core.fsync core.fsyncMethod core.fsyncObjectFiles core.gitProxy core.hideDotFiles
    core.hooksPath core.logAllRefUpdates core.longPaths core.looseCompression core.multiPackIndex core.notesRef
    core.packedGitLimit core.packedGitWindowSize core.packedRefsTimeout core.pager core.preferSymlinkRefs
    core.preloadIndex core.protectHFS core.protectNTFS core.quotePath core.repositoryFormatVersion core.safecrlf
    core.sharedRepository core.sparseCheckoutCone core.splitIndex core.sshCommand core.untrackedCache
    core.warnAmbiguousRefs core.whitespace core.worktree
    extensions.noop extensions.partialClone extensions.preciousObjects extensions.refStorage
    extensions.relativeWorktrees extensions.worktreeConfig
    feature.experimental feature.manyFiles
    index.recordEndOfIndexEntries index.recordOffsetTable index.skipHash index.sparse index.threads index.version";

/// Variables that the scan does not implement.
const VARIABLES: [&str; 4] = [
    "GIT_ATTR_NOSYSTEM",
    "GIT_ATTR_SOURCE",
    "GIT_NO_REPLACE_OBJECTS",
    "GIT_REPLACE_REF_BASE",
];

/// Files that it does not read: the system's attributes, of which only git knows which one counts.
const FILES: [&str; 3] = [
    "/etc/gitattributes",
    "/usr/local/etc/gitattributes",
    "/opt/homebrew/etc/gitattributes",
];

/// Attributes that run a program or change an encoding. They matter only for a file that has to be read.
pub(super) const ATTRIBUTES: [&str; 2] = ["filter", "working-tree-encoding"];

pub(super) fn check_system() -> Result<(), AskGit> {
    let is_set = |name: &&str| std::env::var_os(name).is_some();
    let exists = |file: &&str| Path::new(file).exists();
    require(!VARIABLES.iter().any(is_set) && !FILES.iter().any(exists))
}

pub(super) fn check_settings(config: &Config) -> Result<(), AskGit> {
    let mut keys = SECTIONS.iter().flat_map(|section| config.keys_in(section));
    require(keys.all(|key| {
        let value = config.string(&key).unwrap_or_default();
        is_understood(&key, &value, config.flag(&key))
    }))
}

/// In git, `info/attributes` overrides every `.gitattributes`; in gix, only the one at the top. This too matters only
/// for a file that has to be read.
pub(super) fn check_attribute_files(has_info_attributes: bool) -> Result<(), AskGit> {
    require(!has_info_attributes)
}

/// A sparse index has entries for whole folders. Outside a sparse checkout, git expands those.
pub(super) fn check_index(
    index: &gix::index::State,
    is_sparse_checkout: bool,
) -> Result<(), AskGit> {
    require(is_sparse_checkout || !index.is_sparse())
}

/// Git expands the entry of a folder that is outside the sparse checkout, and is there all the same.
pub(super) fn check_not_sparse_folder(entry: &gix::index::Entry) -> Result<(), AskGit> {
    require(!entry.mode.is_sparse())
}

/// Whether a setting may tell git to overlook a submodule's changes. `.gitmodules` can do so too.
pub(super) fn may_ignore_submodules(config: &Config) -> bool {
    let is_ignore = |key: &String| key.to_ascii_lowercase().ends_with(".ignore");
    config.string("diff.ignoreSubmodules").is_some()
        || config.keys_in("submodule").iter().any(is_ignore)
}

/// Git runs `git status` in a submodule without the option that overrides this setting.
pub(super) fn check_submodule_status(config: &Config) -> Result<(), AskGit> {
    let untracked = config.string("status.showUntrackedFiles");
    require(matches!(
        untracked.as_deref(),
        None | Some("normal" | "all")
    ))
}

/// A submodule whose folder is gone, or has become something else.
pub(super) fn check_not_submodule(entry: &gix::index::Entry) -> Result<(), AskGit> {
    require(entry.mode != Mode::COMMIT)
}

/// The values of the implemented settings, for a fact that depends on them to be keyed by.
pub(super) fn implemented_settings(config: &Config) -> impl std::hash::Hash + use<> {
    IMPLEMENTED.map(|(key, _)| (config.string(key), config.flag(key)))
}

pub(super) fn require(is_understood: bool) -> Result<(), AskGit> {
    is_understood.then_some(()).ok_or(AskGit)
}

/// `flag` is `value` read as a boolean, if it is one.
fn is_understood(key: &str, value: &str, flag: Option<bool>) -> bool {
    let is_key = |known: &str| known.eq_ignore_ascii_case(key);
    let Some((_, understood)) = IMPLEMENTED.iter().find(|(known, _)| is_key(known)) else {
        return WITHOUT_BEARING.split_ascii_whitespace().any(is_key);
    };
    match understood {
        Understood::Any => true,
        Understood::Boolean => flag.is_some(),
        Understood::Only(words) => match flag {
            Some(true) => words.contains(&"true"),
            Some(false) => words.contains(&"false"),
            None => words.contains(&value),
        },
        Understood::AbsolutePath => value.is_empty() || value.starts_with(['/', '~']),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listed_settings_with_listed_values_are_understood() {
        let cases = [
            ("core.EDITOR", "vi", None, true),
            ("core.fromTheFuture", "true", Some(true), false),
            ("attr.tree", "HEAD", None, false),
            ("extensions.compatObjectFormat", "sha256", None, false),
            ("core.autocrlf", "input", None, true),
            ("core.autocrlf", "yes", Some(true), true),
            ("core.autocrlf", "sometimes", None, false),
            ("core.trustctime", "off", Some(false), false),
            ("core.filemode", "maybe", None, false),
            ("core.excludesfile", "~/ignore", None, true),
            ("core.excludesfile", ".ignore", None, false),
            ("core.excludesfile", "%(prefix)/ignore", None, false),
        ];
        for (key, value, flag, expected) in cases {
            assert_eq!(is_understood(key, value, flag), expected, "{key}={value}");
        }
    }
}
