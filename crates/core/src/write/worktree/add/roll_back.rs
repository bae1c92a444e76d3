//! Taking back an add. Only what the add has made goes: somebody may have begun to work in the folder.

use std::fs;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::written::{Written, allow_for_filters, written_files};
use crate::error::{Result, error};
use crate::repo::resolve_git_dir;
use crate::sys::lock::Lock;
use crate::sys::text::abridged;
use crate::sys::{disk, files};
use crate::write::restore_point::is_unclaimed;
use crate::write::{Intent, Task, Transaction, lock_registry};
use crate::{Checkout, Oid, Repository};

/// Undoes an add of our own, which was to check out `commit`. `new_folders` were not there before it.
pub(super) fn after_failure(
    repo: &Repository,
    task: Task<'_>,
    commit: Option<Oid>,
    new_folders: &[&Path],
) -> Result {
    let registry = lock_registry(repo)?;
    let repo = &repo.reopen()?;
    if let Some(checkout) = half_made(repo, &task.intent.path)? {
        let has_moved_on = commit.is_some() && checkout.head.is_some() && checkout.head != commit;
        if has_moved_on && checkout.has_files() {
            let path = checkout.path.display();
            return Err(error!("{path} stays, because it has a new commit"));
        }
        delete_checked_out_files(repo, &checkout)?;
        unregister(&checkout)?;
    }
    let worktrees_dir = repo.common_dir.join("worktrees");
    for folder in new_folders.iter().copied().chain([&*worktrees_dir]) {
        // Only empty folders go, so a failure here is as it should be.
        let _ = fs::remove_dir(folder);
    }
    take_back_branch(task.transaction, repo, &task.intent, &registry)?;
    task.finish()
}

/// Undoes an add that was cut off before its checkout.
pub(super) fn after_kill(repo: &Repository, task: Task<'_>) -> Result {
    let registry = lock_registry(repo)?;
    if let Some(checkout) = half_made(repo, &task.intent.path)? {
        unregister(&checkout)?;
    }
    // Git was killed before it wrote down whose these are.
    let is_nobodys = |git_dir: &&PathBuf| {
        disk::children(git_dir).iter().all(|file| {
            file.ends_with("locked") || file.metadata().is_ok_and(|file| file.len() == 0)
        })
    };
    for git_dir in repo.linked_git_dirs()?.iter().filter(is_nobodys) {
        files::delete_tree(git_dir)?;
    }
    // This fails, as it should, if anything is in it.
    let _ = fs::remove_dir(&task.intent.path);
    take_back_branch(task.transaction, repo, &task.intent, &registry)?;
    task.finish()
}

pub(super) fn half_made(repo: &Repository, path: &Path) -> Result<Option<Checkout>> {
    let mut checkouts = repo.checkouts()?.into_iter();
    Ok(checkouts.find(|checkout| checkout.path == path && checkout.is_being_made()))
}

fn delete_checked_out_files(repo: &Repository, checkout: &Checkout) -> Result {
    let mut written = written_files(repo, checkout)?;
    allow_for_filters(checkout, &mut written);
    let mut kept = Vec::new();
    for (file, written) in written {
        match written {
            Written::Whole | Written::CutShort => files::delete_file(&checkout.path.join(file))?,
            Written::Unlike(_) | Written::Untracked => kept.push(file.display().to_string()),
        }
    }
    let below = WalkDir::new(&checkout.path).min_depth(1);
    for entry in below.contents_first(true).into_iter().flatten() {
        // Only empty folders go, but a repository that somebody has made here needs its own.
        let mut names = entry.path().iter().rev().take(entry.depth());
        if names.all(|name| name != ".git") {
            let _ = fs::remove_dir(entry.path());
        }
    }

    if !kept.is_empty() {
        let path = checkout.path.display();
        let warning = error!("{path} stays, because it has files that are not the commit's");
        repo.context.warn(warning.with_details(abridged(kept)));
    }
    Ok(())
}

fn unregister(checkout: &Checkout) -> Result {
    let dot_git = checkout.path.join(".git");
    // Another worktree or repository may have taken the folder since.
    let is_anothers = resolve_git_dir(&dot_git)
        .is_ok_and(|git_dir| git_dir != checkout.git_dir && git_dir.exists());
    if !is_anothers {
        files::delete_file(&dot_git)?;
    }
    files::delete_tree(&checkout.git_dir)
}

/// Deletes the branch that was made for a worktree that never came to be, unless it has been put to use.
fn take_back_branch(
    transaction: &Transaction,
    repo: &Repository,
    intent: &Intent,
    _registry: &Lock,
) -> Result {
    let (Some(branch), Some(tip)) = (&intent.branch, intent.branch_tip) else {
        return Ok(());
    };
    let repo = repo.reopen()?;
    if is_unclaimed(&repo, &repo.checkouts()?, branch, tip) {
        transaction.delete_branch(branch, tip)?;
    }
    Ok(())
}
