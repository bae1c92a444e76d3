//! Findings about commands that were cut off.

use std::path::PathBuf;
use std::sync::Arc;

use super::Case;
use crate::error::Result;
use crate::ids::registered;
use crate::ops::sync::{Abandoned, abandoned, wind_up};
use crate::sys::disk;
use crate::write::carry::recover_carry;
use crate::write::checkout::recover_update;
use crate::write::worktree::recovery::{Interruption, clear_stale_locks};
use crate::write::{Action, PendingTask};
use crate::{Repository, worktrees};

/// The findings, and the paths that they or running commands are about, which no other check is to judge.
pub(super) fn examine(repo: &Arc<Repository>) -> Result<(Vec<Case>, Vec<PathBuf>)> {
    let mut tasks = PendingTask::all(repo);
    tasks.sort_by_key(|task| matches!(task.intent.action, Action::Carry(_)));
    let mut busy: Vec<_> = tasks.iter().map(|task| task.intent.path.clone()).collect();
    let listed = registered(repo)?;
    let id_at = |path: &PathBuf| listed.iter().find(|it| it.path == *path)?.id;

    let mut cases = Vec::new();
    for interruption in Interruption::all(repo)? {
        let (path, message) = (interruption.path.clone(), interruption.message.clone());
        let case = Case::new("interrupted", &path, message, interruption.remedy, |repo| {
            interruption.recover(repo)
        });
        cases.push(case.with_id(id_at(&path)));
        busy.push(path);
    }
    for task in tasks.into_iter().filter(PendingTask::is_abandoned) {
        let (action, fix) = match task.intent.action {
            Action::Update => (
                "updating",
                "finish the update if the branch has moved, and otherwise put the files back",
            ),
            Action::Carry(_) => (
                "carrying the work of",
                "take the work out here, if the other worktree still has it",
            ),
            _ => continue,
        };
        let path = match task.intent.action {
            Action::Carry(_) => disk::parent(&task.intent.path).to_owned(),
            _ => task.intent.path.clone(),
        };
        let message = format!("{action} {} was cut off", path.display());
        let case = Case::new("interrupted", &path, message, fix, |repo| {
            recover(repo, task)
        });
        cases.push(case.with_id(id_at(&path)));
    }
    for worktree in listed {
        let (message, fix) = match abandoned(&worktree) {
            Some(Abandoned::CutOff) => (
                format!("syncing {worktree} was cut off"),
                "end it, and bring back any uncommitted work that it set aside; the branch stays where it is",
            ),
            Some(Abandoned::Damaged) => (
                format!("the record of the sync in {worktree} cannot be read"),
                "set it aside, and say where any uncommitted work is kept",
            ),
            Some(Abandoned::EndedByHand) => (
                format!("the sync of {worktree} was never finished"),
                "bring back the uncommitted work that it set aside",
            ),
            None => continue,
        };
        let (id, path) = (worktree.id, worktree.path.clone());
        cases.push(
            Case::new("interrupted", path, message, fix, move |_| {
                wind_up(&worktree)
            })
            .with_id(id),
        );
    }
    Ok((cases, busy))
}

fn recover(repo: &Arc<Repository>, task: PendingTask) -> Result {
    clear_stale_locks(repo, &task)?;
    task.resume(repo, |task| match task.intent.action.clone() {
        Action::Carry(carry) => recover_carry(repo, task, &carry),
        _ => recover_update(repo, task),
    })?;
    worktrees(&repo.reopen()?).map(drop)
}
