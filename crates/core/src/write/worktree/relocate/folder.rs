//! The folder's part of a move. `git worktree move` is of no use, since it refuses a worktree with submodules.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::error::{OrFail, Result, error};
use crate::repo::linked_git_dir;
use crate::sys::git::Git;
use crate::sys::text::as_path;
use crate::sys::{disk, files};
use crate::write::log::{Relocation, SubmoduleLink};
use crate::write::worktree::links::{self, Links};
use crate::{Repository, Worktree};

/// A folder can only be renamed over an empty one, so nothing is ever overwritten.
pub(super) fn rename(from: &Path, to: &Path) -> Result {
    if from == to {
        return Ok(());
    }
    let parents = to.ancestors().skip(1);
    let missing: Vec<_> = parents.take_while(|it| !disk::occupied(it)).collect();
    let renamed = fs::create_dir_all(disk::parent(to)).and_then(|()| fs::rename(from, to));
    if renamed.is_err() {
        missing.into_iter().for_each(|it| drop(fs::remove_dir(it)));
    }
    match renamed {
        Err(cause) if cause.kind() == ErrorKind::CrossesDevices => {
            Err(error!("{} is on another file system", to.display()))
        }
        renamed => renamed.or_cannot("rename its folder to", to),
    }?;
    files::flush(disk::parent(to))
}

/// Deletes the folders that `wt.format` made for a worktree that has left, if they are empty.
pub(super) fn delete_empty_parents(repo: &Repository, old_path: &Path) {
    let home = repo.worktree_home();
    for folder in old_path.ancestors().skip(1) {
        if folder == home || !folder.starts_with(home) || fs::remove_dir(folder).is_err() {
            break;
        }
    }
}

/// The checked-out submodules, at any depth, whose repositories are in the worktree's git directory.
pub(super) fn submodules(worktree: &Worktree) -> Result<Vec<SubmoduleLink>> {
    let mut found = Vec::new();
    let mut unsearched = disk::children(&worktree.git_dir.join("modules"));
    while let Some(git_dir) = unsearched.pop() {
        // A submodule's name may have slashes in it.
        if !git_dir.join("HEAD").is_file() {
            unsearched.extend(disk::children(&git_dir));
            continue;
        }
        unsearched.extend(disk::children(&git_dir.join("modules")));

        // A sparse checkout moves the setting to the second file.
        for config in ["config", "config.worktree"].map(|name| git_dir.join(name)) {
            let Some(folder) = configured_folder(&worktree.repo, &config)? else {
                continue;
            };
            if let Ok(folder) = folder.strip_prefix(&worktree.path) {
                found.push(SubmoduleLink {
                    folder: folder.into(),
                    config: config.as_path().into(),
                });
            }
        }
    }
    Ok(found)
}

fn configured_folder(repo: &Repository, config: &Path) -> Result<Option<PathBuf>> {
    if !config.is_file() {
        return Ok(None);
    }
    let git = git_config(repo, config).args(["-z", "--get", "core.worktree"]);
    let folder = |value: Vec<u8>| {
        let value = as_path(value.strip_suffix(b"\0").unwrap_or(&value));
        disk::real_path(&disk::parent(config).join(value))
    };
    Ok(git.answer()?.map(folder))
}

/// Has the git directories of the worktree and its submodules name `top` and what is in it, and the reverse.
pub(super) fn link(repo: &Repository, top: &Path, relocation: &Relocation) -> Result {
    links::link(top, relocation.git_dir.as_path())?;
    for submodule in &relocation.submodules {
        let (folder, config) = (
            top.join(submodule.folder.as_path()),
            submodule.config.as_path(),
        );
        let git_dir = disk::parent(config);
        let git = git_config(repo, config).arg("core.worktree");
        git.arg(disk::relative_path(git_dir, &folder)).run()?;

        let dot_git = folder.join(".git");
        if dot_git.is_file() && linked_git_dir(&dot_git).is_ok() {
            let links = Links {
                folder: &folder,
                git_dir,
                is_relative: true,
            };
            links.write_dot_git(&folder)?;
        }
    }
    Ok(())
}

fn git_config(repo: &Repository, file: &Path) -> Git {
    repo.git().args(["config", "--file"]).arg(file).patient()
}
