//! Repositories inside a worktree, and whether they hold work that exists nowhere else.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::error::Result;
use crate::find::linked_git_dir;
use crate::inspect::{Status, StatusKind};
use crate::sys::disk;
use crate::sys::git::Git;

/// Release tags often lie off every branch, and a submodule's are its upstream's.
const SUBMODULE_REFS: [&str; 3] = ["--branches", "--glob=refs/stas[h]", "HEAD"];

pub(super) struct Nested {
    /// `None` for a bare repository.
    folder: Option<PathBuf>,
    pub(super) git_dir: PathBuf,
}

impl Nested {
    /// The repository whose top is `folder`, if it is one.
    pub(super) fn at(folder: &Path) -> Option<Self> {
        let dot_git = folder.join(".git");
        let git_dir = match dot_git.symlink_metadata() {
            Ok(found) if found.is_file() => disk::real_path(&linked_git_dir(&dot_git).ok()?),
            Ok(_) => dot_git,
            Err(_) => {
                let is_bare = is_git_dir(folder) && !folder.iter().any(|part| part == ".git");
                return is_bare.then(|| Self {
                    folder: None,
                    git_dir: folder.to_owned(),
                });
            }
        };
        let nested = Self {
            folder: Some(folder.to_owned()),
            git_dir,
        };
        (nested.git_dir.join("objects").is_dir() || nested.is_linked_worktree()).then_some(nested)
    }

    /// One whose repository has moved or gone is still known by where its `.git` file points.
    pub(super) fn is_linked_worktree(&self) -> bool {
        self.git_dir.join("commondir").exists()
            || (!self.git_dir.exists() && disk::parent(&self.git_dir).ends_with("worktrees"))
    }

    /// Its status, and what it has that no remote does.
    pub(super) fn look(&self, is_submodule: bool) -> Result<(Status, Option<&'static str>)> {
        let options = [
            "--untracked-files=normal",
            "--ignored=matching",
            "--ignore-submodules=dirty",
        ];
        let status = match &self.folder {
            Some(folder) => Status::ask(git(&self.git_dir, folder), &options)?,
            None => Status(Vec::new()),
        };
        let work = if status
            .0
            .iter()
            .any(|entry| entry.kind != StatusKind::Ignored)
        {
            Some("uncommitted changes")
        } else if has_unpushed_commits(
            &self.git_dir,
            if is_submodule {
                &SUBMODULE_REFS
            } else {
                &["--all"]
            },
        )? {
            Some("commits that are on no remote")
        } else {
            (!disk::children(&self.git_dir.join("worktrees")).is_empty())
                .then_some("worktrees of its own")
        };
        Ok((status, work))
    }
}

/// Looks at the submodules that are not checked out any more, but whose repositories live on in `git_dir`.
pub(super) fn unpushed_in_submodules(git_dir: &Path) -> Vec<String> {
    let modules = git_dir.join("modules");
    let is_searched = |entry: &walkdir::DirEntry| {
        entry.file_type().is_dir()
            && !(entry.file_name() == "objects" && is_git_dir(disk::parent(entry.path())))
    };
    let folders = WalkDir::new(&modules)
        .into_iter()
        .filter_entry(is_searched)
        .flatten()
        .map(walkdir::DirEntry::into_path);
    let is_checked_out = |module: &Path| {
        Git::on_git_dir(module)
            .args(["rev-parse", "--show-toplevel"])
            .line()
            .is_ok_and(|top| crate::sys::text::as_path(&top).join(".git").is_file())
    };
    folders
        .filter(|folder| {
            is_git_dir(folder)
                && !is_checked_out(folder)
                && has_unpushed_commits(folder, &SUBMODULE_REFS).unwrap_or(true)
        })
        .map(|module| {
            format!(
                "the submodule {} has commits that are on no remote",
                module.strip_prefix(&modules).unwrap_or(&module).display()
            )
        })
        .collect()
}

fn is_git_dir(folder: &Path) -> bool {
    folder.join("HEAD").is_file() && folder.join("objects").is_dir() && folder.join("refs").is_dir()
}

/// Its configuration is a stranger's, so the one setting that runs a program on every status is off.
fn git(git_dir: &Path, work_tree: &Path) -> Git {
    Git::at(work_tree)
        .arg("--git-dir")
        .arg(git_dir)
        .arg("--work-tree")
        .arg(work_tree)
        .config("core.fsmonitor", "false")
        .read_only()
}

fn has_unpushed_commits(git_dir: &Path, refs: &[&str]) -> Result<bool> {
    let git = git(git_dir, git_dir)
        .args(["rev-list", "-n1", "--ignore-missing"])
        .args(refs);
    Ok(!git.args(["--not", "--remotes", "--"]).run()?.is_empty())
}
