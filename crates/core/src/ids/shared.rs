//! The repositories that share one `wt.dir`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::cache::Entry;
use super::deleted_folder::former_repository;
use super::{Reading, Store};
use crate::error::{Error, Result};
use crate::find::{common_dir_of, linked_git_dir};
use crate::sys::disk;
use crate::{Config, Context, Repository};

/// The shared store that applies here, with the current repository if there is one.
pub(super) fn shared_store(context: &Context) -> Result<(Option<Store>, Option<Arc<Repository>>)> {
    let repo = Repository::try_discover(context)?.or_else(|| former_repository(context));
    let folder = match &repo {
        Some(repo) => repo.settings.dir.clone(),
        None => Config::global()?
            .path("wt.dir")?
            .filter(|folder| folder.is_absolute()),
    };
    Ok((
        folder.map(|folder| Store::shared(&disk::real_path(&folder))),
        repo,
    ))
}

/// Where the repository of `entry` is, if it is still there.
pub(crate) fn common_dir_of_entry(entry: &Entry) -> Option<PathBuf> {
    let guessed = || {
        let repo_path = Path::new(entry.repo_path.as_deref()?);
        let dot_git = repo_path.join(".git");
        Some(if dot_git.is_dir() {
            dot_git
        } else {
            repo_path.to_owned()
        })
    };
    let linked = || {
        Some(common_dir_of(
            &linked_git_dir(&Path::new(&entry.path).join(".git")).ok()?,
        ))
    };
    entry
        .common_dir()
        .map(Path::to_owned)
        .or_else(guessed)
        .or_else(linked)
        .filter(|dir| dir.join("objects").is_dir())
}

/// Every repository that shares `wt.dir`, the current one first.
pub fn all_repositories(context: &Context) -> Result<Vec<Arc<Repository>>> {
    let (store, current) = shared_store(context)?;
    let Some(store) = store else {
        let error = Error::new("wt.dir is not set, so no folder is shared between repositories");
        return Err(error.hint("to set it", "git config --global wt.dir '~/worktrees'"));
    };
    let cache = store.read().map(Reading::into_cache).unwrap_or_default();
    let mut tried = BTreeSet::new();
    let recorded = cache
        .worktrees
        .values()
        .filter(|e| tried.insert((e.common_dir(), &e.repo_path)));
    let mut places = store.neighbours();
    places.extend(
        recorded
            .filter_map(common_dir_of_entry)
            .map(|dir| disk::real_path(&dir)),
    );
    places.retain(|place| {
        current
            .as_ref()
            .is_none_or(|repo| repo.common_dir != *place)
    });
    let others = places.iter().filter_map(|place| {
        Repository::open(context, place)
            .map_err(|e| context.warn(e))
            .ok()
    });
    // One that now keeps its IDs elsewhere would bring clashing ones.
    let others = others.filter(|repo| Store::of(repo).file() == store.file());
    Ok(current.into_iter().chain(others).collect())
}
