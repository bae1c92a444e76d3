//! Slots: small numbers that, unlike IDs, are used again. Ports are worked out from them.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{OrFail, Result};
use crate::sys::lock::Lock;
use crate::sys::{disk, ports, text};

/// A live linked worktree's claim to a slot.
#[derive(Clone, Copy)]
pub(super) struct SlotClaim {
    pub(super) id: u64,
    /// The slot that its git directory names.
    pub(super) stored: Option<u32>,
    /// Whether the cache had it as live. A worktree that has just been restored has to give way.
    pub(super) was_live: bool,
}

const PORTS_PER_SLOT: u16 = 10;

/// `None` if it would be beyond 65535.
pub(super) fn first_port(base: u16, slot: u32) -> Option<u16> {
    base.checked_add(u16::try_from(slot).ok()?.checked_mul(PORTS_PER_SLOT)?)
}

pub(super) fn has_usable_ports(base: u16, slot: u32) -> bool {
    first_port(base, slot).is_none_or(|first| {
        (first..=first.saturating_add(PORTS_PER_SLOT - 1)).all(ports::is_usable)
    })
}

/// A different slot for each claim, in the same order. Only a slot that is newly given has to be usable.
pub(super) fn assign(claims: &[SlotClaim], is_usable: impl Fn(u32) -> bool) -> Vec<u32> {
    let mut order: Vec<usize> = (0..claims.len()).collect();
    let mut slots = vec![0; claims.len()];
    let mut taken = HashSet::new();

    // If the cache cannot tell, the newer worktree is the likelier to have been using the slot.
    order.sort_by_key(|&at| (!claims[at].was_live, Reverse(claims[at].id)));
    for &at in &order {
        if let Some(slot) = claims[at].stored.filter(|slot| taken.insert(*slot)) {
            slots[at] = slot;
        }
    }

    order.retain(|&at| slots[at] == 0);
    order.sort_by_key(|&at| claims[at].id);
    let free = (1..).filter(|slot| !taken.contains(slot) && is_usable(*slot));
    for (at, slot) in order.into_iter().zip(free) {
        slots[at] = slot;
    }
    slots
}

/// In the worktree's git directory, so that it follows a move and comes back with a restore.
fn file(git_dir: &Path) -> PathBuf {
    git_dir.join("wt-slot")
}

pub(super) fn read(git_dir: &Path) -> Option<u32> {
    let bytes = fs::read(file(git_dir)).ok()?;
    let slot = text::lossy(&text::decode(&bytes)).trim().parse().ok();
    slot.filter(|slot| *slot > 0)
}

/// It is not flushed: a slot that a power cut loses is given again.
pub(super) fn write(git_dir: &Path, slot: u32, _: &Lock) -> Result {
    let path = file(git_dir);
    let temporary = path.with_added_extension("tmp");
    let written =
        fs::write(&temporary, format!("{slot}\n")).and_then(|()| fs::rename(&temporary, &path));

    // A worktree may be removed at any moment.
    disk::if_present(written).or_cannot("write", &path)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_stays_with_its_user_and_the_others_get_the_smallest_free_ones() {
        let live = |id, stored| SlotClaim {
            id,
            stored,
            was_live: true,
        };
        let restored = |id, slot| SlotClaim {
            was_live: false,
            ..live(id, Some(slot))
        };
        let cases: [(&[SlotClaim], &[u32]); 5] = [
            (&[live(9, None), live(5, None)], &[2, 1]),
            (
                &[live(2, Some(2)), live(3, None), live(4, None)],
                &[2, 1, 3],
            ),
            (&[restored(1, 3), live(2, Some(1))], &[3, 1]),
            (&[live(1, Some(1)), restored(2, 1)], &[1, 2]),
            (&[live(1, Some(1)), live(2, Some(1))], &[2, 1]),
        ];
        for (claims, expected) in cases {
            assert_eq!(assign(claims, |_| true), expected);
        }
    }
}
