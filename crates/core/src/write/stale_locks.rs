//! Lock files that git left behind when it was killed along with one of our commands.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use walkdir::WalkDir;

use crate::error::Result;
use crate::sys::text::as_path;
use crate::sys::{disk, files, processes};
use crate::{Branch, Repository};

/// A program that uses git's files through a library holds a lock for milliseconds.
pub(crate) const STALE_AFTER: Duration = Duration::from_secs(1);
/// How inexact the start time of a process can be.
const START_TIME_SLACK: Duration = Duration::from_secs(2);

/// Deletes the locks that the command could have been holding: shared ones, its branch's and those in `git_dir`, if
/// they were made after `since` and no git that is still running can have made them.
pub(crate) fn clear(
    repo: &Repository,
    since: SystemTime,
    branch: Option<&Branch>,
    git_dir: Option<&Path>,
) -> Result {
    for lock in candidates(repo, branch, git_dir) {
        let made = disk::modified(&lock);
        if !lock.exists() || made < since {
            continue;
        }
        std::thread::sleep(STALE_AFTER.saturating_sub(made.elapsed().unwrap_or_default()));
        if !may_be_held(repo, &lock, made)? && disk::modified(&lock) == made {
            files::delete_file(&lock)?;
        }
    }
    Ok(())
}

fn candidates(repo: &Repository, branch: Option<&Branch>, git_dir: Option<&Path>) -> Vec<PathBuf> {
    let shared = [
        "config.lock",
        "packed-refs.lock",
        "packed-refs.new",
        "reftable/tables.list.lock",
    ];
    let mut locks = shared.map(|name| repo.common_dir.join(name)).to_vec();
    if let Some(branch) = branch {
        locks.push(
            repo.common_dir
                .join(as_path(&branch.reference()))
                .with_added_extension("lock"),
        );
    }

    let ours = ["refs/wt", "refs/wt-undo"].map(|folder| WalkDir::new(repo.common_dir.join(folder)));
    let mut folders = Vec::from(ours);
    if let Some(git_dir) = git_dir {
        // The main worktree's git directory has everybody's in it.
        let depth = if git_dir == repo.common_dir { 1 } else { 2 };
        folders.push(WalkDir::new(git_dir).max_depth(depth));
    }
    let files = folders
        .into_iter()
        .flatten()
        .flatten()
        .map(walkdir::DirEntry::into_path);
    locks.extend(files.filter(|file| file.extension() == Some("lock".as_ref())));
    locks
}

/// Git does not say whose a lock is, and `git commit` holds the index's for as long as the editor is open.
fn may_be_held(repo: &Repository, lock: &Path, made: SystemTime) -> Result<bool> {
    let mut checkouts = repo.checkouts()?;
    if lock.ends_with("index.lock") {
        checkouts.retain(|checkout| checkout.git_dir == disk::parent(lock));
    }
    let could_have_made_it = |process: &processes::Process| {
        let is_here = checkouts
            .iter()
            .any(|checkout| process.folder.starts_with(&checkout.path));
        process.name == "git" && is_here && process.started <= made + START_TIME_SLACK
    };
    Ok(processes::others().iter().any(could_have_made_it))
}
