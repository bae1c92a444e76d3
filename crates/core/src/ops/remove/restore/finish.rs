//! What follows the deciding rename of a restore, and the way back from before it. Every step can be repeated.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gix::index::entry::Flags;

use super::format_1;
use super::stage::{in_place_file, rewritten_file, staging_folder, unstage};
use crate::error::{OrFail, Result};
use crate::ids::Stamp;
use crate::ops::remove::clean_up::{self, move_to_trash};
use crate::ops::remove::manifest::Manifest;
use crate::ops::remove::point::{Point, reflog_file};
use crate::ops::{create, folder};
use crate::repo::linked_git_dir;
use crate::sys::git::Git;
use crate::sys::text::{as_path, join_records, path_bytes};
use crate::sys::{disk, files};
use crate::write::worktree::links::{self, Links};
use crate::write::{Action, Intent, Task, Transaction, lock_registry};
use crate::{Branch, Checkout, Oid, Operation, Repository, worktrees};

/// The lock reason that keeps git from pruning the worktree before its folder is in place.
pub(super) const RESTORING: &str = "being restored";

/// Finishes or rolls back a restore, according to how far it got.
pub(in crate::ops) fn recover(repo: &Arc<Repository>, task: Task<'_>) -> Result {
    let (transaction, intent) = (task.transaction, task.intent.clone());
    let Action::Restore { uid } = &intent.action else {
        return Ok(());
    };
    let point = Point::of(repo, uid);
    if point.is_restorable() {
        unstage(&intent.path, &point)?;
        files::delete_file(&point.git_dir().join("locked"))?;
        create::take_back_branch(transaction, repo, &intent, &lock_registry(repo)?)?;
        return task.finish();
    }

    let repo = repo.reopen()?;
    let is_it = |git_dir: &PathBuf| Stamp::read(git_dir).is_some_and(|stamp| stamp.uid == *uid);
    if let Some(git_dir) = repo.linked_git_dirs()?.into_iter().find(is_it) {
        let lock_file = git_dir.join("locked");
        if disk::read_line(&lock_file).is_ok_and(|reason| reason == RESTORING.as_bytes()) {
            put_in_place(&intent.path, &point, &git_dir)?;
            set_up(transaction, &repo, &point, &intent, &git_dir)?;
            files::delete_file(&lock_file)?;
        }
        use_up(transaction, &repo, &point)?;
    }

    let listed = worktrees(&repo.reopen()?)?;
    match listed
        .iter()
        .find(|worktree| worktree.uid.as_ref() == Some(uid))
    {
        Some(worktree) => task.finish_with_worktree(uid, worktree),
        None => task.finish(),
    }
}

/// If something has taken the path since it was checked, the worktree gets a name with a suffix.
fn put_in_place(path: &Path, point: &Point, git_dir: &Path) -> Result {
    if in_place_file(point).exists() {
        return links::link(path, git_dir);
    }
    let staging = staging_folder(path, point);
    if !disk::occupied(&staging) {
        return Ok(());
    }

    let move_to = |path: &Path| {
        Links::like_those_of(git_dir, path, git_dir).write_gitdir(git_dir)?;
        fs::rename(&staging, path).or_cannot("move into place", &staging)
    };
    move_to(path).or_else(|_| move_to(&folder::first_free(path, &[])))?;
    files::flush(disk::parent(path))
}

fn set_up(
    transaction: &Transaction,
    repo: &Repository,
    point: &Point,
    intent: &Intent,
    git_dir: &Path,
) -> Result {
    let checkouts = repo.checkouts()?;
    let Some(checkout) = checkouts.iter().find(|one| one.git_dir == git_dir) else {
        return Ok(());
    };
    let manifest = point.manifest()?;

    let lock = lock_registry(repo)?;
    if intent.branch != manifest.branch {
        switch_head(repo, checkout, intent.branch.as_ref(), manifest.head)?;
    }
    restore_settings(transaction, repo, &manifest, intent)?;
    restore_refs(transaction, repo, point, &manifest, intent)?;
    drop(lock);

    link_submodules(repo, checkout, &manifest)?;
    if in_place_file(point).exists() {
        return Ok(());
    }
    if !manifest.has_folder {
        check_out_files(repo, checkout, point, &manifest)?;
        format_1::set_folder_modes(&manifest, &checkout.path)?;
    }
    if (!manifest.has_folder || rewritten_file(point).exists()) && git_dir.join("index").exists() {
        // Only for speed; it also fails whenever there are conflicts.
        let git = repo.git_with_main_hooks(checkout).arg("update-index");
        git.args(["-q", "--unmerged", "--refresh"]).output()?;
    }
    Ok(())
}

