//! The current worktree alone, for a prompt.

use std::sync::Arc;

use super::digest::Digest;
use super::main_answer::main_worktree;
use super::{Stamp, Store, Worktree, worktrees};
use crate::error::Result;
use crate::{Checkout, Context, Repository};

/// The worktree around the current folder, or `None` if there is none.
///
/// The other worktrees are read only if this one is new to the ID cache, or has moved or switched its branch.
pub fn current_worktree(context: &Context) -> Result<Option<Worktree>> {
    let Some(repo) = Repository::try_discover(context)? else {
        return Ok(None);
    };
    let Some(git_dir) = repo.current_git_dir() else {
        return Ok(None);
    };

    let known = repo.checkout_of(git_dir)?;
    if let Some(worktree) = known.and_then(|checkout| as_cached(&repo, checkout)) {
        return Ok(Some(worktree));
    }
    Ok(worktrees(&repo)?.into_iter().find(|it| it.is_current))
}

/// `None` unless git, the stamp and the cache all agree.
fn as_cached(repo: &Arc<Repository>, checkout: Checkout) -> Option<Worktree> {
    if checkout.is_main {
        return Some(main_worktree(repo, checkout));
    }

    let stamp = Stamp::read(&checkout.git_dir)?;
    let store = Store::of(repo);
    let cache = match Digest::of(repo, &store).and_then(|digest| digest.read()) {
        Some(abridged) => abridged,
        None => store.read().ok()?.into_cache(),
    };
    let branch = checkout.branch.as_ref().map(ToString::to_string);
    let entry = cache.worktrees.into_values().find(|entry| {
        entry.is_live()
            && (entry.id, entry.uid.as_ref()) == (stamp.id, Some(&stamp.uid))
            && entry.path == checkout.path.to_string_lossy()
            && entry.branch == branch
    })?;

    Some(Worktree {
        slot: Some(super::slots::read(&checkout.git_dir)?),
        id: Some(entry.id),
        uid: entry.uid,
        forge_answer: entry.pr.map(|pr| *pr),
        checkout,
        repo: repo.clone(),
    })
}
