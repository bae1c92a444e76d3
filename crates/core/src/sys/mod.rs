//! The machine: git as a program, files, locks and bytes. Nothing here knows what a worktree is.

mod capture;
pub(crate) mod children;
pub(crate) mod copier;
pub(crate) mod detach;
pub(crate) mod disk;
pub(crate) mod files;
pub(crate) mod git;
pub(crate) mod git_says;
pub(crate) mod lock;
pub(crate) mod modes;
pub(crate) mod mounts;
pub(crate) mod processes;
pub(crate) mod rename;
pub(crate) mod stat;
pub(crate) mod text;
pub(crate) mod tree;
