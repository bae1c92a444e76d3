//! The rules of numbering, as a function from the cache and what was seen on disk to the cache as it should be.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use super::cache::Cache;
use super::census::{Census, Seen, folder_name};
use super::matching::match_entries;

/// One way in which the cache was out of date. Most name their entry by its key after the change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Change {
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
    /// The entry of each of the census's worktrees, in its order.
    pub(super) keys: Vec<String>,
    pub(super) changes: Vec<Change>,
}

pub(super) fn assign(cache: &mut Cache, census: &Census<'_>) -> Assignment {
    let mut changes = Vec::new();
    let highest = cache.highest_id();
    if !cache.worktrees.is_empty() && cache.next_id <= highest {
        changes.push(Change::NextId {
            from: cache.next_id,
        });
    }
    let matches = match_entries(cache, census);
    follow_moved_repository(cache, census, &matches);
    let wishes: Vec<_> = census
        .seen
        .iter()
        .zip(&matches)
        .map(|(seen, key)| stamped_id(cache, seen, key))
        .collect();
    let update = |(seen, key)| update_entry(cache, census, seen, key, &mut changes);
    let keys: Vec<String> = census.seen.iter().zip(matches).map(update).collect();
    retire_the_rest(cache, census, &keys, &mut changes);
    let stamped = census
        .seen
        .iter()
        .filter_map(|seen| Some(seen.stamp.as_ref()?.id));
    let floor = stamped
        .chain([highest, census.highest_id])
        .max()
        .unwrap_or(0)
        + 1;
    if cache.next_id < floor && !cache.worktrees.is_empty() {
        changes.push(Change::Updated);
    }
    cache.next_id = cache.next_id.max(floor);
    settle_ids(cache, &keys, &wishes, &mut changes);
    Assignment { keys, changes }
}

/// Removed entries have no stamp to be recognised by, so they move along with their live siblings.
fn follow_moved_repository(cache: &mut Cache, census: &Census<'_>, matches: &[Option<String>]) {
    let recorded = matches
        .iter()
        .flatten()
        .filter_map(|key| cache.worktrees.get(key)?.common_dir());
    let old_places: BTreeSet<_> = recorded
        .filter(|dir| *dir != census.common_dir)
        .map(Path::to_owned)
        .collect();
    if old_places.is_empty() {
        return;
    }
    for (key, entry) in &mut cache.worktrees {
        let is_matched = matches.iter().flatten().any(|matched| matched == key);
        if !is_matched
            && entry
                .common_dir()
                .is_some_and(|dir| old_places.contains(dir))
        {
            entry.common_dir = Some(census.common_dir.into());
            entry.repo_path = Some(census.repo_path.clone());
        }
    }
}

/// Makes or updates the entry of `seen`, all but its ID, and returns its key.
fn update_entry(
    cache: &mut Cache,
    census: &Census<'_>,
    seen: &Seen,
    key: Option<String>,
    changes: &mut Vec<Change>,
) -> String {
    let old = key.as_ref().and_then(|key| cache.worktrees.remove(key));
    let is_new = old.is_none();
    let mut entry = old.unwrap_or_default();
    let name = folder_name(&seen.path);
    let key = key
        .filter(|_| folder_name(&entry.path) == name)
        .unwrap_or_else(|| cache.free_key(name));
    let branch = seen.branch.clone().unwrap_or_else(|| entry.branch.clone());
    let has_switched = entry.branch != branch && (entry.branch.is_some() || entry.uid.is_some());

    if is_new {
        changes.push(Change::Added(key.clone()));
    } else if entry.path != seen.path {
        changes.push(Change::Moved {
            key: key.clone(),
            from: entry.path.clone(),
        });
    }
    let lacks = |field: &Option<String>, is_known: bool| {
        is_known && field.as_deref().is_none_or(str::is_empty)
    };
    if !is_new
        && (lacks(&entry.repo_path, true)
            || lacks(&entry.branch, branch.is_some())
            || lacks(&entry.origin_url, census.origin_url.is_some()))
    {
        changes.push(Change::Completed(key.clone()));
    }

    if has_switched
        && entry
            .pr
            .as_ref()
            .is_some_and(|pr| Some(pr.number) != seen.pull_number)
    {
        entry.pr = None;
    }
    if let (None, None, Some(origin_url), Some(branch)) =
        (&entry.pr, &entry.uid, &census.origin_url, &branch)
    {
        entry.pr = cache.legacy_pull_request(origin_url, branch).map(Box::new);
    }
    let stamped_uid = seen.stamp.as_ref().map(|stamp| stamp.uid.clone());
    let uid = stamped_uid
        .or_else(|| entry.uid.clone())
        .unwrap_or_else(census.new_uid);
    let differed = [
        replace(&mut entry.path, seen.path.clone()),
        replace(&mut entry.branch, branch),
        replace(&mut entry.uid, Some(uid)),
        replace(&mut entry.repo_path, Some(census.repo_path.clone())),
        replace(&mut entry.common_dir, Some(census.common_dir.into())),
        replace(&mut entry.origin_url, census.origin_url.clone()),
        replace(&mut entry.removed_at, seen.removed_at),
    ];
    if differed.contains(&true) {
        changes.push(Change::Updated);
    }
    cache.worktrees.insert(key.clone(), entry);
    key
}

