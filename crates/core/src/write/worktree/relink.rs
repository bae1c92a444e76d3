//! Keeping every worktree and submodule tied to its git directory when a folder around one of the two is renamed.
//!
//! All is worked out from the disk, where any part of the links may have been rewritten already. So the same code serves
//! a move, a move that was cut off, a move by hand, and a restore. A link that still leads to the right place keeps
//! every byte.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::nested_repos::repositories_in;
use crate::Repository;
use crate::error::{OrFail, Result, error};
use crate::sys::git::Git;
use crate::sys::text::{as_path, path_bytes};
use crate::sys::{disk, files, stat};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LinkKind {
    /// A `.git` file, which names a git directory.
    DotGit,
    /// The `gitdir` file of a linked worktree, which names its `.git` file.
    GitDir,
    /// The `commondir` file of a linked worktree, which names the repository.
    CommonDir,
    /// `core.worktree` in a config file, which names a folder. Submodules have it.
    CoreWorktree,
}

impl LinkKind {
    /// What comes before the path in a file of one line.
    pub(crate) fn prefix(self) -> &'static [u8] {
        if self == Self::DotGit {
            b"gitdir: "
        } else {
            b""
        }
    }
}

/// A path that git has stored in a file.
#[derive(Clone)]
pub(crate) struct GitLink {
    kind: LinkKind,
    file: PathBuf,
    /// Where a relative path starts: at the folder of `file`, or where that folder is about to be.
    start: PathBuf,
    stored: PathBuf,
    /// Where it has to lead.
    target: PathBuf,
}

impl GitLink {
    /// The `.git` file in `folder`.
    pub(super) fn in_folder(folder: &Path) -> Option<Self> {
        Self::read(LinkKind::DotGit, folder.join(".git"))
    }

    /// The links from `git_dir` back to its folder.
    pub(super) fn in_git_dir(git_dir: &Path) -> Vec<Self> {
        match Self::read(LinkKind::GitDir, git_dir.join("gitdir")) {
            Some(link) => vec![link],
            None => Self::in_settings(git_dir),
        }
    }

    /// The values of `core.worktree`. A sparse checkout moves the setting to the second file.
    pub(crate) fn in_settings(git_dir: &Path) -> Vec<Self> {
        let in_config = |name: &&str| {
            let file = git_dir.join(name);
            let stored = read_config(&file)?.string("core.worktree")?;
            Some(Self::new(LinkKind::CoreWorktree, file, &stored))
        };
        let configs = ["config", "config.worktree"];
        configs.iter().filter_map(in_config).collect()
    }

    /// The link in `file`, which has to lead to `target` once its folder is at `start`. A damaged one becomes relative.
    pub(crate) fn wanted(kind: LinkKind, file: PathBuf, start: &Path, target: &Path) -> Self {
        let stored = Self::read(kind, file.clone()).map(|link| link.stored);
        Self {
            kind,
            file,
            start: start.to_owned(),
            stored: stored.unwrap_or_default(),
            target: target.to_owned(),
        }
    }

    /// The two links that make `folder` the linked worktree of `git_dir`, whatever its `.git` file says now.
    pub(super) fn between(folder: &Path, git_dir: &Path) -> Vec<Self> {
        let both = |back: Self| {
            let mut forth = Self::wanted(LinkKind::DotGit, folder.join(".git"), folder, git_dir);
            if Self::in_folder(folder).is_none() {
                forth = forth.in_style_of(&back);
            }
            [back.leading_to(folder.join(".git")), forth]
        };
        Self::in_git_dir(git_dir)
            .into_iter()
            .flat_map(both)
            .collect()
    }

    fn read(kind: LinkKind, file: PathBuf) -> Option<Self> {
        let line = disk::read_line(&file).ok()?;
        Some(Self::new(kind, file, line.strip_prefix(kind.prefix())?))
    }

    fn new(kind: LinkKind, file: PathBuf, stored: &[u8]) -> Self {
        let (start, stored) = (disk::parent(&file).to_owned(), as_path(stored).to_owned());
        Self {
            target: disk::real_path(&start.join(&stored)),
            kind,
            file,
            start,
            stored,
        }
    }

    /// In place of a damaged link, there comes one that is relative if `opposite` is.
    pub(crate) fn in_style_of(self, opposite: &Self) -> Self {
        let stored = opposite.stored.clone();
        Self { stored, ..self }
    }

