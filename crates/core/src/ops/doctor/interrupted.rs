//! Findings about commands that were cut off.

use std::path::PathBuf;
use std::sync::Arc;

use super::Case;
use crate::Repository;
use crate::error::Result;
use crate::ids::registered;
use crate::ops::sync::{Abandoned, abandoned, wind_up};
use crate::write::PendingTask;
use crate::write::worktree::recovery::Interruption;

/// The findings, and the paths that they or running commands are about, which no other check is to judge.
pub(super) fn examine(repo: &Arc<Repository>) -> Result<(Vec<Case>, Vec<PathBuf>)> {
    let tasks = PendingTask::all(repo).into_iter();
    let mut busy: Vec<_> = tasks.map(|task| task.intent.path).collect();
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
