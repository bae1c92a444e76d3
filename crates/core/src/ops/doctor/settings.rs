//! Findings about git settings that keep worktrees from working.

use std::sync::Arc;

use super::Case;
use crate::error::Result;
use crate::repo::{Condition, RemoteName};
use crate::sys::text::as_path;
use crate::write::fetch::usual_refspec;
use crate::write::worktree::excludes::{keep_out_of_main_worktree, shows_in_main_worktree};
use crate::write::{Transaction, local_config};
use crate::{Repository, Worktree};

pub(super) fn examine(repo: &Repository, worktrees: &[Worktree]) -> Result<Vec<Case>> {
    if is_bare_by_accident(repo, worktrees) {
        return Ok(vec![bare_by_accident(repo)]);
    }

    let mut cases = Vec::new();
    if repo.is_bare {
        cases.extend(missing_refspecs(repo));
    }
    cases.extend(main_settings_that_reach_all(repo)?);
    cases.extend(missing_upstreams(repo, worktrees));
    cases.extend(unignored_worktrees(repo, worktrees));
    Ok(cases)
}

/// A `git init` that inherits `GIT_DIR`, as in a test suite that a hook runs, sets `core.bare` in an ordinary clone.
/// One that was made bare on purpose has lost its files, or has its branch in a linked worktree.
fn is_bare_by_accident(repo: &Repository, worktrees: &[Worktree]) -> bool {
    if !repo.is_bare || !repo.common_dir.ends_with(".git") {
        return false;
    }
    let branch = repo.main_branch();
    if branch.is_some() && worktrees.iter().any(|worktree| worktree.branch == branch) {
        return false;
    }

    let file = repo.common_dir.join("index");
    let Ok(index) = gix::index::File::at(file, repo.hash_kind(), true, Default::default()) else {
        return false;
    };
    let is_there =
        |entry: &gix::index::Entry| repo.main_path.join(as_path(entry.path(&index))).exists();
    index.entries().iter().any(is_there)
}

fn bare_by_accident(repo: &Repository) -> Case {
    let message = format!(
        "core.bare is true, but {} has checked-out files, which git now refuses to work on",
        repo.main_path.display()
    );
    let fix = "set core.bare to false";
    let remedy = |transaction: &Transaction, repo: &Arc<Repository>| {
        for main in repo.checkouts()?.iter().filter(|it| it.is_main) {
            transaction.unset_for_worktree(main, "core.bare")?;
        }
        transaction.set_config("core.bare", "false")
    };
    Case::with_transaction("core-bare", &repo.main_path, message, fix, remedy).with_id(Some(0))
}

fn missing_refspecs(repo: &Repository) -> Vec<Case> {
    let case = |remote: RemoteName| {
        let (key, refspec) = (format!("remote.{remote}.fetch"), usual_refspec(&remote));
        let message =
            format!("remote '{remote}' has no fetch refspec, so git fetch updates no branch");
        let fix = format!("set {key} to {refspec}");
        let remedy = |transaction: &Transaction, _: &_| transaction.set_config(key, refspec);
        Case::with_transaction("bare-setup", &repo.common_dir, message, fix, remedy)
    };
    let mut remotes = repo.remotes();
    remotes.retain(|remote| !repo.has_fetch_refspec(remote));
    remotes.into_iter().map(case).collect()
}

/// With `extensions.worktreeConfig`, git no longer takes these in the shared file to be about the main worktree alone.
fn main_settings_that_reach_all(repo: &Repository) -> Result<Vec<Case>> {
    if !repo.config.is_on("extensions.worktreeConfig") {
        return Ok(Vec::new());
    }
    let case = |key: &'static str| {
        let (code, effect) = match key {
            "core.bare" => ("bare-setup", "takes every worktree for bare"),
            _ => (
                "core-worktree",
                "uses the main worktree's files in every worktree",
            ),
        };
        let message = format!("{key} is in the shared config, so git {effect}");
        let fix = "move it to config.worktree";
        Case::with_transaction(code, &repo.common_dir, message, fix, |transaction, _| {
            transaction.enable_worktree_config()
        })
    };
    let misplaced = local_config::read(repo)?.about_main_worktree();
    Ok(misplaced.into_iter().map(|(key, _)| case(key)).collect())
}

fn missing_upstreams(repo: &Repository, worktrees: &[Worktree]) -> Vec<Case> {
    let case = |worktree: &Worktree| {
        let branch = worktree.branch.clone()?;
        let remote = repo.forgotten_upstream(&branch).ok()??.remote;
        let message =
            format!("{worktree} does not track {remote}/{branch}, so nothing brings it up to date");
        let settings = repo.upstream_settings(&remote, branch.reference());
        let remedy = move |transaction: &Transaction, _: &_| {
            transaction.configure_branch(&branch, &settings)
        };
        let fix = "make that its upstream";
        let case = Case::with_transaction("bare-setup", &worktree.path, message, fix, remedy);
        Some(case.with_id(worktree.id))
    };
    worktrees.iter().filter_map(case).collect()
}

fn unignored_worktrees(repo: &Repository, worktrees: &[Worktree]) -> Vec<Case> {
    let case = |worktree: &Worktree| {
        let message = format!("{worktree} is inside the main worktree, which does not ignore it");
        let path = worktree.path.clone();
        let remedy = move |repo: &Arc<Repository>| keep_out_of_main_worktree(repo, &path);
        let fix = "have git ignore it";
        Case::new("not-ignored", &worktree.path, message, fix, remedy).with_id(worktree.id)
    };
    let shows =
        |it: &&Worktree| it.condition == Condition::Sound && shows_in_main_worktree(repo, &it.path);
    worktrees.iter().filter(shows).map(case).collect()
}
