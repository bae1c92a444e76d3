//! Where the folder of a removed worktree is kept, and how a command that runs in one finds its repository.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::git_dir::linked_git_dir;
use crate::sys::disk;
use crate::sys::text::exact;

/// In the state directory: the restore points.
pub(crate) const POINTS_DIR: &str = "removed";
/// In a restore point: what else it knows of the worktree.
pub(crate) const MANIFEST: &str = "manifest.json";
/// In a restore point: the worktree's folder.
const FOLDER: &str = "worktree";
/// Starts the name of a folder that could not be moved into its restore point.
const HIDDEN_PREFIX: &str = ".wt-removed-";
/// What the `.git` file of a removed folder names, within the restore point. There is no such file, so git stops there
/// and prints this name. The old link would come to lead into the next worktree of that name.
const DEAD_END: &str = "this-worktree-was-removed";

/// The two places that a removed worktree's folder can have.
pub(crate) struct RemovedFolder {
    point: PathBuf,
    /// In the restore point.
    pub(crate) inside: PathBuf,
    /// Beside its old place, if it is on another file system than the restore point.
    pub(crate) hidden: PathBuf,
}

impl RemovedFolder {
    pub(crate) fn of(point: &Path, old_path: &Path) -> Self {
        let uid = point.file_name().unwrap_or_default().display();
        Self {
            point: point.to_owned(),
            inside: point.join(FOLDER),
            hidden: disk::parent(old_path).join(format!("{HIDDEN_PREFIX}{uid}")),
        }
    }

    /// The folder, if it is in one of its places.
    pub(crate) fn find(&self) -> Option<&Path> {
        if disk::occupied(&self.inside) {
            return Some(&self.inside);
        }
        // A copy of the repository has copies of the restore points, but the hidden folders stay the original's.
        let owner = point_of(&self.hidden).filter(|point| point.exists());
        let is_ours = owner.is_none_or(|point| disk::real_path(&point) == self.point);
        (is_ours && disk::occupied(&self.hidden)).then_some(&self.hidden)
    }

    /// What the folder's `.git` file is to name.
    pub(crate) fn dead_end(&self) -> PathBuf {
        self.point.join(DEAD_END)
    }
}

/// The part of a restore point's manifest that says where the worktree was.
#[derive(Deserialize)]
struct OldPath {
    #[serde(with = "exact")]
    path: PathBuf,
}

/// Where the worktree of this restore point was.
pub(crate) fn old_path(point: &Path) -> Option<PathBuf> {
    let manifest: OldPath = disk::read_json(&point.join(MANIFEST)).ok()??;
    Some(manifest.path)
}

/// A place in a removed worktree's folder.
pub(super) struct InRemovedFolder {
    pub(super) common_dir: PathBuf,
    /// The path that it had before the removal.
    pub(super) old_path: PathBuf,
}

/// A shell's current folder moves along with a removed worktree.
pub(super) fn around(cwd: &Path) -> Option<InRemovedFolder> {
    let has_the_name = |folder: &&Path| {
        let name = folder.file_name().unwrap_or_default();
        name == FOLDER || name.to_string_lossy().starts_with(HIDDEN_PREFIX)
    };
    let mut candidates = cwd.ancestors().filter(has_the_name);
    let (folder, point) = candidates.find_map(|folder| Some((folder, point_of(folder)?)))?;

    let subfolder = cwd.strip_prefix(folder).ok()?;
    Some(InRemovedFolder {
        old_path: old_path(&point)?.join(subfolder).components().collect(),
        // A restore point is `wt/removed/UID`.
        common_dir: point.ancestors().nth(3)?.to_owned(),
    })
}

fn point_of(folder: &Path) -> Option<PathBuf> {
    let target = linked_git_dir(&folder.join(".git")).ok()?;
    let point = disk::parent(&target);
    target.ends_with(DEAD_END).then(|| point.to_owned())
}
