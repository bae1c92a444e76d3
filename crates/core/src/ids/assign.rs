//! The rules of numbering, as a function from the cache and what was seen on disk to the cache as it should be.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use super::cache::{Cache, Entry};
use super::inventory::{Seen, SeenBranch, WorktreeInventory, folder_name};
use super::matching::match_entries;

/// One way in which the cache was out of date. Most name their entry by its key after the change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum CacheChange {
    Added(String),
    Moved {
        key: String,
        from: String,
    },
    /// The entry lacked its repository, branch or origin.
    Completed(String),
    Retired(String),
    /// The entry had another entry's ID.
    Renumbered {
        key: String,
        from: u64,
    },
    NextId {
        from: u64,
    },
    /// Ordinary upkeep, such as following a branch switch.
    Updated,
}

pub(super) struct Assignment {
    /// The entry of each of the inventory's worktrees, in its order.
    pub(super) keys: Vec<String>,
    pub(super) changes: Vec<CacheChange>,
}

pub(super) fn assign(cache: &mut Cache, inventory: &WorktreeInventory<'_>) -> Assignment {
    let mut changes = Vec::new();
    let highest_in_cache = cache.highest_id();
    if !cache.worktrees.is_empty() && cache.next_id <= highest_in_cache {
        let from = cache.next_id;
        changes.push(CacheChange::NextId { from });
    }

    let matches = match_entries(cache, inventory);
    follow_moved_repository(cache, inventory, &matches);
    let matched = inventory.seen.iter().zip(&matches);
    let stamped_ids: Vec<_> = matched
        .map(|(seen, key)| stamped_id(cache, seen, key.as_deref()))
        .collect();

    let mut keys = Vec::new();
    for (seen, key) in inventory.seen.iter().zip(matches) {
        keys.push(update_entry(cache, inventory, seen, key, &mut changes));
    }
    retire_the_rest(cache, inventory, &keys, &mut changes);

    let highest_stamped = inventory.stamps().map(|stamp| stamp.id).max().unwrap_or(0);
    let first_unused = highest_in_cache
        .max(highest_stamped)
        .max(inventory.highest_id)
        + 1;
    if cache.next_id < first_unused && !cache.worktrees.is_empty() {
        changes.push(CacheChange::Updated);
    }
    cache.next_id = cache.next_id.max(first_unused);

    settle_ids(cache, &keys, &stamped_ids, &mut changes);
    Assignment { keys, changes }
}

/// Removed entries have no stamp to be recognised by, so they move along with their live siblings.
fn follow_moved_repository(
    cache: &mut Cache,
    inventory: &WorktreeInventory<'_>,
    matches: &[Option<String>],
) {
    let matched_keys = || matches.iter().flatten();
    let recorded = matched_keys().filter_map(|key| cache.worktrees.get(key)?.common_dir());
    let elsewhere = recorded.filter(|dir| *dir != inventory.common_dir);
    let old_places: BTreeSet<_> = elsewhere.map(Path::to_owned).collect();
    if old_places.is_empty() {
        return;
    }

    for (key, entry) in &mut cache.worktrees {
        let is_matched = matched_keys().any(|matched| matched == key);
        let has_moved = entry
            .common_dir()
            .is_some_and(|dir| old_places.contains(dir));
        if has_moved && !is_matched {
            entry.common_dir = Some(inventory.common_dir.into());
            entry.repo_path = Some(inventory.repo_path.clone());
        }
    }
}

/// Makes or updates the entry of `seen`, all but its ID, and returns its key.
fn update_entry(
    cache: &mut Cache,
    inventory: &WorktreeInventory<'_>,
    seen: &Seen,
    key: Option<String>,
    changes: &mut Vec<CacheChange>,
) -> String {
    let old = key.as_ref().and_then(|key| cache.worktrees.remove(key));
    let is_new = old.is_none();
    let mut entry = old.unwrap_or_default();

    let name = folder_name(&seen.path);
    let key = match key {
        Some(key) if folder_name(&entry.path) == name => key,
        _ => cache.free_key(name),
    };
    let branch = match &seen.branch {
        SeenBranch::Known(branch) => branch.clone(),
        SeenBranch::Unknown => entry.branch.clone(),
    };

    if is_new {
        changes.push(CacheChange::Added(key.clone()));
    } else {
        if entry.path != seen.path {
            let (key, from) = (key.clone(), entry.path.clone());
            changes.push(CacheChange::Moved { key, from });
        }
        if is_incomplete(&entry, inventory, branch.as_deref()) {
            changes.push(CacheChange::Completed(key.clone()));
        }
    }

    let has_switched = entry.branch != branch && (entry.branch.is_some() || entry.uid.is_some());
    if has_switched {
        entry.pr.take_if(|pr| Some(pr.number) != seen.pull_number);
    }
    if entry.pr.is_none()
        && entry.uid.is_none()
        && let (Some(origin_url), Some(branch)) = (&inventory.origin_url, &branch)
    {
        entry.pr = cache.legacy_pull_request(origin_url, branch).map(Box::new);
    }

    let uid = match &seen.stamp {
        Some(stamp) => stamp.uid.clone(),
        None => entry.uid.clone().unwrap_or_else(inventory.new_uid),
    };
    let differed = [
        replace(&mut entry.path, seen.path.clone()),
        replace(&mut entry.branch, branch),
        replace(&mut entry.uid, Some(uid)),
        replace(&mut entry.repo_path, Some(inventory.repo_path.clone())),
        replace(&mut entry.common_dir, Some(inventory.common_dir.into())),
        replace(&mut entry.origin_url, inventory.origin_url.clone()),
        replace(&mut entry.removed_at, seen.removed_at),
    ];
    if differed.contains(&true) {
        changes.push(CacheChange::Updated);
    }
    cache.worktrees.insert(key.clone(), entry);
    key
}

