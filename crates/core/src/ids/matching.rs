//! Finding the cache's entry for each worktree.

use std::collections::HashSet;
use std::path::Path;

use super::cache::{Cache, Entry};
use super::inventory::{Seen, WorktreeInventory, folder_name};

/// Whether the entry with this key is the worktree's.
type MatchRule = fn(&WorktreeInventory<'_>, &Seen, &str, &Entry) -> bool;

/// Strongest first.
const MATCH_RULES: [MatchRule; 3] = [has_same_uid, has_same_path, has_moved];

/// The key of each worktree's existing entry. Stronger evidence is tried first, for all worktrees.
pub(super) fn match_entries(
    cache: &Cache,
    inventory: &WorktreeInventory<'_>,
) -> Vec<Option<String>> {
    let uids: HashSet<&str> = inventory.stamps().map(|stamp| stamp.uid.as_str()).collect();
    // Removed entries pile up for ever; only one with a current stamp can matter.
    let is_candidate = |entry: &Entry| {
        entry.is_live() || entry.uid.as_deref().is_some_and(|uid| uids.contains(uid))
    };
    let entries = cache.worktrees.iter();
    let mut candidates: Vec<_> = entries.filter(|(_, entry)| is_candidate(entry)).collect();

    let mut matches = vec![None; inventory.seen.len()];
    for fits in MATCH_RULES {
        for (seen, matched) in inventory.seen.iter().zip(&mut matches) {
            if matched.is_some() {
                continue;
            }
            let mut rest = candidates.iter();
            if let Some(position) = rest.position(|(key, entry)| fits(inventory, seen, key, entry))
            {
                let (key, _) = candidates.swap_remove(position);
                *matched = Some(key.clone());
            }
        }
    }
    matches
}

fn has_same_uid(inventory: &WorktreeInventory<'_>, seen: &Seen, _key: &str, entry: &Entry) -> bool {
    let Some(stamp) = &seen.stamp else {
        return false;
    };
    entry.uid.as_ref() == Some(&stamp.uid) && inventory.may_claim(entry)
}

fn has_same_path(_: &WorktreeInventory<'_>, seen: &Seen, _key: &str, entry: &Entry) -> bool {
    may_match_without_uid(seen, entry) && entry.path == seen.path
}

/// The entry's folder is gone, and the worktree has its ID or its folder's name.
fn has_moved(inventory: &WorktreeInventory<'_>, seen: &Seen, key: &str, entry: &Entry) -> bool {
    let stamped_id = seen.stamp.as_ref().map(|stamp| stamp.id);
    may_match_without_uid(seen, entry)
        && (stamped_id == Some(entry.id) || key == folder_name(&seen.path))
        && inventory.may_claim(entry)
        && !(inventory.exists)(Path::new(&entry.path))
}

/// An entry with a uid belongs to a stamped worktree: an unstamped one in its folder is new.
fn may_match_without_uid(seen: &Seen, entry: &Entry) -> bool {
    let are_both_live = entry.is_live() && seen.removed_at.is_none();
    are_both_live && (entry.uid.is_none() || seen.is_stamp_damaged)
}
