//! Findings about worktrees that git has lost track of.

use std::sync::Arc;

use super::Case;
use crate::error::{Result, error};
use crate::find::{Condition, linked_git_dir};
use crate::ops::remove::clear_registration;
use crate::write::{Transaction, links};
use crate::{Repository, Worktree, quote, worktrees};

pub(super) fn examine(repo: &Repository, listed: &[Worktree]) -> Result<Vec<Case>> {
    let checkouts = repo.checkouts()?;
    // A lock says "this is on a drive that is not always here".
    let broken = listed.iter().filter(|w| {
        w.locked.is_none() && matches!(w.condition, Condition::Missing | Condition::Unlinked)
    });
    let diagnose = |worktree: &Worktree| {
        let (path, git_dir) = (worktree.path.clone(), worktree.git_dir.clone());
        let dot_git = path.join(".git");
        let is_taken_over = dot_git.is_dir()
            || linked_git_dir(&dot_git).is_ok_and(|other| other.join("HEAD").exists())
            || path.is_file();
        if !worktree.is_missing() && !is_taken_over {
            let message = format!("the .git file of {worktree} does not lead to its git directory");
            return Case::new(
                "broken-link",
                path.clone(),
                message,
                "write it anew",
                move |_| links::link(&path, &git_dir),
            );
        }
        match &links::find_moved(repo, worktree, &checkouts)[..] {
            [] => {
                let state = if is_taken_over {
                    "is now something else"
                } else {
                    "is gone"
                };
                let message = format!("the folder of {worktree}, {}, {state}", path.display());
                let fix = "unregister it, keeping its branch and a restore point";
                let clear = move |transaction: &Transaction, repo: &Arc<Repository>| {
                    worktrees(repo)?
                        .iter()
                        .filter(|same| same.git_dir == git_dir)
                        .try_for_each(|same| clear_registration(transaction, same))
                };
                Case::with_transaction("missing-worktree", &worktree.path, message, fix, clear)
            }
            [moved] => {
                let (message, moved) = (
                    format!("{worktree} was moved by hand to {}", moved.display()),
                    moved.clone(),
                );
                Case::new(
                    "broken-link",
                    moved.clone(),
                    message,
                    "register it there, with its ID",
                    move |repo| {
                        links::link(&moved, &git_dir).and_then(|()| worktrees(repo).map(drop))
                    },
                )
            }
            several => {
                let names: Vec<_> = several.iter().map(quote).collect();
                let message = format!(
                    "{worktree} was moved or copied by hand to {}",
                    names.join(" and ")
                );
                let choose = error!("only you can say which is the real one")
                    .hint("to choose", format!("git worktree repair {}", names[0]));
                Case::new(
                    "broken-link",
                    path,
                    message,
                    "nothing: choose one with git worktree repair",
                    |_| Err(choose),
                )
            }
        }
    };
    Ok(broken
        .map(|worktree| diagnose(worktree).with_id(worktree.id))
        .collect())
}
