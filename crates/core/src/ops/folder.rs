//! Choosing a new worktree's folder.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::error::{OrFail, Result, error};
use crate::ids::ignore_own_folder;
use crate::sys::text::{as_path, path_bytes};
use crate::sys::{disk, files};
use crate::{Checkout, Repository, Worktree, quote};

/// Well under the usual limit of 255, to leave room for suffixes.
const MAX_NAME_BYTES: usize = 160;

/// Fills in a folder format. `label` stands for `{branch}`.
pub(super) fn default_path(
    repo: &Repository,
    format: &str,
    label: &[u8],
    number: Option<u64>,
) -> PathBuf {
    let mut name = Vec::new();
    // The format has been checked, so every second piece is a known placeholder.
    for (position, piece) in format.split(['{', '}']).enumerate() {
        match piece {
            _ if position % 2 == 0 => name.extend(piece.as_bytes()),
            "repo" => name.extend(repo.name().as_encoded_bytes()),
            "number" => name.extend(number.unwrap_or_default().to_string().as_bytes()),
            _ => name.extend(label.replace("/", "-")),
        }
    }
    let path = name
        .split_str("/")
        .fold(repo.worktree_home().to_owned(), |path, part| {
            let end = part
                .char_indices()
                .map(|(_, end, _)| end)
                .take_while(|end| *end <= MAX_NAME_BYTES)
                .last();
            path.join(as_path(&part[..end.unwrap_or(0)]))
        });
    disk::real_path(&path)
}

/// `wanted`, or the first free name that a suffix makes of it.
pub(super) fn first_free(wanted: &Path, checkouts: &[Checkout]) -> PathBuf {
    let suffixed = (2..10_000).map(|suffix| {
        as_path(&[path_bytes(wanted), format!("-{suffix}").as_bytes()].concat()).to_owned()
    });
    let is_free = |path: &PathBuf| {
        path.symlink_metadata().is_err() && !checkouts.iter().any(|checkout| checkout.path == *path)
    };
    std::iter::once(wanted.to_owned())
        .chain(suffixed)
        .find(is_free)
        .unwrap_or_else(|| wanted.to_owned())
}

/// Fails unless a worktree can be made at `path` with nothing overwritten.
pub(super) fn ensure_vacant(path: &Path, checkouts: &[Checkout]) -> Result {
    match checkouts.iter().find(|checkout| checkout.path == path) {
        Some(checkout) if checkout.is_missing() => Err(error!(
            "{} is still registered to a missing worktree",
            path.display()
        )
        .hint("to clear that", format!("git wt-remove {}", quote(path)))),
        Some(_) => Err(error!("{} is already a worktree", path.display())),
        None => match disk::if_present(path.symlink_metadata()) {
            Ok(Some(_)) if !disk::is_empty_folder(path) => Err(error!(
                "{} already exists, and is not an empty folder",
                path.display()
            )),
            Ok(_) => Ok(()),
            Err(cause) => Err(error!("cannot create {}: {cause}", path.display())),
        },
    }
}

/// Whether `wt.dir` has put the worktree at `path` inside the main one, where `git add -A` would commit it.
pub(super) fn shows_in_main_worktree(repo: &Repository, path: &Path) -> bool {
    let home = repo.worktree_home();
    let is_inside = !repo.is_bare
        && home.starts_with(&repo.main_path)
        && !home.starts_with(&repo.common_dir)
        && path.starts_with(home)
        && path != repo.main_path;
    let is_ignored = || {
        let git = repo
            .git()
            .read_only()
            .args(["check-ignore", "--quiet", "--"]);
        git.arg(path).answer() != Ok(None)
    };
    is_inside && !is_ignored()
}

/// Has the main worktree ignore the worktree at `path`, if it shows there.
pub(super) fn keep_out_of_main_worktree(repo: &Repository, path: &Path) -> Result {
    let home = repo.worktree_home();
    ignore_own_folder(repo, home);
    if !shows_in_main_worktree(repo, path) {
        return Ok(());
    }

    let relative_home = home.strip_prefix(&repo.main_path).unwrap_or(home);
    let relative = path.strip_prefix(&repo.main_path).unwrap_or(path);
    // The folder has files of the user's too, so only ours are named.
    let our_files = [exclude_pattern(&relative_home.join(".wt-")), b"*".to_vec()].concat();
    let worktree = [exclude_pattern(relative), b"/".to_vec()].concat();
    add_excludes(
        &repo.common_dir.join("info/exclude"),
        &[our_files, worktree],
    )
}

/// Has any worktree around `worktree` ignore the hidden folders that a removal leaves beside it.
pub(super) fn ignore_our_files_beside(worktree: &Worktree, checkouts: &[Checkout]) -> Result {
    let ours = disk::parent(&worktree.path).join(".wt-");
    let with_files = checkouts.iter().filter(|checkout| !checkout.is_bare);
    let patterns: Vec<_> = with_files
        .filter_map(|checkout| ours.strip_prefix(&checkout.path).ok())
        .map(|relative| [exclude_pattern(relative), b"*".to_vec()].concat())
        .collect();
    if patterns.is_empty() {
        return Ok(());
    }
    add_excludes(&worktree.repo.common_dir.join("info/exclude"), &patterns)
}

/// The line of a `.gitignore` that matches just this path.
fn exclude_pattern(relative: &Path) -> Vec<u8> {
    let mut pattern = vec![b'/'];
    for byte in path_bytes(relative) {
        match byte {
            b'\n' => pattern.push(b'?'),
            b'*' | b'?' | b'[' | b'\\' => pattern.extend([b'\\', *byte]),
            _ => pattern.push(*byte),
        }
    }
    pattern
}

fn add_excludes(file: &Path, patterns: &[Vec<u8>]) -> Result {
    let old = disk::if_present(std::fs::read(file)).or_cannot("read", file)?;
    let old = old.unwrap_or_default();

    let mut new = Vec::new();
    if old.last().is_some_and(|last| *last != b'\n') {
        new.push(b'\n');
    }
    for pattern in patterns {
        if !old.lines().any(|line| line == pattern) {
            new.extend(pattern);
            new.push(b'\n');
        }
    }

    files::create_folder(disk::parent(file))?;
    let opened = File::options().append(true).create(true).open(file);
    opened
        .and_then(|mut it| it.write_all(&new))
        .or_cannot("write", file)
}
