//! Bringing a worktree's files, index and HEAD to another state while someone may be writing in it.
//!
//! `git reset --hard` and `git checkout` look at a file and overwrite it some time later, and a save in between is
//! lost. Here each file is exchanged for its new version in one rename and examined afterwards, and no other file is
//! touched. docs/operation-log.md has the order of the steps.

mod carry;
mod files;
pub(super) mod filters;
mod head;
mod index;
mod prepare;
mod snapshot;
mod stranded;
mod submodules;
mod switch;

pub(crate) use carry::merge_work;
pub(crate) use head::{Leaving, Move, worktree_on};
pub(crate) use snapshot::{Snapshot, Target, record_work, untracked_in_the_way};
pub(crate) use stranded::{Stranded, save_stranded};
pub(crate) use submodules::follow_submodules;
pub(crate) use switch::{recover_update, recover_updates_of};
