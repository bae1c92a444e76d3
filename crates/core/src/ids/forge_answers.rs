//! Storing what the forge said about each worktree.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Store, Worktree, edit_entries};
use crate::error::Result;
use crate::sys::disk;
use crate::{Branch, Checkout, PullRequest, Repository};

/// The main worktree has no entry in the cache, so the answer about its branch is a file of its own.
#[derive(Serialize, Deserialize)]
struct MainAnswer {
    branch: Branch,
    pr: PullRequest,
}

fn main_answer_file(repo: &Repository) -> PathBuf {
    repo.state_dir().join("main-pr.json")
}

pub(super) fn main_pull_request(repo: &Repository, main: &Checkout) -> Option<PullRequest> {
    let saved: MainAnswer = disk::read_json(&main_answer_file(repo)).ok()??;
    (main.branch.as_ref() == Some(&saved.branch)).then_some(saved.pr)
}

/// Saves each answer, unless its worktree has left the branch that was asked about. Returns all worktrees.
pub(crate) fn save_forge_answers(
    repo: &Arc<Repository>,
    answers: &[(&Worktree, PullRequest)],
) -> Result<Vec<Worktree>> {
    if let Some((main, pr)) = answers.iter().find(|(worktree, _)| worktree.is_main)
        && let Some(branch) = main.branch.clone()
    {
        let _lock = Store::of(repo).lock(&repo.context)?;
        disk::create_folder(&repo.state_dir())?;
        disk::write_durably(
            &main_answer_file(repo),
            &disk::to_json(&MainAnswer {
                branch,
                pr: pr.clone(),
            })?,
        )?;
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
