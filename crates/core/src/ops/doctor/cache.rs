//! Findings about the ID cache. They are what bringing it up to date would change.

use std::path::Path;
use std::sync::Arc;

use super::Case;
use crate::Repository;
use crate::error::Result;
use crate::ids::{
    CacheChange, Entry, Reading, Reconciliation, Store, common_dir_of_entry, edit_entries,
};
use crate::sys::disk;

pub(super) fn examine(repo: &Repository) -> Result<Vec<Case>> {
    let store = Store::of(repo);
    let sync = |repo: &Arc<Repository>| edit_entries(repo, |_| false).map(drop);
    let found = match store.read()? {
        Reading::Corrupt(reason) => {
            let fix = "keep it as a backup, and rebuild it from the worktrees' stamps";
            return Ok(vec![Case::new(
                "corrupt-cache",
                store.file(),
                format!("the ID cache does not parse: {reason}"),
                fix,
                sync,
            )]);
        }
        reading => reading.into_cache(),
    };
    let state = Reconciliation::new(repo, &store, found.clone(), 0)?;
    let describe = |change: &CacheChange| {
        let (code, key, problem, fix) = match change {
            CacheChange::NextId { from } => {
                let message = format!(
                    "next_id is {from}, but ID {} has been given",
                    found.highest_id()
                );
                return Some(Case::new(
                    "next-id",
                    store.file(),
                    message,
                    "raise it above every ID",
                    sync,
                ));
            }
            CacheChange::Added(key) => (
                "unregistered",
                key,
                "has no entry in the ID cache".into(),
                "add one",
            ),
            CacheChange::Moved { key, from } => (
                "path-mismatch",
                key,
                format!("is recorded as being at {from}"),
                "record where it is",
            ),
            CacheChange::Completed(key) => (
                "missing-metadata",
                key,
                "is recorded without its repository, branch or origin".into(),
                "fill those in",
            ),
            CacheChange::Retired(key) => ("stale-entry", key, GONE.into(), MARK_REMOVED),
            CacheChange::Renumbered { key, from }
                if found
                    .worktrees
                    .values()
                    .filter(|entry| entry.id == *from)
                    .count()
                    > 1 =>
            {
                (
                    "duplicate-id",
                    key,
                    format!("shares ID {from} with another entry"),
                    "give it the ID on its stamp, or else a new one",
                )
            }
            CacheChange::Renumbered { .. } | CacheChange::Updated => return None,
        };
        let entry = state.cache.worktrees.get(key)?;
        let id = found
            .worktrees
            .get(key)
            .map(|entry| entry.id)
            .or((code != "unregistered").then_some(entry.id));
        Some(
            Case::new(
                code,
                &entry.path,
                format!("{} {problem}", entry.path),
                fix,
                sync,
            )
            .with_id(id),
        )
    };
    let mut cases: Vec<_> = state.changes().iter().filter_map(describe).collect();

    // No other repository will ever see to these.
    let is_orphan = |entry: &Entry| {
        entry.is_live()
            && !disk::occupied(Path::new(&entry.path))
            && common_dir_of_entry(entry).is_none()
    };
    cases.extend(
        state
            .cache
            .worktrees
            .values()
            .filter(|entry| is_orphan(entry))
            .map(|orphan| {
                let retire = move |repo: &Arc<Repository>| {
                    edit_entries(repo, |entry| {
                        is_orphan(entry) && entry.removed_at.replace(repo.context.now()).is_none()
                    })
                    .map(drop)
                };
                Case::new(
                    "stale-entry",
                    &orphan.path,
                    format!("{} {GONE}", orphan.path),
                    MARK_REMOVED,
                    retire,
                )
                .with_id(Some(orphan.id))
            }),
    );
    Ok(cases)
}

const GONE: &str = "is gone from the disk and from git, but its entry is live";
const MARK_REMOVED: &str = "mark the entry as removed";
