//! Names every public item that `git-wt-core` has released, so that removing one breaks the build. Only add to it.

#![allow(deprecated, reason = "a deprecated item has to stay")]

use std::error::Error as StdError;
use std::ffi::OsStr;
use std::fmt::Display;
use std::ops::Deref;

#[expect(unused_imports, reason = "importing a function is the test of it")]
use git_wt_core::{
    AddOptions, Added, BaseStanding, Branch, BranchFate, BranchPolicy, Candidate, Changes,
    Checkout, Checks, Commit, Comparison, Config, ConflictingPair, Context, CreateOptions, Depth,
    Destination, Details, Diff, Error, FileStat, Finding, LandMethod, LandOptions, Landed, Live,
    LoggedOperation, Merged, Monitor, MonitorReport, MonitorStatus, MonitoredWorktree, Mood,
    MoveOptions, Moved, MovedAll, Notice, Oid, OpenPull, Operation, Otherwise, Overlap,
    ParentStanding, PatchStyle, PrepareOptions, Program, ProposeOptions, Proposed, PullOptions,
    PullRequest, PullState, PullTarget, RefChange, Removal, RemoveOptions, RemoveResult, Removed,
    Renumbering, Repository, Reset, RestoreOptions, Result, Row, Scope, Selection, Setup, Size,
    Source, Sweep, SyncOptions, SyncResult, Synced, Typed, UndoOptions, Undone, Upstream, Watch,
    WatchState, Worktree, abort_sync, add, all_repositories, check_out_pull_request, clean_up,
    completions, conflicting_pairs, continue_sync, current_worktree, details, diagnose,
    find_parents, inspect, land, move_all, move_worktree, open_pull_requests, operations, prepare,
    propose, quote, refresh_pull_requests, remove, remove_all, removed, repair, reset_ids, resolve,
    resolve_all, restore, restore_by_name, stop_child_processes, sync, target_completions, undo,
    worktrees,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

macro_rules! fields {
    ($type:ty: $($field:tt),+) => { let _ = |it: &$type| { $(let _ = &it.$field;)+ }; };
}

macro_rules! variants {
    ($type:ident: $($variant:ident $({ $($field:ident),+ })?),+) => {
        $(let _ = |it: &$type| matches!(it, $type::$variant { $($($field: _,)+)? .. });)+
    };
}

macro_rules! methods {
    ($type:ty: $($method:ident),+) => { $(let _ = <$type>::$method;)+ };
}

#[test]
#[rustfmt::skip]
fn fields_variants_and_methods_are_still_there() {
    fields!(AddOptions: create, force, sparse, fetch, note, trust, carry);
    fields!(Added: worktree, setup_failure);
    fields!(BaseStanding: name, ahead, behind, merged, conflicts);
    fields!(BranchFate: is_deleted, reason);
    variants!(BranchPolicy: Auto, Keep, Delete);
    variants!(Candidate: Branch { name, tip, note }, PullRequest { number, title });
    fields!(Changes: staged, unstaged, untracked, conflicted);
    methods!(Changes: any);
    fields!(Checkout: path, is_main, is_bare, is_current, branch, head, locked, operation, is_syncing);
    methods!(Checkout: setup, setup_log, is_detached, is_missing, has_work_set_aside);
    variants!(Checks: Passed, Failed, Pending);
    fields!(Commit: hash, subject, body, author, time);
    fields!(Comparison: name, fork);
    methods!(Comparison: new, with_parent);
    methods!(Config: string, load);
    fields!(ConflictingPair: worktrees, paths);
    methods!(Context: cwd, now);
    fields!(CreateOptions: path, no_checkout, no_hooks);
    variants!(Depth: Refs, Full, Fresh, Monitored);
    variants!(Destination: Worktree, Several { name, matches }, New, PullRequest);
    methods!(Destination: find, reach);
    fields!(Details: row, parent, tag, commits, uncommitted, conflicts, overlaps);
    methods!(Diff: new, exclude, files);
    methods!(Error: message, details, hints);
    fields!(FileStat: path, old_path, lines);
    fields!(Finding: code, id, path, message, fix, is_fixed, is_fixable, is_note);
    variants!(LandMethod: FastForward, Merge, Squash);
    fields!(LandOptions: method, keep, no_hooks, dry_run);
    fields!(Landed: target, path, old, new, commits, is_removed, children);
    variants!(Live: Worktrees, Branches, Revisions, Restorable, PullRequests);
    fields!(LoggedOperation: number, time, command, summary, is_undone, refs);
    variants!(Merged: Ancestor, Rebase, Squash, PullRequest);
    methods!(Merged: name);
    methods!(Monitor: of, status, pid, start, stop, run, run_detached);
    fields!(MonitorReport: requests, scans, events, overflows, worktrees);
    variants!(MonitorStatus: Stopped, Running, NotAnswering, OtherVersion);
    fields!(MonitoredWorktree: path, folders, state);
    variants!(Mood: Error, Active, Stable, Stale);
    methods!(Mood: name);
    fields!(MoveOptions: branch, path, dry_run);
    fields!(Moved: worktree, path, branch);
    fields!(MovedAll: moved, refused);
    variants!(Notice: Note, Warning, Working, Progress { step, done, total }, Idle);
    fields!(OpenPull: pull_request, branch, is_from_fork, worktree_id);
    variants!(Operation: Rebase, Merge, CherryPick, Revert, Bisect, Am);
    methods!(Operation: name);
    variants!(Otherwise: MatchPart, Create, CreateOrphan);
    fields!(Overlap: worktree, paths, conflicts);
    fields!(ParentStanding: name, id, ahead, behind);
    fields!(PatchStyle: is_for_reading, color);
    fields!(PrepareOptions: from, no_hooks, approve, trust, dry_run);
    fields!(Program: pid, name);
    fields!(ProposeOptions: title, body, draft, stack, dry_run);
    fields!(Proposed: branch, base, pull_request, url, is_new);
    fields!(PullOptions: create, force, branch, detach, trust);
    fields!(PullRequest: number, state, is_draft, url, title, author, comment_count, has_reviews, is_approved,
        checks, cached_at);
    methods!(PullRequest: is_stale);
    variants!(PullState: Open, Merged, Closed, Unknown);
    methods!(PullTarget: parse);
    fields!(RefChange: name, old, new);
    fields!(Removal: branch, deleted_for_good, kept, in_use_by, is_restorable);
    fields!(RemoveOptions: force, branch, dry_run, purge, fetch);
    variants!(RemoveResult: Removed, Refused, Failed, Purged, NotPurged);
    fields!(Removed: id, path, repo_path, branch, pull_request, removed_at);
    methods!(Removed: is_restorable, size);
    fields!(Renumbering: path, from, to);
    methods!(Repository: discover, candidates, recent_commits);
    fields!(Reset: backup, renumberings);
    methods!(Reset: run, dry_run);
    fields!(RestoreOptions: path, branch, detach);
    fields!(Row: worktree, note, commit, changes, upstream, base, parent, error);
    methods!(Row: mood, is_old);
    variants!(Scope: Branch, Staged, Dirty);
    variants!(Selection: Targets, Sweep, RestorePoints);
    variants!(Setup: Running, Failed);
    methods!(Setup: name);
    fields!(Size: 0);
    variants!(Source: Branch, NewBranch, Detached, Orphan);
    fields!(Sweep: merged, stale, gone);
    fields!(SyncOptions: rebase, push, no_fetch, all, dry_run, onto, publish);
    variants!(SyncResult: FastForwarded, Rebased, Skipped, Conflict, Failed, Aborted);
    fields!(Synced: worktree, result, message, advice, is_pushed, conflicts, problem);
    methods!(Synced: is_up_to_date);
    fields!(Typed: word, earlier);
    fields!(UndoOptions: number, push, dry_run);
    fields!(Undone: operation, steps, pushes_left);
    fields!(Upstream: name, ahead, behind, is_gone);
    methods!(Watch: start, start_lazily, rows, is_polling, waker, wait);
    variants!(WatchState: Unchanged, Changed, WatchLimit, FileSystem, MountPoint, HardLinks, LeftToGit);
    methods!(WatchState: name, obstacle);
    fields!(Worktree: id, slot);
    methods!(Worktree: repo_path, port, pull_request, pull_number, pager, command);
}

/// A method with an `impl Trait` argument cannot be named without a call.
#[test]
fn generic_methods_are_still_there() {
    let _ = || Branch::validated("topic");
    let _ = || Context::new(drop).map(|context| context.with_approver(|_| false));
    let _ = || Error::new("").hint("", "").suggest("", [String::new()]);
    let _ = |diff: &Diff<'_>| diff.patch(true, true, |_| true);
    let _ = |diff: &Diff<'_>| diff.write_patch(PatchStyle::default(), |_| true);
    let _ = |repo: &Repository, tip: Oid| repo.patch_since_base(tip, |_| true);
}

#[test]
fn traits_are_still_implemented() {
    fn can_be_shown<T: Display>() {}
    fn can_be_stored<T: Serialize + DeserializeOwned>() {}

    can_be_shown::<Branch>();
    can_be_shown::<Oid>();
    can_be_shown::<Program>();
    can_be_shown::<Size>();
    can_be_shown::<Worktree>();
    can_be_stored::<Branch>();
    can_be_stored::<Oid>();
    can_be_stored::<PullRequest>();
    let _ = <Branch as AsRef<OsStr>>::as_ref;
    let _ = <Error as StdError>::source;
    let _: fn(&Worktree) -> &Checkout = Deref::deref;
}
