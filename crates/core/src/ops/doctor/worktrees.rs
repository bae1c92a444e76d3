//! Findings about worktrees that git has lost track of.

use std::path::PathBuf;
use std::sync::Arc;

use super::case::{BROKEN_LINK, Case};
use crate::ops::remove::clear_registration;
use crate::repo::{Condition, linked_git_dir};
use crate::write::Transaction;
use crate::write::worktree::relink::mend;
use crate::write::worktree::repair::{broken_submodule_links, find_moved, reattach};
use crate::{Checkout, Repository, Worktree, quote, worktrees};

pub(super) fn examine(listed: &[Worktree], checkouts: &[Checkout]) -> Vec<Case> {
    // A lock says "this is on a drive that is not always here".
    let is_broken = |worktree: &&Worktree| {
        worktree.locked.is_none()
            && matches!(worktree.condition, Condition::Missing | Condition::Unlinked)
    };
    let mut broken: Vec<_> = listed.iter().filter(is_broken).collect();
    // A worktree cannot be unregistered while another is inside it.
    broken.sort_by_key(|outer| listed.iter().filter(|it| it.is_inside(outer)).count());
    let mut cases: Vec<_> = broken
        .into_iter()
        .map(|worktree| diagnose(worktree, checkouts).with_id(worktree.id))
        .collect();

    let sound = listed
        .iter()
        .filter(|it| it.fault().is_none() && !it.is_bare);
    cases.extend(sound.filter_map(has_broken_submodules));
    cases
}

fn diagnose(worktree: &Worktree, checkouts: &[Checkout]) -> Case {
    let dot_git = worktree.path.join(".git");
    let is_taken_over = dot_git.is_dir()
        || linked_git_dir(&dot_git).is_ok_and(|other| other.join("HEAD").exists())
        || worktree.path.is_file();
    if !worktree.is_missing() && !is_taken_over {
        return has_broken_link(worktree);
    }

    let mut places = find_moved(&worktree.repo, worktree, checkouts);
    // Of several copies, the user chooses one by running the command in it.
    let is_here = |place: &PathBuf| worktree.repo.context.cwd().starts_with(place);
    if places.iter().any(is_here) {
        places.retain(is_here);
    }
    match &places[..] {
        [] if is_taken_over => is_missing(worktree, "is now something else"),
        [] => is_missing(worktree, "is gone"),
        [moved] => was_moved(worktree, moved.clone()),
        several => was_copied(worktree, several),
    }
}

fn has_broken_link(worktree: &Worktree) -> Case {
    let message = format!("the .git file of {worktree} does not lead to its git directory");
    reattach_at(worktree, worktree.path.clone(), message, "write it anew")
}

fn was_moved(worktree: &Worktree, moved: PathBuf) -> Case {
    let message = format!("{worktree} was moved by hand to {}", moved.display());
    reattach_at(worktree, moved, message, "register it there, with its ID")
}

fn has_broken_submodules(worktree: &Worktree) -> Option<Case> {
    if broken_submodule_links(&worktree.path, &worktree.git_dir).is_empty() {
        return None;
    }
    let message = format!("a submodule of {worktree} is not linked with its git directory");
    let (path, git_dir) = (worktree.path.clone(), worktree.git_dir.clone());
    let remedy = move |repo: &Arc<Repository>| mend(repo, &broken_submodule_links(&path, &git_dir));
    let fix = "link them again";
    let case = Case::new(BROKEN_LINK, &worktree.path, message, fix, remedy);
    Some(case.with_id(worktree.id))
}

fn reattach_at(worktree: &Worktree, folder: PathBuf, message: String, fix: &str) -> Case {
    let checkout = worktree.checkout.clone();
    Case::new(BROKEN_LINK, folder.clone(), message, fix, move |repo| {
        reattach(repo, &checkout, &folder)?;
        worktrees(repo).map(drop)
    })
}

fn is_missing(worktree: &Worktree, state: &str) -> Case {
    let git_dir = worktree.git_dir.clone();
    let message = format!(
        "the folder of {worktree}, {}, {state}",
        worktree.path.display()
    );
    let fix = "unregister it, keeping its branch and a restore point; if it was only moved, run git wt-doctor --fix in \
 its new folder";

    let clear = move |transaction: &Transaction, repo: &Arc<Repository>| {
        let listed = worktrees(repo)?;
        // An earlier fix may have brought the folder back.
        let same = listed
            .iter()
            .find(|it| it.git_dir == git_dir && it.fault().is_some());
        same.map_or(Ok(()), |same| clear_registration(transaction, same))
    };
    let same = worktree.clone();
    let dry_run = move |repo: &Arc<Repository>| {
        clear_registration(&Transaction::begin_or_dry_run(repo, "doctor", true)?, &same)
    };
    Case::with_transaction("missing-worktree", &worktree.path, message, fix, clear)
        .with_dry_run(dry_run)
}

fn was_copied(worktree: &Worktree, places: &[PathBuf]) -> Case {
    let names: Vec<_> = places.iter().map(quote).collect();
    let message = format!(
        "{worktree} was moved or copied by hand to {}",
        names.join(" and ")
    );
    let advice = format!(
        "only you can say which is the real one; if it is the first, run: git -C {} wt-doctor --fix",
        names[0]
    );
    Case::for_the_user(BROKEN_LINK, &worktree.path, message, advice)
}
