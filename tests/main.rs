//! Drives the real commands through `git`, on real repositories, with git as the oracle.

#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]
#![allow(clippy::disallowed_methods, reason = "git is the oracle")]

mod add;
mod add_as_git;
mod background;
mod bad_input;
mod cache;
mod carry;
mod clean_up;
mod concurrency;
mod conflicts;
mod crash;
mod doctor;
mod exec;
mod forge_limits;
mod forge_network;
mod forge_projects;
mod hooks;
mod ids;
mod land;
mod layouts;
mod list;
mod list_as_git;
mod manual;
mod merged;
mod mistakes;
mod model;
#[cfg(target_os = "linux")]
mod monitor;
mod move_worktree;
mod picker;
mod pr;
mod pr_create;
mod pr_errors;
mod prepare;
mod prompt;
mod recipe;
mod refresh;
mod refusals;
mod remove;
mod remove_in_use;
mod remove_nested;
mod remove_on_disks;
mod remove_sweeps;
mod restore;
mod restore_format_1;
mod scan;
mod screens;
mod shells;
mod show;
mod slots;
mod stacks;
mod support;
mod switch;
mod sync;
mod sync_commits;
mod sync_format_1;
mod sync_settings;
mod sync_stacks;
mod sync_work;
mod target;
mod team_settings;
mod undo;
mod watch;
