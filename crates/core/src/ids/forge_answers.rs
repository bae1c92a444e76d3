//! Storing what the forge said about each worktree.

use std::sync::Arc;

use super::main_answer::save_main_pull_request;
use super::{Entry, Worktree, edit_entries};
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
        let answer = answers.iter().find(|(asked, _)| is_entry_of(asked, entry));
        let Some((_, pr)) = answer else {
            return false;
        };

        // Keys that another version has written are kept.
        let old = entry.pr.take().filter(|old| old.number == pr.number);
        let mut new = pr.clone();
        new.unknown = old.map(|old| old.unknown).unwrap_or_default();
        entry.pr = Some(Box::new(new));
        true
    })
}

fn is_entry_of(worktree: &Worktree, entry: &Entry) -> bool {
    let branch = || worktree.branch.as_ref().map(Branch::to_string);
    worktree.uid.is_some() && worktree.uid == entry.uid && branch() == entry.branch
}
