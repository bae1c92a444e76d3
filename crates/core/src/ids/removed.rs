//! Removed worktrees, and which of them have a restore point.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Deserialize;

use super::assign::Seen;
use super::cache::{Cache, Entry};
use super::{Reading, Stamp, Store, worktrees};
use crate::error::Result;
use crate::find::removed_folder::{RemovedFolder, old_path};
use crate::sys::disk;
use crate::sys::text::exact;
use crate::sys::tree::{self, Size};
use crate::{Branch, Error, PullRequest, Repository, quote};

/// A worktree that is no more.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Removed {
    /// The ID that it had, and has again if restored.
    pub id: u64,
    /// Where it was.
    pub path: PathBuf,
    /// The main worktree of its repository.
    pub repo_path: PathBuf,
    /// The branch that it was on.
    pub branch: Option<String>,
    /// Its pull request, as last heard.
    pub pull_request: Option<PullRequest>,
    /// When it was removed, or found to be gone.
    pub removed_at: Timestamp,
    pub(crate) restore_point: Option<PathBuf>,
}

impl Removed {
    /// Whether `git wt-add --restore` can bring it back.
    pub fn is_restorable(&self) -> bool {
        self.restore_point.is_some()
    }

    /// The disk space that its restore point takes. This reads all of the point's folders.
    pub fn size(&self) -> Option<Size> {
        let point = self.restore_point.as_ref()?;
        let old_path = old_path(point).unwrap_or_else(|| self.path.clone());
        let folder = RemovedFolder::of(point, &old_path);
        let outside = folder.find().filter(|found| !found.starts_with(point));
        let sizes = outside.into_iter().chain([point.as_path()]).map(tree::size);
        Some(Size(sizes.map(|size| size.0).sum()))
    }

    /// When it went, and how to get it back.
    pub(crate) fn explain(&self) -> Error {
        let (id, name) = (
            self.id,
            self.branch
                .clone()
                .unwrap_or_else(|| self.path.display().to_string()),
        );
        let fact = format!(
            "worktree {id} ({name}) was removed on {}",
            self.removed_at.strftime("%Y-%m-%d at %H:%M UTC")
        );
        if self.is_restorable() {
            return Error::new(fact).hint("to restore it", format!("git wt-add --restore {id}"));
        }
        let error = Error::new(format!("{fact}, and has no restore point"));
        self.branch.iter().fold(error, |error, branch| {
            error.hint(
                "for a new worktree on its branch",
                format!("git wt-add {}", quote(branch)),
            )
        })
    }
}

/// The repository's removed worktrees, in order of ID.
pub fn removed(repo: &Arc<Repository>) -> Result<Vec<Removed>> {
    worktrees(repo)?;
    let store = Store::of(repo);
    let repo_path = repo.main_path.to_string_lossy();
    let is_ours =
        |entry: &Entry| !store.is_shared || entry.repo_path.as_deref() == Some(&repo_path);
    let mut points = restore_points(repo);
    let entries = store
        .read()
        .map(Reading::into_cache)?
        .worktrees
        .into_values()
        .filter(is_ours);
    let describe = |entry: Entry| {
        Some(Removed {
            id: entry.id,
            removed_at: entry.removed_at?,
            path: entry.path.into(),
            repo_path: repo.main_path.clone(),
            branch: entry.branch,
            pull_request: entry.pr.map(|pr| *pr).filter(|pr| pr.number != 0),
            restore_point: entry.uid.and_then(|uid| points.remove(&uid)),
        })
    };
    let mut removed: Vec<_> = entries.filter_map(describe).collect();
    removed.sort_by_key(|removed| removed.id);
    Ok(removed)
}

/// Of the removed worktrees with this branch, folder name or path, the last one that can be restored.
pub(crate) fn removed_by_name(repo: &Arc<Repository>, name: &OsStr) -> Result<Removed> {
    let path = disk::real_path(&repo.context.cwd().join(name));
    let text = name.to_string_lossy();
    let has_the_name = |removed: &Removed| match text.strip_prefix("branch:") {
        Some(branch) => removed.branch.as_deref() == Some(branch),
        None => {
            removed.branch.as_deref() == Some(&text)
                || removed.path.file_name() == Some(name)
                || removed.path == path
        }
    };

    let named = removed(repo)?.into_iter().filter(has_the_name);
    let last = named.max_by_key(|removed| (removed.is_restorable(), removed.removed_at));
    last.ok_or_else(|| {
        Error::new(format!("no removed worktree is called '{text}'"))
            .hint("to see them all", "git wt-list --removed")
    })
}

impl Repository {
    /// Holds a folder for each restore point, named by the worktree's uid.
    pub(crate) fn restore_points_dir(&self) -> PathBuf {
        self.state_dir().join("removed")
    }
}

fn point_folders(repo: &Repository) -> impl Iterator<Item = (String, PathBuf)> {
    let folders = disk::children(&repo.restore_points_dir()).into_iter();
    folders.filter_map(|folder| Some((folder.file_name()?.to_str()?.to_owned(), folder)))
}

/// Restore points by uid. One counts from the moment that the worktree's git directory is moved into it.
pub(super) fn restore_points(repo: &Repository) -> BTreeMap<String, PathBuf> {
    point_folders(repo)
        .filter(|(_, folder)| folder.join("git").is_dir())
        .collect()
}

/// Restore points that `cache` knows nothing of, because it was lost or has moved.
pub(super) fn unlisted_restore_points(repo: &Repository, cache: &Cache) -> Vec<Seen> {
    #[derive(Deserialize)]
    struct Manifest {
        #[serde(with = "exact")]
        path: PathBuf,
        branch: Option<Branch>,
        removed_at: Timestamp,
    }

    let folders: Vec<_> = point_folders(repo).collect();
    if folders.is_empty() {
        return Vec::new();
    }
    let ours = cache.worktrees.values().filter(|entry| {
        entry
            .common_dir()
            .is_some_and(|dir| dir.as_os_str() == repo.common_dir)
    });
    let listed: HashSet<&String> = ours.filter_map(|entry| entry.uid.as_ref()).collect();
    let see = |(_, folder): (String, PathBuf)| {
        let manifest: Manifest = disk::read_json(&folder.join("manifest.json")).ok()??;
        let git_dir = folder.join("git");
        Some(Seen {
            path: manifest.path.to_string_lossy().into_owned(),
            branch: Some(manifest.branch.map(|branch| branch.to_string())),
            pull_number: None,
            stamp: Some(Stamp::read(&git_dir)?),
            is_stamp_damaged: false,
            removed_at: Some(manifest.removed_at),
            git_dir,
        })
    };
    folders
        .into_iter()
        .filter(|(uid, _)| !listed.contains(uid))
        .filter_map(see)
        .collect()
}

/// The ID and the branch or path of each restore point, without a look at the cache.
pub(crate) fn restorable(repo: &Repository) -> impl Iterator<Item = (u64, String)> {
    let points = unlisted_restore_points(repo, &Cache::default()).into_iter();
    points.filter_map(|point| {
        Some((
            point.stamp?.id,
            point.branch.flatten().unwrap_or(point.path),
        ))
    })
}
