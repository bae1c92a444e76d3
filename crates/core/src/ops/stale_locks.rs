//! Lock files that git left behind when it was killed along with one of our commands.

use std::path::Path;
use std::time::{Duration, SystemTime};

use walkdir::WalkDir;

use crate::error::Result;
use crate::sys::disk;
use crate::sys::text::as_path;
use crate::{Branch, Repository};

/// Git holds its shared locks for milliseconds. One that has not changed for this long has no holder.
pub(super) const STALE_AFTER: Duration = Duration::from_secs(1);

/// Deletes the locks that the command could have been holding: shared ones, its branch's and those in `git_dir`,
/// if they are no older than `note`, the file that it wrote on starting.
pub(super) fn clear(
    repo: &Repository,
    note: &Path,
    branch: Option<&Branch>,
    git_dir: Option<&Path>,
) -> Result {
    let shared = [
        "config.lock",
        "packed-refs.lock",
        "packed-refs.new",
        "reftable/tables.list.lock",
    ]
    .map(|name| repo.common_dir.join(name));
    let of_branch = branch.map(|branch| {
        repo.common_dir
            .join(as_path(&branch.reference()))
            .with_added_extension("lock")
    });
    // The main worktree's git directory has everybody's in it.
    let own = git_dir.map(|git_dir| {
        WalkDir::new(git_dir).max_depth(if git_dir == repo.common_dir { 1 } else { 2 })
    });
    let below = own
        .into_iter()
        .chain([WalkDir::new(repo.common_dir.join("refs/wt"))])
        .flatten()
        .flatten();
    let below = below
        .map(walkdir::DirEntry::into_path)
        .filter(|file| file.extension() == Some("lock".as_ref()));

    let modified = |file: &Path| file.metadata().and_then(|file| file.modified()).ok();
    let began = modified(note).unwrap_or(SystemTime::UNIX_EPOCH);
    for lock in shared.into_iter().chain(of_branch).chain(below) {
        if let Some(time) = modified(&lock).filter(|time| *time >= began) {
            std::thread::sleep(STALE_AFTER.saturating_sub(time.elapsed().unwrap_or_default()));
            if modified(&lock) == Some(time) {
                disk::delete_file(&lock)?;
            }
        }
    }
    Ok(())
}
