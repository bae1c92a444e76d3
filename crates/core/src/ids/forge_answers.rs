//! Storing what the forge said about each worktree.

use std::sync::Arc;

use super::main_answer::save_main_pull_request;
use super::{Worktree, edit_entries};
use crate::error::Result;
use crate::{Branch, PullRequest, Repository};

/// Saves each answer, unless its worktree has left the branch that was asked about. Returns all worktrees.
pub(crate) fn save_forge_answers(
    repo: &Arc<Repository>,
    answers: &[(&Worktree, PullRequest)],
) -> Result<Vec<Worktree>> {
    if let Some((main, pr)) = answers.iter().find(|(worktree, _)| worktree.is_main)
        && let Some(branch) = main.branch.clone()
    {
        save_main_pull_request(repo, branch, pr.clone())?;
    }
    edit_entries(repo, |entry| {
        let is_about_entry = |worktree: &Worktree| {
            worktree.uid.is_some()
                && worktree.uid == entry.uid
                && worktree.branch.as_ref().map(Branch::to_string) == entry.branch
        };
        let Some((_, pr)) = answers
            .iter()
            .find(|(worktree, _)| is_about_entry(worktree))
        else {
            return false;
        };
        let unknown = entry
            .pr
            .take()
            .filter(|old| old.number == pr.number)
            .map(|old| old.unknown)
            .unwrap_or_default();
        entry.pr = Some(Box::new(PullRequest {
            unknown,
            ..pr.clone()
        }));
        true
    })
}
