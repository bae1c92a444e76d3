//! Starting the clean-up's process, and letting one clean-up work at a time.

use std::path::PathBuf;

use crate::Repository;
use crate::error::{OrFail, Result};
use crate::sys::detach::{Detached, sibling_program};
use crate::sys::git::command_in;
use crate::sys::lock::{self, Lock};

/// Every clean-up has a shared lock on this, from before it is started until it ends.
fn running_file(repo: &Repository) -> PathBuf {
    repo.state_dir().join("clean-up.running")
}

pub(super) fn is_running(repo: &Repository) -> bool {
    lock::is_shared(&running_file(repo))
}

/// Starts `git wt-remove --clean-up`, and does not wait for it.
pub(super) fn spawn(repo: &Repository) -> Result {
    let program = sibling_program("git-wt-remove");
    let mut command = command_in(&program, &repo.common_dir);
    command.arg("--clean-up").env("GIT_DIR", &repo.common_dir);
    let started = Detached::Chore.spawn(command, &Lock::share(&running_file(repo))?, None);
    started.map(drop).or_cannot("start", &program)
}

/// Waits for as long as another clean-up works. The two locks are the right to delete.
pub(super) fn wait(repo: &Repository) -> Result<[Lock; 2]> {
    let running = Lock::share(&running_file(repo))?;
    let working = Lock::wait_for(&repo.state_dir().join("clean-up.lock"), || ())?;
    Ok([running, working])
}
