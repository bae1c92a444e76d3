//! The repository's own config file as it is now, without the files that it includes.
//!
//! This is the file that the transaction changes, and so its values are what the log records and undo puts back. For
//! the settings that are in force, use `Worktree::config`.

use bstr::{BString, ByteSlice};

use super::log::canonical_key;
use crate::Repository;
use crate::error::{OrFail, Result};
use crate::sys::text::Bytes;

/// Each full key with one value, in the file's order.
pub(crate) struct LocalConfig(Vec<(BString, Bytes)>);

pub(crate) fn read(repo: &Repository) -> Result<LocalConfig> {
    let path = repo.common_dir.join("config");
    let file = gix::config::File::from_path_no_includes(path.clone(), gix::config::Source::Local)
        .or_cannot("read", &path)?;

    let mut settings = Vec::new();
    for section in file.sections() {
        let header = section.header();
        let prefix = bstr::join(
            ".",
            [Some(header.name()), header.subsection_name()]
                .into_iter()
                .flatten(),
        );
        let mut seen = Vec::new();
        for name in section.value_names().map(|name| name.to_string()) {
            if seen.contains(&name.to_lowercase()) {
                continue;
            }
            seen.push(name.to_lowercase());
            let key = BString::from([&prefix[..], b".", name.as_bytes()].concat());
            // A key that stands alone means "true".
            let values = match section.value_implicit(&name) {
                Some(None) => vec!["true".into()],
                _ => section.values(&name),
            };
            settings.extend(values.into_iter().map(|value| (key.clone(), Bytes(value))));
        }
    }
    Ok(LocalConfig(settings))
}

impl LocalConfig {
    pub(crate) fn values(&self, key: &[u8]) -> Vec<Bytes> {
        let wanted = canonical_key(key);
        let matching = self
            .0
            .iter()
            .filter(|(key, _)| canonical_key(key) == wanted);
        matching.map(|(_, value)| value.clone()).collect()
    }

    /// `core.bare`, if it is true, and `core.worktree`, with their values.
    pub(crate) fn about_main_worktree(&self) -> Vec<(&'static str, Bytes)> {
        let is_true =
            |value: &Bytes| gix::config::Boolean::try_from(value.0.clone()).is_ok_and(bool::from);
        let bare = self.values(b"core.bare").pop().filter(is_true);
        let worktree = self.values(b"core.worktree").pop();
        let found = [("core.bare", bare), ("core.worktree", worktree)].into_iter();
        found
            .filter_map(|(key, value)| Some((key, value?)))
            .collect()
    }

    /// The names and values within a section such as `branch.topic`.
    pub(crate) fn section(&self, section: &[u8]) -> Vec<(String, Bytes)> {
        let within = |(key, value): &(BString, Bytes)| {
            let (_, name) = key.rsplit_once_str(".")?;
            let is_within = canonical_key(key) == canonical_key(&[section, b".", name].concat());
            is_within.then(|| (name.to_str_lossy().into_owned(), value.clone()))
        };
        self.0.iter().filter_map(within).collect()
    }
}
