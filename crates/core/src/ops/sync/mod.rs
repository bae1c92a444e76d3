//! `git wt-sync`. Start at `all.rs`: `decide.rs` plans for one worktree, and `carry_out.rs` carries that out.

mod abort;
mod all;
mod carry_out;
mod conclude;
mod conflict;
mod decide;
mod fetch;
mod git_rebase;
mod outcome;
mod plan;
mod published;
mod remarks;
mod report;
mod resume;
mod set_aside;
mod stack;
mod state;

pub(super) use all::SyncRun;
pub use all::sync;
pub(super) use fetch::Pretence;
pub use outcome::{SyncOptions, SyncResult, Synced};
pub(super) use published::{push_destination, upstream_ref};
pub(super) use resume::{Abandoned, abandoned, wind_up};
pub use resume::{abort_sync, continue_sync};
pub(super) use stack::parent_in_force;
pub(super) use state::rebasing_onto;
