//! Finding the repositories and worktrees inside a folder, ignored ones too.

use std::cell::Cell;
use std::collections::VecDeque;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

/// A quick search reads this many names, and then looks for `.git` in as many more folders.
const QUICK_LIMIT: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Takes a few milliseconds, however large the folder is.
    Quick,
    Full,
}

#[derive(Default)]
pub(crate) struct SearchResult {
    /// The folders that have a `.git`, or look like a bare repository.
    pub(crate) repositories: Vec<PathBuf>,
    pub(crate) unreadable: Vec<PathBuf>,
    /// Whether a quick search has left a part out.
    pub(crate) is_partial: bool,
    /// How many names it has read that are not those of folders.
    pub(crate) files: usize,
}

/// Searches `root` level by level, and leaves out the folders for which `skips` is true.
pub(crate) fn search(root: &Path, effort: Effort, skips: impl Fn(&Path) -> bool) -> SearchResult {
    let mut found = SearchResult::default();
    let mut names_left = match effort {
        Effort::Quick => QUICK_LIMIT,
        Effort::Full => usize::MAX,
    };

    let mut queue = VecDeque::from([root.to_owned()]);
    while names_left > 0
        && let Some(folder) = queue.pop_front()
    {
        let listing = match SearchedFolder::read(&folder, names_left) {
            Ok(listing) => listing,
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            Err(_) => {
                found.unreadable.push(folder);
                continue;
            }
        };
        names_left -= listing.length;
        found.files += listing.length - listing.subfolders.len();

        let is_cut_short = names_left == 0;
        let is_bare = (listing.has_head || is_cut_short) && is_git_dir(&folder);
        if is_bare || listing.has_dot_git || (is_cut_short && has_dot_git(&folder)) {
            found.repositories.push(folder);
        }
        if !is_bare {
            queue.extend(listing.subfolders.into_iter().filter(|path| !skips(path)));
        }
    }

    found.is_partial = names_left == 0;
    let unread = queue.into_iter().take(QUICK_LIMIT);
    found
        .repositories
        .extend(unread.filter(|path| has_dot_git(path)));
    found
}

#[derive(Default)]
struct SearchedFolder {
    length: usize,
    /// Without `.git`, and without links to folders.
    subfolders: Vec<PathBuf>,
    has_dot_git: bool,
    has_head: bool,
}

impl SearchedFolder {
    fn read(folder: &Path, limit: usize) -> std::io::Result<Self> {
        let mut listing = Self::default();
        for entry in fs::read_dir(folder)?.take(limit) {
            let entry = entry?;
            let name = entry.file_name();
            listing.length += 1;
            listing.has_head |= name == "HEAD";
            if name == ".git" {
                listing.has_dot_git = true;
            } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                listing.subfolders.push(entry.path());
            }
        }
        Ok(listing)
    }
}

fn has_dot_git(folder: &Path) -> bool {
    folder.join(".git").symlink_metadata().is_ok()
}

pub(crate) fn is_git_dir(folder: &Path) -> bool {
    folder.join("HEAD").is_file() && folder.join("objects").is_dir() && folder.join("refs").is_dir()
}

/// The repositories in `modules/` of a git directory, with those of their own submodules.
pub(crate) fn submodule_git_dirs(git_dir: &Path) -> Vec<PathBuf> {
    let outer = search(&git_dir.join("modules"), Effort::Full, |_| false).repositories;
    let inner = outer.iter().flat_map(|one| submodule_git_dirs(one));
    let inner = inner.collect();
    [outer, inner].concat()
}

/// Reading all of a large `node_modules` would take longer than the rest of a move. So only this many folders of its
/// packages are read. Each package itself is still looked at, since that is where a worktree would be put.
const PACKAGE_FOLDERS: usize = 200;

/// The [`search`] of a move, which deletes nothing and so may leave a part out. The outer repositories come first.
pub(super) fn repositories_in(top: &Path) -> Vec<PathBuf> {
    let package_folders = Cell::new(0);
    let skips = |folder: &Path| {
        is_in_package(folder.strip_prefix(top).unwrap_or(folder))
            && package_folders.replace(package_folders.get() + 1) >= PACKAGE_FOLDERS
            && !folder.join(".git").exists()
    };
    search(top, Effort::Full, skips).repositories
}

fn is_in_package(folder: &Path) -> bool {
    let mut names = folder.iter().skip_while(|name| *name != "node_modules");
    names.next();
    // A scope such as `@types` is a folder of packages.
    names.any(|name| !name.as_encoded_bytes().starts_with(b"@"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_package_starts_below_node_modules_and_its_scopes() {
        let cases = [
            ("src/app", false),
            ("web/node_modules", false),
            ("node_modules/@types", false),
            ("node_modules/@types/node", true),
            ("web/node_modules/react/cjs", true),
        ];
        for (folder, expected) in cases {
            assert_eq!(is_in_package(Path::new(folder)), expected, "{folder}");
        }
    }
}