fn retire_the_rest(
    cache: &mut Cache,
    census: &Census<'_>,
    keys: &[String],
    changes: &mut Vec<Change>,
) {
    let current: HashSet<&String> = keys.iter().collect();
    for (key, entry) in &mut cache.worktrees {
        if entry.is_live() && !current.contains(key) && census.owns(entry) {
            entry.removed_at = Some(census.now);
            changes.push(Change::Retired(key.clone()));
        }
    }
}

/// The ID that the stamp asks for. An entry of the Go tool's keeps its own, unless it has to share that.
fn stamped_id(cache: &Cache, seen: &Seen, key: &Option<String>) -> Option<u64> {
    let entry = key.as_ref().and_then(|key| cache.worktrees.get(key));
    let is_unique = |id: u64| {
        cache
            .worktrees
            .values()
            .filter(|entry| entry.id == id)
            .count()
            == 1
    };
    let is_adopted = entry.is_some_and(|entry| entry.uid.is_none() && is_unique(entry.id));
    seen.stamp
        .as_ref()
        .filter(|_| !is_adopted)
        .map(|stamp| stamp.id)
}

/// Who gets an ID that two entries want, strongest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    EntryAndStampAgree,
    /// Another repository's entry, or a removed one: its ID must not come to mean a different worktree.
    OtherEntry,
    EntryAlone,
    StampAlone,
    Newcomer,
}

/// Gives every entry an ID that no other has, disturbing as few as can be.
fn settle_ids(
    cache: &mut Cache,
    keys: &[String],
    stamped_ids: &[Option<u64>],
    changes: &mut Vec<Change>,
) {
    let positions: HashMap<&String, usize> = keys.iter().zip(0..).collect();
    let mut claims: Vec<_> = (cache.worktrees.iter_mut())
        .map(|(key, entry)| {
            let position = positions.get(key).copied();
            let stamped = position.and_then(|position| stamped_ids[position]);
            let claim = match (position, stamped) {
                (_, Some(id)) if id == entry.id => Claim::EntryAndStampAgree,
                (_, Some(_)) => Claim::StampAlone,
                _ if entry.id == 0 => Claim::Newcomer,
                (None, _) => Claim::OtherEntry,
                (Some(_), _) => Claim::EntryAlone,
            };
            ((claim, position), key, stamped, entry)
        })
        .collect();
    claims.sort_by_key(|claim| claim.0);

    let mut taken = HashSet::with_capacity(claims.len());
    for (_, key, stamped, entry) in claims {
        let wishes = [stamped, Some(entry.id)].into_iter().flatten();
        let id = wishes
            .filter(|id| *id != 0)
            .find(|id| taken.insert(*id))
            .unwrap_or_else(|| {
                cache.next_id += 1;
                cache.next_id - 1
            });
        match std::mem::replace(&mut entry.id, id) {
            from if from == id => {}
            0 => changes.push(Change::Updated),
            from => changes.push(Change::Renumbered {
                key: key.clone(),
                from,
            }),
        }
    }
}

/// Whether the value differed.
fn replace<T: PartialEq>(field: &mut T, value: T) -> bool {
    std::mem::replace(field, value) != *field
}
