//! The files by which a worktree's folder and its git directory name each other.
//!
//! A link that still leads to the right place keeps every byte. Any other stays relative or absolute, as it was.

use std::fs;
use std::path::{Path, PathBuf};

use super::manifest::Manifest;
use super::point::{RestorePoint, beside};
use crate::Repository;
use crate::error::{OrFail, Result};
use crate::repo::linked_git_dir;
use crate::sys::text::{as_path, path_bytes};
use crate::sys::{disk, files};
use crate::write::lock_registry;
use crate::write::worktree::vacancy::first_free;

const DOT_GIT_PREFIX: &[u8] = b"gitdir: ";

/// Where a worktree's folder and its git directory are, or are about to be.
pub(super) struct WorktreePaths<'a> {
    pub(super) folder: &'a Path,
    pub(super) git_dir: &'a Path,
}

impl WorktreePaths<'_> {
    /// Gives the folder, which is at `place` for now, its own `.git` file back.
    pub(super) fn link_folder(&self, place: &Path, point: &RestorePoint) -> Result {
        let file = place.join(".git");
        let link = LinkFile::dot_git(&file, self.folder);
        if link.leads_to(self.git_dir) {
            return Ok(());
        }
        if disk::occupied(&point.dot_git_copy()) {
            files::delete_file(&file)?;
            files::copy(&point.dot_git_copy(), &file)?;
            files::flush(&file)?;
            return link.set(self.git_dir, link.style());
        }
        // Without a copy, the link in the other direction is the model.
        let git_dir = Some(point.git_dir()).filter(|_| point.is_restorable());
        let model = git_dir.as_deref().unwrap_or(self.git_dir).join("gitdir");
        link.set(self.git_dir, LinkFile::plain(&model, self.git_dir).style())
    }

    /// Has the git directory, which is at `place` for now, name the folder and the repository.
    pub(super) fn link_git_dir(&self, place: &Path, repo: &Repository) -> Result {
        let dot_git = self.folder.join(".git");
        for (name, target) in [("gitdir", &dot_git), ("commondir", &repo.common_dir)] {
            let file = place.join(name);
            let link = LinkFile::plain(&file, self.git_dir);
            link.set(target, link.style())?;
        }
        Ok(())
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
            let file = submodule.folder.join(".git");
            if !submodule.folder.is_dir() || file.is_dir() {
                continue;
            }
            let link = LinkFile::dot_git(&file, submodule.folder);
            link.set(submodule.git_dir, link.style())?;
            if has_moved {
                submodule.update_core_worktree(repo)?;
            }
        }
        Ok(())
    }

    /// A sparse checkout moves that setting to the second file.
    fn update_core_worktree(&self, repo: &Repository) -> Result {
        let files = ["config", "config.worktree"].map(|name| self.git_dir.join(name));
        for file in files.iter().filter(|file| file.is_file()) {
            let git = || repo.git().args(["config", "--file"]).arg(file);
            let Some(value) = git().args(["-z", "--get", "core.worktree"]).answer()? else {
                continue;
            };
            let old = as_path(value.strip_suffix(b"\0").unwrap_or(&value));
            if disk::real_path(&self.git_dir.join(old)) != self.folder {
                let new = LinkStyle::of(old).path(self.git_dir, self.folder);
                git().arg("core.worktree").arg(new).run()?;
            }
        }
        Ok(())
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
        let dead_end = places.dead_end();
        let _ = fs::write(
            &dot_git,
            [DOT_GIT_PREFIX, path_bytes(&dead_end), b"\n"].concat(),
        );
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
        paths.link_folder(folder, point)?;
        paths.link_git_dir(&point.git_dir(), repo)?;
    }
    fs::rename(point.git_dir(), git_dir).or_cannot("move back", &point.git_dir())?;
    paths.link_submodules(repo, &saved.manifest)
}

#[derive(Clone, Copy)]
enum LinkStyle {
    Relative,
    Absolute,
}

impl LinkStyle {
    fn of(path: &Path) -> Self {
        if path.is_absolute() {
            Self::Absolute
        } else {
            Self::Relative
        }
    }

    fn path(self, from: &Path, to: &Path) -> PathBuf {
        match self {
            Self::Relative => disk::relative_path(from, to),
            Self::Absolute => to.to_owned(),
        }
    }
}

/// A file of one line that names a path.
struct LinkFile<'a> {
    file: &'a Path,
    /// What a relative path starts from.
    base: &'a Path,
    /// What comes before the path.
    prefix: &'static [u8],
}

impl<'a> LinkFile<'a> {
    fn plain(file: &'a Path, base: &'a Path) -> Self {
        let prefix = b"";
        Self { file, base, prefix }
    }

    fn dot_git(file: &'a Path, base: &'a Path) -> Self {
        let prefix = DOT_GIT_PREFIX;
        Self { file, base, prefix }
    }

    fn read(&self) -> Option<PathBuf> {
        let line = disk::read_line(self.file).ok()?;
        Some(as_path(line.strip_prefix(self.prefix)?).to_owned())
    }

    fn style(&self) -> LinkStyle {
        LinkStyle::of(&self.read().unwrap_or_default())
    }

    fn leads_to(&self, target: &Path) -> bool {
        let named = self
            .read()
            .map(|path| disk::real_path(&self.base.join(path)));
        named == Some(disk::real_path(target))
    }

    fn set(&self, target: &Path, style: LinkStyle) -> Result {
        if self.leads_to(target) {
            return Ok(());
        }
        let path = style.path(self.base, target);
        replace_file(self.file, &[self.prefix, path_bytes(&path), b"\n"].concat())
    }
}

/// As [`files::write_durably`], among files that are not ours: its fixed temporary name could be that of one of them.
pub(super) fn replace_file(file: &Path, contents: &[u8]) -> Result {
    let draft = file.with_added_extension(disk::unique_name());
    fs::write(&draft, contents).or_cannot("write", file)?;
    files::flush(&draft)?;
    if let Ok(old) = file.metadata() {
        fs::set_permissions(&draft, old.permissions()).or_cannot("write", file)?;
    }
    fs::rename(&draft, file).or_cannot("write", file)?;
    files::flush(disk::parent(file))
}
