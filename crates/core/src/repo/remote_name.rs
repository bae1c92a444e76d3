//! The names of remotes.

use std::ffi::OsStr;
use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

/// A remote by its name, such as `origin`. It is never a URL, nor `.`, which `branch.NAME.remote` may also hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct RemoteName(String);

impl RemoteName {
    pub(crate) fn new(name: impl Into<String>) -> Self {
        Self(name.into())
    }

    /// Where the usual refspec puts its branches: `refs/remotes/origin/`.
    pub(crate) fn ref_prefix(&self) -> String {
        format!("refs/remotes/{self}/")
    }
}

impl Deref for RemoteName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl PartialEq<str> for RemoteName {
    fn eq(&self, other: &str) -> bool {
        self.0 == other
    }
}

/// As an argument for git.
impl AsRef<OsStr> for RemoteName {
    fn as_ref(&self) -> &OsStr {
        self.0.as_ref()
    }
}

impl From<RemoteName> for String {
    fn from(name: RemoteName) -> Self {
        name.0
    }
}

impl fmt::Display for RemoteName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
