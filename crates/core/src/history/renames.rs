//! Telling a file that a commit moved from one that it deleted, by git's rule: half of the contents must be the same.

use bstr::{BString, ByteSlice};

use super::similarity::Signature;
use super::trees::FileChange;
use crate::error::Result;
use crate::repo::{Objects, TreeItem};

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
    if !old.is_file() {
        return Ok(None);
    }

    let old = Signature::of(&objects.blob(old.oid)?);
    match most_similar(objects, &old, &same_name)? {
        Some(path) => Ok(Some(path)),
        None => most_similar(objects, &old, &other_names),
    }
}

fn most_similar(
    objects: &Objects,
    old: &Signature,
    files: &[(&BString, TreeItem)],
) -> Result<Option<BString>> {
    let mut best = None;
    let mut best_similarity = 0.0;
    for (path, item) in files.iter().filter(|(_, item)| item.is_file()) {
        let similarity = old.similarity(&Signature::of(&objects.blob(item.oid)?));
        if similarity >= Signature::RENAME_SIMILARITY && similarity > best_similarity {
            best = Some((*path).clone());
            best_similarity = similarity;
        }
    }
    Ok(best)
}

fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit_str("/").next().unwrap_or(path)
}
