//! Numbering afresh, the one time that IDs change.

use std::path::PathBuf;
use std::sync::Arc;

use super::restore_points::restore_points;
use super::stamp::write_highest_id;
use super::{Reconciliation, Stamp, Store, all_repositories};
use crate::Repository;
use crate::error::Result;
use crate::sys::disk;

/// Sets the cache aside and numbers from 1: live worktrees, then restorable ones, each in their old order.
/// Returns the backup's path, and what became of each ID.
pub fn reset_ids(
    repo: &Arc<Repository>,
    dry_run: bool,
) -> Result<(Option<PathBuf>, Vec<Renumbering>)> {
    let store = Store::of(repo);
    let repos = if store.is_shared {
        all_repositories(&repo.context)?
    } else {
        vec![repo.clone()]
    };
    let lock = (!dry_run).then(|| store.lock(&repo.context)).transpose()?;
    let mut old = store.read()?.into_cache();
    let mut kept = Vec::new();
    for repo in &repos {
        let state = Reconciliation::new(repo, &store, old, 0)?;
        let live = state
            .seen
            .iter()
            .zip(&state.assignment.keys)
            .filter(|(seen, _)| seen.removed_at.is_none());
        kept.extend(live.map(|(seen, key)| (key.clone(), seen.git_dir.clone())));
        for (uid, folder) in restore_points(repo) {
            let entry = state
                .cache
                .worktrees
                .iter()
                .find(|(_, e)| !e.is_live() && e.uid.as_ref() == Some(&uid));
            kept.extend(entry.map(|(key, _)| (key.clone(), folder.join("git"))));
        }
        old = state.cache;
    }
    let mut entries: Vec<_> = kept
        .into_iter()
        .filter_map(|(key, dir)| Some((old.worktrees.remove_entry(&key)?, dir)))
        .collect();
    entries.sort_by_key(|((_, entry), _)| (!entry.is_live(), entry.id));

    let mut cache = old;
    cache.worktrees.clear();
    cache.next_id = 1;
    let (mut renumberings, mut stamps) = (Vec::new(), Vec::new());
    for ((key, mut entry), git_dir) in entries {
        renumberings.push(Renumbering {
            path: entry.path.clone().into(),
            from: entry.id,
            to: cache.next_id,
        });
        entry.id = cache.next_id;
        cache.next_id += 1;
        stamps.extend(
            entry
                .uid
                .clone()
                .map(|uid| (git_dir, Stamp::new(entry.id, uid))),
        );
        cache.worktrees.insert(key, entry);
    }
    let Some(lock) = lock else {
        return Ok((None, renumberings));
    };
    let backup = disk::occupied(&store.file())
        .then(|| store.back_up(&repo.context, &lock))
        .transpose()?;
    stamps
        .iter()
        .try_for_each(|(git_dir, stamp)| stamp.write(git_dir))?;
    let highest_id = cache.next_id - 1;
    store.note_highest_id(highest_id, &lock)?;
    for repo in &repos {
        write_highest_id(&repo.common_dir, highest_id)?;
    }
    store.write(&mut cache, &lock)?;
    Ok((backup, renumberings))
}

/// One worktree's change of ID in a reset.
#[derive(Debug)]
#[non_exhaustive]
pub struct Renumbering {
    /// Where it is, or was.
    pub path: PathBuf,
    /// The old ID.
    pub from: u64,
    /// The new ID.
    pub to: u64,
}
