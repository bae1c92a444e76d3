//! Adds, removals, restores and syncs that were cut off.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use walkdir::WalkDir;

use super::Case;
use crate::error::{Result, error};
use crate::ids::{Stamp, registered};
use crate::ops::create::take_back_branch;
use crate::ops::remove::{recover_removal, recover_restore};
use crate::ops::sync::{Abandoned, abandoned, wind_up};
use crate::repo::Condition;
use crate::sys::text::{as_path, records};
use crate::sys::{disk, files};
use crate::write::carry::recover_carry;
use crate::write::stale_locks::{self, STALE_AFTER};
use crate::write::worktree::relocate::recover_move;
use crate::write::{Action, Intent, PendingTask, Task, Transaction, lock_registry};
use crate::{Checkout, Repository, worktrees};

/// The findings, and the paths that they or running commands are about, which no other check is to judge.
pub(super) fn examine(repo: &Arc<Repository>) -> Result<(Vec<Case>, Vec<PathBuf>)> {
    let mut tasks = PendingTask::all(repo);
    // A carry needs the update that it had begun to be over.
    tasks.sort_by_key(|task| matches!(task.intent.action, Action::Carry(_)));
    let mut busy: Vec<_> = tasks.iter().map(|task| task.intent.path.clone()).collect();
    let listed = registered(repo)?;
    let describe = |task: PendingTask| {
        let (action, fix) = match task.intent.action {
            Action::Add { .. } => (
                "adding",
                "finish checking it out or, if that had not begun, undo the add",
            ),
            Action::Remove { .. } => (
                "removing",
                "finish the removal if its folder has been moved, and otherwise put it back",
            ),
            Action::Update => (
                "updating",
                "finish the update if the branch has moved, and otherwise put the files back",
            ),
            Action::Move(_) => ("moving", "finish the move if it had begun"),
            Action::Carry(_) => (
                "carrying the work of",
                "take the work out here, if the other worktree still has it",
            ),
            Action::Restore { .. } => (
                "restoring",
                "finish the restore, or go back to the restore point",
            ),
        };
        let path = match task.intent.action {
            Action::Carry(_) => disk::parent(&task.intent.path).to_owned(),
            _ => task.intent.path.clone(),
        };
        let id = listed
            .iter()
            .find(|worktree| worktree.path == path)
            .and_then(|worktree| worktree.id);
        Case::new(
            "interrupted",
            &path,
            format!("{action} {} was cut off", path.display()),
            fix,
            |repo| recover(repo, task),
        )
        .with_id(id)
    };
    let mut cases: Vec<_> = tasks
        .into_iter()
        .filter(PendingTask::is_abandoned)
        .map(describe)
        .collect();

    for checkout in repo
        .checkouts()?
        .into_iter()
        .filter(Checkout::is_being_made)
    {
        if !busy.contains(&checkout.path) {
            let (path, message) = (
                checkout.path.clone(),
                format!(
                    "git worktree add has not finished {}",
                    checkout.path.display()
                ),
            );
            busy.push(path.clone());
            cases.push(Case::new(
                "interrupted",
                path,
                message,
                "finish or undo it, unless git is still at work",
                |repo| adopt(repo, checkout),
            ));
        }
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

fn recover(repo: &Arc<Repository>, task: PendingTask) -> Result {
    // In a worktree that the user can work in, a lock may well be theirs.
    let unfinished = repo
        .checkouts()?
        .into_iter()
        .find(|checkout| checkout.path == task.intent.path && checkout.locked.is_some());
    stale_locks::clear(
        repo,
        task.last_sign_of_life(),
        task.intent.branch.as_ref(),
        unfinished.as_ref().map(|checkout| &*checkout.git_dir),
    )?;
    if let Action::Move(relocation) = &task.intent.action
        && let Some(rename) = &relocation.rename
    {
        let (since, git_dir) = (task.last_sign_of_life(), relocation.git_dir.as_path());
        stale_locks::clear(repo, since, Some(&rename.branch.new), Some(git_dir))?;
    }
    task.resume(repo, |task| match task.intent.action.clone() {
        Action::Move(relocation) => recover_move(repo, task, &relocation),
        Action::Carry(carry) => recover_carry(repo, task, &carry),
        Action::Add { checks_out } => finish_add(repo, task, checks_out),
        Action::Remove { .. } => recover_removal(repo, task),
        Action::Restore { .. } => recover_restore(repo, task),
        Action::Update => crate::write::checkout::recover_update(repo, task),
    })?;
    worktrees(&repo.reopen()?).map(drop)
}

fn finish_add(repo: &Arc<Repository>, task: Task<'_>, checks_out: bool) -> Result {
    recover_add(task.transaction, repo, &task.intent, checks_out)?;
    let added = worktrees(&repo.reopen()?)?
        .into_iter()
        .find(|worktree| worktree.path == task.intent.path);
    match added
        .as_ref()
        .and_then(|worktree| Some((worktree, worktree.uid.as_ref()?)))
    {
        Some((worktree, uid)) => task.finish_with_worktree(uid, worktree),
        None => task.finish(),
    }
}

/// Plain git leaves no sign of whether it lives, but a checkout under way keeps making files.
fn adopt(repo: &Arc<Repository>, checkout: Checkout) -> Result {
    let files = || {
        WalkDir::new(&checkout.path)
            .into_iter()
            .flatten()
            .filter_map(|file| Some(file.metadata().ok()?.len() + 1))
            .sum::<u64>()
    };
    let before = files();
    std::thread::sleep(STALE_AFTER);
    if files() != before {
        return Err(error!(
            "git is still checking out {}",
            checkout.path.display()
        ));
    }
    files::delete_file(&checkout.git_dir.join("index.lock"))?;
    recover_add(
        &Transaction::begin(repo, "doctor")?,
        repo,
        &Intent {
            path: checkout.path,
            branch: None,
            branch_tip: None,
            action: Action::Add { checks_out: true },
        },
        true,
    )
}

/// The user may have worked in the folder since, so it is only taken back while there is nothing in it.
fn recover_add(
    transaction: &Transaction,
    repo: &Arc<Repository>,
    intent: &Intent,
    checks_out: bool,
) -> Result {
    let lock = lock_registry(repo)?;
    let checkout = repo
        .checkouts()?
        .into_iter()
        .find(|checkout| checkout.path == intent.path);
    if checkout
        .as_ref()
        .is_some_and(|checkout| !checkout.is_being_made())
    {
        return Ok(());
    }
    let has_files = disk::children(&intent.path)
        .iter()
        .any(|file| !file.ends_with(".git"));
    let is_in_use = |checkout: &Checkout| {
        has_files || checkout.git_dir.join("index").exists() || Stamp::exists(&checkout.git_dir)
    };
    if let Some(checkout) = checkout
        .as_ref()
        .filter(|checkout| checkout.condition == Condition::Sound && is_in_use(checkout))
    {
        drop(lock);
        if checks_out && checkout.head.is_some() && !checkout.git_dir.join("index").exists() {
            finish_checkout(repo, checkout)?;
        }
        return files::delete_file(&checkout.git_dir.join("locked"));
    }
    if let Some(checkout) = checkout {
        files::delete_file(&intent.path.join(".git"))?;
        files::delete_tree(&checkout.git_dir)?;
    }
    // Git was killed before it wrote down whose these are.
    let is_unclaimed = |git_dir: &PathBuf| {
        disk::children(git_dir).iter().all(|file| {
            file.ends_with("locked") || file.metadata().is_ok_and(|file| file.len() == 0)
        })
    };
    repo.linked_git_dirs()?
        .into_iter()
        .filter(is_unclaimed)
        .try_for_each(|git_dir| files::delete_tree(&git_dir))?;
    // This fails, as it should, if anything is in it.
    let _ = fs::remove_dir(&intent.path);
    take_back_branch(transaction, repo, intent, &lock)
}

/// Writes the files that are absent or were cut short. Any other is the user's.
fn finish_checkout(repo: &Repository, checkout: &Checkout) -> Result {
    let git = || repo.git_with_main_hooks(checkout);
    // The real index appears last, so that this too can be cut off and run again.
    let draft = checkout.git_dir.join("wt-index-draft");
    let drafting = || git().env("GIT_INDEX_FILE", &draft);
    files::delete_file(&draft)?;
    drafting().args(["read-tree", "HEAD"]).run()?;
    let (objects, tree) = (
        repo.objects(),
        checkout
            .head
            .map(|head| repo.objects().tree_of(head))
            .transpose()?,
    );
    let mut wanted = Vec::new();
    for path in records(&drafting().args(["ls-files", "-z", "--modified"]).run()?) {
        let file = checkout.path.join(as_path(path));
        let blob = || objects.blob(objects.lookup(tree?, path).ok()??.oid).ok();
        let is_cut_short = || {
            fs::read(&file)
                .is_ok_and(|written| blob().is_some_and(|whole| whole.starts_with(&written)))
        };
        if !disk::is_blocked(&checkout.path, as_path(path))
            && (!disk::occupied(&file) || is_cut_short())
        {
            wanted.extend([path, b"\0"].concat());
        }
    }
    drafting()
        .args(["checkout-index", "--force", "--index", "-z", "--stdin"])
        .input(wanted)
        .run()?;
    drafting()
        .args(["update-index", "-q", "--refresh"])
        .output()?;
    fs::rename(&draft, checkout.git_dir.join("index")).map_err(|cause| {
        error!(
            "cannot write the index of {}: {cause}",
            checkout.path.display()
        )
    })?;
    if checkout.git_dir.join("info/sparse-checkout").exists() {
        git().args(["sparse-checkout", "reapply"]).output()?;
    }
    Ok(())
}
