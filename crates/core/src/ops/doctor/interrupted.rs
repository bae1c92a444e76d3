//! Findings about commands that were cut off.

use std::path::PathBuf;
use std::sync::Arc;

use super::Case;
use crate::Repository;
use crate::error::Result;
use crate::ids::registered;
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
        busy.extend(interruption.is_about_the_folder().then(|| path.clone()));
        let case = Case::new("interrupted", &path, message, interruption.remedy, |repo| {
            interruption.recover(repo)
        });
        cases.push(case.with_id(id_at(&path)));
    }
    Ok((cases, busy))
}
