//! The repositories that share one `wt.dir`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Store;
use super::cache::Entry;
use super::deleted_folder::former_repository;
use crate::error::{Error, Result};
use crate::repo::{common_dir_of, linked_git_dir};
use crate::sys::disk;
use crate::{Config, Context, Repository};

/// Where a command runs. Outside a repository, a shared store may still know an ID.
pub(super) struct IdSources {
    pub(super) shared: Option<Store>,
    pub(super) repo: Option<Arc<Repository>>,
}

impl IdSources {
    pub(super) fn find(context: &Context) -> Result<Self> {
        let repo = Repository::try_discover(context)?.or_else(|| former_repository(context));
        let folder = match &repo {
            Some(repo) => repo.settings.dir.clone(),
            None => Config::global()?
                .path("wt.dir")?
                .filter(|folder| folder.is_absolute()),
        };
        let shared = folder.map(|folder| Store::shared(&disk::real_path(&folder)));
        Ok(Self { shared, repo })
    }
}

/// Where the repository of `entry` is, if it is still there.
pub(crate) fn common_dir_of_entry(entry: &Entry) -> Option<PathBuf> {
    let common_dir = if let Some(recorded) = entry.common_dir() {
        recorded.to_owned()
    } else if let Some(repo_path) = &entry.repo_path {
        let dot_git = Path::new(repo_path).join(".git");
        if dot_git.is_dir() {
            dot_git
        } else {
            repo_path.into()
        }
    } else {
        let dot_git = Path::new(&entry.path).join(".git");
        common_dir_of(&linked_git_dir(&dot_git).ok()?)
    };
    common_dir.join("objects").is_dir().then_some(common_dir)
}

/// Every repository that shares `wt.dir`, the current one first.
pub fn all_repositories(context: &Context) -> Result<Vec<Arc<Repository>>> {
    let IdSources { shared, repo } = IdSources::find(context)?;
    let Some(store) = shared else {
        let error = Error::new("wt.dir is not set, so no folder is shared between repositories");
        return Err(error.hint("to set it", "git config --global wt.dir '~/worktrees'"));
    };

    let mut common_dirs = common_dirs_in(&store);
    if let Some(current) = &repo {
        common_dirs.remove(&current.common_dir);
    }

    let mut repos = Vec::from_iter(repo);
    for common_dir in common_dirs {
        match Repository::open(context, &common_dir) {
            Ok(other) if Store::of(&other).file() == store.file() => repos.push(other),
            // One that now keeps its IDs elsewhere would bring clashing ones.
            Ok(_) => {}
            Err(error) => context.warn(error),
        }
    }
    Ok(repos)
}

/// Of the repositories that have a worktree in the store's folder, or an entry in its cache.
fn common_dirs_in(store: &Store) -> BTreeSet<PathBuf> {
    let cache = store.read_or_empty();
    let mut common_dirs = store.neighbours();
    let mut tried = BTreeSet::new();
    for entry in cache.worktrees.values() {
        if tried.insert((entry.common_dir(), &entry.repo_path))
            && let Some(common_dir) = common_dir_of_entry(entry)
        {
            common_dirs.insert(disk::real_path(&common_dir));
        }
    }
    common_dirs
}
