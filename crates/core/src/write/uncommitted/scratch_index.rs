//! Uncommitted work: finding all of it, and seeing what a checkout would overwrite.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bstr::BString;
use gix::index::entry::Flags;

use crate::error::{OrFail, Result};
use crate::history::changes_between;
use crate::status::Status;
use crate::sys::git::Git;
use crate::sys::text::{as_path, join_records, lossy, records};
use crate::sys::{disk, files};
use crate::{Oid, Worktree};

pub(crate) const IN_THE_WAY: &str =
    "untracked or ignored files would be overwritten, and have to be moved away first";

/// Keeps a command line well below the system's limit.
const PATHS_PER_CALL: usize = 500;

/// The index entries that have a flag.
#[derive(Clone)]
pub(crate) struct Flagged {
    /// The option of `git update-index` that sets the flag, without its dashes.
    pub(crate) option: &'static str,
    pub(crate) paths: Vec<BString>,
}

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
        let name = format!("wt-index-{}", disk::unique_name());
        let mut scratch = Self {
            worktree,
            file: worktree.git_dir.join(name),
            hidden: Vec::new(),
        };
        if !disk::occupied(&real) {
            return Ok(scratch);
        }

        // The copy keeps the time of writing, by which git tells which stat data it cannot trust.
        files::copy(&real, &scratch.file)?;
        for hidden in hidden_files(worktree)? {
            let clear = format!("--no-{}", hidden.option);
            mark(scratch.git(), &clear, &hidden.paths)?;
            scratch.hidden.push(hidden);
        }
        Ok(scratch)
    }

    /// Git with this index, and with every short cut in noticing changes turned off.
    pub(crate) fn git(&self) -> Git {
        let git = self
            .worktree
            .git()
            .config("core.fsmonitor", "false")
            .config("core.untrackedCache", "false")
            .config("core.splitIndex", "false")
            .config("core.ignoreStat", "false")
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

/// The files that git has been told not to look at. Those that a sparse checkout leaves out hide nothing.
fn hidden_files(worktree: &Worktree) -> Result<[Flagged; 2]> {
    let index = read_index(worktree)?;
    let paths_with = |flag: Flags| {
        let files = index.entries().iter().filter(|it| !it.mode.is_sparse());
        let flagged = files.filter(move |entry| entry.flags.contains(flag));
        flagged.map(|entry| entry.path(&index))
    };

    let assumed = paths_with(Flags::ASSUME_VALID);
    let skipped = paths_with(Flags::SKIP_WORKTREE)
        .filter(|path| disk::occupied(&worktree.path.join(as_path(path))));
    Ok([
        Flagged {
            option: "assume-unchanged",
            paths: assumed.map(BString::from).collect(),
        },
        Flagged {
            option: "skip-worktree",
            paths: skipped.map(BString::from).collect(),
        },
    ])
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
    let added = added_paths(worktree, head, commits)?;
    untracked_at(worktree, &added, &["--ignored", "--exclude-standard"])
}

fn added_paths(worktree: &Worktree, head: Oid, commits: &[Oid]) -> Result<Vec<BString>> {
    let objects = worktree.repo.objects();
    let mut paths = Vec::new();
    for commit in commits {
        let (old, new) = (objects.tree_of(head)?, objects.tree_of(*commit)?);
        let changes = changes_between(&objects, Some(old), Some(new))?;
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
    let places = paths
        .iter()
        .map(|path| obstacle_to(worktree, as_path(path)));
    let places = Vec::from_iter(places.flatten().collect::<BTreeSet<_>>());

    let mut found = Vec::new();
    for batch in places.chunks(PATHS_PER_CALL) {
        let git = worktree.git().read_only().arg("--literal-pathspecs");
        let ls_files = git.args(["ls-files", "-z", "--others"]).args(options);
        let listing = ls_files.arg("--").args(batch).run()?;
        found.extend(records(&listing).map(lossy));
    }
    Ok(found)
}

/// A file where one of the folders of `path` has to be, or else `path` itself if anything is there.
fn obstacle_to<'p>(worktree: &Worktree, path: &'p Path) -> Option<&'p Path> {
    let is_file = |folder: &&Path| disk::is_file_or_link(&worktree.path.join(folder));
    if let Some(file) = path.ancestors().skip(1).find(is_file) {
        return Some(file);
    }
    disk::occupied(&worktree.path.join(path)).then_some(path)
}
