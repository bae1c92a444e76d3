//! The contents of `.wt-cache.json`.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use crate::PullRequest;
use crate::sys::text::Bytes;

pub(super) const VERSION: u64 = 1;

/// The highest ID that every JSON reader holds exactly. A file with a higher one is damaged.
pub(super) const MAX_ID: u64 = 1 << 53;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Cache {
    pub(crate) version: u64,
    #[serde(deserialize_with = "null_as_empty")]
    pub(crate) worktrees: BTreeMap<String, Entry>,
    pub(crate) next_id: u64,
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Entry {
    pub(crate) id: u64,
    pub(crate) path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) repo_path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) branch: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) origin_url: Option<String>,
    /// Ties the entry to a stamp. The Go tool's entries have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) uid: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) common_dir: Option<Bytes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) pr: Option<Box<PullRequest>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) removed_at: Option<Timestamp>,
    #[serde(flatten)]
    pub(super) unknown: Map<String, Value>,
}

impl Entry {
    pub(crate) fn is_live(&self) -> bool {
        self.removed_at.is_none()
    }

    pub(crate) fn common_dir(&self) -> Option<&Path> {
        self.common_dir.as_ref().map(Bytes::as_path)
    }
}

impl Cache {
    pub(crate) fn highest_id(&self) -> u64 {
        self.worktrees
            .values()
            .map(|entry| entry.id)
            .max()
            .unwrap_or(0)
    }

    /// What the `prs` map of the Go tool's older files says about a branch.
    pub(super) fn legacy_pull_request(
        &self,
        origin_url: &str,
        branch: &str,
    ) -> Option<PullRequest> {
        match self.unknown.get("prs")?.get(origin_url)?.get(branch)? {
            Value::Null => Some(PullRequest::none(Timestamp::UNIX_EPOCH)),
            record => PullRequest::deserialize(record).ok(),
        }
    }

    /// The folder's name or, if another entry has that key, the name with a suffix.
    pub(super) fn free_key(&self, folder_name: &str) -> String {
        let mut key = folder_name.to_owned();
        let mut suffix = 1;
        while self.worktrees.contains_key(&key) {
            suffix += 1;
            key = format!("{folder_name}~{suffix}");
        }
        key
    }
}

/// Go writes an empty map as `null`.
fn null_as_empty<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<BTreeMap<String, Entry>, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or_default())
}
