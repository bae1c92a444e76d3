//! Cutting a removed worktree's folder off from its git directory, and tying the two together again.

use std::fs;
use std::path::Path;

use super::manifest::Manifest;
use super::point::{RestorePoint, beside};
use crate::Repository;
use crate::error::{OrFail, Result};
use crate::repo::linked_git_dir;
use crate::sys::text::path_bytes;
use crate::sys::{disk, files};
use crate::write::lock_registry;
use crate::write::worktree::relink::{GitLink, LinkKind, mend};
use crate::write::worktree::vacancy::first_free;

/// Where a worktree's folder and its git directory are, or are about to be.
pub(super) struct WorktreePaths<'a> {
    pub(super) folder: &'a Path,
    pub(super) git_dir: &'a Path,
}

impl WorktreePaths<'_> {
    /// Gives the folder, which is at `place` for now, its own `.git` file back.
    pub(super) fn link_folder(
        &self,
        place: &Path,
        repo: &Repository,
        point: &RestorePoint,
    ) -> Result {
        let file = place.join(".git");
        if !self.link_in(place).is_broken() {
            return Ok(());
        }
        if disk::occupied(&point.dot_git_copy()) {
            files::delete_file(&file)?;
            files::copy(&point.dot_git_copy(), &file)?;
            files::flush(&file)?;
            return mend(repo, &[self.link_in(place)]);
        }
        // Without a copy, the link in the other direction is the model.
        let git_dir = Some(point.git_dir()).filter(|_| point.is_restorable());
        let model = self.link_back_in(git_dir.as_deref().unwrap_or(self.git_dir));
        mend(repo, &[self.link_in(place).in_style_of(&model)])
    }

    /// Has the git directory, which is at `place` for now, name the folder and the repository.
    pub(super) fn link_git_dir(&self, place: &Path, repo: &Repository) -> Result {
        let file = place.join("commondir");
        let common = GitLink::wanted(LinkKind::CommonDir, file, self.git_dir, &repo.common_dir);
        mend(repo, &[common, self.link_back_in(place)])
    }

    /// A submodule and its git directory name each other too. Both are in place by now.
    pub(super) fn link_submodules(&self, repo: &Repository, manifest: &Manifest) -> Result {
        let has_moved = self.folder != manifest.path
            || !self.git_dir.ends_with(manifest.git_dir_name.as_path())
            || repo.main_path != manifest.repo_path.as_path();
        if has_moved {
            self.update_core_worktree(repo)?;
        }

        for (folder, git_dir) in &manifest.inventory.submodules {
            let submodule = WorktreePaths {
                folder: &self.folder.join(folder.as_path()),
                git_dir: &self.git_dir.join(git_dir.as_path()),
            };
            if !submodule.folder.is_dir() || submodule.folder.join(".git").is_dir() {
                continue;
            }
            mend(repo, &[submodule.link_in(submodule.folder)])?;
            if has_moved {
                submodule.update_core_worktree(repo)?;
            }
        }
        Ok(())
    }

    fn update_core_worktree(&self, repo: &Repository) -> Result {
        let links = GitLink::in_settings(self.git_dir).into_iter();
        let links = links.map(|link| link.leading_to(self.folder.to_owned()));
        mend(repo, &Vec::from_iter(links))
    }

    fn link_in(&self, place: &Path) -> GitLink {
        GitLink::wanted(
            LinkKind::DotGit,
            place.join(".git"),
            self.folder,
            self.git_dir,
        )
    }

    fn link_back_in(&self, place: &Path) -> GitLink {
        let (file, dot_git) = (place.join("gitdir"), self.folder.join(".git"));
        GitLink::wanted(LinkKind::GitDir, file, self.git_dir, &dot_git)
    }
}

/// Stops git from working in the removed folder. If that cannot be written, the folder is still safe.
pub(super) fn cut_link(point: &RestorePoint, old_path: &Path) {
    let places = point.places(old_path);
    let Some(dot_git) = places.find().map(|folder| folder.join(".git")) else {
        return;
    };
    // A new file, because a hard-linked copy of the worktree would share the old one.
    if fs::remove_file(&dot_git).is_ok() {
        let (prefix, dead_end) = (LinkKind::DotGit.prefix(), places.dead_end());
        let _ = fs::write(&dot_git, [prefix, path_bytes(&dead_end), b"\n"].concat());
    }
}

/// Moves back whichever of the folder and the git directory has left its place. A name that is taken gets a suffix.
pub(super) fn put_back(repo: &Repository, point: &RestorePoint, old_path: &Path) -> Result {
    let _lock = lock_registry(repo)?;
    let places = point.places(old_path);
    let set_aside_by_format_1 = beside(old_path, "trash", &point.uid);
    let moved = places.find().unwrap_or(&set_aside_by_format_1);

    let mut path = old_path.to_owned();
    if disk::occupied(moved) {
        path = first_free(old_path, &[]);
        files::create_folder(disk::parent(&path))?;
        fs::rename(moved, &path).or_cannot("move back", moved)?;
    }

    let folder = &path;
    if !point.is_restorable() {
        if path == old_path {
            return Ok(());
        }
        let git_dir = &disk::real_path(&linked_git_dir(&path.join(".git"))?);
        return WorktreePaths { folder, git_dir }.link_git_dir(git_dir, repo);
    }

    let saved = point.clone().read()?;
    let git_dir = &saved.free_git_dir(repo)?;
    let paths = WorktreePaths { folder, git_dir };
    if saved.manifest.has_folder {
        paths.link_folder(folder, repo, point)?;
        paths.link_git_dir(&point.git_dir(), repo)?;
    }
    fs::rename(point.git_dir(), git_dir).or_cannot("move back", &point.git_dir())?;
    paths.link_submodules(repo, &saved.manifest)
}
