//! Telling a file that a commit moved from one that it deleted, by git's rule: half of the contents must be the same.

use std::collections::HashMap;

use bstr::{BString, ByteSlice};
use gix::objs::tree::EntryKind;

use super::trees::FileChange;
use crate::error::Result;
use crate::find::{Objects, TreeItem};

const MINIMUM_PERCENT: usize = 50;
/// Long lines and binary files are compared in pieces of this size, as in git.
const PIECE_BYTES: usize = 64;

/// Where the file that `deletion` takes away went to, given all `changes` of its commit.
pub(super) fn destination(
    objects: &Objects,
    deletion: &FileChange,
    changes: &[FileChange],
) -> Result<Option<BString>> {
    // All empty files are alike, so a merge follows none of them.
    let Some(old) = deletion.old.filter(|old| !old.oid.0.is_empty_blob()) else {
        return Ok(None);
    };
    let (same_name, other_names): (Vec<_>, Vec<_>) = changes
        .iter()
        .filter(|change| change.old.is_none())
        .filter_map(|change| Some((&change.path, change.new?)))
        .partition(|(path, _)| file_name(path) == file_name(&deletion.path));

    let mut added = same_name.iter().chain(&other_names).peekable();
    if added.peek().is_none() {
        return Ok(None);
    }
    if let Some((path, _)) = added.find(|(_, new)| new.oid == old.oid) {
        return Ok(Some((*path).clone()));
    }
    if !is_file(old) {
        return Ok(None);
    }

    let contents = objects.blob(old.oid)?;
    match most_similar(objects, &contents, &same_name)? {
        Some(path) => Ok(Some(path)),
        None => most_similar(objects, &contents, &other_names),
    }
}

fn most_similar(
    objects: &Objects,
    contents: &[u8],
    files: &[(&BString, TreeItem)],
) -> Result<Option<BString>> {
    let mut best = None;
    let mut percent_needed = MINIMUM_PERCENT;
    for (path, item) in files.iter().filter(|(_, item)| is_file(*item)) {
        let percent = percent_alike(contents, &objects.blob(item.oid)?);
        if percent >= percent_needed {
            best = Some((*path).clone());
            percent_needed = percent + 1;
        }
    }
    Ok(best)
}

/// How much of the larger file is also in the smaller; 0 if their sizes alone rule a rename out.
fn percent_alike(old: &[u8], new: &[u8]) -> usize {
    let larger = old.len().max(new.len()).max(1);
    if old.len().min(new.len()) * 100 / larger < MINIMUM_PERCENT {
        return 0;
    }

    let mut unused: HashMap<&[u8], usize> = HashMap::new();
    for piece in pieces(old) {
        *unused.entry(piece).or_default() += 1;
    }
    let mut shared = 0;
    for piece in pieces(new) {
        if let Some(count) = unused.get_mut(piece).filter(|count| **count > 0) {
            *count -= 1;
            shared += piece.len() + 1;
        }
    }
    (shared * 100 / larger).min(100)
}

/// Line endings are left out, so that a file may change them as it moves.
fn pieces(contents: &[u8]) -> impl Iterator<Item = &[u8]> {
    contents.lines().flat_map(|line| {
        let blank = line.is_empty().then_some(line);
        line.chunks(PIECE_BYTES).chain(blank)
    })
}

fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit_str("/").next().unwrap_or(path)
}

fn is_file(item: TreeItem) -> bool {
    matches!(item.kind, EntryKind::Blob | EntryKind::BlobExecutable)
}
