//! The test behind "merged": does this version of a file already contain that change?
//!
//! It does if merging the change into it, in memory, alters nothing. The merge is always the plain one by lines: a
//! merge driver such as `ours` would make anything look merged, and white space counts.

use std::collections::HashMap;

use bstr::ByteSlice;

use super::text_merge::merge_text;
use super::trees::FileChange;
use crate::Oid;
use crate::error::Result;
use crate::repo::{Objects, TreeItem};

const WITNESS_SEARCH_LINES: usize = 12;

/// A change to a text file, read once and tried against many versions.
struct TextChange {
    old: Vec<u8>,
    new: Vec<u8>,
    /// A line that the change brings in. A version without it is ruled out with no merge.
    witness: Vec<u8>,
    verdicts: HashMap<Oid, bool>,
}

pub(super) struct Containment<'a> {
    objects: &'a Objects,
    changes: HashMap<(Oid, Oid), TextChange>,
}

impl<'a> Containment<'a> {
    pub(super) fn new(objects: &'a Objects) -> Self {
        Self {
            objects,
            changes: HashMap::new(),
        }
    }

    pub(super) fn check(&mut self, version: Option<TreeItem>, change: &FileChange) -> Result<bool> {
        let version = version.filter(|item| !item.is_tree());
        if version == change.new {
            return Ok(true);
        }
        let (Some(version), Some(old), Some(new)) = (version, change.old, change.new) else {
            return Ok(false);
        };

        if ![version, old, new].iter().all(TreeItem::is_file)
            || (old.kind != new.kind && version.kind != new.kind)
        {
            return Ok(false);
        }
        if new.oid == old.oid || new.oid == version.oid {
            return Ok(true);
        }
        Ok(version.oid != old.oid && self.check_text(version.oid, old.oid, new.oid)?)
    }

    /// Whether `version` shows that the change never reached it: the change still applies, and alters it. A version with
    /// which it conflicts may have had it, and been edited since.
    pub(super) fn lacks(&self, version: Option<TreeItem>, change: &FileChange) -> Result<bool> {
        if version == change.old {
            return Ok(true);
        }
        let items = [change.old, version, change.new].map(|it| it.filter(TreeItem::is_file));
        let [Some(old), Some(ours), Some(new)] = items else {
            return Ok(false);
        };
        let [old, ours, new] = [old, ours, new].map(|item| self.objects.blob(item.oid));
        let ours = ours?;
        Ok(merge_text(&old?, &ours, &new?).is_some_and(|merged| merged != ours))
    }

    fn check_text(&mut self, version: Oid, old: Oid, new: Oid) -> Result<bool> {
        use std::collections::hash_map::Entry;
        let change = match self.changes.entry((old, new)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(TextChange::new(
                self.objects.blob(old)?,
                self.objects.blob(new)?,
            )),
        };
        if let Some(verdict) = change.verdicts.get(&version) {
            return Ok(*verdict);
        }
        let verdict = change.is_in(&self.objects.blob(version)?);
        change.verdicts.insert(version, verdict);
        Ok(verdict)
    }
}

impl TextChange {
    fn new(old: Vec<u8>, new: Vec<u8>) -> Self {
        // A change is mostly a small part of its file, so the search starts where the two part.
        let alike = old.iter().zip(&new).take_while(|(a, b)| a == b).count();
        let start = new[..alike].rfind_byte(b'\n').map_or(0, |end| end + 1);
        let lines = new[start..].lines().take(WITNESS_SEARCH_LINES);
        let witness = lines
            .filter(|line| !old.contains_str(line))
            .max_by_key(|line| line.len());
        Self {
            witness: witness.unwrap_or_default().to_vec(),
            old,
            new,
            verdicts: HashMap::new(),
        }
    }

    fn is_in(&self, version: &[u8]) -> bool {
        version.contains_str(&self.witness)
            && merge_text(&self.old, version, &self.new).is_some_and(|merged| merged == version)
    }
}

/// Whether the files of `target` already have what `commit` changes. An empty commit or a merge is never said to be there.
pub(crate) fn has_change_of(repo: &crate::Repository, target: Oid, commit: Oid) -> Result<bool> {
    let objects = repo.objects();
    let parents: Vec<_> = objects
        .commit(commit, &mut Vec::new())?
        .parent_ids()
        .collect();
    let [parent] = parents[..] else {
        return Ok(false);
    };
    let changes = super::trees::changes_between_commits(&objects, Oid(parent), commit)?;

    let tree = objects.tree_of(target)?;
    let mut containment = Containment::new(&objects);
    for change in &changes {
        if !containment.check(objects.lookup(tree, &change.path)?, change)? {
            return Ok(false);
        }
    }
    // A file that is gone may only have been moved, and so a deletion proves nothing here.
    Ok(!changes.is_empty() && changes.iter().all(|change| change.new.is_some()))
}
