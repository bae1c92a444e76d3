//! Dropping the files of a restore point that are byte for byte in git, and writing them again.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs::{self, Metadata};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use gix::index::entry::{Flags, Mode};
use gix::index::{Entry, State};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{OrFail, Result};
use crate::repo::Objects;
use crate::sys::text::{Bytes, as_path};
use crate::sys::{disk, files, modes, rename, stat, tree};
use crate::write::restore_point::point::index_in;
use crate::write::restore_point::{RestorePoint, SavedWorktree, objects};
use crate::{Oid, Repository};

/// This many are deleted at a time, so that the registry lock is held only briefly.
const DELETIONS_PER_LOCK: usize = 200;

/// `dropped.json`, written before the first file is deleted. Any file of the index may be gone but the exceptions,
/// which for a clean worktree makes a far shorter list.
#[derive(Serialize, Deserialize)]
struct Dropped {
    file_mode: u32,
    executable_mode: u32,
    folder_mode: u32,
    except: Vec<Bytes>,
}

impl Dropped {
    fn file(point: &RestorePoint) -> PathBuf {
        point.folder.join("dropped.json")
    }

    /// It drops what has the worktree's usual modes, whatever the umask was.
    fn new(top: &Path, copies: &[Duplicate<'_>], index: &State) -> Self {
        let mode_of = |kind: Mode| {
            let of_kind = copies.iter().filter(|copy| copy.entry.mode == kind);
            most_common(of_kind.map(|copy| stat::mode(&copy.metadata)))
        };
        let folders = folders_of(copies.iter().map(|copy| copy.path));
        let folders = folders
            .iter()
            .flat_map(|folder| top.join(folder).symlink_metadata());
        let mut dropped = Self {
            file_mode: mode_of(Mode::FILE),
            executable_mode: mode_of(Mode::FILE_EXECUTABLE),
            folder_mode: most_common(folders.map(|folder| stat::mode(&folder))),
            except: Vec::new(),
        };

        let usual = copies.iter().filter(|copy| dropped.has_usual_mode(copy));
        let usual: HashSet<&Path> = usual.map(|copy| copy.path).collect();
        let others = files_of(index).filter(|(path, _)| !usual.contains(path));
        dropped.except = others.map(|(path, _)| path.into()).collect();
        dropped
    }

    fn mode_of(&self, entry: &Entry) -> u32 {
        if entry.mode == Mode::FILE_EXECUTABLE {
            self.executable_mode
        } else {
            self.file_mode
        }
    }

    fn has_usual_mode(&self, copy: &Duplicate<'_>) -> bool {
        stat::mode(&copy.metadata) == self.mode_of(copy.entry)
    }

    fn exceptions(&self) -> HashSet<&Path> {
        self.except.iter().map(Bytes::as_path).collect()
    }
}

/// A file with the very bytes of its blob.
struct Duplicate<'i> {
    path: &'i Path,
    entry: &'i Entry,
    metadata: Metadata,
}

impl<'i> Duplicate<'i> {
    /// Comparing with the blob itself proves that git can give it back, which a hash would not.
    fn find(objects: &Objects, top: &Path, path: &'i Path, entry: &'i Entry) -> Option<Self> {
        let file = top.join(path);
        let metadata = file.symlink_metadata().ok()?;
        let is_plain = metadata.is_file() && !stat::has_hard_links(&metadata) && is_ours(&metadata);
        if !is_plain || disk::is_blocked(top, path) {
            return None;
        }
        let blob = objects.blob(Oid(entry.id)).ok()?;
        let is_same = blob.len() as u64 == metadata.len() && fs::read(&file).ok()? == blob;
        is_same.then_some(Self {
            path,
            entry,
            metadata,
        })
    }

    fn delete_if_unchanged(&self, top: &Path) {
        let file = top.join(self.path);
        let is_same = |now: Metadata| stat::version(&now) == stat::version(&self.metadata);
        if file.symlink_metadata().is_ok_and(is_same) {
            // One that cannot be deleted stays, and a restore leaves it as it is.
            let _ = fs::remove_file(file);
        }
    }
}

/// Marks a point that has no more files to drop.
pub(super) fn compacted_file(point: &RestorePoint) -> PathBuf {
    point.folder.join("compacted")
}

