//! Worktrees in which git runs no hook, because `core.hooksPath` or a link leads nowhere.
//!
//! A fix is for that one worktree. Changing the shared setting would have the others run hooks that are not their own.

use std::path::{Path, PathBuf};

use super::Case;
use crate::error::Result;
use crate::repo::HooksFolder;
use crate::sys::text::path_bytes;
use crate::sys::{disk, tree};
use crate::write::worktree::setup::include::{copy_where_ignored, ignored_among};
use crate::write::{Transaction, local_config};
use crate::{Checkout, Repository, Worktree, quote};

const CODE: &str = "hooks-path";
const KEY: &str = "core.hooksPath";

pub(super) fn examine(repo: &Repository, worktrees: &[Worktree]) -> Result<Vec<Case>> {
    // No hook is to run in a stranger's code.
    let is_examined = |it: &&Worktree| {
        it.fault().is_none() && it.locked.is_none() && !it.is_bare && !it.is_untrusted()
    };

    let mut cases = broken_links(repo);
    for worktree in worktrees.iter().filter(is_examined) {
        // Settings that cannot be read are another finding.
        if let Ok(Some(missing)) = repo.missing_hooks_folder(worktree) {
            let case = diagnose(repo, worktree, &missing)?;
            cases.extend(case.map(|case| case.with_id(worktree.id)));
        }
    }
    Ok(cases)
}

/// Git skips such a hook in silence.
fn broken_links(repo: &Repository) -> Vec<Case> {
    let folder = repo.hooks_folder(&repo.config, &repo.main_path);
    let hooks = folder.map_or(Vec::new(), |it| disk::children(&it));
    let case = |hook: &PathBuf| {
        let message = format!("the hook {} is a link that leads nowhere", hook.display());
        let advice = "install it again from the main worktree, or delete it";
        Case::for_the_user(CODE, hook, message, advice)
    };
    hooks.iter().filter(|it| !it.exists()).map(case).collect()
}

fn diagnose(repo: &Repository, worktree: &Worktree, missing: &HooksFolder) -> Result<Option<Case>> {
    let (setting, path) = (&missing.setting, &worktree.path);
    let message = format!(
        "no hook runs in {worktree}, which has no {} for {KEY}",
        setting.display()
    );
    if let Some(source) = repo.worktree_with_hooks_in(setting)? {
        return Ok(Some(share_hooks(repo, worktree, source, setting, message)));
    }

    if missing.is_own {
        let checkout = worktree.checkout.clone();
        let fix = "unset this worktree's own value";
        let remedy = move |it: &Transaction, _: &_| it.unset_for_worktree(&checkout, KEY);
        let case = Case::with_transaction(CODE, path, message, fix, remedy);
        return Ok(Some(case));
    }

    let look = format!("git -C {} config --show-origin {KEY}", quote(path));
    let advice = format!("install the hooks there, or correct the setting that this shows: {look}");
    let case = Case::for_the_user(CODE, path, message, advice);
    if setting.is_absolute() {
        return Ok(Some(case));
    }
    // A global setting such as `.githooks` is meant for the repositories that have the folder.
    let is_local = !local_config::read(repo)?.values(KEY.as_bytes()).is_empty();
    Ok(is_local.then(|| case.only_a_note()))
}

fn share_hooks(
    repo: &Repository,
    worktree: &Worktree,
    source: Checkout,
    relative: &Path,
    message: String,
) -> Case {
    let (path, checkout) = (&worktree.path, worktree.checkout.clone());
    let folder = disk::real_path(&source.path.join(relative));

    // A value such as `.git/hooks` means the same folder for every worktree.
    if folder.starts_with(&repo.common_dir) {
        let fix = format!("set {KEY} to {} for this repository", folder.display());
        return Case::with_transaction(CODE, path, message, fix, move |transaction, _| {
            transaction.set_config(KEY, path_bytes(&folder))
        });
    }

    // Husky and its like generate ignored scripts, which run the tracked hooks of whichever worktree they are in.
    let generated = generated_files(&source, relative);
    let fix = match generated {
        Some(_) => format!("copy the ignored scripts in {} there", folder.display()),
        None => format!("set {KEY} to {} for this worktree", folder.display()),
    };
    let remedy = move |transaction: &Transaction, _: &_| {
        if let Some(files) = generated {
            let outcome = copy_where_ignored(&source, &checkout, files)?;
            if outcome.copied > 0 && outcome.not_ignored.is_empty() {
                return Ok(());
            }
        }
        transaction.set_for_worktree(&checkout, KEY, path_bytes(&folder))
    };
    Case::with_transaction(CODE, path, message, fix, remedy)
}

/// The files in the folder `relative`, if `source` ignores them all.
fn generated_files(source: &Checkout, relative: &Path) -> Option<Vec<PathBuf>> {
    let names = tree::files_in(&source.path.join(relative)).ok()?;
    let files: Vec<_> = names.iter().map(|name| relative.join(name)).collect();
    let ignored = ignored_among(source, &files).ok()?;
    (!files.is_empty() && ignored.len() == files.len()).then_some(files)
}
