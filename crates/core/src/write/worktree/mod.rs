//! Steps that make, set up, move and repair a worktree.

pub(crate) mod approval;
pub(crate) mod background;
pub(crate) mod hooks;
pub(crate) mod links;
pub(crate) mod relocate;
pub(crate) mod trust;
pub(crate) mod worktree_config;
