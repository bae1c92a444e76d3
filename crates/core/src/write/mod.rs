//! The transaction, its steps, and the operation log. Git does the writing; each step is ordered so that a crash loses
//! nothing.

pub(crate) mod approval;
pub(crate) mod background;
pub(crate) mod carry;
mod default_branch;
pub(crate) mod fetch;
pub(crate) mod hooks;
pub(crate) mod keep;
pub(crate) mod links;
pub(crate) mod local_config;
pub(crate) mod log;
pub(crate) mod merge;
pub(crate) mod push;
mod refs;
pub(crate) mod relocate;
pub(crate) mod replay;
mod settings;
pub(crate) mod stale_locks;
pub(crate) mod successors;
mod task;
mod transaction;
mod trust;
pub(crate) mod update;
pub(crate) mod work;
mod worktree_config;

pub(crate) use log::{Action, Intent};
pub(crate) use task::{PendingTask, Task};
pub(crate) use transaction::{Transaction, lock_registry, log_abandoned_records};
