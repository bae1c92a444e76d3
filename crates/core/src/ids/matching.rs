//! Finding the cache's entry for each worktree.

use std::collections::HashSet;
use std::path::Path;

use super::cache::{Cache, Entry};
use super::census::{Census, Seen, folder_name};

/// The key of each worktree's existing entry. Stronger evidence is tried first, for all worktrees.
pub(super) fn match_entries(cache: &Cache, census: &Census<'_>) -> Vec<Option<String>> {
    let uids: HashSet<&str> = census
        .seen
        .iter()
        .filter_map(|seen| Some(&*seen.stamp.as_ref()?.uid))
        .collect();
    // Removed entries pile up for ever; only one with a current stamp can matter.
    let is_candidate = |entry: &Entry| {
        entry.is_live() || entry.uid.as_deref().is_some_and(|uid| uids.contains(uid))
    };
    let mut candidates: Vec<_> = cache
        .worktrees
        .iter()
        .filter(|(_, entry)| is_candidate(entry))
        .collect();

    let by_stamp = |seen: &Seen, _: &str, entry: &Entry| {
        seen.stamp
            .as_ref()
            .is_some_and(|stamp| entry.uid.as_ref() == Some(&stamp.uid))
            && census.may_claim(entry)
    };
    // An entry with a uid belongs to a stamped worktree: an unstamped one in its folder is a newcomer.
    let is_open = |seen: &Seen, entry: &Entry| {
        entry.is_live()
            && seen.removed_at.is_none()
            && (entry.uid.is_none() || seen.is_stamp_damaged)
    };
    let by_path =
        |seen: &Seen, _: &str, entry: &Entry| is_open(seen, entry) && entry.path == seen.path;
    let by_id_or_folder_name = |seen: &Seen, key: &str, entry: &Entry| {
        is_open(seen, entry)
            && (seen
                .stamp
                .as_ref()
                .is_some_and(|stamp| stamp.id == entry.id)
                || key == folder_name(&seen.path))
            && census.may_claim(entry)
            && !(census.exists)(Path::new(&entry.path))
    };

    let mut matches = vec![None; census.seen.len()];
    for fits in [
        &by_stamp as &dyn Fn(&Seen, &str, &Entry) -> bool,
        &by_path,
        &by_id_or_folder_name,
    ] {
        for (seen, slot) in census
            .seen
            .iter()
            .zip(&mut matches)
            .filter(|(_, slot)| slot.is_none())
        {
            let position = candidates
                .iter()
                .position(|(key, entry)| fits(seen, key, entry));
            *slot = position.map(|position| candidates.swap_remove(position).0.clone());
        }
    }
    matches
}
