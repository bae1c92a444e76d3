//! What the git-wt commands know about git, the ID cache and forges. It prints nothing.
//!
//! A folder uses only those before it: `sys`, `forge`, `repo`, `ids`, `history`, `status`, `watch`, `write`, `ops`.
//! docs/architecture.md has the invariants.

#![warn(missing_docs)]

#[cfg(not(unix))]
compile_error!("git-wt needs a Unix system: it relies on flock, stat data and paths being bytes");

mod context;
mod error;
mod forge;
mod history;
mod ids;
mod oid;
mod ops;
mod repo;
mod status;
mod sys;
mod watch;
mod write;

pub use context::{Context, Notice};
pub use error::{Error, Result};
pub use forge::{Checks, PullRequest, PullState};
pub use history::Merged;
pub use ids::{
    Removed, Renumbering, Worktree, all_repositories, removed, reset_ids, resolve, resolve_all,
    worktrees,
};
pub use ids::{Reset, current_worktree};
pub use oid::Oid;
pub use ops::{
    AddOptions, Added, BranchFate, BranchPolicy, CreateOptions, Finding, OpenPull, PullOptions,
    PullTarget, Removal, RemoveOptions, RestoreOptions, Source, Sweep, SyncOptions, SyncResult,
    Synced, abort_sync, add, check_out_pull_request, continue_sync, diagnose, open_pull_requests,
    refresh_pull_requests, remove, repair, restore, sync,
};
pub use ops::{Destination, Otherwise};
pub use ops::{LandMethod, LandOptions, Landed, land};
pub use ops::{LoggedOperation, RefChange, UndoOptions, Undone, operations, undo};
pub use ops::{MoveOptions, Moved, MovedAll, move_all, move_worktree};
pub use ops::{PrepareOptions, prepare};
pub use ops::{Program, RemoveResult, Selection, clean_up, remove_all, restore_by_name};
pub use ops::{ProposeOptions, Proposed, propose};
pub use repo::Setup;
pub use repo::{Branch, Checkout, Config, Operation, Repository};
pub use status::{
    BaseStanding, Changes, Commit, Comparison, Depth, Details, Diff, FileStat, Live, Mood, Overlap,
    Row, Scope, Upstream, completions, details, inspect,
};
pub use status::{Candidate, PatchStyle, Typed, target_completions};
pub use status::{ConflictingPair, ParentStanding, conflicting_pairs, find_parents};
pub use sys::children::stop_child_processes;
pub use sys::text::quote;
pub use sys::tree::Size;
pub use watch::{Monitor, MonitorReport, MonitorStatus, MonitoredWorktree, Watch, WatchState};
