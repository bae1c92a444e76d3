//! Numbering afresh, the one time that IDs change.

use std::path::PathBuf;
use std::sync::Arc;

use super::cache::{Cache, Entry};
use super::restore_points::restore_points;
use super::stamp::write_highest_id;
use super::{Reconciliation, Stamp, Store, all_repositories};
use crate::Repository;
use crate::error::Result;
use crate::sys::disk;

/// What a reset of the IDs did, or would do.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Reset {
    /// Where the old cache is kept.
    pub backup: Option<PathBuf>,
    /// What became of each ID.
    pub renumberings: Vec<Renumbering>,
}

impl Reset {
    /// Sets the cache aside and numbers from 1: live worktrees, then restorable ones, each in their old order.
    pub fn run(repo: &Arc<Repository>) -> Result<Self> {
        let store = Store::of(repo);
        let repos = users_of(&store, repo)?;
        let lock = store.lock(&repo.context)?;
        let mut plan = ResetPlan::new(&store, &repos)?;

        let mut backup = None;
        if disk::occupied(&store.file()) {
            backup = Some(store.back_up(&repo.context, &lock)?);
        }
        for (git_dir, stamp) in &plan.stamps {
            stamp.write(git_dir)?;
        }

        let highest_id = plan.cache.next_id - 1;
        store.note_highest_id(highest_id, &lock)?;
        for repo in &repos {
            write_highest_id(&repo.common_dir, highest_id)?;
        }
        store.write(&mut plan.cache, &lock)?;

        Ok(Self {
            backup,
            renumberings: plan.renumberings,
        })
    }

    /// What [`run`](Self::run) would do.
    pub fn dry_run(repo: &Arc<Repository>) -> Result<Self> {
        let store = Store::of(repo);
        let plan = ResetPlan::new(&store, &users_of(&store, repo)?)?;
        Ok(Self {
            backup: None,
            renumberings: plan.renumberings,
        })
    }
}

fn users_of(store: &Store, repo: &Arc<Repository>) -> Result<Vec<Arc<Repository>>> {
    if store.is_shared {
        return all_repositories(&repo.context);
    }
    Ok(vec![repo.clone()])
}

struct ResetPlan {
    cache: Cache,
    /// Each with the git directory that it goes into.
    stamps: Vec<(PathBuf, Stamp)>,
    renumberings: Vec<Renumbering>,
}

/// An entry that gets a new ID. All others are dropped.
struct Kept {
    key: String,
    git_dir: PathBuf,
}

impl ResetPlan {
    fn new(store: &Store, repos: &[Arc<Repository>]) -> Result<Self> {
        let mut cache = store.read()?.into_cache();
        let mut kept = Vec::new();
        for repo in repos {
            let state = Reconciliation::new(repo, store, cache, 0)?;
            kept.extend(live_and_restorable(repo, &state));
            cache = state.cache;
        }

        let mut old = std::mem::take(&mut cache.worktrees);
        let with_entry = |kept: Kept| Some((old.remove(&kept.key)?, kept));
        let mut entries: Vec<_> = kept.into_iter().filter_map(with_entry).collect();
        entries.sort_by_key(|(entry, _)| (!entry.is_live(), entry.id));

        cache.next_id = 1;
        let mut plan = Self {
            cache,
            stamps: Vec::new(),
            renumberings: Vec::new(),
        };
        for (entry, kept) in entries {
            plan.give_next_id(entry, kept);
        }
        Ok(plan)
    }

    fn give_next_id(&mut self, mut entry: Entry, kept: Kept) {
        let id = self.cache.next_id;
        self.cache.next_id += 1;

        self.renumberings.push(Renumbering {
            path: entry.path.clone().into(),
            from: entry.id,
            to: id,
        });
        if let Some(uid) = entry.uid.clone() {
            self.stamps.push((kept.git_dir, Stamp::new(id, uid)));
        }
        entry.id = id;
        self.cache.worktrees.insert(kept.key, entry);
    }
}

fn live_and_restorable(repo: &Repository, state: &Reconciliation) -> Vec<Kept> {
    let mut kept = Vec::new();
    for (seen, key) in state.seen.iter().zip(&state.assignment.keys) {
        if seen.removed_at.is_none() {
            let (key, git_dir) = (key.clone(), seen.git_dir.clone());
            kept.push(Kept { key, git_dir });
        }
    }

    for (uid, folder) in restore_points(repo) {
        let is_its_entry = |entry: &Entry| !entry.is_live() && entry.uid.as_ref() == Some(&uid);
        let mut entries = state.cache.worktrees.iter();
        if let Some((key, _)) = entries.find(|(_, entry)| is_its_entry(entry)) {
            let (key, git_dir) = (key.clone(), folder.join("git"));
            kept.push(Kept { key, git_dir });
        }
    }
    kept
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
