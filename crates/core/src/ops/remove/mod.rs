//! Removing worktrees, and bringing them back. See docs/restore-points.md.
//!
//! `command` chooses the worktrees, `plan` looks at each and may refuse, and `removal` moves them into restore points.
//! `clean_up` frees their space later, and `restore` moves them back.

mod branch;
mod clean_up;
mod command;
mod contents;
mod hidden;
mod ignored;
mod keeper;
mod manifest;
mod nested;
mod obstacle;
mod options;
mod plan;
mod point;
mod purge;
mod removal;
mod restore;
mod roll_back;
mod search;
mod sweep;

pub use branch::{BranchFate, BranchPolicy};
pub use clean_up::clean_up;
pub(super) use clean_up::{Leftover, leftovers, put_back_stranded_folder};
pub use command::{Selection, remove, remove_all};
pub(super) use command::{clear_registration, remove_within};
pub use options::{Program, Removal, RemoveOptions, RemoveResult};
pub(super) use removal::recover as recover_removal;
pub use restore::{RestoreOptions, restore, restore_by_name};
pub(super) use restore::{check_restorable, recover as recover_restore};
pub(super) use restore::{restore_within, returned_worktrees};
pub use sweep::Sweep;
