//! Telling the files that an unfinished checkout has written from those that somebody else has put beside them.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use rayon::prelude::*;
use walkdir::WalkDir;

use crate::error::Result;
use crate::repo::Objects;
use crate::sys::text::{c_quote, path_bytes};
use crate::{Checkout, Oid, Repository};

/// How a file compares with the one that the commit has under its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Written {
    Whole,
    /// It has only the start. Git may have been stopped there, or the user may have deleted the rest.
    CutShort,
    /// It is not this blob. It was edited, or a filter has changed it.
    Unlike(Oid),
    Untracked,
}

/// Every file and link in the worktree but its `.git`, relative to it.
pub(super) fn written_files(
    repo: &Repository,
    checkout: &Checkout,
) -> Result<Vec<(PathBuf, Written)>> {
    let tree = checkout.head.map(|head| repo.objects().tree_of(head));
    let tree = tree.transpose()?;
    let entries = WalkDir::new(&checkout.path).into_iter().flatten();
    let files: Vec<_> = entries
        .filter(|entry| !entry.file_type().is_dir())
        .filter_map(|entry| Some(entry.path().strip_prefix(&checkout.path).ok()?.to_owned()))
        .filter(|file| file != Path::new(".git"))
        .collect();

    let judge = |objects: &mut Objects, file: PathBuf| {
        let item = tree.and_then(|tree| objects.lookup(tree, path_bytes(&file)).ok()?);
        let written = match item {
            Some(item) => compare(objects, item.oid, &checkout.path.join(&file)),
            None => Written::Untracked,
        };
        (file, written)
    };
    let judged = files.into_par_iter().map_init(|| repo.objects(), judge);
    Ok(judged.collect())
}

fn compare(objects: &Objects, blob: Oid, file: &Path) -> Written {
    let is_link = file.is_symlink();
    let contents = if is_link {
        fs::read_link(file).map(|target| path_bytes(&target).to_owned())
    } else if file.is_file() {
        fs::read(file)
    } else {
        return Written::Untracked;
    };
    match (contents, objects.blob(blob)) {
        (Ok(contents), Ok(whole)) if contents == whole => Written::Whole,
        (Ok(contents), Ok(whole)) if !is_link && whole.starts_with(&contents) => Written::CutShort,
        _ => Written::Unlike(blob),
    }
}

/// Marks as whole the files that differ from their blobs only by a filter or by their line endings.
pub(super) fn allow_for_filters(checkout: &Checkout, files: &mut [(PathBuf, Written)]) {
    let is_unlike = |(_, written): &&mut (_, _)| matches!(written, Written::Unlike(_));
    let unlike: Vec<_> = files.iter_mut().filter(is_unlike).collect();
    if unlike.is_empty() {
        return;
    }
    let names = unlike.iter().map(|(file, _)| c_quote(path_bytes(file)));
    let git = checkout.git().args(["hash-object", "--stdin-paths"]);
    // A filter may fail. The files from there on then count as edited.
    let output = git.input(bstr::join("\n", names)).output();
    let hashes = output.map(|output| output.stdout).unwrap_or_default();
    for ((_, written), hash) in unlike.into_iter().zip(hashes.lines()) {
        if Oid::parse(hash).map(Written::Unlike) == Some(*written) {
            *written = Written::Whole;
        }
    }
}
