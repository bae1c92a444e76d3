//! Listing the worktrees with their IDs, and saving the cache if it is out of date.

use std::sync::Arc;

use super::cache::Entry;
use super::digest::Digest;
use super::places::{ignore_own_folder, record_main_worktree};
use super::{Reading, Reconciliation, Store, Worktree};
use crate::Repository;
use crate::error::Result;
use crate::sys::disk;

/// The repository's worktrees in order of ID, numbering any that are new.
///
/// If the cache cannot be written there is a warning, and new worktrees have no ID.
pub fn worktrees(repo: &Arc<Repository>) -> Result<Vec<Worktree>> {
    record_main_worktree(repo);
    let store = Store::of(repo);
    let digest = Digest::of(repo, &store);
    if let Some(abridged) = digest.as_ref().and_then(Digest::read) {
        let state = Reconciliation::new(repo, &store, abridged, 0)?;
        if state.is_settled() {
            return Ok(state.worktrees(repo, true));
        }
    }
    let (reading, obstacle) = match store.read() {
        Ok(reading) => (reading, None),
        Err(error) => (Reading::Absent, Some(error)),
    };
    let is_corrupt = matches!(reading, Reading::Corrupt(_));
    let unsaved = Reconciliation::new(repo, &store, reading.into_cache(), 0)?;
    if unsaved.is_settled() && !is_corrupt && obstacle.is_none() {
        let worktrees = unsaved.worktrees(repo, true);
        if let Some(digest) = digest {
            digest.write(repo, unsaved.cache);
        }
        return Ok(worktrees);
    }
    match obstacle.map_or_else(|| edit_entries(repo, |_| false), Err) {
        Ok(worktrees) => Ok(worktrees),
        Err(error) => {
            repo.context
                .warn(error.within("the ID cache was not updated"));
            Ok(unsaved.worktrees(repo, false))
        }
    }
}

/// The worktrees as [`worktrees`] would list them, but with nothing written.
pub(crate) fn registered(repo: &Arc<Repository>) -> Result<Vec<Worktree>> {
    let store = Store::of(repo);
    let abridged = Digest::of(repo, &store).and_then(|digest| digest.read());
    let cache =
        abridged.unwrap_or_else(|| store.read().map(Reading::into_cache).unwrap_or_default());
    Ok(Reconciliation::new(repo, &store, cache, 0)?.worktrees(repo, false))
}

/// Under the lock, brings the cache up to date and offers each entry to `edit`, which says if it changed it.
pub(crate) fn edit_entries(
    repo: &Arc<Repository>,
    edit: impl FnMut(&mut Entry) -> bool,
) -> Result<Vec<Worktree>> {
    let store = Store::of(repo);
    let lock = store.lock(&repo.context)?;
    ignore_own_folder(repo, disk::parent(&store.file()));
    let reading = store.read()?;
    let highest_id = if matches!(reading, Reading::Sound(_)) {
        0
    } else {
        store.highest_id_without_cache()
    };
    let corruption = if let Reading::Corrupt(reason) = &reading {
        Some(reason.clone())
    } else {
        None
    };
    // Worktrees are listed again: others may have come and gone while we waited for the lock.
    let mut state = Reconciliation::new(repo, &store, reading.into_cache(), highest_id)?;
    if store.is_shared {
        state.inherit_pull_requests(&Store::inside(repo));
    }
    let edits = state
        .cache
        .worktrees
        .values_mut()
        .map(edit)
        .filter(|is_edited| *is_edited)
        .count();
    state.save_marks(repo, &store, &lock)?;
    if let Some(reason) = &corruption {
        repo.context
            .warn(store.corruption_warning(reason, &store.back_up(&repo.context, &lock)?));
    }
    if edits > 0 || corruption.is_some() || !state.assignment.changes.is_empty() {
        store.write(&mut state.cache, &lock)?;
    }
    Ok(state.worktrees(repo, true))
}
