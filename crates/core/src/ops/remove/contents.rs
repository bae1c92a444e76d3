//! What is in a worktree's folder, as far as a removal needs to know. No file is read.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use gix::index::entry::{Flags, Mode};
use rayon::prelude::*;

use super::hidden::WorkTree;
use super::ignored::{DiscardRules, IgnoredFolder};
use super::nested::Nested;
use super::search::{Effort, search, submodule_git_dirs};
use crate::error::Result;
use crate::status::StatusKind;
use crate::sys::text::as_path;
use crate::write::uncommitted::ScratchIndex;
use crate::{Row, Worktree};

pub(super) struct Submodule {
    /// Relative to the worktree.
    pub(super) folder: PathBuf,
    /// Relative to the worktree's git directory.
    pub(super) git_dir: PathBuf,
}

/// Paths are relative to the worktree.
#[derive(Default)]
pub(super) struct Contents {
    /// Ignored folders that can be rebuilt.
    pub(super) discarded: Vec<PathBuf>,
    /// The other ignored folders.
    pub(super) kept: Vec<PathBuf>,
    /// Ignored folders that were too large to search for repositories while the user waits.
    pub(super) unsearched: Vec<PathBuf>,
    /// Folders that are not ignored and cannot be listed. Git takes them for empty.
    pub(super) unreadable: Vec<PathBuf>,
    pub(super) submodules: Vec<Submodule>,
    pub(super) nested_worktrees: Vec<PathBuf>,
    /// A sentence for each nested repository that has work of its own.
    pub(super) unpushed_work: Vec<String>,
    /// Those of the sentences for which the user has not given `--force` twice.
    pub(super) unannounced_work: Vec<String>,
}

impl Contents {
    /// `effort` is that of the search for repositories in ignored folders.
    pub(super) fn of(
        worktree: &Worktree,
        index: &gix::index::State,
        effort: Effort,
    ) -> Result<Self> {
        let mut contents = Self::default();
        if !worktree.is_missing() {
            contents.look_through_folder(worktree, index, effort)?;
        }
        contents.look_at_absent_submodules(worktree);
        Ok(contents)
    }

    fn look_through_folder(
        &mut self,
        worktree: &Worktree,
        index: &gix::index::State,
        effort: Effort,
    ) -> Result {
        let top = &worktree.path;
        let relative = |path: &Path| path.strip_prefix(top).unwrap_or(path).to_owned();
        let ignored = ignored_folders(worktree, index)?;

        let ignored_paths: HashSet<&Path> = ignored.iter().map(|folder| &*folder.path).collect();
        let outside = search(top, Effort::Full, |path| ignored_paths.contains(path));
        self.unreadable = outside
            .unreadable
            .iter()
            .map(|path| relative(path))
            .collect();
        let mut repositories = outside.repositories;
        repositories.retain(|path| path != top);

        for folder in &ignored {
            let inside = search(&folder.path, effort, |_| false);
            if inside.is_partial || !inside.unreadable.is_empty() {
                self.unsearched.push(relative(&folder.path));
            }
            repositories.extend(inside.repositories);
        }

        let found: Vec<_> = repositories
            .par_iter()
            .filter_map(|path| Found::at(path))
            .collect();
        for folder in &ignored {
            let has_work = |one: &Found| one.work.is_some() && one.path.starts_with(&folder.path);
            if folder.is_rebuildable && !found.iter().any(has_work) {
                self.discarded.push(relative(&folder.path));
            } else {
                self.kept.push(relative(&folder.path));
            }
        }
        for one in found {
            self.add_repository(worktree, relative(one.path), one);
        }
        Ok(())
    }

    fn add_repository(&mut self, worktree: &Worktree, folder: PathBuf, found: Found<'_>) {
        if found.nested.is_linked_worktree() {
            return self.nested_worktrees.push(folder);
        }
        let in_modules = found.nested.git_dir.strip_prefix(&worktree.git_dir).ok();
        if let Some(work) = found.work {
            let noun = in_modules.map_or("repository", |_| "submodule");
            let sentence = format!("the {noun} in {} {work}", folder.display());
            self.unpushed_work.push(sentence);
        }
        if let Some(git_dir) = in_modules.map(Path::to_owned) {
            self.submodules.push(Submodule { folder, git_dir });
        }
    }

