//! Asking git, for a worktree or a file that the scan cannot judge.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::Checkout;
use crate::error::Result;
use crate::status::porcelain::Status;
use crate::sys::text::{as_path, records};

pub(super) fn git_status(checkout: &Checkout) -> Result<Status> {
    Status::ask(checkout.git(), &["--untracked-files=normal"])
        .map_err(|error| error.within("cannot read its index or files"))
}

/// All folders but the ignored ones.
pub(super) fn folders_from_git(checkout: &Checkout) -> Result<Vec<PathBuf>> {
    let git = checkout.git().read_only();
    let ignored = git
        .args([
            "ls-files",
            "-z",
            "--others",
            "--ignored",
            "--exclude-standard",
            "--directory",
        ])
        .run()?;
    let ignored: HashSet<PathBuf> = records(&ignored)
        .map(|path| checkout.path.join(as_path(path)))
        .collect();
    let is_wanted = |entry: &walkdir::DirEntry| {
        entry.file_type().is_dir() && entry.file_name() != ".git" && !ignored.contains(entry.path())
    };
    Ok(walkdir::WalkDir::new(&checkout.path)
        .into_iter()
        .filter_entry(is_wanted)
        .flatten()
        .map(walkdir::DirEntry::into_path)
        .collect())
}
