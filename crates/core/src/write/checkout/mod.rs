//! Bringing a worktree's files, index and HEAD to another state while someone may be writing in it. Start at `switch.rs`.
//!
//! `git reset --hard` and `git checkout` look at a file and overwrite it some time later, and a save in between is
//! lost. Here each file is exchanged for its new version in one rename and examined afterwards, and no other file is
//! touched. docs/operation-log.md has the order of the steps.

mod exchange;
mod file_changes;
mod head;
mod next_index;
mod progress;
mod save;
mod sparse;
mod staging;
mod submodules;
mod switch;
mod target;

pub(crate) use super::last_copy::Leaving;
pub(crate) use head::{Move, worktree_on};
pub(crate) use progress::{CutOffUpdate, recover_updates_of};
pub(crate) use save::SavedCheckpoint;
pub(crate) use submodules::follow_submodules;
pub(crate) use switch::check_switch;
pub(crate) use target::{Original, Target};
