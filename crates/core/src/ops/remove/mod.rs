//! Removing worktrees, and bringing them back. See docs/restore-points.md.

mod judge;
mod nested;
mod point;
mod removal;
mod restore;
mod save;
mod survey;
mod sweep;

pub use judge::{BranchFate, BranchPolicy};
pub use removal::{Removal, RemoveOptions, remove};
pub(super) use removal::{clear_registration, recover as recover_removal, remove_within};
pub use restore::{RestoreOptions, restore};
pub(super) use restore::{check_restorable, recover as recover_restore, restore_within};
pub use sweep::Sweep;
