//! A disposable copy of a large cache without its long-removed entries, which every command would otherwise parse.
//!
//! It is made only from a cache that needed no change, and is keyed by that file's stat data. It can show that
//! nothing has changed since; whatever has is worked out from the cache itself.

use std::path::PathBuf;

use super::Store;
use super::cache::{Cache, Entry};
use super::restore_points::restore_points;
use crate::Repository;
use crate::sys::{disk, disposable, stat};

/// A smaller cache parses in about a millisecond.
const WORTHWHILE_BYTES: u64 = 128 << 10;

pub(super) struct Digest {
    file: PathBuf,
    /// Of the cache file, from before it is read. It seeds the checksum.
    key: u64,
}

impl Digest {
    pub(super) fn of(repo: &Repository, store: &Store) -> Option<Self> {
        let file = store.file().metadata().ok()?;
        if file.len() <= WORTHWHILE_BYTES {
            return None;
        }

        Some(Self {
            file: repo.facts_dir().join("cache-digest"),
            key: disk::fingerprint(stat::version(&file)),
        })
    }

    pub(super) fn read(&self) -> Option<Cache> {
        serde_json::from_slice(&disposable::read_bytes(&self.file, self.key)?).ok()
    }

    pub(super) fn write(&self, repo: &Repository, mut cache: Cache) {
        let points = restore_points(repo);
        let has_point = |uid: &String| points.contains_key(uid);
        let matters = |entry: &Entry| entry.is_live() || entry.uid.as_ref().is_some_and(has_point);
        cache.worktrees.retain(|_, entry| matters(entry));

        if let Ok(json) = serde_json::to_vec(&cache) {
            disposable::write_bytes(&self.file, self.key, &json);
        }
    }
}
