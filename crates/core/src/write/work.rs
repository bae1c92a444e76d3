//! Uncommitted work: finding all of it, and seeing what a checkout would overwrite.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bstr::BString;
use gix::index::entry::Flags;

use crate::error::{OrFail, Result};
use crate::inspect::{Status, changes_between};
use crate::sys::disk;
use crate::sys::git::Git;
use crate::sys::text::{as_path, join_records, lossy, records};
use crate::{Oid, Worktree};

pub(crate) const IN_THE_WAY: &str =
    "untracked or ignored files would be overwritten, and have to be moved away first";

/// Keeps a command line well below the system's limit.
const PATHS_PER_CALL: usize = 500;

/// The option of `git update-index` that sets a flag, and the files that have it.
pub(crate) type Flagged = (&'static str, Vec<BString>);

/// A copy of a worktree's index that hides nothing, and that can be changed without harm.
pub(crate) struct ScratchIndex<'w> {
    worktree: &'w Worktree,
    file: PathBuf,
    /// Files that the real index tells git not to look at.
    pub(crate) hidden: Vec<Flagged>,
}

impl<'w> ScratchIndex<'w> {
    pub(crate) fn new(worktree: &'w Worktree) -> Result<Self> {
        let real = worktree.git_dir.join("index");
        let mut scratch = Self {
            worktree,
            file: worktree
                .git_dir
                .join(format!("wt-index-{}", disk::unique_name())),
            hidden: Vec::new(),
        };
        if !disk::occupied(&real) {
            return Ok(scratch);
        }
        // The copy keeps the time of writing, by which git tells which stat data it cannot trust.
        disk::copy(&real, &scratch.file)?;
        let index = read_index(worktree)?;
        for (flag, option) in [
            (Flags::ASSUME_VALID, "assume-unchanged"),
            (Flags::SKIP_WORKTREE, "skip-worktree"),
        ] {
            let flagged = index
                .entries()
                .iter()
                .filter(|entry| entry.flags.contains(flag) && !entry.mode.is_sparse());
            let is_there = |path: &&bstr::BStr| {
                flag == Flags::ASSUME_VALID || disk::occupied(&worktree.path.join(as_path(path)))
            };
            let paths: Vec<_> = flagged
                .map(|entry| entry.path(&index))
                .filter(is_there)
                .map(BString::from)
                .collect();
            mark(scratch.git(), &format!("--no-{option}"), &paths)?;
            scratch.hidden.push((option, paths));
        }
        Ok(scratch)
    }

    /// Git with this index, and with every short cut in noticing changes turned off.
    pub(crate) fn git(&self) -> Git {
        let off = [
            "core.fsmonitor",
            "core.untrackedCache",
            "core.splitIndex",
            "core.ignoreStat",
        ];
        let git = off
            .into_iter()
            .fold(self.worktree.git(), |git, key| git.config(key, "false"));
        let git = git
            .config("core.trustctime", "true")
            .config("core.checkStat", "default")
            .config("core.fsync", "loose-object");
        git.without_hooks(&self.worktree.repo.config)
            .env("GIT_INDEX_FILE", &self.file)
    }

    pub(crate) fn status(&self, options: &[&str]) -> Result<Status> {
        Status::ask(self.git(), options)
    }
}

impl Drop for ScratchIndex<'_> {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.file);
    }
}

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Recorded {
    /// `git stash apply --index` takes it.
    pub(crate) commit: Oid,
    pub(crate) staged_tree: Oid,
    pub(crate) files_tree: Oid,
}

/// Sets or clears a flag of these index entries.
pub(crate) fn mark(git: Git, option: &str, paths: &[BString]) -> Result {
    if paths.is_empty() {
        return Ok(());
    }
    git.args(["update-index", option, "-z", "--stdin"])
        .input(join_records(paths))
        .run()
        .map(drop)
}

pub(crate) fn read_index(checkout: &Worktree) -> Result<gix::index::File> {
    let file = checkout.git_dir.join("index");
    gix::index::File::at_or_default(&file, checkout.repo.hash_kind(), false, Default::default())
        .or_cannot("read", &file)
}

/// Files that git does not track here and that going from `head` to `commits` would overwrite.
pub(crate) fn files_in_the_way(
    worktree: &Worktree,
    head: Oid,
    commits: &[Oid],
) -> Result<Vec<String>> {
    untracked_at(worktree, &added_paths(worktree, head, commits)?, &[])
}

/// The ignored ones among [`files_in_the_way`], which git itself does not spare.
pub(crate) fn ignored_files_in_the_way(
    worktree: &Worktree,
    head: Oid,
    commits: &[Oid],
) -> Result<Vec<String>> {
    untracked_at(
        worktree,
        &added_paths(worktree, head, commits)?,
        &["--ignored", "--exclude-standard"],
    )
}

fn added_paths(worktree: &Worktree, head: Oid, commits: &[Oid]) -> Result<Vec<BString>> {
    let objects = worktree.repo.objects();
    let mut paths = Vec::new();
    for commit in commits {
        let changes = changes_between(
            &objects,
            Some(objects.tree_of(head)?),
            Some(objects.tree_of(*commit)?),
        )?;
        let added = changes.into_iter().filter(|change| change.old.is_none());
        paths.extend(added.map(|change| change.path));
    }
    Ok(paths)
}

/// The untracked files at or below `paths`, or where one of their folders has to be. `options` are for `git ls-files`.
pub(crate) fn untracked_at(
    worktree: &Worktree,
    paths: &[BString],
    options: &[&str],
) -> Result<Vec<String>> {
    let is_file = |folder: &&Path| {
        worktree
            .path
            .join(folder)
            .symlink_metadata()
            .is_ok_and(|found| !found.is_dir())
    };
    let mut places = BTreeSet::new();
    for path in paths.iter().map(|path| as_path(path)) {
        let occupied = Some(path).filter(|path| disk::occupied(&worktree.path.join(path)));
        places.extend(path.ancestors().skip(1).find(is_file).or(occupied));
    }

    let mut found = Vec::new();
    for some in places
        .into_iter()
        .collect::<Vec<_>>()
        .chunks(PATHS_PER_CALL)
    {
        let git =
            worktree
                .git()
                .read_only()
                .args(["--literal-pathspecs", "ls-files", "-z", "--others"]);
        found.extend(records(&git.args(options).arg("--").args(some).run()?).map(lossy));
    }
    Ok(found)
}
