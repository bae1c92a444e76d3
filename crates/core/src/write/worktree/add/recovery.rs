//! An add that was cut off. The user may have worked in the folder since, so it is only taken back while it is empty.

use std::sync::Arc;

use super::roll_back::{self, half_made};
use super::written::{Written, written_files};
use crate::error::Result;
use crate::ids::Stamp;
use crate::sys::text::{as_path, join_records, path_bytes, records};
use crate::sys::{disk, files};
use crate::write::uncommitted::{Checkpoint, Rescued, ScratchIndex, rescue};
use crate::write::{Recoverable, Task};
use crate::{Checkout, Oid, Repository, Worktree, worktrees};

pub(in crate::write::worktree) struct InterruptedAdd {
    pub(in crate::write::worktree) checks_out: bool,
}

impl Recoverable for InterruptedAdd {
    fn activity(&self) -> &'static str {
        "adding"
    }

    fn remedy(&self) -> &'static str {
        "finish checking it out or, if that had not begun, undo the add"
    }

    fn is_committed(&self, task: &Task<'_>) -> Result<bool> {
        let (repo, path) = (&task.transaction.repo, &task.intent.path);
        let Some(checkout) = half_made(repo, path)? else {
            return Ok(repo.checkouts()?.iter().any(|it| it.path == *path));
        };
        let is_empty = disk::children(path).iter().all(|it| it.ends_with(".git"));
        let is_in_use = !is_empty || Stamp::exists(&checkout.git_dir);
        // With an index, the git directory may have the only copy of staged work, wherever the folder is now.
        Ok(checkout.has_files() || (checkout.fault().is_none() && is_in_use))
    }

    fn finish(&self, task: Task<'_>) -> Result {
        let repo = &task.transaction.repo;
        if let Some(checkout) = half_made(repo, &task.intent.path)? {
            let worktree = without_id(repo, checkout);
            if let Some(head) = worktree
                .head
                .filter(|_| self.checks_out && !worktree.has_files())
            {
                finish_checkout(&worktree, head)?;
            }
            files::delete_file(&worktree.git_dir.join("locked"))?;
        }
        end(repo, task).map(drop)
    }

    fn roll_back(&self, task: Task<'_>) -> Result {
        roll_back::after_kill(&task.transaction.repo, task)
    }
}

/// Ends the task of an add that has got to its end, and returns the worktree.
pub(super) fn end(repo: &Repository, task: Task<'_>) -> Result<Option<Worktree>> {
    let mut all = worktrees(&repo.reopen()?)?.into_iter();
    let worktree = all.find(|it| it.path == task.intent.path);
    if let Some(worktree) = &worktree
        && let Some(uid) = &worktree.uid
    {
        if let Some(head) = worktree.head {
            let left = Checkpoint::clean(&worktree.repo, head)?;
            task.transaction.log_left(uid, left)?;
        }
        task.finish_with_worktree(uid, worktree)?;
    } else {
        task.finish()?;
    }
    Ok(worktree)
}

/// A worktree gets its ID only once it is complete.
pub(super) fn without_id(repo: &Arc<Repository>, checkout: Checkout) -> Worktree {
    Worktree {
        id: None,
        slot: None,
        uid: None,
        forge_answer: None,
        checkout,
        repo: repo.clone(),
    }
}

/// Writes the files that are absent or were cut short. Any other is the user's.
fn finish_checkout(worktree: &Worktree, head: Oid) -> Result {
    let is_cut_short = |(_, written): &(_, _)| *written == Written::CutShort;
    let written = written_files(&worktree.repo, worktree)?.into_iter();
    let cut_short = written.filter(is_cut_short).map(|(path, _)| Rescued {
        file: worktree.path.join(&path),
        path: path_bytes(&path).into(),
    });
    let cut_short = Vec::from_iter(cut_short);
    let cause =
        format!("files in {worktree} were cut short, by git or by an edit; the short version");
    rescue(worktree, &cut_short, &cause, false)?;
    for Rescued { file, .. } in &cut_short {
        files::delete_file(file)?;
    }

    let scratch = ScratchIndex::of_tree(worktree, head)?;
    let tracked = scratch.git().args(["ls-files", "-z"]).run()?;
    let absent = records(&tracked).filter(|path| {
        let path = as_path(path);
        !disk::occupied(&worktree.path.join(path)) && !disk::is_blocked(&worktree.path, path)
    });
    let check_out = scratch.git().args(["checkout-index", "-z", "--stdin"]);
    check_out.input(join_records(absent)).run()?;

    // The real index appears last, so that this too can be cut off and run again.
    let git = || worktree.repo.git_with_main_hooks(worktree);
    git().args(["read-tree", "HEAD"]).run()?;
    git().args(["update-index", "-q", "--refresh"]).output()?;
    if worktree.git_dir.join("info/sparse-checkout").exists() {
        git().args(["sparse-checkout", "reapply"]).output()?;
    }
    Ok(())
}
