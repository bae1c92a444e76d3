//! A fresh look at everything in a worktree's folder, sorting it by how it could be brought back.
//!
//! Tracked files are hashed rather than judged by their stat data, so no flag or setting can hide an edit from the save.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs::{self, File, Metadata};
use std::hash::Hash;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use gix::index::entry::{Flags, Mode};
use rayon::prelude::*;
use walkdir::WalkDir;

use super::nested::{self, Nested};
use crate::error::{OrFail, Result};
use crate::inspect::{Status, StatusKind, hash_stream};
use crate::sys::disk::fingerprint;
use crate::sys::text::{as_path, join_records, path_bytes, records};
use crate::write::work::{ScratchIndex, read_index};
use crate::{Oid, Worktree};

/// A file that only a copy can bring back.
pub(super) struct Kept {
    pub(super) path: PathBuf,
    /// What it counts towards the size limit: nothing for a clean file that merely checks out differently.
    pub(super) weight: u64,
}

/// All paths are relative to the worktree.
#[derive(Default)]
pub(super) struct Survey {
    /// Uncommitted work, as lines of `git status --short`.
    pub(super) uncommitted: Vec<String>,
    /// Files that are byte for byte the index's blob.
    pub(super) verbatim: Vec<PathBuf>,
    /// Files that git can check out again through their filter.
    pub(super) filtered: Vec<PathBuf>,
    pub(super) kept: Vec<Kept>,
    /// With their permissions.
    pub(super) folders: Vec<(PathBuf, u32)>,
    /// Wholly ignored folders, which are not saved.
    pub(super) discarded: BTreeSet<PathBuf>,
    /// Each submodule's folder, and its git directory within the worktree's own.
    pub(super) submodules: Vec<(PathBuf, PathBuf)>,
    /// What stands in the way of a complete save.
    pub(super) unsaveable: Vec<String>,
    pub(super) nested_worktrees: Vec<PathBuf>,
    files_seen: u64,
    git_state_seen: u64,
}

impl Survey {
    pub(super) fn of(worktree: &Worktree) -> Result<Self> {
        let _working = worktree
            .repo
            .context
            .working(format!("looking through {worktree}"));
        let mut survey = Self {
            git_state_seen: git_state(worktree),
            ..Self::default()
        };
        let status = ScratchIndex::new(worktree)?.status(&[
            "--untracked-files=normal",
            "--ignored=matching",
            "--ignore-submodules=none",
        ])?;
        survey.discard_ignored_folders(Path::new(""), &status);
        let changed = status
            .0
            .iter()
            .filter(|entry| entry.kind != StatusKind::Ignored);
        // With no index, as after --no-checkout, git takes every file for deleted.
        let is_checked_out = worktree.git_dir.join("index").exists();
        let work = changed
            .clone()
            .filter(|entry| is_checked_out || entry.kind == StatusKind::Untracked);
        survey.uncommitted = work
            .map(|entry| format!("{} {}", entry.code(), entry.path))
            .collect();

        let index = read_index(worktree)?;
        let tracked: HashMap<&Path, _> = index
            .entries()
            .iter()
            .filter(|entry| entry.stage_raw() == 0)
            .map(|entry| (as_path(entry.path(&index)), entry))
            .collect();
        let is_submodule = |folder: &Path| {
            folder.ancestors().any(|folder| {
                tracked
                    .get(folder)
                    .is_some_and(|entry| entry.mode == Mode::COMMIT)
            })
        };
        let files = survey.walk(worktree, &is_submodule)?;
        survey
            .unsaveable
            .extend(nested::unpushed_in_submodules(&worktree.git_dir));

        let is_verbatim = |objects: &mut crate::find::Objects,
                           (path, metadata): &(PathBuf, Metadata)| {
            tracked.get(path.as_path()).is_some_and(|entry| {
                is_same_as_blob(worktree, path, metadata, entry) && objects.has(Oid(entry.id))
            })
        };
        let verdicts: Vec<bool> = files
            .par_iter()
            .map_init(|| worktree.repo.objects(), is_verbatim)
            .collect();
        let edited: HashSet<&Path> = changed
            .filter(|entry| entry.is_unstaged())
            .map(|entry| as_path(&entry.path))
            .collect();
        let mut converted = Vec::new();
        for ((path, metadata), is_verbatim) in files.into_iter().zip(verdicts) {
            if is_verbatim {
                survey.verbatim.push(path);
            } else if tracked.contains_key(path.as_path()) && !edited.contains(path.as_path()) {
                converted.push(path);
            } else {
                survey.kept.push(Kept {
                    weight: if is_submodule(&path) {
                        0
                    } else {
                        metadata.len()
                    },
                    path,
                });
            }
        }
        survey.sort_converted(worktree, converted)?;
        Ok(survey)
    }

