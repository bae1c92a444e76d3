//! Finding the repositories and worktrees inside a folder, ignored ones too.

use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::sys::disk;

/// Reading all of a large `node_modules` would take longer than the rest of a move. So only this many folders of its
/// packages are read. Each package itself is still looked at, since that is where a worktree would be put.
const PACKAGE_FOLDERS: usize = 200;

/// The folders at or below `top` that have a `.git` or are a git directory, the outer ones first. Links are not followed.
pub(super) fn repositories_in(top: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut package_folders = 0;
    let mut level = vec![top.to_owned()];
    while !level.is_empty() {
        let (to_read, unread): (Vec<_>, Vec<_>) = level.into_iter().partition(|folder| {
            let is_in_package = is_in_package(folder.strip_prefix(top).unwrap_or(folder));
            package_folders += usize::from(is_in_package);
            !is_in_package || package_folders <= PACKAGE_FOLDERS
        });
        let has_dot_git = |folder: &PathBuf| folder.join(".git").exists();
        found.extend(unread.into_iter().filter(has_dot_git));

        let listings: Vec<_> = to_read.par_iter().map(|folder| list(folder)).collect();
        level = Vec::new();
        for (folder, (is_repository, subfolders)) in to_read.into_iter().zip(listings) {
            found.extend(is_repository.then_some(folder));
            level.extend(subfolders);
        }
    }
    found
}

/// Whether `folder` is a repository, and its subfolders other than git's own.
fn list(folder: &Path) -> (bool, Vec<PathBuf>) {
    let (mut has_dot_git, mut subfolders) = (false, Vec::new());
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        if name == "HEAD" && folder.join("objects").is_dir() && folder.join("refs").is_dir() {
            return (true, Vec::new());
        } else if name == ".git" {
            has_dot_git = true;
        } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            subfolders.push(entry.path());
        }
    }
    (has_dot_git, subfolders)
}

fn is_in_package(folder: &Path) -> bool {
    let mut names = folder.iter().skip_while(|name| *name != "node_modules");
    names.next();
    // A scope such as `@types` is a folder of packages.
    names.any(|name| !name.as_encoded_bytes().starts_with(b"@"))
}

/// The git directories of the linked worktrees and the submodules that `git_dir` holds.
pub(super) fn git_dirs_within(git_dir: &Path) -> Vec<PathBuf> {
    let mut found = disk::children(&git_dir.join("worktrees"));
    found.extend(repositories_in(&git_dir.join("modules")));
    found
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
