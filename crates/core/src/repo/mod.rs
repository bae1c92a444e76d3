//! Finding the repository, its settings, its refs and its worktrees. Nothing here writes.

mod approval;
mod background;
mod base;
mod branch;
mod checkout;
mod config;
mod config_by_git;
mod default_project;
mod discovery;
mod forges;
mod git_dir;
mod hooks;
mod http_settings;
mod layout;
mod objects;
mod open_pulls;
mod parents;
mod per_worktree;
mod protected;
mod pull_link;
mod read_checkouts;
pub(crate) mod reflog;
mod refs;
mod remotes;
pub(crate) mod removed_folder;
mod repository;
mod settings;
mod start;
mod team;
mod team_settings;
mod trust;
mod upstream;

pub(crate) use approval::TeamCommand;
pub use background::Setup;
pub(crate) use base::{BaseRefs, NamedRef};
pub use branch::Branch;
pub use checkout::{Checkout, Operation};
pub(crate) use checkout::{Condition, INITIALIZING, SYNC_DIR, SYNC_STATE};
pub use config::Config;
pub(crate) use git_dir::{common_dir_of, linked_git_dir, resolve_git_dir};
pub(crate) use hooks::HooksFolder;
pub(crate) use layout::record_file as main_worktree_record;
pub(crate) use objects::{Objects, TreeItem};
pub(crate) use parents::{
    ANCESTORS, BranchSettings, FORK, PARENT, RemoteBranch, tracking_settings,
};
pub(crate) use pull_link::{PULL_LINK, PullLink};
pub(crate) use reflog::{ABORT, UNDO};
pub(crate) use refs::{LogEntry, short_name};
pub use repository::Repository;
pub(crate) use settings::Settings;
pub(crate) use start::OnRemote;
pub(crate) use team::TEAM_FILE;
pub(crate) use trust::UNTRUSTED;
