//! File operations that survive a crash, and path arithmetic.

use std::fs::{self, File};
use std::hash::{Hash, Hasher};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64_with_seed};

use crate::error::{OrFail, Result};

fn is_absence(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
    )
}

/// Turns "there is no such file" into `None`.
pub(crate) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if is_absence(&error) => Ok(None),
        other => other.map(Some),
    }
}

/// Whether anything is at `path`, a dangling link included. What cannot be checked counts as there.
pub(crate) fn occupied(path: &Path) -> bool {
    !path
        .symlink_metadata()
        .is_err_and(|error| is_absence(&error))
}

/// When a file was last written; the start of time if that cannot be told.
pub(crate) fn modified(path: &Path) -> std::time::SystemTime {
    let time = path.symlink_metadata().and_then(|file| file.modified());
    time.unwrap_or(std::time::UNIX_EPOCH)
}

pub(crate) fn is_empty_folder(path: &Path) -> bool {
    fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none())
}

/// What is in `folder`, sorted; nothing if it cannot be listed.
pub(crate) fn children(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

/// The contents of a one-line file of git's, without the line end.
pub(crate) fn read_line(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = fs::read(path)?;
    while bytes.pop_if(|last| matches!(last, b'\n' | b'\r')).is_some() {}
    Ok(bytes)
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let Some(bytes) = if_present(fs::read(path)).or_cannot("read", path)? else {
        return Ok(None);
    };
    let value = serde_json::from_slice(&bytes).or_cannot("understand", path)?;
    Ok(Some(value))
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = serde_json::to_vec_pretty(value).or_fail(|| "cannot encode JSON".into())?;
    bytes.push(b'\n');
    Ok(bytes)
}

pub(crate) fn create_folder(path: &Path) -> Result {
    fs::create_dir_all(path).or_cannot("create", path)
}

pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Replaces `path` so that, even after a power cut, it has all of the old contents or all of the new.
/// The caller is the only writer: the temporary name is fixed, so that crashes leave no pile behind.
pub(crate) fn write_durably(path: &Path, contents: &[u8]) -> Result {
    let temporary = path.with_added_extension("tmp");
    let write = || {
        let mut file = File::create(&temporary)?;
        file.write_all(contents)?;
        if let Ok(existing) = fs::metadata(path) {
            file.set_permissions(existing.permissions())?;
        }
        file.sync_all()?;
        fs::rename(&temporary, path)?;
        File::open(parent(path))?.sync_all()
    };

    let written = write();
    if written.is_err() {
        let _ = fs::remove_file(&temporary);
    }
    written.or_cannot("write", path)
}

/// Replaces a file that can be done without: there is no flush, and no complaint. A checksum guards the contents.
pub(crate) fn write_disposable(path: &Path, seed: u64, contents: &[u8]) {
    let write = || -> io::Result<()> {
        fs::create_dir_all(parent(path))?;
        let mut file = tempfile::NamedTempFile::new_in(parent(path))?;
        let checksum = xxh3_64_with_seed(contents, seed).to_le_bytes();
        file.write_all(&[contents, &checksum].concat())?;
        Ok(file.persist(path).map(drop)?)
    };
    let _ = write();
}

/// What was written with the same `seed`, if it is still whole.
pub(crate) fn read_disposable(path: &Path, seed: u64) -> Option<Vec<u8>> {
    let mut contents = fs::read(path).ok()?;
    let checksum = contents.split_off(contents.len().checked_sub(size_of::<u64>())?);
    (checksum == xxh3_64_with_seed(&contents, seed).to_le_bytes()).then_some(contents)
}

/// Sums up what something on the disk was worked out from.
pub(crate) fn fingerprint(inputs: impl Hash) -> u64 {
    let mut hasher = Xxh3Default::new();
    inputs.hash(&mut hasher);
    hasher.finish()
}

/// Flushes a file, or a folder's list of names, to the disk. A link is part of its folder.
pub(crate) fn flush(path: &Path) -> Result {
    if path.is_symlink() {
        return Ok(());
    }
    let file = File::open(path).or_cannot("flush", path)?;
    file.sync_all().or_cannot("flush", path)
}

pub(crate) fn flush_tree(root: &Path) -> Result {
    let entries = walkdir::WalkDir::new(root)
        .into_iter()
        .collect::<Result<Vec<_>, _>>()
        .or_cannot("read", root)?;
    entries.par_iter().try_for_each(|entry| flush(entry.path()))
}

/// Copies a file or a symbolic link to a new name, by reflink where the file system can.
pub(crate) fn copy(from: &Path, to: &Path) -> Result {
    let copy = || {
        fs::create_dir_all(parent(to))?;
        let metadata = from.symlink_metadata()?;
        if metadata.is_symlink() {
            return std::os::unix::fs::symlink(fs::read_link(from)?, to);
        }
        reflink_copy::reflink_or_copy(from, to)?;
        File::open(to)?.set_modified(metadata.modified()?)?;
        fs::set_permissions(to, metadata.permissions())
    };
    copy().or_fail(|| format!("cannot copy {} to {}", from.display(), to.display()))
}

/// Gives a file a second name, in place of any file that has it. Where that cannot be done, it is copied.
pub(crate) fn link_or_copy(from: &Path, to: &Path) -> Result {
    delete_file(to)?;
    create_folder(parent(to))?;
    fs::hard_link(from, to).or_else(|_| copy(from, to))
}

/// Deletes a folder with all in it, read-only folders too. Links are not followed.
pub(crate) fn delete_tree(path: &Path) -> Result {
    if if_present(fs::remove_dir_all(path)).is_err() {
        make_writable(path);
        if_present(fs::remove_dir_all(path)).or_cannot("delete", path)?;
    }
    Ok(())
}

fn make_writable(folder: &Path) {
    if !folder.symlink_metadata().is_ok_and(|found| found.is_dir()) {
        return;
    }
    // If this fails, the second attempt to delete says why.
    let _ = fs::set_permissions(folder, fs::Permissions::from_mode(0o700));
    for child in children(folder) {
        make_writable(&child);
    }
}

pub(crate) fn delete_file(path: &Path) -> Result {
    if_present(fs::remove_file(path))
        .map(drop)
        .or_cannot("delete", path)
}

/// An absolute path with links resolved as far as it exists, which is how git records worktrees.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    if let Ok(real) = path.canonicalize() {
        return real;
    }
    let mut components = path.components();
    match components.next_back() {
        Some(Component::Normal(name)) => real_path(components.as_path()).join(name),
        Some(Component::ParentDir) => parent(&real_path(components.as_path())).to_owned(),
        _ => path.to_owned(),
    }
}