pub(super) fn compact(repo: &Repository, saved: &SavedWorktree) -> Result {
    let (point, Some(top)) = (&saved.point, &saved.files()) else {
        return Ok(());
    };
    if compacted_file(point).exists() || !point.is_restorable() {
        return Ok(());
    }
    // Without its ref, `git gc` may take the blobs.
    if !objects::are_kept(repo, point)? {
        return Ok(());
    }
    let (index, objects) = (index_in(repo, &point.git_dir())?, repo.objects());
    let mut copies: Vec<_> = files_of(&index)
        .filter_map(|(path, entry)| Duplicate::find(&objects, top, path, entry))
        .collect();

    let dropped = match disk::read_json(&Dropped::file(point))? {
        Some(earlier) => earlier,
        None => Dropped::new(top, &copies, &index),
    };
    let Some(lock) = saved.lock(repo)? else {
        return Ok(());
    };
    files::write_durably(&Dropped::file(point), &disk::to_json(&dropped)?)?;
    drop(lock);

    let exceptions = dropped.exceptions();
    copies.retain(|copy| dropped.has_usual_mode(copy) && !exceptions.contains(copy.path));
    for some in copies.chunks(DELETIONS_PER_LOCK) {
        let Some(_lock) = saved.lock(repo)? else {
            return Ok(());
        };
        some.iter().for_each(|copy| copy.delete_if_unchanged(top));
    }

    let paths = files_of(&index).map(|(path, _)| path);
    let folders = folders_of(paths.filter(|path| !exceptions.contains(path)));
    let innermost_first: Vec<_> = folders.into_iter().rev().collect();
    for some in innermost_first.chunks(DELETIONS_PER_LOCK) {
        let Some(_lock) = saved.lock(repo)? else {
            return Ok(());
        };
        some.iter()
            .for_each(|folder| delete_if_empty(top, folder, dropped.folder_mode));
    }

    match saved.lock(repo)? {
        Some(_lock) => fs::write(compacted_file(point), "").or_cannot("write in", &point.folder),
        None => Ok(()),
    }
}

fn delete_if_empty(top: &Path, relative: &Path, usual_mode: u32) {
    let folder = top.join(relative);
    let is_usual = |found: Metadata| stat::mode(&found) == usual_mode && is_ours(&found);
    if folder.symlink_metadata().is_ok_and(is_usual) && !disk::is_blocked(top, relative) {
        // This fails, as it should, if anything is in it.
        let _ = fs::remove_dir(folder);
    }
}

/// Makes the worktree's folder `top` whole again.
pub(crate) fn write_dropped_files(repo: &Repository, point: &RestorePoint, top: &Path) -> Result {
    let Some(dropped) = disk::read_json::<Dropped>(&Dropped::file(point))? else {
        return Ok(());
    };
    files::delete_file(&compacted_file(point))?;
    let (index, exceptions) = (index_in(repo, &point.git_dir())?, dropped.exceptions());
    let absent: Vec<_> = files_of(&index)
        .filter(|(path, _)| !exceptions.contains(path) && !disk::is_blocked(top, path))
        .filter(|(path, _)| !disk::occupied(&top.join(path)))
        .collect();

    for folder in folders_of(absent.iter().map(|(path, _)| *path)) {
        let folder = top.join(folder);
        if !disk::occupied(&folder) {
            files::create_folder(&folder)?;
            set_group_and_mode(&folder, dropped.folder_mode)?;
        }
    }

    // A file gets its name once it is whole. After a crash, a half-written one would pass for the user's edit.
    let drafts = top.with_added_extension("drafts");
    tree::delete(&drafts)?;
    files::create_folder(&drafts)?;
    let write = |objects: &mut Objects, (number, (path, entry)): (usize, &(&Path, &Entry))| {
        let (draft, file) = (drafts.join(number.to_string()), top.join(path));
        fs::write(&draft, objects.blob(Oid(entry.id))?).or_cannot("write", &file)?;
        set_group_and_mode(&draft, dropped.mode_of(entry))?;
        match rename::to_new_name(&draft, &file) {
            // A program has written it meanwhile.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            renamed => renamed.or_cannot("write", &file),
        }
    };
    let numbered = absent.par_iter().enumerate();
    let written = numbered.try_for_each_init(|| repo.objects(), write);
    tree::delete(&drafts)?;
    written
}

/// The plain files that the index has checked out.
fn files_of(index: &State) -> impl Iterator<Item = (&Path, &Entry)> {
    let is_plain_file = |entry: &&Entry| {
        (entry.mode == Mode::FILE || entry.mode == Mode::FILE_EXECUTABLE)
            && entry.stage_raw() == 0
            && !entry
                .flags
                .intersects(Flags::SKIP_WORKTREE | Flags::INTENT_TO_ADD)
    };
    let entries = index.entries().iter().filter(is_plain_file);
    entries.map(|entry| (as_path(entry.path(index)), entry))
}

/// The folders on the way to these files, each before those inside it.
fn folders_of<'p>(files: impl Iterator<Item = &'p Path>) -> BTreeSet<&'p Path> {
    let folders = files.flat_map(|file| file.ancestors().skip(1));
    folders
        .filter(|folder| !folder.as_os_str().is_empty())
        .collect()
}

fn most_common(modes: impl Iterator<Item = u32>) -> u32 {
    let mut counts = BTreeMap::<u32, usize>::new();
    for mode in modes {
        *counts.entry(mode).or_default() += 1;
    }
    let winner = counts.into_iter().max_by_key(|(_, count)| *count);
    winner.map_or(0, |(mode, _)| mode)
}

/// A file that is written again has our user and group, so only such files are dropped.
fn is_ours(file: &Metadata) -> bool {
    stat::is_ours(file) && stat::has_our_group(file)
}

fn set_group_and_mode(path: &Path, mode: u32) -> Result {
    modes::set_our_group(path);
    files::set_permissions(path, mode & 0o7777)
}