/// Whether `entry` lacks something that is known now.
fn is_incomplete(entry: &Entry, inventory: &WorktreeInventory<'_>, branch: Option<&str>) -> bool {
    let is_blank = |field: &Option<String>| field.as_deref().is_none_or(str::is_empty);
    is_blank(&entry.repo_path)
        || (is_blank(&entry.branch) && branch.is_some())
        || (is_blank(&entry.origin_url) && inventory.origin_url.is_some())
}

fn retire_the_rest(
    cache: &mut Cache,
    inventory: &WorktreeInventory<'_>,
    keys: &[String],
    changes: &mut Vec<CacheChange>,
) {
    let current: HashSet<&String> = keys.iter().collect();
    for (key, entry) in &mut cache.worktrees {
        if entry.is_live() && !current.contains(key) && inventory.owns(entry) {
            entry.removed_at = Some(inventory.now);
            changes.push(CacheChange::Retired(key.clone()));
        }
    }
}

/// The ID that the stamp asks for. An entry of the Go tool's keeps its own, unless it has to share that.
fn stamped_id(cache: &Cache, seen: &Seen, key: Option<&str>) -> Option<u64> {
    let stamp = seen.stamp.as_ref()?;
    let is_unique = |id: u64| {
        let entries = cache.worktrees.values();
        entries.filter(|entry| entry.id == id).count() == 1
    };

    match key.and_then(|key| cache.worktrees.get(key)) {
        Some(entry) if entry.uid.is_none() && is_unique(entry.id) => None,
        _ => Some(stamp.id),
    }
}

/// Who gets an ID that two entries want, strongest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum IdClaim {
    EntryAndStampAgree,
    /// Another repository's entry, or a removed one: its ID must not come to mean a different worktree.
    OtherEntry,
    EntryAlone,
    StampAlone,
    Newcomer,
}

struct Claimant<'a> {
    claim: IdClaim,
    /// In the inventory, if it is there.
    position: Option<usize>,
    stamped_id: Option<u64>,
    key: &'a String,
    entry: &'a mut Entry,
}

/// Gives every entry an ID that no other has, disturbing as few as can be.
fn settle_ids(
    cache: &mut Cache,
    keys: &[String],
    stamped_ids: &[Option<u64>],
    changes: &mut Vec<CacheChange>,
) {
    let positions: HashMap<&String, usize> = keys.iter().zip(0..).collect();
    let mut claimants = Vec::with_capacity(cache.worktrees.len());
    for (key, entry) in &mut cache.worktrees {
        let position = positions.get(key).copied();
        let stamped_id = position.and_then(|position| stamped_ids[position]);
        let claim = match stamped_id {
            Some(id) if id == entry.id => IdClaim::EntryAndStampAgree,
            Some(_) => IdClaim::StampAlone,
            None if entry.id == 0 => IdClaim::Newcomer,
            None if position.is_none() => IdClaim::OtherEntry,
            None => IdClaim::EntryAlone,
        };
        claimants.push(Claimant {
            claim,
            position,
            stamped_id,
            key,
            entry,
        });
    }
    claimants.sort_by_key(|claimant| (claimant.claim, claimant.position));

    let mut taken = HashSet::with_capacity(claimants.len());
    for claimant in claimants {
        let from = claimant.entry.id;
        let mut wanted = claimant.stamped_id.into_iter().chain([from]);
        let granted = wanted.find(|id| *id != 0 && taken.insert(*id));
        let id = granted.unwrap_or(cache.next_id);
        if granted.is_none() {
            cache.next_id += 1;
        }

        claimant.entry.id = id;
        if from == 0 {
            changes.push(CacheChange::Updated);
        } else if from != id {
            let key = claimant.key.clone();
            changes.push(CacheChange::Renumbered { key, from });
        }
    }
}

/// Whether the value differed.
fn replace<T: PartialEq>(field: &mut T, value: T) -> bool {
    std::mem::replace(field, value) != *field
}

#[cfg(test)]
mod tests;
