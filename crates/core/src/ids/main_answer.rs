//! What the forge said about the main worktree's branch.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Store;
use crate::error::Result;
use crate::sys::{disk, files};
use crate::{Branch, Checkout, PullRequest, Repository, Worktree};

/// The main worktree has no entry in the cache, so the answer about its branch is a file of its own.
#[derive(Serialize, Deserialize)]
struct MainAnswer {
    branch: Branch,
    pr: PullRequest,
}

fn main_answer_file(repo: &Repository) -> PathBuf {
    repo.state_dir().join("main-pr.json")
}

/// The main worktree, with the answer if that is about the branch that it is on.
pub(super) fn main_worktree(repo: &Arc<Repository>, checkout: Checkout) -> Worktree {
    let saved: Option<MainAnswer> = disk::read_json(&main_answer_file(repo)).unwrap_or_default();
    Worktree {
        id: Some(0),
        slot: Some(0),
        uid: None,
        forge_answer: saved
            .filter(|it| checkout.is_on(&it.branch))
            .map(|it| it.pr),
        checkout,
        repo: repo.clone(),
    }
}

pub(super) fn save_main_pull_request(repo: &Repository, branch: Branch, pr: PullRequest) -> Result {
    let _lock = Store::of(repo).lock(&repo.context)?;
    files::create_folder(&repo.state_dir())?;

    let json = disk::to_json(&MainAnswer { branch, pr })?;
    files::write_durably(&main_answer_file(repo), &json)
}