    /// The repository of a submodule that is not checked out any more is still in the worktree's git directory.
    fn look_at_absent_submodules(&mut self, worktree: &Worktree) {
        for git_dir in submodule_git_dirs(&worktree.git_dir) {
            let is_it = |known: &Submodule| worktree.git_dir.join(&known.git_dir) == git_dir;
            if self.submodules.iter().any(is_it) {
                continue;
            }
            if let Some(work) = Nested::without_files(&git_dir).work() {
                let name = git_dir.strip_prefix(worktree.git_dir.join("modules"));
                let name = name.unwrap_or(&git_dir).display();
                self.unpushed_work
                    .push(format!("the submodule {name} {work}"));
            }
        }
    }
}

/// A nested repository, and the work that it has.
struct Found<'p> {
    path: &'p Path,
    nested: Nested,
    work: Option<String>,
}

impl<'p> Found<'p> {
    fn at(path: &'p Path) -> Option<Self> {
        let nested = Nested::at(path)?;
        let work = nested.work();
        Some(Self { path, nested, work })
    }
}

/// Those of the worktree and of its submodules, as absolute paths.
fn ignored_folders(worktree: &Worktree, index: &gix::index::State) -> Result<Vec<IgnoredFolder>> {
    let own_config = worktree.repo.own_config(worktree)?;
    let rules = DiscardRules::read(own_config.as_ref().unwrap_or(&worktree.repo.config));
    let mut folders = rules.ignored_folders(worktree.git(), &worktree.path)?;

    for entry in index
        .entries()
        .iter()
        .filter(|entry| entry.mode == Mode::COMMIT)
    {
        let top = worktree.path.join(as_path(entry.path(index)));
        if let Some(submodule) = Nested::at(&top).filter(|_| !top.is_symlink()) {
            // If it cannot be read, all of it is kept, and the check of its work says why.
            folders.extend(
                rules
                    .ignored_folders(submodule.git(), &top)
                    .unwrap_or_default(),
            );
        }
    }
    Ok(folders)
}

/// Uncommitted work, as lines of `git status --short`, however the index or a setting hides it.
pub(super) fn uncommitted_work(row: &Row, index: &gix::index::State) -> Result<Vec<String>> {
    let worktree = &row.worktree;
    let may_hide_work = |entry: &gix::index::Entry| {
        entry.mode == Mode::COMMIT
            || entry
                .flags
                .intersects(Flags::ASSUME_VALID | Flags::SKIP_WORKTREE)
    };
    let is_scanned_clean = row.changes.is_some_and(|changes| !changes.any());
    // With these the list may have asked git, which believes what a file system monitor tells it.
    let has_short_cuts = index.fs_monitor().is_some() || index.untracked().is_some();
    if is_scanned_clean && !has_short_cuts && !index.entries().iter().any(may_hide_work) {
        return Ok(Vec::new());
    }

    let options = ["--untracked-files=normal", "--ignore-submodules=none"];
    let mut entries = ScratchIndex::new(worktree)?.status(&options)?.0;
    // With no index, as after --no-checkout, git takes every file for deleted.
    if !worktree.git_dir.join("index").exists() {
        entries.retain(|entry| entry.kind == StatusKind::Untracked);
    }
    let lines = entries
        .iter()
        .map(|entry| format!("{} {}", entry.code(), entry.path));
    let unseen = files_in_absent_submodules(worktree, index)?;
    let unseen = unseen.iter().map(|path| format!("?? {path}"));
    Ok(lines.chain(unseen).collect())
}

fn files_in_absent_submodules(
    worktree: &Worktree,
    index: &gix::index::State,
) -> Result<Vec<String>> {
    let entries = index.entries().iter();
    let submodules = entries.filter(|entry| entry.mode == Mode::COMMIT);
    let paths: Vec<_> = submodules
        .map(|entry| entry.path(index).to_owned())
        .collect();
    let work_tree = WorkTree {
        top: &worktree.path,
        git_dir: &worktree.git_dir,
        git: &|| worktree.git(),
    };
    work_tree.files_in_absent(&paths)
}
