//! Untracked and ignored files that a checkout would overwrite.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use bstr::BString;
use walkdir::WalkDir;

use crate::error::{Result, error};
use crate::history::changes_between_commits;
use crate::sys::disk;
use crate::sys::stat::FileId;
use crate::sys::text::{Bytes, abridged, as_path, lossy, path_bytes, records};
use crate::{Oid, Worktree};

/// Fails if one of the `written` files would take the place of anything but the `replaced` ones. It looks at the disk,
/// since git spares no ignored file, and lists nothing inside a submodule or a nested repository.
pub(crate) fn ensure_room<'a>(
    root: &Path,
    written: impl IntoIterator<Item = &'a BString>,
    replaced: impl IntoIterator<Item = &'a BString>,
) -> Result {
    // By inode, since a file system may know a file under several spellings.
    let id_of = |path: &BString| FileId::of(&root.join(as_path(path)));
    let replaced: HashSet<_> = replaced.into_iter().filter_map(id_of).collect();

    let occupants = written
        .into_iter()
        .flat_map(|path| occupants(root, as_path(path)));
    let in_the_way =
        occupants.filter(|file| !FileId::of(file).is_some_and(|it| replaced.contains(&it)));
    let name = |file: PathBuf| {
        file.strip_prefix(root)
            .unwrap_or(&file)
            .display()
            .to_string()
    };
    let names: BTreeSet<_> = in_the_way.map(name).collect();
    if names.is_empty() {
        return Ok(());
    }
    let error =
        error!("untracked or ignored files would be overwritten, and have to be moved away first");
    Err(error.with_details(abridged(Vec::from_iter(names))))
}

/// The files that are at `path`, below it, or where one of its folders has to be.
fn occupants(root: &Path, path: &Path) -> Vec<PathBuf> {
    let mut place = root.to_owned();
    for name in path {
        place.push(name);
        match place.symlink_metadata() {
            Ok(found) if found.is_dir() => {}
            Ok(_) => return vec![place],
            Err(_) => return Vec::new(),
        }
    }
    let below = WalkDir::new(place).into_iter().flatten();
    below
        .filter(|entry| !entry.file_type().is_dir())
        .map(walkdir::DirEntry::into_path)
        .collect()
}

/// Keeps a command line well below the system's limit.
const PATHS_PER_CALL: usize = 500;

/// The ignored files that going from the commit `from` to `to` would overwrite. An update refuses these too, but
/// `git wt-pr` has to tell them from the work that `--force` saves.
pub(crate) fn ignored_files_in_the_way(
    worktree: &Worktree,
    from: Oid,
    to: Oid,
) -> Result<Vec<String>> {
    let mut added = changes_between_commits(&worktree.repo.objects(), from, to)?;
    added.retain(|change| change.old.is_none());
    let places = added
        .iter()
        .map(|it| obstacle_to(worktree, as_path(&it.path)));
    let places = Vec::from_iter(places.flatten().collect::<BTreeSet<_>>());

    let mut found = Vec::new();
    for batch in places.chunks(PATHS_PER_CALL) {
        let git = worktree.git().read_only().arg("--literal-pathspecs");
        let ls_files = git.args([
            "ls-files",
            "-z",
            "--others",
            "--ignored",
            "--exclude-standard",
        ]);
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

/// The untracked files, ignored ones aside, where `commit` has a file or a folder, or below where it has a file.
/// A nested repository among them ends in a slash.
pub(crate) fn untracked_in_the_way(worktree: &Worktree, commit: Oid) -> Result<Vec<Bytes>> {
    let objects = worktree.repo.objects();
    let tree = objects.tree_of(commit)?;
    let git = worktree.git().read_only();
    let untracked = git
        .args(["ls-files", "-z", "--others", "--exclude-standard"])
        .run()?;

    let mut found = Vec::new();
    for path in records(&untracked) {
        let places = as_path(path.strip_suffix(b"/").unwrap_or(path)).ancestors();
        let places = places.filter(|place| !place.as_os_str().is_empty());
        for (height, place) in places.enumerate() {
            let item = objects.lookup(tree, path_bytes(place))?;
            if item.is_some_and(|item| height == 0 || !item.is_tree()) {
                found.push(Bytes(path.into()));
                break;
            }
        }
    }
    Ok(found)
}
