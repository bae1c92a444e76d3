//! Listing the worktrees with their IDs, and saving the cache if it is out of date.

use std::sync::Arc;

use super::cache::{Cache, Entry};
use super::digest::Digest;
use super::places::{ignore_own_folder, record_main_worktree};
use super::reconcile::Stored;
use super::{Reading, Reconciliation, Store, Worktree};
use crate::Repository;
use crate::error::{Error, Result};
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
            return Ok(state.worktrees(repo, Stored::All));
        }
    }

    let reading = match store.read() {
        Ok(reading) => reading,
        Err(error) => {
            let state = Reconciliation::new(repo, &store, Cache::default(), 0)?;
            return Ok(without_saving(repo, &state, error));
        }
    };
    let is_corrupt = matches!(reading, Reading::Corrupt(_));
    let state = Reconciliation::new(repo, &store, reading.into_cache(), 0)?;
    if is_corrupt || !state.is_settled() {
        let saved = edit_entries(repo, |_| false);
        return Ok(saved.unwrap_or_else(|error| without_saving(repo, &state, error)));
    }

    let worktrees = state.worktrees(repo, Stored::All);
    if let Some(digest) = digest {
        digest.write(repo, state.cache);
    }
    Ok(worktrees)
}

fn without_saving(repo: &Arc<Repository>, state: &Reconciliation, cause: Error) -> Vec<Worktree> {
    let warning = cause.within("the ID cache was not updated");
    repo.context.warn(warning);
    state.worktrees(repo, Stored::OnlyOld)
}

/// The worktrees as [`worktrees`] would list them, but with nothing written.
pub(crate) fn registered(repo: &Arc<Repository>) -> Result<Vec<Worktree>> {
    let store = Store::of(repo);
    let abridged = Digest::of(repo, &store).and_then(|digest| digest.read());
    let cache = abridged.unwrap_or_else(|| store.read_or_empty());
    Ok(Reconciliation::new(repo, &store, cache, 0)?.worktrees(repo, Stored::OnlyOld))
}

/// Under the lock, brings the cache up to date and offers each entry to `edit`, which says if it changed it.
pub(crate) fn edit_entries(
    repo: &Arc<Repository>,
    mut edit: impl FnMut(&mut Entry) -> bool,
) -> Result<Vec<Worktree>> {
    let store = Store::of(repo);
    let lock = store.lock(&repo.context)?;
    ignore_own_folder(repo, disk::parent(&store.file()));

    let reading = store.read()?;
    let highest_id = match reading {
        Reading::Sound(_) => 0,
        _ => store.highest_id_without_cache(),
    };
    let corruption = match &reading {
        Reading::Corrupt(reason) => Some(reason.clone()),
        _ => None,
    };

    // Worktrees are listed again: others may have come and gone while we waited for the lock.
    let mut state = Reconciliation::new(repo, &store, reading.into_cache(), highest_id)?;
    if store.is_shared {
        state.inherit_pull_requests(&Store::inside(repo));
    }
    let mut is_edited = false;
    for entry in state.cache.worktrees.values_mut() {
        is_edited |= edit(entry);
    }

    state.save_marks(repo, &store, &lock)?;
    if let Some(reason) = &corruption {
        let backup = store.back_up(&repo.context, &lock)?;
        repo.context.warn(store.corruption_warning(reason, &backup));
    }
    if is_edited || corruption.is_some() || !state.changes().is_empty() {
        store.write(&mut state.cache, &lock)?;
    }
    Ok(state.worktrees(repo, Stored::All))
}
