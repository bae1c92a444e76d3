//! `git wt-pr --force`: saving the local work under a ref, and moving to the pull request's head over it.

use crate::error::{Result, error};
use crate::sys::git::Git;
use crate::sys::text::{Bytes, as_path, path_bytes, records};
use crate::write::work::{ScratchIndex, files_in_the_way, mark, read_index};
use crate::{Oid, Worktree, quote};

pub(super) struct LocalWork<'w> {
    pub(super) index: ScratchIndex<'w>,
    pub(super) tip: Oid,
    pub(super) has_commits: bool,
}

/// No hook of git's runs in an update: one that builds or installs would run code that nobody has read yet.
pub(super) fn git_without_hooks(worktree: &Worktree) -> Git {
    worktree
        .git()
        .env("GIT_REFLOG_ACTION", "wt-pr")
        .config("core.hooksPath", "/dev/null")
}

/// Refuses if going from the files of the commit `from` to those of `head` would overwrite ignored ones.
pub(super) fn spare_ignored_files(
    worktree: &Worktree,
    from: Oid,
    number: u64,
    head: Oid,
) -> Result {
    let ignored = files_in_the_way(worktree, from, &[head], true)?;
    if ignored.is_empty() {
        return Ok(());
    }
    Err(
        error!("cannot update {worktree}: pull request {number} would overwrite ignored files")
            .with_details(ignored)
            .hint(
                "once you have moved them away",
                format!("git wt-pr {number}"),
            ),
    )
}

pub(super) fn save_and_reset(
    worktree: &Worktree,
    work: LocalWork<'_>,
    number: u64,
    head: Oid,
) -> Result {
    let LocalWork {
        index,
        tip,
        has_commits,
    } = work;
    let (repo, hidden) = (&worktree.repo, index.hidden.clone());
    let overwritten = untracked_in_the_way(worktree, head)?;
    if let Some(nested) = overwritten.iter().find(|path| path.0.ends_with(b"/")) {
        return Err(error!(
            "cannot update {worktree}: pull request {number} would overwrite the repository {}",
            nested.0
        )
        .hint(
            "once you have moved it away",
            format!("git wt-pr {number} --force"),
        ));
    }
    // Other untracked files stay where they are, and would make `git stash apply` refuse if it held them too.
    let recorded = index.record(tip, &overwritten)?;
    // The reset also brings back the files that were deleted here, and an ignored one may have taken such a place.
    spare_ignored_files(worktree, recorded.commit, number, head)?;
    let tip_tree = repo.objects().tree_of(tip)?;
    let has_changes = recorded.staged_tree != tip_tree || recorded.files_tree != tip_tree;
    if has_changes || has_commits {
        let name = crate::write::keep::keep_for_user(
            repo,
            &format!("pr-{number}"),
            if has_changes { recorded.commit } else { tip },
        )?;
        let (mut saved, git) = (
            error!("the local work is saved as {name}"),
            format!("git -C {}", quote(&worktree.path)),
        );
        if has_commits {
            saved = saved.hint(
                "to see its commits",
                format!("{git} log {head:.12}..{tip:.12}"),
            );
        }
        if has_changes {
            saved = saved.hint(
                "to apply its uncommitted changes again",
                format!("{git} stash apply {name}"),
            );
        }
        repo.context.warn(saved);
    }

    // Git will not reset an edited file that it has been told not to look at.
    let git = || git_without_hooks(worktree);
    hidden
        .iter()
        .try_for_each(|(option, paths)| mark(git(), &format!("--no-{option}"), paths))?;
    let reset = git()
        .args([
            "reset",
            "--quiet",
            "--hard",
            "--no-recurse-submodules",
            &head.to_string(),
        ])
        .run();
    let index = read_index(worktree)?;
    for (option, mut paths) in hidden {
        paths.retain(|path| index.entry_by_path(path.as_ref()).is_some());
        mark(git(), &format!("--{option}"), &paths)?;
    }
    reset.map(drop)
}

/// The untracked files where `head` has a file or a folder, or below where it has a file.
fn untracked_in_the_way(worktree: &Worktree, head: Oid) -> Result<Vec<Bytes>> {
    let objects = worktree.repo.objects();
    let tree = objects.tree_of(head)?;
    let untracked = worktree
        .git()
        .read_only()
        .args(["ls-files", "-z", "--others", "--exclude-standard"])
        .run()?;
    let mut found = Vec::new();
    for path in records(&untracked) {
        let places = as_path(path.strip_suffix(b"/").unwrap_or(path)).ancestors();
        for (height, place) in places
            .enumerate()
            .filter(|(_, place)| !place.as_os_str().is_empty())
        {
            if objects
                .lookup(tree, path_bytes(place))?
                .is_some_and(|item| height == 0 || !item.is_tree())
            {
                found.push(Bytes(path.into()));
                break;
            }
        }
    }
    Ok(found)
}
