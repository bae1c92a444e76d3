//! Whether a folder is free for a worktree, and finding one that is.

use std::path::{Path, PathBuf};

use crate::error::{Result, error};
use crate::sys::disk;
use crate::sys::text::{as_path, path_bytes};
use crate::{Checkout, quote};

/// `wanted`, or the first free name that a suffix makes of it.
pub(crate) fn first_free(wanted: &Path, checkouts: &[Checkout]) -> PathBuf {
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
pub(crate) fn ensure_vacant(path: &Path, checkouts: &[Checkout]) -> Result {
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
            Ok(_) => ensure_no_file_above(path),
            Err(cause) => Err(error!("cannot create {}: {cause}", path.display())),
        },
    }
}

fn ensure_no_file_above(path: &Path) -> Result {
    match path.ancestors().skip(1).find(|it| disk::occupied(it)) {
        Some(file) if !file.is_dir() => Err(error!(
            "cannot create {}: {} is not a folder",
            path.display(),
            file.display()
        )),
        _ => Ok(()),
    }
}
