//! `--carry`: taking the current worktree's uncommitted work along into the new one.

use std::sync::Arc;

use crate::error::{Error, Result, error};
use crate::status::Status;
use crate::sys::text::{abridged, count};
use crate::write::Transaction;
use crate::write::carry::Work;
use crate::{Oid, Repository, Worktree, worktrees};

/// `None` if there is no work to carry.
pub(super) fn current_work(repo: &Arc<Repository>) -> Result<Option<Work>> {
    let current = worktrees(repo)?.into_iter().find(|it| it.is_current);
    let Some(current) = current.filter(|current| !current.is_bare) else {
        return Err(error!(
            "--carry has to be run in the worktree that has the work"
        ));
    };
    let work = current.ensure_idle().and_then(|()| Work::of(&current));
    let work = work.map_err(|error| refusal(&current, error))?;
    if work.is_none() {
        repo.context.note("there is no uncommitted work to carry");
    }
    Ok(work)
}

/// Fails, before anything is made, unless the work fits what the new worktree is to have checked out.
pub(super) fn check(work: &Work, commit: Option<Oid>) -> Result {
    let commit =
        commit.ok_or_else(|| error!("work cannot be carried to a branch with no commit"))?;
    work.check_fits_commit(commit).map_err(|error| {
        let source = &work.source;
        let attempt = format!("cannot carry the work of {source} to commit {commit:.7}");
        let command = "git wt-add --carry -b NAME";
        error
            .within(attempt)
            .hint("to start from the current commit instead", command)
    })
}

pub(super) fn into_new(transaction: &Transaction, work: &Work, destination: &Worktree) -> Result {
    let source = &work.source;
    transaction
        .carry(work, destination)
        .map_err(|error| refusal(source, error))?;

    let files = count(work.paths.len(), "file");
    let context = &source.repo.context;
    if transaction.is_dry_run() {
        context.note(format!("would carry the work in {files} from {source}"));
        return Ok(());
    }
    context.note(format!("carried the work in {files} from {source}"));
    let left = Status::ask(source.git().read_only(), &["--untracked-files=normal"])
        .map_or(Vec::new(), |status| status.0);
    if !left.is_empty() {
        let paths: Vec<_> = left.iter().map(|entry| entry.path.to_string()).collect();
        context.note(format!("left behind: {}", abridged(paths).join(", ")));
    }
    Ok(())
}

/// A worktree that has work of its own is refused, since an undo could not tell the two apart.
pub(super) fn into_existing(
    transaction: &Transaction,
    work: &Work,
    destination: &Worktree,
) -> Result {
    if destination.git_dir == work.source.git_dir {
        return Ok(());
    }
    let within = |error: Error| error.within(format!("cannot carry work into {destination}"));
    destination.ensure_idle().map_err(within)?;
    if Work::of(destination).map_err(within)?.is_some() {
        return Err(within(error!("it has uncommitted work of its own")));
    }
    into_new(transaction, work, destination)
}

fn refusal(source: &Worktree, error: Error) -> Error {
    error.within(format!("cannot carry the work of {source}"))
}