/// Puts the worktree on another branch, or none, without touching its files.
fn switch_head(
    repo: &Repository,
    checkout: &Checkout,
    branch: Option<&Branch>,
    head: Option<Oid>,
) -> Result {
    if checkout.operation == Some(Operation::Rebase) {
        let name = branch.map_or_else(|| "detached HEAD".into(), Branch::reference);
        for file in ["rebase-merge/head-name", "rebase-apply/head-name"] {
            let file = checkout.git_dir.join(file);
            if file.exists() {
                files::write_durably(&file, &name)?;
            }
        }
        return Ok(());
    }

    let git = repo.git_with_main_hooks(checkout);
    let git = match branch {
        Some(branch) => git
            .args(["symbolic-ref", "HEAD"])
            .arg(branch.reference_arg()),
        None => git
            .args(["update-ref", "--no-deref", "HEAD"])
            .args(head.map(|head| head.to_string())),
    };
    git.run().map(drop)
}

fn restore_settings(
    transaction: &Transaction,
    repo: &Repository,
    manifest: &Manifest,
    intent: &Intent,
) -> Result {
    let remote = manifest.remote.as_ref();
    let dropped_remote = remote.filter(|(name, _)| repo.remote_url(name).is_none());
    let is_branch_new = intent.branch_tip.is_some();

    if let Some(branch) = intent
        .branch
        .as_ref()
        .filter(|_| is_branch_new || dropped_remote.is_some())
    {
        transaction.replace_section(
            branch.section().as_encoded_bytes(),
            &manifest.branch_settings,
        )?;
    }
    if let Some((name, settings)) = dropped_remote {
        transaction.replace_section(format!("remote.{name}").as_bytes(), settings)?;
    }
    if let Some(parent) = intent.branch.as_ref().filter(|_| is_branch_new) {
        for child in &manifest.children {
            child.return_to(transaction, repo, parent)?;
        }
    }
    Ok(())
}

/// The refs of its pull request, and the reflog of a branch that has been made again.
fn restore_refs(
    transaction: &Transaction,
    repo: &Repository,
    point: &Point,
    manifest: &Manifest,
    intent: &Intent,
) -> Result {
    for (name, oid) in &manifest.refs {
        if repo.refs.get(&name.0) == Ok(None) {
            transaction.set_ref(&name.0, *oid)?;
        }
    }
    match (&intent.branch, fs::read(point.branch_log())) {
        (Some(branch), Ok(log)) if intent.branch_tip.is_some() && !repo.refs.is_reftable() => {
            files::write_durably(&reflog_file(repo, branch), &log)
        }
        _ => Ok(()),
    }
}

/// A submodule and its git directory name each other, so both links change if either has a new place.
fn link_submodules(repo: &Repository, checkout: &Checkout, manifest: &Manifest) -> Result {
    for (folder, git_dir) in &manifest.submodules {
        let folder = checkout.path.join(folder.as_path());
        let git_dir = checkout.git_dir.join(git_dir.as_path());
        let is_linked =
            linked_git_dir(&folder.join(".git")).is_ok_and(|old| disk::real_path(&old) == git_dir);
        if !folder.is_dir() || (is_linked && checkout.path == manifest.path) {
            continue;
        }

        let git = Git::at(&repo.common_dir).args(["config", "--file"]);
        let git = git.arg(git_dir.join("config")).arg("core.worktree");
        git.arg(disk::relative_path(&git_dir, &folder)).run()?;
        let links = Links {
            folder: &folder,
            git_dir: &git_dir,
            is_relative: true,
        };
        links.write_dot_git(&folder)?;
    }
    Ok(())
}

/// For a point without the worktree's folder: has git write the files that only the index can give back.
fn check_out_files(
    repo: &Repository,
    checkout: &Checkout,
    point: &Point,
    manifest: &Manifest,
) -> Result {
    let mut paths = if manifest.version == 1 {
        format_1::filtered_files(point)?
    } else {
        files_in_index(repo, checkout)?
    };
    paths.retain(|path| !disk::occupied(&checkout.path.join(path)));
    if paths.is_empty() {
        return Ok(());
    }
    let git = repo.git_with_main_hooks(checkout);
    let git = git.args(["checkout-index", "--index", "-z", "--stdin"]);
    let input = join_records(paths.iter().map(|path| path_bytes(path)));
    git.input(input).run().map(drop)
}

fn files_in_index(repo: &Repository, checkout: &Checkout) -> Result<Vec<PathBuf>> {
    let file = checkout.git_dir.join("index");
    let index = gix::index::File::at_or_default(&file, repo.hash_kind(), false, Default::default());
    let index = index.or_cannot("read", &file)?;

    let entries = index.entries().iter();
    let present = entries
        .filter(|entry| entry.stage_raw() == 0 && !entry.flags.contains(Flags::SKIP_WORKTREE));
    Ok(present
        .map(|entry| as_path(entry.path(&index)).to_owned())
        .collect())
}

/// Deletes the point of a worktree that is back.
fn use_up(transaction: &Transaction, repo: &Repository, point: &Point) -> Result {
    // It still has the folder if that was copied to another file system.
    let original = point.files();
    if let Some(folder) = &original {
        move_to_trash(repo, folder, folder, &lock_registry(repo)?)?;
    }
    point.delete()?;
    if repo.refs.get(point.keeper_ref().as_bytes())?.is_some() {
        transaction.delete_ref(point.keeper_ref().as_bytes())?;
    }
    match original {
        Some(_) => clean_up::start(transaction, repo),
        None => Ok(()),
    }
}
