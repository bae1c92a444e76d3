//! Where a repository's main worktree is.
//!
//! With `--separate-git-dir`, or a `.git` that is a link, the worktree knows its git directory but not the other way
//! round. So we record the place whenever a command runs there.

use std::path::{Path, PathBuf};

use super::Config;
use super::git_dir::leads_to;
use crate::sys::disk;
use crate::sys::text::as_path;

pub(super) struct Layout {
    /// The git directory itself if there is no main worktree, or if it cannot be found.
    pub(super) main_path: PathBuf,
    pub(super) is_bare: bool,
    /// Whether the record says something other than it should.
    pub(super) is_record_stale: bool,
}

impl Layout {
    /// `seen` is the main worktree, if the command runs in it.
    pub(super) fn read(common_dir: &Path, config: &Config, seen: Option<PathBuf>) -> Self {
        let is_dot_git = common_dir.ends_with(".git");
        let by_name = if is_dot_git {
            disk::parent(common_dir)
        } else {
            common_dir
        };
        let is_bare = config
            .flag("core.bare")
            .unwrap_or(!is_dot_git && seen.is_none() && !common_dir.join("index").exists());
        let known_to_git = match config.values("core.worktree").pop() {
            _ if is_bare => Some(by_name.to_owned()),
            Some(path) => Some(disk::real_path(&common_dir.join(as_path(&path)))),
            None => None,
        };
        if let Some(main_path) = known_to_git {
            return Self {
                main_path,
                is_bare,
                is_record_stale: false,
            };
        }

        let record = disk::read_line(&record_file(common_dir)).ok();
        let recorded = record.map(|path| as_path(&path).to_owned());
        let main_path = seen
            .or_else(|| recorded.clone().filter(|path| leads_to(path, common_dir)))
            .or_else(|| (!is_dot_git).then(|| search(common_dir))?)
            .unwrap_or_else(|| by_name.to_owned());
        let is_record_stale =
            main_path != recorded.as_deref().unwrap_or(by_name) && leads_to(&main_path, common_dir);
        Self {
            main_path,
            is_bare,
            is_record_stale,
        }
    }
}

pub(crate) fn record_file(common_dir: &Path) -> PathBuf {
    common_dir.join("wt/main-worktree")
}

/// Looks beside and around the linked worktrees, for when plain git made them all or the main one was renamed.
fn search(common_dir: &Path) -> Option<PathBuf> {
    let mut homes: Vec<PathBuf> = Vec::new();
    for git_dir in disk::children(&common_dir.join("worktrees")) {
        let Ok(link) = disk::read_line(&git_dir.join("gitdir")) else {
            continue;
        };
        let dot_git = disk::real_path(&git_dir.join(as_path(&link)));
        homes.push(disk::parent(disk::parent(&dot_git)).to_owned());
    }
    homes.sort();
    homes.dedup();

    let around = homes.iter().flat_map(|home| home.ancestors());
    let beside = homes.iter().flat_map(|home| disk::children(home));
    let mut candidates = around.map(Path::to_owned).chain(beside);
    let found = candidates.find(|folder| leads_to(folder, common_dir))?;
    Some(disk::real_path(&found))
}
