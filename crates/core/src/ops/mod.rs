//! Stage four: change things. Git does the writing; each step is ordered so that a crash loses nothing.

mod add;
mod branches;
mod completion;
mod create;
mod doctor;
mod fetch;
mod folder;
mod hooks;
mod include;
mod journal;
mod links;
mod pr;
mod remove;
mod show;
mod stale_locks;
mod sync;
mod work;

pub use add::{AddOptions, Source, add};
pub use completion::{Live, completions};
pub use create::{Added, CreateOptions};
pub use doctor::{Finding, diagnose, repair};
pub use pr::{
    OpenPull, PullOptions, PullTarget, check_out_pull_request, open_pull_requests,
    refresh_pull_requests,
};
pub use remove::{
    BranchFate, BranchPolicy, Removal, RemoveOptions, RestoreOptions, remove, restore,
};
pub use show::{Comparison, Details, Diff, FileStat, Overlap, Scope, details};
pub use sync::{SyncOptions, SyncResult, Synced, abort_sync, continue_sync, sync};
