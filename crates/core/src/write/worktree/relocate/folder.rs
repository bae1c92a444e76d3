//! The folder's part of a move. `git worktree move` is of no use, since it refuses a worktree with submodules.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use crate::Repository;
use crate::error::{OrFail, Result, error};
use crate::sys::{disk, files};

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
pub(crate) fn delete_empty_parents(repo: &Repository, old_path: &Path) {
    let home = repo.worktree_home();
    for folder in old_path.ancestors().skip(1) {
        if folder == home || !folder.starts_with(home) || fs::remove_dir(folder).is_err() {
            break;
        }
    }
}
