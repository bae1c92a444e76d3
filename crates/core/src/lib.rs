//! What the git-wt commands know about git, the ID cache and forges. It prints nothing.
//!
//! Data flows one way: `find` a repository, `number` its worktrees, `inspect` them, and `act` on them.
//! docs/architecture.md has the invariants.

#![warn(missing_docs)]

#[cfg(not(unix))]
compile_error!("git-wt needs a Unix system: it relies on flock, stat data and paths being bytes");

mod act;
mod context;
mod disk;
mod error;
mod find;
mod forge;
mod git;
mod inspect;
mod lock;
mod number;
mod oid;
mod text;

pub use act::{
    AddOptions, Added, BranchFate, BranchPolicy, Comparison, CreateOptions, Details, Diff, FileStat, Finding, Live,
    OpenPull, Overlap, PullOptions, PullTarget, Removal, RemoveOptions, RestoreOptions, Scope, Source, SyncOptions,
    SyncResult, Synced, abort_sync, add, check_out_pull_request, completions, continue_sync, details, diagnose,
    open_pull_requests, refresh_pull_requests, remove, repair, restore, sync,
};
pub use context::{Context, Notice};
pub use error::{Error, Result};
pub use find::{Branch, Checkout, Config, Operation, Repository};
pub use forge::{Checks, PullRequest, PullState};
pub use inspect::{BaseStanding, Changes, Commit, Depth, Merged, Mood, Row, Upstream, Watch, inspect};
pub use number::{
    Removed, Renumbering, Worktree, all_repositories, removed, reset_ids, resolve, resolve_all, worktrees,
};
pub use oid::Oid;
pub use text::quote;