    /// For a worktree whose folder is gone: the index is all there is.
    pub(super) fn of_registration(worktree: &Worktree) -> Self {
        let mut survey = Self {
            git_state_seen: git_state(worktree),
            ..Self::default()
        };
        if let Ok(index) = read_index(worktree) {
            let present = index.entries().iter().filter(|entry| {
                entry.stage_raw() == 0 && !entry.flags.contains(Flags::SKIP_WORKTREE)
            });
            survey.filtered = present
                .map(|entry| as_path(entry.path(&index)).to_owned())
                .collect();
        }
        survey
            .unsaveable
            .extend(nested::unpushed_in_submodules(&worktree.git_dir));
        survey
    }

    /// Whether nothing that was surveyed has changed. The files, if there are any, are now in `folder`.
    pub(super) fn still_holds(&self, worktree: &Worktree, folder: Option<&Path>) -> bool {
        let files_now = |folder: &Path| {
            let is_kept = |entry: &walkdir::DirEntry| {
                entry
                    .path()
                    .strip_prefix(folder)
                    .is_ok_and(|path| path != ".git" && !self.discarded.contains(path))
            };
            let files = WalkDir::new(folder)
                .into_iter()
                .filter_entry(is_kept)
                .flatten()
                .filter(|entry| is_saveable(entry.file_type()));
            files
                .filter_map(|entry| {
                    Some(stat_print(
                        entry.path().strip_prefix(folder).ok()?,
                        &entry.metadata().ok()?,
                    ))
                })
                .fold(0, u64::wrapping_add)
        };
        git_state(worktree) == self.git_state_seen
            && folder.is_none_or(|folder| files_now(folder) == self.files_seen)
    }

    fn discard_ignored_folders(&mut self, repository: &Path, status: &Status) {
        let ignored = status
            .0
            .iter()
            .filter(|entry| entry.kind == StatusKind::Ignored);
        self.discarded.extend(
            ignored
                .filter_map(|entry| entry.path.strip_suffix(b"/"))
                .map(|folder| repository.join(as_path(folder))),
        );
    }

    /// The files outside ignored folders. Those folders are searched too, but only for repositories.
    fn walk(
        &mut self,
        worktree: &Worktree,
        is_submodule: &dyn Fn(&Path) -> bool,
    ) -> Result<Vec<(PathBuf, Metadata)>> {
        let root = &worktree.path;
        let device = root.metadata().or_cannot("read", root)?.dev();
        let mut files = Vec::new();
        let mut entries = WalkDir::new(root).min_depth(1).into_iter();
        while let Some(entry) = entries.next() {
            let entry = match entry {
                Ok(entry) => entry,
                Err(error) => {
                    self.unsaveable
                        .push(format!("part of it cannot be read: {error}"));
                    continue;
                }
            };
            let path = entry.path().strip_prefix(root).unwrap_or(entry.path());
            let is_discarded = path
                .ancestors()
                .any(|folder| self.discarded.contains(folder));
            if entry.file_type().is_dir() {
                let metadata = entry.metadata().or_cannot("read", entry.path())?;
                if metadata.dev() != device {
                    self.unsaveable.push(format!(
                        "{} is another file system, whose files would be deleted",
                        path.display()
                    ));
                    entries.skip_current_dir();
                } else if let Some(nested) = Nested::at(entry.path()) {
                    self.note_repository(worktree, path, &nested, is_discarded, is_submodule(path));
                }
                if !is_discarded {
                    self.folders.push((path.to_owned(), metadata.mode()));
                }
            } else if !is_discarded && path != ".git" && is_saveable(entry.file_type()) {
                let metadata = entry.metadata().or_cannot("read", entry.path())?;
                self.files_seen = self.files_seen.wrapping_add(stat_print(path, &metadata));
                files.push((path.to_owned(), metadata));
            }
        }
        Ok(files)
    }

