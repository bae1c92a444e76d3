//! Findings for whatever else the list shows as an error, so that the doctor never calls that healthy.

use super::Case;
use crate::repo::Condition;
use crate::{Depth, Repository, Worktree, inspect, quote};

/// `known` are the findings so far. A worktree that has one gets no second.
pub(super) fn examine(repo: &Repository, worktrees: &[Worktree], known: &[Case]) -> Vec<Case> {
    let rows = match inspect(worktrees, Depth::Fresh) {
        Ok(rows) => rows,
        Err(error) => {
            let message = format!("the worktrees cannot be listed: {error}");
            let advice = error.hints().last().map_or("run: git fsck", String::as_str);
            return vec![Case::for_the_user(
                "unreadable",
                &repo.common_dir,
                message,
                advice,
            )];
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
        cases.push(Case::for_the_user(
            "unreadable",
            &repo.common_dir,
            message,
            "run: git fsck",
        ));
    }
    cases
}

fn diagnose(worktree: &Worktree, cause: &str) -> Case {
    let (path, quoted) = (&worktree.path, quote(&worktree.path));
    let unlock = format!("git worktree unlock {quoted} && git wt-doctor --fix");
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
            Case::for_the_user("broken-link", path, message, format!("run: {unlock}"))
        }
        _ => {
            let message = format!("{worktree} cannot be read: {cause}");
            let advice = if worktree.is_main && worktree.repo.is_main_worktree_lost() {
                "run git wt-list once in the main worktree".to_owned()
            } else {
                format!("to see what git says, run: git -C {quoted} status")
            };
            Case::for_the_user("unreadable", path, message, advice)
        }
    }
}
