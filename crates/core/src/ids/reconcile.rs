//! Keeping the cache and the stamps in step with git.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use super::assign::{Assignment, CacheChange, assign};
use super::cache::{Cache, Entry};
use super::inventory::{Seen, SeenBranch, WorktreeInventory};
use super::main_answer::main_worktree;
use super::restore_points::unlisted_restore_points;
use super::slots::{self, SlotClaim};
use super::stamp::{highest_id_file, read_highest_id, write_highest_id};
use super::{Stamp, Store, Worktree};
use crate::error::Result;
use crate::repo::Condition;
use crate::sys::disk;
use crate::sys::git_says::hide_credentials;
use crate::sys::lock::Lock;
use crate::{Checkout, Operation, Repository};

/// The cache as it should be for one repository, not yet saved.
pub(crate) struct Reconciliation {
    pub(crate) cache: Cache,
    pub(super) assignment: Assignment,
    /// The main worktree, then the linked ones in the order of `seen`, which goes on with restore points.
    checkouts: Vec<Checkout>,
    pub(super) seen: Vec<Seen>,
    recorded_highest_id: u64,
    /// Of the linked worktrees, in the order of `seen`.
    slots: Vec<Slot>,
}

/// Which IDs and slots are on disk. Any other could be different next time, and is not shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stored {
    All,
    OnlyOld,
}

struct Slot {
    stored: Option<u32>,
    assigned: u32,
}

impl Slot {
    fn is_stored(&self) -> bool {
        self.stored == Some(self.assigned)
    }
}

impl Reconciliation {
    pub(crate) fn new(
        repo: &Repository,
        store: &Store,
        mut cache: Cache,
        highest_id: u64,
    ) -> Result<Self> {
        let (checkouts, stamps): (Vec<_>, Vec<_>) = stamped_checkouts(repo)?.into_iter().unzip();
        let linked = checkouts.iter().zip(stamps).skip(1);
        let mut seen: Vec<_> = linked
            .map(|(checkout, stamp)| see(repo, checkout, stamp))
            .collect();
        seen.extend(unlisted_restore_points(repo, &cache));

        let origin = repo
            .remote_url("origin")
            .or_else(|| repo.remote_url(repo.remotes().first()?));
        let recorded_highest_id = read_highest_id(&highest_id_file(&repo.common_dir));
        let inventory = WorktreeInventory {
            common_dir: &repo.common_dir,
            repo_path: repo.main_path.to_string_lossy().into_owned(),
            origin_url: origin.map(|url| hide_credentials(&url)),
            is_shared: store.is_shared,
            highest_id: highest_id.max(recorded_highest_id),
            now: repo.context.now(),
            seen,
            exists: &disk::occupied,
            new_uid: &disk::unique_name,
        };

        let live = cache.worktrees.values().filter(|entry| entry.is_live());
        let were_live = live.map(|entry| entry.id).collect();
        let assignment = assign(&mut cache, &inventory);
        Ok(Self {
            slots: assign_slots(repo, &checkouts[1..], &assignment.keys, &cache, &were_live),
            cache,
            assignment,
            checkouts,
            seen: inventory.seen,
            recorded_highest_id,
        })
    }

    pub(crate) fn changes(&self) -> &[CacheChange] {
        &self.assignment.changes
    }

    fn entries(&self) -> impl Iterator<Item = (&Seen, &Entry)> {
        self.seen
            .iter()
            .zip(&self.assignment.keys)
            .filter_map(|(seen, key)| Some((seen, self.cache.worktrees.get(key)?)))
    }

    fn stamps_to_write(&self) -> impl Iterator<Item = (&Path, Stamp)> {
        self.entries().filter_map(|(seen, entry)| {
            let stamp = Stamp::new(entry.id, entry.uid.clone()?);
            (seen.stamp.as_ref() != Some(&stamp)).then_some((seen.git_dir.as_path(), stamp))
        })
    }

    pub(super) fn is_settled(&self) -> bool {
        self.changes().is_empty()
            && self.stamps_to_write().next().is_none()
            && self.slots.iter().all(Slot::is_stored)
            && self
                .entries()
                .all(|(_, entry)| entry.id <= self.recorded_highest_id)
    }

    /// Written before the cache, the highest ID first: after a crash in between, an ID is adopted and never reused.
    pub(super) fn save_marks(&self, repo: &Repository, store: &Store, lock: &Lock) -> Result {
        let highest_id = self.cache.next_id.saturating_sub(1);
        store.note_highest_id(highest_id, lock)?;
        if highest_id != self.recorded_highest_id {
            write_highest_id(&repo.common_dir, highest_id)?;
        }
        for (git_dir, stamp) in self.stamps_to_write() {
            // A worktree may be removed at any moment; its entry is retired next time.
            if let Err(error) = stamp.write(git_dir)
                && disk::occupied(git_dir)
            {
                return Err(error);
            }
        }
        for (seen, slot) in self.seen.iter().zip(&self.slots) {
            if !slot.is_stored() {
                slots::write(&seen.git_dir, slot.assigned, lock)?;
            }
        }
        Ok(())
    }