    pub(super) fn target(&self) -> &Path {
        &self.target
    }

    pub(crate) fn leading_to(self, target: PathBuf) -> Self {
        Self { target, ..self }
    }

    /// The folder that a link in a git directory leads to.
    fn folder(&self) -> &Path {
        match self.kind {
            LinkKind::GitDir => disk::parent(&self.target),
            _ => &self.target,
        }
    }

    /// The git directory that `git worktree prune` deletes while this link is broken.
    pub(super) fn prunable_git_dir(&self) -> Option<&Path> {
        (self.kind == LinkKind::GitDir).then(|| disk::parent(&self.file))
    }

    pub(crate) fn is_broken(&self) -> bool {
        disk::real_path(&self.start.join(&self.stored)) != disk::real_path(&self.target)
    }

    /// A relative link stays relative.
    fn path_to_store(&self) -> PathBuf {
        if self.stored.is_absolute() {
            return self.target.clone();
        }
        let path = disk::relative_path(&self.start, &self.target);
        if path == Path::new("") {
            ".".into()
        } else {
            path
        }
    }

    fn check_writable(&self, repo: &Repository) -> Result {
        stat::check_writable(disk::parent(&self.file)).or_cannot("update", &self.file)?;
        if self.kind == LinkKind::CoreWorktree {
            // Git is to rewrite this file, and refuses some that gix accepts.
            self.git_config(repo).run()?;
        }
        Ok(())
    }

    fn git_config(&self, repo: &Repository) -> Git {
        let git = repo.git().args(["config", "--file"]).arg(&self.file);
        git.arg("core.worktree").patient()
    }

    fn write(&self, repo: &Repository) -> Result {
        let path = self.path_to_store();
        if self.kind == LinkKind::CoreWorktree {
            return self.git_config(repo).arg(path).run().map(drop);
        }
        let contents = [self.kind.prefix(), path_bytes(&path), b"\n"].concat();
        files::write_durably(&self.file, &contents)
    }
}

/// Rewrites the links that are broken. The first come last: while the outermost is broken, the doctor sees that work is left.
pub(crate) fn mend(repo: &Repository, links: &[GitLink]) -> Result {
    let mut broken = links.iter().rev().filter(|link| link.is_broken());
    broken.try_for_each(|link| link.write(repo))
}

pub(crate) fn read_config(file: &Path) -> Option<gix::config::File> {
    gix::config::File::from_path_no_includes(file.to_owned(), gix::config::Source::Local).ok()
}

/// The renaming of a folder.
#[derive(Clone, Copy)]
pub(crate) struct MovedFolder<'a> {
    pub(crate) from: &'a Path,
    pub(crate) to: &'a Path,
}