    fn note_repository(
        &mut self,
        worktree: &Worktree,
        path: &Path,
        nested: &Nested,
        is_discarded: bool,
        is_submodule: bool,
    ) {
        if nested.is_linked_worktree() {
            return self.nested_worktrees.push(path.to_owned());
        }
        if let Ok(git_dir) = nested.git_dir.strip_prefix(&worktree.git_dir) {
            self.submodules.push((path.to_owned(), git_dir.to_owned()));
        }
        let noun = if is_submodule {
            "submodule"
        } else {
            "repository"
        };
        match nested.look(is_submodule) {
            Ok((status, work)) => {
                self.unsaveable.extend(
                    work.map(|work| format!("the {noun} in {} has {work}", path.display())),
                );
                if !is_discarded {
                    self.discard_ignored_folders(path, &status);
                }
            }
            Err(error) => self.unsaveable.push(format!(
                "the {noun} in {} cannot be checked: {error}",
                path.display()
            )),
        }
    }

    /// Clean files that differ from their blobs. Git LFS can give its files back; another filter may lose something.
    fn sort_converted(&mut self, worktree: &Worktree, converted: Vec<PathBuf>) -> Result {
        if converted.is_empty() {
            return Ok(());
        }
        let git = worktree
            .git()
            .read_only()
            .args(["check-attr", "-z", "--stdin", "filter"]);
        let output = git
            .input(join_records(converted.iter().map(|path| path_bytes(path))))
            .run()?;
        let fields: Vec<_> = records(&output).collect();
        let in_lfs: HashSet<&Path> = fields
            .as_chunks()
            .0
            .iter()
            .filter(|[_, _, value]| value.as_bstr() == "lfs")
            .map(|[path, ..]| as_path(path))
            .collect();
        for path in converted {
            if in_lfs.contains(path.as_path()) {
                self.filtered.push(path)
            } else {
                self.kept.push(Kept { path, weight: 0 })
            }
        }
        Ok(())
    }
}

/// Sockets and pipes hold no data.
fn is_saveable(kind: fs::FileType) -> bool {
    kind.is_file() || kind.is_symlink()
}

fn is_same_as_blob(
    worktree: &Worktree,
    path: &Path,
    metadata: &Metadata,
    entry: &gix::index::Entry,
) -> bool {
    let path = worktree.path.join(path);
    let hash = match (entry.mode, metadata.mode() & 0o177_777) {
        (Mode::FILE, 0o100_644 | 0o100_664) | (Mode::FILE_EXECUTABLE, 0o100_755 | 0o100_775) => {
            File::open(path)
                .ok()
                .and_then(|file| hash_stream(&worktree.repo, file, metadata.len()).ok())
        }
        _ => None,
    };
    hash == Some(entry.id)
}

fn stat_print(name: impl Hash, file: &Metadata) -> u64 {
    fingerprint((
        name,
        file.ino(),
        file.len(),
        file.mtime(),
        file.mtime_nsec(),
        file.ctime(),
        file.ctime_nsec(),
    ))
}

/// Changes with anything staged, committed or locked. An editor's `git status` rewrites the index, so it is its
/// entries that count and not its stat data.
fn git_state(worktree: &Worktree) -> u64 {
    let files = ["HEAD", "logs/HEAD", "locked", "reftable/tables.list"]
        .map(|name| fs::read(worktree.git_dir.join(name)).ok());
    let entries = |index: gix::index::File| {
        fingerprint((
            index
                .entries()
                .iter()
                .map(|entry| entry.id)
                .collect::<Vec<_>>(),
            index.path_backing(),
        ))
    };
    fingerprint((files, read_index(worktree).ok().map(entries)))
}
