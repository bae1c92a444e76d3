//! Counting what is staged, without reading the folders for which the index knows a tree equal to HEAD's.

use std::collections::BTreeMap;

use gix::index::Entry;
use gix::index::entry::{Flags, Mode};
use gix::index::extension::Tree as CachedTree;

use super::children::children;
use crate::error::Result;
use crate::history::changes_between;
use crate::repo::{Objects, TreeItem};
use crate::sys::disk::fingerprint;
use crate::{Oid, Repository};

type Fact = Option<(u64, usize)>;

/// The count, and the fact to remember it by.
pub(super) fn count(
    repo: &Repository,
    index: &gix::index::File,
    head_tree: Option<Oid>,
    old: Fact,
) -> Result<(usize, Fact)> {
    if is_known_as(index.tree(), head_tree) {
        return Ok((0, None));
    }
    // With index.skipHash there is no checksum to go by.
    let key = match index.checksum().filter(|checksum| !checksum.is_null()) {
        Some(checksum) => fingerprint((checksum.as_bytes(), head_tree)),
        None => {
            let entries = index
                .entries()
                .iter()
                .map(|e| (e.id.as_bytes(), e.mode.bits(), e.flags.bits()));
            fingerprint((entries.collect::<Vec<_>>(), index.path_backing(), head_tree))
        }
    };
    let count = match old {
        Some((old_key, count)) if old_key == key => count,
        _ => StagedComparison {
            objects: repo.objects(),
            index,
        }
        .folder(0, index.entries(), index.tree(), head_tree)?,
    };
    Ok((count, Some((key, count))))
}

fn is_known_as(cached: Option<&CachedTree>, tree: Option<Oid>) -> bool {
    cached.is_some_and(|cached| cached.num_entries.is_some() && Some(Oid(cached.id)) == tree)
}

struct StagedComparison<'a> {
    objects: Objects,
    index: &'a gix::index::State,
}

impl StagedComparison<'_> {
    /// `entries` are all those in a folder whose path is `depth` bytes long.
    fn folder(
        &self,
        depth: usize,
        entries: &[Entry],
        cached: Option<&CachedTree>,
        tree: Option<Oid>,
    ) -> Result<usize> {
        if is_known_as(cached, tree) {
            return Ok(0);
        }
        let tree = self.objects.tree(tree)?;
        let mut committed: BTreeMap<(&[u8], bool), TreeItem> = tree
            .entries()
            .map(|entry| entry.map(|(name, item)| ((name, item.is_tree()), item)))
            .collect::<Result<_>>()?;
        let mut count = 0;
        for child in children(self.index, depth, entries) {
            let entry = &child.entries[0];
            let item = committed.remove(&(child.name, child.is_folder));
            let oid = item.map(|item| item.oid);
            count += if entry.mode.is_sparse() && entry.path(self.index) == child.path {
                // A sparse index has one entry for this whole folder.
                changes_between(&self.objects, oid, Some(Oid(entry.id)))?.len()
            } else if child.is_folder {
                let mut subtrees = cached.iter().flat_map(|cached| &cached.children);
                let cached = subtrees.find(|tree| tree.name[..] == *child.name);
                self.folder(child.path.len(), child.entries, cached, oid)?
            } else if entry.stage_raw() != 0 {
                0
            } else {
                let staged =
                    (!entry.flags.contains(Flags::INTENT_TO_ADD)).then_some((entry.mode, entry.id));
                usize::from(staged != item.map(|item| (Mode::from(item.kind), item.oid.0)))
            };
        }
        for item in committed.into_values() {
            count += if item.is_tree() {
                self.folder(0, &[], None, Some(item.oid))?
            } else {
                1
            };
        }
        Ok(count)
    }
}