impl MovedFolder<'_> {
    /// Before the move: the links that it will break. Fails if one of them could not be mended. `git_dir` is the
    /// folder's own.
    pub(crate) fn links_at_stake(self, repo: &Repository, git_dir: &Path) -> Result<Vec<GitLink>> {
        let (from, to) = (self.from, self.from);
        let (mut links, git_dirs) = Self { from, to }.search(git_dir);
        for git_dir in &git_dirs {
            self.ensure_reachable(git_dir, &links)?;
            self.ensure_objects_stay(git_dir)?;
        }
        links.retain(|link| link.path_to_store() != self.moved(link).path_to_store());
        links
            .iter()
            .try_for_each(|link| link.check_writable(repo))?;
        Ok(links)
    }

    /// A link as it is after the move.
    pub(super) fn moved(self, link: &GitLink) -> GitLink {
        GitLink {
            file: self.new_place(&link.file),
            start: self.new_place(&link.start),
            target: self.new_place(&link.target),
            ..link.clone()
        }
    }

    /// After the move: every link that it may have broken.
    pub(crate) fn links(self, git_dir: &Path) -> Vec<GitLink> {
        self.search(git_dir).0
    }

    pub(super) fn reversed(self) -> Self {
        Self {
            from: self.to,
            to: self.from,
        }
    }

    /// The links with an end in the folder, and the git directories that they tie.
    fn search(self, own_git_dir: &Path) -> (Vec<GitLink>, BTreeSet<PathBuf>) {
        let mut links = Vec::new();
        let mut unsearched = vec![own_git_dir.to_owned()];
        for folder in repositories_in(self.to) {
            match self.link_in_folder(&folder) {
                Some(link) => {
                    unsearched.push(link.target.clone());
                    links.push(link);
                }
                None if folder.join(".git").is_dir() => unsearched.push(folder.join(".git")),
                None => unsearched.extend(folder.join("HEAD").exists().then_some(folder)),
            }
        }

        let mut git_dirs = BTreeSet::new();
        while let Some(git_dir) = unsearched.pop() {
            if !git_dirs.insert(git_dir.clone()) {
                continue;
            }
            unsearched.extend(disk::children(&git_dir.join("worktrees")));
            unsearched.extend(repositories_in(&git_dir.join("modules")));
            for back in self.links_back_from(&git_dir) {
                // Its folder is outside, or in a part that was not searched.
                let forth = self.link_in_folder(back.folder());
                let is_new = |forth: &GitLink| links.iter().all(|it| it.file != forth.file);
                links.extend(forth.filter(is_new));
                links.push(back);
            }
        }
        (links, git_dirs)
    }

    /// After the move: the `.git` file in `folder`, if it has a git directory.
    pub(super) fn link_in_folder(self, folder: &Path) -> Option<GitLink> {
        let names_it = |back: &GitLink| self.meanings(back).any(|it| it.folder() == folder);
        let is_mutual = |link: &GitLink| GitLink::in_git_dir(&link.target).iter().any(names_it);
        let meanings = self.meanings(&GitLink::in_folder(folder)?);
        let alive = meanings.filter(|link| link.target.join("HEAD").exists());
        alive.max_by_key(is_mutual)
    }

    fn links_back_from(self, git_dir: &Path) -> Vec<GitLink> {
        let is_right = |back: &GitLink| match self.link_in_folder(back.folder()) {
            Some(forth) => forth.target == git_dir,
            // A submodule that is not checked out now has to find its folder later.
            None => back.kind == LinkKind::CoreWorktree && back.target.starts_with(self.to),
        };
        let links = GitLink::in_git_dir(git_dir).into_iter();
        links
            .filter_map(|link| self.meanings(&link).find(is_right))
            .collect()
    }

    /// What a link means if it was written before the move, and if it was written after it.
    fn meanings(self, link: &GitLink) -> impl Iterator<Item = GitLink> + use<> {
        let old_start = self.reversed().new_place(&link.start);
        let old_target = disk::real_path(&old_start.join(&link.stored));
        let as_before = link.clone().leading_to(self.new_place(&old_target));
        [as_before, link.clone()].into_iter()
    }

    fn new_place(self, path: &Path) -> PathBuf {
        match path.strip_prefix(self.from) {
            Ok(below) => self.to.components().chain(below.components()).collect(),
            Err(_) => path.to_owned(),
        }
    }

    /// A locked worktree may be on a drive that is not here, where its `.git` file cannot be told the new place.
    fn ensure_reachable(self, git_dir: &Path, links: &[GitLink]) -> Result {
        let is_found = links
            .iter()
            .any(|it| it.prunable_git_dir() == Some(git_dir));
        if is_found || !git_dir.starts_with(self.from) || !git_dir.join("locked").exists() {
            return Ok(());
        }
        GitLink::in_git_dir(git_dir).first().map_or(Ok(()), |link| {
            Err(error!(
                "a repository inside it has a locked worktree that is not there now, at {}",
                link.folder().display()
            ))
        })
    }

    /// A clone that was made with `--reference` or `--shared` has the path of the one that it borrows from.
    fn ensure_objects_stay(self, git_dir: &Path) -> Result {
        let file = git_dir.join("objects/info/alternates");
        let lenders = disk::read_line(&file).unwrap_or_default();
        for lender in lenders.lines().filter(|line| !line.starts_with(b"#")) {
            // Such a path starts at `objects`, and in all else is like any other link.
            let link = GitLink::new(LinkKind::DotGit, git_dir.join("objects/info"), lender);
            if link.path_to_store() != self.moved(&link).path_to_store() {
                let (borrower, lender) = (git_dir.display(), link.target.display());
                let (git_dir, file) = (crate::quote(git_dir), crate::quote(&file));
                return Err(error!("{borrower} borrows objects from {lender}").hint(
                    "to give it copies of its own",
                    format!("git --git-dir {git_dir} repack -a -d && rm {file}"),
                ));
            }
        }
        Ok(())
    }
}
