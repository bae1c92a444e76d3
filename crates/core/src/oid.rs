//! Object names.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The hash of a git object. It displays in full; `{:.7}` abbreviates it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Oid(pub(crate) gix::ObjectId);

impl Oid {
    /// Reads a full hexadecimal name. Git's all-zero placeholder is no name.
    pub(crate) fn parse(hex: impl AsRef<[u8]>) -> Option<Self> {
        gix::ObjectId::from_hex(hex.as_ref().trim_ascii())
            .ok()
            .filter(|id| !id.is_null())
            .map(Self)
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.to_string())
    }
}

impl Serialize for Oid {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.to_string())
    }
}

impl<'de> Deserialize<'de> for Oid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(String::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("not an object name"))
    }
}
