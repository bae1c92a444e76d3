//! Uncommitted work that `git status` does not show.

use std::path::Path;

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::status::Status;
use crate::sys::git::Git;
use crate::sys::text::{as_path, lossy, records};
use crate::sys::{disk, files};
use crate::write::uncommitted::mark;

/// A repository's files, and a way to start git on them.
pub(crate) struct WorkTree<'a> {
    pub(crate) top: &'a Path,
    pub(crate) git_dir: &'a Path,
    pub(crate) git: &'a dyn Fn() -> Git,
}

/// The entries of an index that keep `git status` from looking.
#[derive(Default)]
struct Unwatched {
    assume_unchanged: Vec<BString>,
    skip_worktree: Vec<BString>,
    submodules: Vec<BString>,
}

impl WorkTree<'_> {
    /// Whether anything is uncommitted, hidden or not. The files of submodules that are checked out do not count.
    pub(crate) fn has_changes(&self) -> Result<bool> {
        let unwatched = self.unwatched()?;
        if !self.files_in_absent(&unwatched.submodules)?.is_empty() {
            return Ok(true);
        }
        if unwatched.assume_unchanged.is_empty() && unwatched.skip_worktree.is_empty() {
            return shows_changes((self.git)());
        }

        let name = format!("wt-index-{}", disk::unique_name());
        let copy = self.git_dir.join(name);
        let answer = self.has_changes_without_flags(&unwatched, &copy);
        files::delete_file(&copy).and(answer)
    }

    fn has_changes_without_flags(&self, unwatched: &Unwatched, index_copy: &Path) -> Result<bool> {
        files::copy(&self.git_dir.join("index"), index_copy)?;
        let git = || {
            let git = (self.git)().without_hook_files_and(&[]);
            let git = git.config("core.splitIndex", "false");
            let git = git.config("core.ignoreStat", "false");
            git.env("GIT_INDEX_FILE", index_copy)
        };
        mark(git(), "--no-assume-unchanged", &unwatched.assume_unchanged)?;
        mark(git(), "--no-skip-worktree", &unwatched.skip_worktree)?;
        shows_changes(git())
    }

    fn unwatched(&self) -> Result<Unwatched> {
        let listing = (self.git)()
            .args(["ls-files", "-z", "-v", "--stage"])
            .run()?;
        let mut unwatched = Unwatched::default();
        for record in records(&listing) {
            let Some(([tag, b' ', details @ ..], path)) = record.split_once_str("\t") else {
                continue;
            };
            if tag.is_ascii_lowercase() {
                unwatched.assume_unchanged.push(path.into());
            }
            // A sparse checkout leaves files out with this flag, which is no change.
            if tag.eq_ignore_ascii_case(&b'S') && disk::occupied(&self.top.join(as_path(path))) {
                unwatched.skip_worktree.push(path.into());
            }
            if details.starts_with(b"160000") {
                unwatched.submodules.push(path.into());
            }
        }
        Ok(unwatched)
    }

    /// The files that are not ignored in the folders of those `submodules` that are not checked out.
    pub(crate) fn files_in_absent(&self, submodules: &[BString]) -> Result<Vec<String>> {
        let has_stray_files = |path: &&Path| {
            let folder = self.top.join(path);
            !disk::occupied(&folder.join(".git")) && !disk::children(&folder).is_empty()
        };
        let folders = submodules.iter().map(|path| as_path(path));
        let folders: Vec<_> = folders.filter(has_stray_files).collect();
        if folders.is_empty() {
            return Ok(Vec::new());
        }

        // Git looks into these folders only if no index says that they are submodules.
        let no_index = self.git_dir.join("wt-no-index");
        let git = (self.git)().read_only().config("core.fsmonitor", "false");
        let git = git.env("GIT_INDEX_FILE", no_index);
        let git = git.args(["--literal-pathspecs", "ls-files", "-z", "--others"]);
        let listing = git.args(["--exclude-standard", "--"]).args(folders).run()?;
        Ok(records(&listing).map(lossy).collect())
    }
}

fn shows_changes(git: Git) -> Result<bool> {
    let git = git.config("core.untrackedCache", "false");
    let git = git.config("core.trustctime", "true");
    let git = git.config("core.checkStat", "default");
    let options = ["--untracked-files=normal", "--ignore-submodules=dirty"];
    Ok(!Status::ask(git, &options)?.0.is_empty())
}
