//! What the forge said about the main worktree's branch.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Store;
use crate::error::Result;
use crate::sys::{disk, files};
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

pub(super) fn save_main_pull_request(repo: &Repository, branch: Branch, pr: PullRequest) -> Result {
    let _lock = Store::of(repo).lock(&repo.context)?;
    files::create_folder(&repo.state_dir())?;

    let json = disk::to_json(&MainAnswer { branch, pr })?;
    files::write_durably(&main_answer_file(repo), &json)
}
