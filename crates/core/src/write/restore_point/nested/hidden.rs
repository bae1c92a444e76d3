//! Uncommitted work that `git status` does not show.

use std::fs::Metadata;
use std::path::Path;

use bstr::{BStr, ByteSlice};

use crate::error::Result;
use crate::status::Status;
use crate::sys::git::Git;
use crate::sys::text::{as_path, c_quote, lossy, os_str, path_bytes, records};
use crate::sys::{disk, stat};

/// A repository's files, and a way to start git on them. A `ScratchIndex` would write in a repository that is not ours.
pub(crate) struct WorkTree<'a> {
    pub(crate) top: &'a Path,
    pub(crate) git_dir: &'a Path,
    pub(crate) git: &'a dyn Fn() -> Git,
}

/// A line of `git ls-files -v --stage`.
struct StagedFile<'a> {
    /// In lower case for `--assume-unchanged`, and `S` or `s` for `--skip-worktree`.
    tag: u8,
    mode: &'a [u8],
    blob: &'a [u8],
    path: &'a BStr,
}

impl<'a> StagedFile<'a> {
    fn parse(record: &'a [u8]) -> Option<Self> {
        let (details, path) = record.split_once_str("\t")?;
        let mut fields = details.fields();
        Some(Self {
            tag: *fields.next()?.first()?,
            mode: fields.next()?,
            blob: fields.next()?,
            path: path.as_bstr(),
        })
    }
}

impl WorkTree<'_> {
    /// Whether anything is uncommitted, hidden or not. The files of submodules that are checked out do not count.
    pub(super) fn has_changes(&self) -> Result<bool> {
        let git = (self.git)().config("core.untrackedCache", "false");
        let git = git.config("core.trustctime", "true");
        let git = git.config("core.checkStat", "default");
        let options = ["--untracked-files=normal", "--ignore-submodules=dirty"];
        if !Status::ask(git, &options)?.0.is_empty() {
            return Ok(true);
        }

        let git = (self.git)().args(["ls-files", "-z", "-v", "--stage"]);
        let listing = git.run()?;
        let entries = records(&listing).filter_map(StagedFile::parse);
        let (submodules, mut files): (Vec<_>, Vec<_>) =
            entries.partition(|it| it.mode == b"160000");
        files.retain(|file| match file.tag {
            // A sparse checkout leaves files out with this flag, which is no change.
            b'S' | b's' => disk::occupied(&self.top.join(as_path(file.path))),
            tag => tag.is_ascii_lowercase(),
        });
        let submodules = submodules.iter().map(|it| it.path);
        Ok(self.any_differs(&files)? || !self.files_in_absent(submodules)?.is_empty())
    }

    fn any_differs(&self, files: &[StagedFile<'_>]) -> Result<bool> {
        let (mut paths, mut blobs) = (Vec::new(), Vec::new());
        for file in files {
            let place = self.top.join(as_path(file.path));
            let has_its_mode =
                |it: Metadata| it.is_file() && stat::is_executable(&it) == (file.mode == b"100755");
            if let (b"120000", Ok(target)) = (file.mode, place.read_link()) {
                let git = (self.git)().args(["cat-file", "blob"]);
                if git.arg(os_str(file.blob)).run()? != path_bytes(&target) {
                    return Ok(true);
                }
            } else if place.symlink_metadata().is_ok_and(has_its_mode) {
                paths.push(c_quote(file.path));
                blobs.push(file.blob);
            } else {
                return Ok(true);
            }
        }
        if paths.is_empty() {
            return Ok(false);
        }
        let git = (self.git)().args(["hash-object", "--stdin-paths"]);
        Ok(!git.input(bstr::join("\n", paths)).run()?.lines().eq(blobs))
    }

    /// The files that are not ignored in the folders of those `submodules` that are not checked out.
    pub(crate) fn files_in_absent<'p>(
        &self,
        submodules: impl Iterator<Item = &'p BStr>,
    ) -> Result<Vec<String>> {
        let has_stray_files = |path: &&Path| {
            let folder = self.top.join(path);
            !disk::occupied(&folder.join(".git")) && !disk::children(&folder).is_empty()
        };
        let folders = submodules.map(|path| as_path(path));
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
