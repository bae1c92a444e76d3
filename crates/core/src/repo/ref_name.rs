//! Full ref names.

use std::borrow::Borrow;
use std::ffi::OsStr;
use std::fmt;
use std::ops::Deref;

use bstr::{BStr, BString, ByteSlice};

use crate::sys::text::os_str;

/// A ref by its full name, such as `refs/heads/main`. It need not exist.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RefName(BString);

impl RefName {
    pub(crate) fn new(full_name: impl Into<BString>) -> Self {
        Self(full_name.into())
    }

    /// `prefix` ends in a slash, as `refs/tags/` does.
    pub(crate) fn below(prefix: &str, name: &[u8]) -> Self {
        Self::new([prefix.as_bytes(), name].concat())
    }

    pub(crate) fn is_remote_tracking(&self) -> bool {
        self.starts_with(b"refs/remotes/")
    }

    /// What the refspec `source:destination` makes of this name, if it covers it.
    pub(crate) fn mapped(&self, source: &[u8], destination: &[u8]) -> Option<Self> {
        let Some((before, after)) = source.split_once_str("*") else {
            return (self.0 == source).then(|| Self::new(destination));
        };
        let matched = self.strip_prefix(before)?.strip_suffix(after)?;
        Some(Self::new(destination.replacen("*", matched, 1)))
    }
}

impl Deref for RefName {
    type Target = BString;

    fn deref(&self) -> &BString {
        &self.0
    }
}

/// To look up a map by plain bytes.
impl Borrow<BStr> for RefName {
    fn borrow(&self) -> &BStr {
        self.0.as_ref()
    }
}

/// As an argument for git.
impl AsRef<OsStr> for RefName {
    fn as_ref(&self) -> &OsStr {
        os_str(&self.0)
    }
}

impl From<RefName> for BString {
    fn from(name: RefName) -> Self {
        name.0
    }
}

impl fmt::Display for RefName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// `origin/main` for `refs/remotes/origin/main`.
pub(crate) fn short_name(name: &[u8]) -> &[u8] {
    let prefixes: [&[u8]; 3] = [b"refs/heads/", b"refs/remotes/", b"refs/tags/"];
    prefixes
        .iter()
        .find_map(|prefix| name.strip_prefix(*prefix))
        .unwrap_or(name)
}