    /// Carries pull request data over when `wt.dir` is set later.
    pub(super) fn inherit_pull_requests(&mut self, previous: &Store) {
        let mut previous = previous.read_or_empty().worktrees;
        for change in &self.assignment.changes {
            let CacheChange::Added(key) = change else {
                continue;
            };
            let Some(entry) = self.cache.worktrees.get_mut(key) else {
                continue;
            };

            let is_same = |old: &&mut Entry| old.uid == entry.uid && old.branch == entry.branch;
            if let Some(old) = previous.values_mut().find(is_same) {
                entry.pr = old.pr.take();
            }
        }
    }

    /// In order of ID.
    pub(super) fn worktrees(&self, repo: &Arc<Repository>, stored: Stored) -> Vec<Worktree> {
        let mut worktrees = vec![main_worktree(repo, self.checkouts[0].clone())];

        let is_saved = stored == Stored::All;
        let linked = self.checkouts[1..].iter().zip(self.entries());
        for (position, (checkout, (seen, entry))) in linked.enumerate() {
            let (key, slot) = (&self.assignment.keys[position], &self.slots[position]);
            let is_new = || self.changes().contains(&CacheChange::Added(key.clone()));
            let id = if is_saved || !is_new() {
                Some(entry.id)
            } else {
                seen.stamp.as_ref().map(|stamp| stamp.id)
            };
            let has_stamp = is_saved || seen.stamp.is_some();

            worktrees.push(Worktree {
                id,
                slot: (is_saved || slot.is_stored()).then_some(slot.assigned),
                uid: entry.uid.clone().filter(|_| has_stamp),
                forge_answer: entry.pr.as_deref().cloned(),
                checkout: checkout.clone(),
                repo: repo.clone(),
            });
        }
        worktrees.sort_by_key(|worktree| worktree.id.unwrap_or(u64::MAX));
        worktrees
    }
}

/// The main worktree, the stamped ones, and then new ones in the order in which they were made.
fn stamped_checkouts(repo: &Repository) -> Result<Vec<(Checkout, Option<Stamp>)>> {
    let mut found = Vec::new();
    for checkout in repo.checkouts()? {
        if checkout.is_main {
            found.push((checkout, None));
            continue;
        }
        let stamp = Stamp::read(&checkout.git_dir);
        if stamp.is_some() || !is_half_made(&checkout) {
            found.push((checkout, stamp));
        }
    }

    found.sort_by_cached_key(|(checkout, stamp)| {
        let made_at = || {
            let file = checkout.git_dir.join("commondir").metadata().ok()?;
            file.modified().ok()
        };
        (!checkout.is_main, stamp.is_none().then(made_at))
    });
    Ok(found)
}

/// `keys` name the entries of `linked`. `were_live` has the IDs that the cache had as live before this look.
fn assign_slots(
    repo: &Repository,
    linked: &[Checkout],
    keys: &[String],
    cache: &Cache,
    were_live: &HashSet<u64>,
) -> Vec<Slot> {
    let claim = |(checkout, key): (&Checkout, &String)| {
        let id = cache.worktrees.get(key).map_or(0, |entry| entry.id);
        SlotClaim {
            id,
            stored: slots::read(&checkout.git_dir),
            was_live: were_live.contains(&id),
        }
    };
    let claims: Vec<_> = linked.iter().zip(keys).map(claim).collect();

    let is_usable = |slot| slots::has_usable_ports(repo.settings.port_base, slot);
    let slot = |(claim, assigned): (&SlotClaim, u32)| Slot {
        stored: claim.stored,
        assigned,
    };
    claims
        .iter()
        .zip(slots::assign(&claims, is_usable))
        .map(slot)
        .collect()
}

/// A worktree that is still being made may yet be rolled back, so it gets no ID.
fn is_half_made(checkout: &Checkout) -> bool {
    let lacks = |name: &str| {
        let file = checkout.git_dir.join(name).symlink_metadata();
        !file.is_ok_and(|file| file.len() > 0)
    };
    let has_placeholder_head = || {
        disk::read_line(&checkout.git_dir.join("HEAD"))
            .is_ok_and(|head| head.iter().all(|b| *b == b'0'))
    };
    checkout.is_being_made() || lacks("commondir") || lacks("HEAD") || has_placeholder_head()
}

fn see(repo: &Repository, checkout: &Checkout, stamp: Option<Stamp>) -> Seen {
    let is_branch_hidden = checkout.branch.is_none()
        && (checkout.operation == Some(Operation::Bisect)
            || matches!(checkout.condition, Condition::Unreadable(_)));
    let branch = if is_branch_hidden {
        SeenBranch::Unknown
    } else {
        SeenBranch::Known(checkout.branch.as_ref().map(ToString::to_string))
    };

    Seen {
        path: checkout.path.to_string_lossy().into_owned(),
        git_dir: checkout.git_dir.clone(),
        branch,
        pull_number: repo.pull_link(checkout).map(|link| link.number),
        is_stamp_damaged: stamp.is_none() && Stamp::exists(&checkout.git_dir),
        stamp,
        removed_at: None,
    }
}
