//! Saving under a ref the version of a file that was written to while it was out of its place.

use std::path::Path;

use crate::error::{OrFail, Result, error};
use crate::sys::text::{Bytes, abridged, join_records};
use crate::sys::{disk, files};
use crate::write::keep::{keep_for_user, write_commit};
use crate::{Worktree, quote};

pub(crate) struct Stranded<'a> {
    /// Where it belongs, relative to the worktree.
    pub(crate) path: &'a Bytes,
    /// Where it is.
    pub(crate) file: &'a Path,
}

/// The bytes are taken as they are, with no filter, and the user is told.
pub(crate) fn save_stranded(worktree: &Worktree, stranded: &[Stranded<'_>]) -> Result {
    let Some(first) = stranded.first() else {
        return Ok(());
    };
    let repo = &worktree.repo;
    let index = worktree
        .git_dir
        .join(format!("wt-index-{}", disk::unique_name()));
    let git = || {
        let git = repo
            .git()
            .without_hooks(&repo.config)
            .config("core.fsync", "loose-object");
        git.config("core.splitIndex", "false")
            .env("GIT_INDEX_FILE", &index)
    };

    let mut entries = Vec::new();
    for Stranded { path, file } in stranded {
        let (mode, contents) = match std::fs::read_link(file) {
            Ok(target) => ("120000", target.into_os_string().into_encoded_bytes()),
            Err(_) => ("100644", std::fs::read(file).or_cannot("read", file)?),
        };
        let blob = git()
            .args(["hash-object", "-w", "--stdin"])
            .input(contents)
            .oid()?;
        entries.push([format!("{mode} {blob}\t").as_bytes(), &path.0].concat());
    }
    git()
        .args(["update-index", "-z", "--index-info"])
        .input(join_records(entries))
        .run()?;
    let tree = git().arg("write-tree").oid()?;
    files::delete_file(&index)?;
    let commit = write_commit(
        repo,
        tree,
        &[],
        "Files that were written to during an update",
    )?;
    let name = keep_for_user(repo, "files", commit)?;

    let paths = stranded.iter().map(|stranded| stranded.path.0.to_string());
    let warning = error!(
        "files in {worktree} were written to as they were replaced; the other version is saved as {name}"
    );
    let show = format!("git show {}", quote(format!("{name}:{}", first.path.0)));
    repo.context.warn(
        warning
            .with_details(abridged(paths.collect()))
            .hint("to see one", show),
    );
    Ok(())
}
