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
    let about_file = |code, message, fix| Case::new(code, store.file(), message, fix, sync);
    let found = match store.read()? {
        Reading::Corrupt(reason) => {
            let message = format!("the ID cache does not parse: {reason}");
            let fix = "keep it as a backup, and rebuild it from the worktrees' stamps";
            return Ok(vec![about_file("corrupt-cache", message, fix)]);
        }
        reading => reading.into_cache(),
    };
    let state = Reconciliation::new(repo, &store, found.clone(), 0)?;
    let is_shared = |id| found.worktrees.values().filter(|it| it.id == id).count() > 1;
    let describe = |change: &CacheChange| {
        let (code, key, problem, fix) = match change {
            CacheChange::NextId { from } => {
                let highest = found.highest_id();
                let message = format!("next_id is {from}, but ID {highest} has been given");
                return Some(about_file("next-id", message, "raise it above every ID"));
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
            CacheChange::Renumbered { key, from } if is_shared(*from) => (
                "duplicate-id",
                key,
                format!("shares ID {from} with another entry"),
                "give it the ID on its stamp, or else a new one",
            ),
            CacheChange::Renumbered { .. } | CacheChange::Updated => return None,
        };
        let entry = state.cache.worktrees.get(key)?;
        let old_id = found.worktrees.get(key).map(|entry| entry.id);
        let id = old_id.or((code != "unregistered").then_some(entry.id));
        let message = format!("{} {problem}", entry.path);
        Some(Case::new(code, &entry.path, message, fix, sync).with_id(id))
    };
    let mut cases: Vec<_> = state.changes().iter().filter_map(describe).collect();

    for orphan in state.cache.worktrees.values().filter(|it| is_orphan(it)) {
        let (path, message) = (&orphan.path, format!("{} {GONE}", orphan.path));
        let case = Case::new("stale-entry", path, message, MARK_REMOVED, retire_orphans);
        cases.push(case.with_id(Some(orphan.id)));
    }
    Ok(cases)
}

/// No other repository will ever see to such an entry.
fn is_orphan(entry: &Entry) -> bool {
    entry.is_live()
        && !disk::occupied(Path::new(&entry.path))
        && common_dir_of_entry(entry).is_none()
}

fn retire_orphans(repo: &Arc<Repository>) -> Result {
    let now = repo.context.now();
    let retire = |entry: &mut Entry| is_orphan(entry) && entry.removed_at.replace(now).is_none();
    edit_entries(repo, retire).map(drop)
}

const GONE: &str = "is gone from the disk and from git, but its entry is live";
const MARK_REMOVED: &str = "mark the entry as removed";
