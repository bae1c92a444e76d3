//! Removing worktrees, and bringing them back. See docs/restore-points.md.
//!
//! `command` chooses the worktrees, `checks` looks at each and may refuse, and `remover` has
//! `write/restore_point/` take the steps.

mod branch;
mod checks;
mod command;
mod contents;
mod ignored;
mod obstacle;
mod options;
mod purge;
mod rebuild;
mod remover;
mod restore;
mod sweep;

pub use branch::{BranchFate, BranchPolicy};
pub use command::{Selection, remove, remove_all};
pub(super) use command::{clear_registration, remove_within};
pub use options::{Program, Removal, RemoveOptions, RemoveResult};
pub use restore::{RestoreOptions, restore, restore_by_name};
pub(super) use restore::{check_restorable, restore_within, returned_worktrees};
pub use sweep::Sweep;

pub use crate::write::restore_point::clean_up::clean_up;
pub(super) use crate::write::restore_point::clean_up::{
    Leftover, leftovers, put_back_half_removed as put_back_stranded_folder,
};

pub(super) fn recover_removal(
    _: &crate::Repository,
    task: crate::write::Task<'_>,
) -> crate::Result {
    task.recover(&crate::write::restore_point::InterruptedRemoval)
}

pub(super) fn recover_restore(
    _: &crate::Repository,
    task: crate::write::Task<'_>,
) -> crate::Result {
    task.recover(&crate::write::restore_point::InterruptedRestore)
}
