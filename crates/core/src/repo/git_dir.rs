//! From a worktree's `.git` to its git directory, and on to the common one.

use std::path::{Path, PathBuf};

use crate::error::{OrFail, Result, error};
use crate::sys::disk;
use crate::sys::text::as_path;

/// Whether the `.git` in `folder` is `git_dir`, a link to it, or a file that names it.
pub(super) fn leads_to(folder: &Path, git_dir: &Path) -> bool {
    resolve_git_dir(&folder.join(".git")).is_ok_and(|target| target == git_dir)
}

/// The real path of a git directory, or of the one that a `.git` file names.
pub(crate) fn resolve_git_dir(path: &Path) -> Result<PathBuf> {
    if path.is_file() {
        return Ok(disk::real_path(&linked_git_dir(path)?));
    }
    Ok(disk::real_path(path))
}

/// The git directory that a `.git` file names.
pub(crate) fn linked_git_dir(dot_git: &Path) -> Result<PathBuf> {
    let contents = disk::read_line(dot_git).or_cannot("read", dot_git)?;
    let target = contents
        .strip_prefix(b"gitdir: ")
        .ok_or_else(|| error!("{} is damaged", dot_git.display()))?;
    Ok(disk::parent(dot_git).join(as_path(target)))
}

/// The directory that a worktree's git directory shares with the others.
pub(crate) fn common_dir_of(git_dir: &Path) -> PathBuf {
    match disk::read_line(&git_dir.join("commondir")) {
        Ok(relative) => disk::real_path(&git_dir.join(as_path(&relative))),
        Err(_) => git_dir.to_owned(),
    }
}