/// The way from the folder `from` to `to`. Both are real paths.
pub(crate) fn relative_path(from: &Path, to: &Path) -> PathBuf {
    let pairs = from.components().zip(to.components());
    let shared = pairs.take_while(|(a, b)| a == b).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(to.components().skip(shared)).collect()
}

/// Whether a symbolic link or a file lies on the way from `root` to `root/relative`.
pub(crate) fn is_blocked(root: &Path, relative: &Path) -> bool {
    let folders = relative.ancestors().skip(1);
    let mut folders = folders.filter(|folder| !folder.as_os_str().is_empty());
    folders.any(|folder| is_file_or_link(&root.join(folder)))
}

/// Whether there is a file or a link at `root/relative`, with only real folders on the way.
pub(crate) fn is_file_in(root: &Path, relative: &Path) -> bool {
    !is_blocked(root, relative) && is_file_or_link(&root.join(relative))
}

/// Whether something other than a folder is at `path`.
pub(crate) fn is_file_or_link(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|found| !found.is_dir())
}

/// A name that no other worktree or operation has had.
pub(crate) fn unique_name() -> String {
    // The process ID and the clock guard against two processes seeding the generator alike.
    let now = std::time::SystemTime::now();
    let number = fingerprint((fastrand::u64(..), std::process::id(), now));
    format!("{number:016x}")
}
