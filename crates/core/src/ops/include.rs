//! `.worktreeinclude`: the ignored files that every new worktree gets a copy of.

use std::fs;
use std::io::Write;

use bstr::ByteSlice;

use crate::error::{OrFail, Result, error};
use crate::sys::disk;
use crate::sys::text::{self, as_path, count, join_records, records};
use crate::{Repository, Worktree};

pub(super) const FILE_NAME: &str = ".worktreeinclude";

pub(super) fn copy_included_files(worktree: &Worktree) -> Result {
    let repo = &worktree.repo;
    let mut copied = 0;
    for path in included_files(repo)? {
        let (relative, destination) = (as_path(&path), worktree.path.join(as_path(&path)));
        // What the branch has checked out wins, and a link in it must not lead the copy elsewhere.
        if !disk::occupied(&destination) && !disk::is_blocked(&worktree.path, relative) {
            disk::copy(&repo.main_path.join(relative), &destination)?;
            copied += 1;
        }
    }
    if copied > 0 {
        repo.context.note(format!(
            "copied {} that {FILE_NAME} names",
            count(copied, "ignored file")
        ));
    }
    Ok(())
}

fn included_files(repo: &Repository) -> Result<Vec<Vec<u8>>> {
    let file = repo.main_path.join(FILE_NAME);
    let Some(saved) = disk::if_present(fs::read(&file))
        .or_cannot("read", &file)?
        .filter(|_| !repo.is_bare)
    else {
        return Ok(Vec::new());
    };
    let _working = repo
        .context
        .working(format!("finding the files that {FILE_NAME} names"));
    let patterns = text::decode(&saved).replace("\r", "\n");
    if let Some(line) = patterns
        .lines()
        .find(|line| !line.starts_with(b"#") && !line.is_utf8())
    {
        repo.context.warn(error!(
            "{} is not saved as UTF-8, so '{}' may not match the file that you mean",
            file.display(),
            line.as_bstr()
        ));
    }
    let mut clean = tempfile::NamedTempFile::new_in(repo.state_dir())
        .or_cannot("write to", &repo.state_dir())?;
    clean
        .write_all(&patterns)
        .or_cannot("write to", &repo.state_dir())?;
    let git =
        repo.git()
            .read_only()
            .args(["ls-files", "-z", "--others", "--ignored", "--exclude-from"]);
    let matching = git.arg(clean.path()).run()?;
    // A trailing slash marks a nested repository. The prefix keeps a leading colon from being read as magic.
    let files = records(&matching)
        .filter(|path| !path.ends_with(b"/"))
        .map(|path| [b"./", path].concat());
    let git = repo
        .git()
        .read_only()
        .args(["check-ignore", "-z", "--stdin", "--no-index"]);
    let ignored = git.input(join_records(files)).answer()?.unwrap_or_default();
    Ok(records(&ignored)
        .map(|path| path.strip_prefix(b"./").unwrap_or(path).to_vec())
        .collect())
}
