//! Two small files about where things are. Both can be done without, so a failure to write them is no error.

use std::path::Path;

use crate::Repository;
use crate::repo::main_worktree_record;
use crate::sys::text::path_bytes;
use crate::sys::{disk, files};

/// Lets commands in the other worktrees find a main worktree that its git directory does not lead to.
pub(super) fn record_main_worktree(repo: &Repository) {
    if !repo.is_main_path_unrecorded {
        return;
    }
    let file = main_worktree_record(&repo.common_dir);
    let _ = files::create_folder(disk::parent(&file))
        .and_then(|()| files::write_durably(&file, &[path_bytes(&repo.main_path), b"\n"].concat()));
}

/// Has git ignore a `wt.dir` that lies inside the main worktree, if it has nothing but worktrees and our own files.
pub(crate) fn ignore_own_folder(repo: &Repository, folder: &Path) {
    let is_inside = !repo.is_bare
        && folder.starts_with(&repo.main_path)
        && folder != repo.main_path
        && !folder.starts_with(&repo.common_dir);
    let file = folder.join(".gitignore");
    if is_inside && !disk::occupied(&file) && disk::children(folder).iter().all(|it| is_ours(it)) {
        let _ = std::fs::write(file, "# Worktrees made by git wt-add.\n*\n");
    }
}

fn is_ours(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    if name.starts_with(b".wt-") || path.join(".git").is_file() {
        return true;
    }
    // A `wt.format` with a slash puts worktrees in subfolders.
    let is_folder = path.symlink_metadata().is_ok_and(|it| it.is_dir());
    is_folder && disk::children(path).iter().all(|child| is_ours(child))
}
