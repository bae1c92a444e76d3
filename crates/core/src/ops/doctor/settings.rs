//! Findings about git settings that do not carry over to linked worktrees.

use std::sync::Arc;

use super::Case;
use crate::error::Result;
use crate::sys::text::path_bytes;
use crate::write::Transaction;
use crate::write::fetch::usual_refspec;
use crate::{Repository, Worktree};

pub(super) fn examine(repo: &Repository, worktrees: &[Worktree]) -> Result<Vec<Case>> {
    if repo.is_bare {
        bare_setup(repo)
    } else {
        hooks_path(repo, worktrees)
    }
}

fn hooks_path(repo: &Repository, worktrees: &[Worktree]) -> Result<Vec<Case>> {
    let relative = repo
        .config
        .path("core.hooksPath")?
        .filter(|path| path.is_relative() && repo.main_path.join(path).is_dir());
    let Some(relative) = relative else {
        return Ok(Vec::new());
    };
    let has_own_setting = |worktree: &Worktree| matches!(repo.own_config(worktree), Ok(Some(own)) if own.string("core.hooksPath") != repo.config.string("core.hooksPath"));
    let lacking = worktrees.iter().filter(|w| {
        w.fault().is_none()
            && w.locked.is_none()
            && !w.path.join(&relative).is_dir()
            && !has_own_setting(w)
    });
    let case = |worktree: &Worktree| {
        let message = format!(
            "no hook runs in {worktree}, which has no {} for core.hooksPath",
            relative.display()
        );
        let absolute = repo.main_path.join(&relative);
        let fix = format!(
            "set core.hooksPath to {} for this repository",
            absolute.display()
        );
        Case::with_transaction(
            "hooks-path",
            &worktree.path,
            message,
            fix,
            move |transaction, _| transaction.set_config("core.hooksPath", path_bytes(&absolute)),
        )
        .with_id(worktree.id)
    };
    Ok(lacking.map(case).collect())
}

fn bare_setup(repo: &Repository) -> Result<Vec<Case>> {
    let no_refspec = |remote: String| {
        let (key, refspec) = (format!("remote.{remote}.fetch"), usual_refspec(&remote));
        let message =
            format!("remote '{remote}' has no fetch refspec, so git fetch updates no branch");
        Case::with_transaction(
            "bare-setup",
            &repo.common_dir,
            message,
            format!("set {key} to {refspec}"),
            |transaction, _| transaction.set_config(key, refspec),
        )
    };
    let mut cases: Vec<_> = repo
        .remotes()
        .into_iter()
        .filter(|remote| !repo.has_fetch_refspec(remote))
        .map(no_refspec)
        .collect();

    // With this extension on, git no longer takes core.bare in the shared file to be about the main worktree alone.
    if repo.config.flag("extensions.worktreeConfig") == Some(true)
        && repo
            .git()
            .args(["config", "--local", "--bool", "core.bare"])
            .answer()?
            .is_some_and(|value| value == b"true\n")
    {
        let move_it = |transaction: &Transaction, repo: &Arc<Repository>| {
            repo.git()
                .args(["config", "--worktree", "core.bare", "true"])
                .run()?;
            transaction.set_values(b"core.bare", &[])
        };
        let message =
            "core.bare is in the shared config, so git takes every worktree for bare".to_owned();
        cases.push(Case::with_transaction(
            "bare-setup",
            &repo.common_dir,
            message,
            "move it to config.worktree",
            move_it,
        ));
    }
    Ok(cases)
}
