//! Finding the repositories and worktrees inside a folder, ignored ones too.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use crate::write::restore_point::nested::{Effort, search};

/// Reading all of a large `node_modules` would take longer than the rest of a move. So only this many folders of its
/// packages are read. Each package itself is still looked at, since that is where a worktree would be put.
const PACKAGE_FOLDERS: usize = 200;

/// The folders at or below `top` that have a `.git` or are a git directory, the outer ones first. Links are not followed.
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
