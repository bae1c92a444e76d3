//! Tying a worktree to its git directory again, after either was moved by hand.

use std::path::{Component, Path};

use super::relink::{FolderRename, GitLink, mend, read_config};
use crate::error::Result;
use crate::sys::disk;
use crate::sys::text::as_path;
use crate::{Checkout, Repository};

/// Makes `folder` the place of `checkout`, with all that is nested in it.
pub(crate) fn reattach(repo: &Repository, checkout: &Checkout, folder: &Path) -> Result {
    // Only this link still says where the main worktree was, if that has moved.
    let old_link = GitLink::in_folder(folder).filter(|link| !link.target().exists());
    let old_common_dir = old_link
        .as_ref()
        .and_then(|it| it.target().ancestors().nth(2));
    if let Some(old) = old_common_dir.filter(|it| it.ends_with(".git") && !it.exists())
        && repo.common_dir.ends_with(".git")
    {
        let (from, to) = (disk::parent(old), disk::parent(&repo.common_dir));
        mend(repo, &FolderRename { from, to }.links(&repo.common_dir))?;
    }

    let (from, to) = (checkout.path.as_path(), folder);
    if from != to {
        mend(repo, &FolderRename { from, to }.links(&checkout.git_dir))?;
    }
    mend(repo, &broken_submodule_links(folder, &checkout.git_dir))?;
    mend(repo, &GitLink::between(folder, &checkout.git_dir))
}

/// `git worktree repair` leaves these behind. They are found by `.gitmodules`, since nothing says where `folder` was.
pub(crate) fn broken_submodule_links(folder: &Path, git_dir: &Path) -> Vec<GitLink> {
    let Some(gitmodules) = read_config(&folder.join(".gitmodules")) else {
        return Vec::new();
    };
    let is_plain = |path: &Path| {
        path.components()
            .all(|it| matches!(it, Component::Normal(_)))
    };

    let mut broken = Vec::new();
    for section in gitmodules
        .sections_by_name("submodule")
        .into_iter()
        .flatten()
    {
        let (Some(name), Some(path)) = (section.header().subsection_name(), section.value("path"))
        else {
            continue;
        };
        // The file is part of the commit, and must not lead us to write elsewhere.
        let (name, path) = (as_path(name), as_path(&path));
        if !is_plain(name) || !is_plain(path) || !disk::is_file_in(folder, &path.join(".git")) {
            continue;
        }
        let (folder, git_dir) = (folder.join(path), git_dir.join("modules").join(name));
        let git_dir = disk::real_path(&git_dir);
        let is_ours = |link: &GitLink| link.target() == git_dir || !link.target().exists();
        let forth = GitLink::in_folder(&folder).filter(is_ours);
        let Some(forth) = forth.filter(|_| git_dir.join("HEAD").exists()) else {
            continue;
        };

        let back = GitLink::in_git_dir(&git_dir).into_iter();
        let back = back.map(|link| link.leading_to(folder.clone()));
        let links = back.chain([forth.leading_to(git_dir.clone())]);
        broken.extend(links.filter(GitLink::is_broken));
        broken.extend(broken_submodule_links(&folder, &git_dir));
    }
    broken
}
