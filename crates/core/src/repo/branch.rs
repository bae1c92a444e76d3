//! Local branch names.

use std::ffi::{OsStr, OsString};
use std::fmt;

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize, Serializer};

use super::RefName;
use crate::error::{Result, error};
use crate::sys::text::{exact, os_str};

const PREFIX: &str = "refs/heads/";

/// A local branch, by its name without `refs/heads/`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
pub struct Branch(BString);

impl Branch {
    /// A name that git would accept for a new branch.
    pub fn validated(name: impl AsRef<[u8]>) -> Result<Self> {
        let branch = Self::new(name);
        let is_reserved = branch.0.starts_with(b"-") || branch.0 == "HEAD" || branch.0 == "@";
        if is_reserved || gix::validate::reference::name(branch.reference().as_bstr()).is_err() {
            let error = error!("'{branch}' is not a valid branch name");
            return Err(error.hint("for the rules", "git help check-ref-format"));
        }
        Ok(branch)
    }

    pub(crate) fn new(name: impl AsRef<[u8]>) -> Self {
        Self(name.as_ref().into())
    }

    pub(crate) fn from_reference(reference: &[u8]) -> Option<Self> {
        reference.strip_prefix(PREFIX.as_bytes()).map(Self::new)
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn reference(&self) -> RefName {
        RefName::below(PREFIX, &self.0)
    }

    /// `branch.NAME.name`, one of its settings.
    pub(crate) fn key(&self, name: &str) -> BString {
        [b"branch.", self.as_bytes(), b".", name.as_bytes()]
            .concat()
            .into()
    }

    /// `branch.NAME`, the section of git's config that describes this branch.
    pub(crate) fn section(&self) -> OsString {
        os_str(&[b"branch.", self.as_bytes()].concat()).to_owned()
    }
}

impl AsRef<OsStr> for Branch {
    fn as_ref(&self) -> &OsStr {
        os_str(&self.0)
    }
}

impl fmt::Display for Branch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Branch {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        exact::serialize_bytes(&self.0, serializer)
    }
}
