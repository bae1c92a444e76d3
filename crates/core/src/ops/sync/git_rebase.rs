//! Running `git rebase`, with the settings pinned that would change what it does.

use std::path::PathBuf;

use bstr::ByteSlice;

use super::plan::{Plan, Restack};
use crate::error::{OrFail, Result, error};
use crate::history::changes_between;
use crate::sys::git::Git;
use crate::sys::text::{abridged, as_path, records};
use crate::write::successors::parents_of;
use crate::write::uncommitted::{IN_THE_WAY, files_in_the_way, untracked_at};
use crate::{Oid, Worktree};

/// Puts our list of commits in place of git's, unless someone has committed or switched branches since we made it.
const SEQUENCE_EDITOR: &str = r#"use_ours() {
    test "$(cat "${1%/*}/head-name" "${1%/*}/orig-head")" = "$GIT_WT_EXPECTED" && cp "$GIT_WT_TODO" "$1"
}; use_ours"#;

/// An error may only mean that it has stopped at a conflict.
pub(super) fn start(worktree: &Worktree, plan: &Plan, restack: &Restack) -> Result {
    let picks = restack.oldest_first();
    let mut in_the_way = files_in_the_way(worktree, plan.tip(), &[restack.onto])?;
    in_the_way.extend(in_the_way_of_picks(worktree, &picks)?);
    refuse_to_overwrite(in_the_way)?;

    // Git's own choice of commits would bring a parent's old ones along, and depends on half a dozen settings.
    let todo = worktree.sync_dir().join("todo");
    let lines: String = picks
        .iter()
        .map(|commit| format!("pick {commit}\n"))
        .collect();
    std::fs::write(&todo, lines).or_cannot("write", &todo)?;
    let mut expected = plan.branch.reference_arg();
    expected.push(format!("\n{}", plan.tip()));

    let git = git(worktree).env("GIT_SEQUENCE_EDITOR", SEQUENCE_EDITOR);
    let git = git
        .env("GIT_WT_TODO", &todo)
        .env("GIT_WT_EXPECTED", expected);
    let options = [
        "--quiet",
        "--interactive",
        // `pull.twohead` may name one that ignores a side.
        "--strategy=ort",
        "--empty=drop",
        // The pre-rebase hook has been asked already.
        "--no-verify",
        "--no-autostash",
        "--no-autosquash",
        "--no-fork-point",
    ];
    match git
        .arg("rebase")
        .args(options)
        .arg(restack.onto.to_string())
        .run()
    {
        Err(error) if error.message().contains("use_ours") => {
            Err(error!("another git has just moved its HEAD"))
        }
        outcome => outcome.map(drop),
    }
}

/// An error may only mean that it has stopped again.
pub(super) fn go_on(worktree: &Worktree) -> Result {
    let todo =
        std::fs::read(worktree.git_dir.join("rebase-merge/git-rebase-todo")).unwrap_or_default();
    let picks: Vec<_> = todo
        .lines()
        .filter_map(|line| Oid::parse(line.fields().nth(1)?))
        .collect();
    refuse_to_overwrite(in_the_way_of_picks(worktree, &picks)?)?;

    worktree
        .git()
        .args(["update-index", "-q", "--unmerged", "--refresh"])
        .output()?;
    let unstaged = worktree
        .git()
        .args(["diff-files", "--name-only", "--ignore-submodules", "-z"])
        .run()?;
    let mut unstaged: Vec<_> = records(&unstaged).map(|path| path.to_str_lossy()).collect();
    unstaged.dedup();
    if !unstaged.is_empty() {
        return Err(error!(
            "the changes to {} are not staged",
            unstaged.join(", ")
        ));
    }
    commit_resolution(worktree)?;
    git(worktree).args(["rebase", "--continue"]).run().map(drop)
}

/// `git rebase --continue` would make this commit too, but strip the lines of its message that start with `#`.
fn commit_resolution(worktree: &Worktree) -> Result {
    let folder = worktree.git_dir.join("rebase-merge");
    let is_plain_pick = folder.join("message").exists() && !folder.join("amend").exists();
    let compare = worktree
        .git()
        .args(["diff-index", "--cached", "--quiet", "HEAD", "--"]);
    if !is_plain_pick || compare.answer()?.is_some() {
        return Ok(());
    }
    let options = [
        "--quiet",
        "--no-verify",
        "--allow-empty-message",
        "--reuse-message=REBASE_HEAD",
    ];
    git(worktree).arg("commit").args(options).run().map(drop)
}

fn git(worktree: &Worktree) -> Git {
    let pinned = [
        // Each branch of a stack is moved in its own turn.
        ("rebase.updateRefs", "false"),
        ("rebase.rebaseMerges", "false"),
        ("rebase.missingCommitsCheck", "ignore"),
        // A line that starts with `#` may be an issue's number.
        ("commit.cleanup", "verbatim"),
        ("submodule.recurse", "false"),
        // Git has to be able to read the list of commits.
        ("core.commentChar", "#"),
        ("i18n.logOutputEncoding", "UTF-8"),
    ];
    let git = pinned
        .iter()
        .fold(worktree.git(), |git, (key, value)| git.config(key, value));
    git.env("GIT_EDITOR", "true")
        .env("GIT_REFLOG_ACTION", "rebase")
}

/// The untracked files where one of `picks` writes a file.
fn in_the_way_of_picks(worktree: &Worktree, picks: &[Oid]) -> Result<Vec<String>> {
    let objects = worktree.repo.objects();
    let mut written = Vec::new();
    for &commit in picks {
        let parent = parents_of(&worktree.repo, commit)?
            .first()
            .map(|parent| objects.tree_of(*parent));
        let changes = changes_between(
            &objects,
            parent.transpose()?,
            Some(objects.tree_of(commit)?),
        )?;
        written.extend(
            changes
                .into_iter()
                .filter(|change| change.new.is_some())
                .map(|change| change.path),
        );
    }
    untracked_at(worktree, &written, &[])
}

/// Git would overwrite the ignored ones without a word.
fn refuse_to_overwrite(in_the_way: Vec<String>) -> Result {
    if in_the_way.is_empty() {
        return Ok(());
    }
    Err(error!("{IN_THE_WAY}").with_details(abridged(in_the_way)))
}

pub(super) fn conflicted_files(worktree: &Worktree) -> Result<Vec<PathBuf>> {
    let git = worktree.git().read_only();
    let listing = git
        .args(["diff-files", "--name-only", "--diff-filter=U", "-z"])
        .run()?;
    Ok(records(&listing)
        .map(|path| as_path(path).to_owned())
        .collect())
}
