//! Findings for whatever else the list shows as an error, so that the doctor never calls that healthy.

use bstr::ByteSlice;

use super::case::{BROKEN_LINK, Case};
use crate::repo::Condition;
use crate::sys::disk;
use crate::sys::text::as_path;
use crate::write::uncommitted::read_index;
use crate::{Depth, Oid, Repository, Worktree, inspect, quote};

/// `known` are the findings so far. A worktree that has one gets no second.
pub(super) fn examine(repo: &Repository, worktrees: &[Worktree], known: &[Case]) -> Vec<Case> {
    let unreadable =
        |message, advice: &str| Case::for_the_user("unreadable", &repo.common_dir, message, advice);
    let rows = match inspect(worktrees, Depth::Fresh) {
        Ok(rows) => rows,
        Err(error) => {
            let message = format!("the worktrees cannot be listed: {error}");
            let advice = error.hints().last().map_or("run: git fsck", String::as_str);
            return vec![unreadable(message, advice)];
        }
    };

    let mut cases = Vec::new();
    for row in rows {
        let worktree = &row.worktree;
        let is_known =
            |case: &Case| case.finding.path == worktree.path && case.finding.code != "hooks-path";
        let cause = row.error.as_deref().or(worktree.fault());
        if let Some(cause) = cause.filter(|_| !known.iter().any(is_known)) {
            cases.push(diagnose(worktree, cause).with_id(worktree.id));
        }
    }
    if let Some(damage) = repo.readable_base_refs().ok().and_then(|base| base.damage) {
        let message = format!("the base is damaged: {damage}");
        let advice = "to see which file that is, run git fsck; if it is below refs/remotes, delete it and run git fetch";
        cases.push(unreadable(message, advice));
    }
    cases
}

fn diagnose(worktree: &Worktree, cause: &str) -> Case {
    let (path, quoted) = (&worktree.path, quote(&worktree.path));
    let main = quote(worktree.repo_path());
    let unlock = format!("git -C {main} worktree unlock {quoted} && git -C {main} wt-doctor --fix");
    match (&worktree.locked, &worktree.condition) {
        // That is what a lock is for, if the folder is on a drive that is not always here.
        (Some(reason), Condition::Missing) => {
            let reason = if reason.is_empty() {
                "no reason given"
            } else {
                reason
            };
            let message = format!(
                "{worktree} is locked ({reason}), and {} is not there",
                path.display()
            );
            let advice = format!("if it will not come back, run: {unlock}");
            Case::for_the_user("locked-missing", path, message, advice).only_a_note()
        }
        (Some(_), Condition::Unlinked) => {
            let message = format!("{worktree} is locked, and {cause}");
            Case::for_the_user(BROKEN_LINK, path, message, format!("run: {unlock}"))
        }
        _ => {
            let message = format!("{worktree} cannot be read: {cause}");
            let advice = if worktree.is_main && worktree.repo.is_main_worktree_lost() {
                "run git wt-list once in the main worktree".to_owned()
            } else if let Some(advice) = repair_by_hand(worktree) {
                advice
            } else {
                format!("to see what git says, run: git -C {quoted} status")
            };
            Case::for_the_user("unreadable", path, message, advice)
        }
    }
}

/// For damage that can only be repaired by a guess, which is the user's to make.
fn repair_by_hand(worktree: &Worktree) -> Option<String> {
    let (repo, git_dir) = (&worktree.repo, &worktree.git_dir);
    if worktree.fault().is_none() {
        read_index(worktree).err()?;
        let (index, folder) = (quote(git_dir.join("index")), quote(&worktree.path));
        return Some(format!(
            "to set its index aside and keep the files, run: mv {index} {index}.damaged && git -C {folder} reset -q"
        ));
    }

    let (folder, name) = match &worktree.branch {
        Some(branch) => (&repo.common_dir, as_path(&branch.reference()).to_owned()),
        None => (git_dir, "HEAD".into()),
    };
    let file = folder.join(&name);
    let contents = disk::read_line(&file).ok()?;
    if Oid::parse(&contents).is_some() || contents.starts_with(b"ref:") {
        return None;
    }
    // A line of a reflog starts with the old commit and the new one.
    let reflog = disk::read_line(&folder.join("logs").join(&name)).ok()?;
    let commit = Oid::parse(reflog.lines().next_back()?.fields().nth(1)?)?;
    Some(format!(
        "to go back to the last commit in its reflog, run: echo {commit} >{}",
        quote(file)
    ))
}
