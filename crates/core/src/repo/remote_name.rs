//! The names of remotes.

use std::fmt;
use std::ops::Deref;

use super::{Branch, RefName};

/// A remote by its name, such as `origin`. It is never a URL, nor `.`, which `branch.NAME.remote` may also hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RemoteName(String);

impl RemoteName {
    pub(crate) fn new(name: impl Into<String>) -> Self {
        Self(name.into())
    }

    /// Where the usual refspec puts its branches: `refs/remotes/origin/`.
    pub(crate) fn ref_prefix(&self) -> String {
        format!("refs/remotes/{self}/")
    }

    /// Where the usual refspec puts its `branch`.
    pub(crate) fn usual_ref(&self, branch: &Branch) -> RefName {
        RefName::below(&self.ref_prefix(), branch.as_bytes())
    }
}

impl Deref for RemoteName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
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
