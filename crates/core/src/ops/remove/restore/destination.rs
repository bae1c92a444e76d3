//! Where and on which branch a worktree is restored, and whether both are free.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::error::{Error, Result, error};
use crate::ops::folder;
use crate::ops::remove::manifest::Manifest;
use crate::ops::remove::point::Point;
use crate::sys::disk;
use crate::{Branch, Checkout, Oid, Repository, quote};

/// Ways round a folder or a branch name that has been taken since.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RestoreOptions {
    /// Another folder.
    pub path: Option<PathBuf>,
    /// Another name for the branch.
    pub branch: Option<OsString>,
    /// No branch.
    pub detach: bool,
}

pub(super) struct Destination {
    id: u64,
    pub(super) point: Point,
    pub(super) manifest: Manifest,
    pub(super) path: PathBuf,
    pub(super) branch: Option<Branch>,
    /// Whether the worktree's own folder is at `path` already, and only has to be attached again.
    pub(super) is_in_place: bool,
}

impl Destination {
    pub(super) fn new(
        repo: &Repository,
        id: u64,
        point: Point,
        options: &RestoreOptions,
    ) -> Result<Self> {
        let manifest = point.manifest()?;
        let has_project_moved = manifest.repo_path.as_path() != repo.main_path
            && !disk::parent(&manifest.path).exists();
        let path = match (&options.path, manifest.path.file_name()) {
            (Some(path), _) => disk::real_path(&repo.context.cwd().join(path)),
            (None, Some(name)) if has_project_moved => repo.worktree_home().join(name),
            (None, _) => manifest.path.clone(),
        };
        let branch = match &options.branch {
            Some(name) => Some(Branch::validated(name.as_encoded_bytes())?),
            None => manifest.branch.clone().filter(|_| !options.detach),
        };
        Ok(Self {
            is_in_place: point.belongs_to(repo, &manifest, &path),
            id,
            point,
            manifest,
            path,
            branch,
        })
    }

    /// Fails if it cannot be restored. Otherwise, where to create the branch, if it has to be.
    pub(super) fn check(&self, repo: &Repository) -> Result<Option<Oid>> {
        let is_same = |now: Manifest| now.serial == self.manifest.serial;
        if !self.point.is_restorable() || !self.point.manifest().is_ok_and(is_same) {
            return Err(error!("another process has just restored or deleted it"));
        }
        let places = self.point.places(&self.manifest.path);
        if self.path.starts_with(repo.restore_points_dir()) || self.path.starts_with(&places.hidden)
        {
            return Err(error!("{} is inside a restore point", self.path.display()));
        }
        if self.manifest.has_folder && !self.is_in_place && places.find().is_none() {
            let hidden = places.hidden.display();
            let error =
                error!("its files were moved to {hidden}, which is not there; is a drive missing?");
            return Err(self.manifest.head.iter().fold(error, |error, head| {
                error.hint(
                    "for its last commit alone",
                    format!("git wt-add --detach {head}"),
                )
            }));
        }
        self.check_names(repo)
    }

    /// The part of [`Self::check`] that is about the folder's and the branch's name.
    pub(super) fn check_names(&self, repo: &Repository) -> Result<Option<Oid>> {
        let checkouts = repo.checkouts()?;
        let vacancy = if self.is_in_place {
            Ok(())
        } else {
            folder::ensure_vacant(&self.path, &checkouts)
        };
        let path_flag = match &vacancy {
            Ok(()) if self.path == self.manifest.path => String::new(),
            Ok(()) => format!(" --path {}", quote(&self.path)),
            Err(_) => format!(
                " --path {}",
                quote(folder::first_free(&self.path, &checkouts))
            ),
        };
        let command = format!("git wt-add --restore {}", self.id);

        if let Some(branch) = &self.branch
            && let Some(problem) = self.problem_with(branch, repo, &checkouts)?
        {
            let command = format!("{command} -b {}{path_flag}", quote(free_name(repo, branch)));
            let error = error!("branch '{branch}' {problem}");
            return Err(error.hint("to restore it under another name", command));
        }
        if let Err(error) = vacancy {
            let error = Error::new(error.message());
            return Err(error.hint("to restore it elsewhere", command + &path_flag));
        }

        match &self.branch {
            Some(branch) if repo.refs.tip(branch)?.is_none() => Ok(self.tip()),
            None if self.manifest.head.is_none() => Err(error!("it has no commit to detach at")),
            _ => Ok(None),
        }
    }

    /// Where the branch is to point.
    fn tip(&self) -> Option<Oid> {
        match self.manifest.branch {
            Some(_) => self.manifest.branch_tip,
            None => self.manifest.head,
        }
    }

    fn problem_with(
        &self,
        branch: &Branch,
        repo: &Repository,
        checkouts: &[Checkout],
    ) -> Result<Option<String>> {
        if let Some(other) = checkouts.iter().find(|other| other.branch == self.branch) {
            return Ok(Some(format!(
                "is now checked out at {}",
                other.path.display()
            )));
        }
        Ok(match repo.refs.tip(branch)? {
            Some(_) if self.branch != self.manifest.branch => Some("already exists".into()),
            Some(tip) if Some(tip) != self.tip() => Some("now points at another commit".into()),
            _ => None,
        })
    }
}

fn free_name(repo: &Repository, branch: &Branch) -> Branch {
    let numbers = std::iter::once(String::new()).chain((2..100).map(|number| number.to_string()));
    let mut names = numbers.map(|number| Branch::new(format!("{branch}-restored{number}")));
    let free = names.find(|name| repo.refs.tip(name) == Ok(None));
    free.unwrap_or_else(|| Branch::new("NAME"))
}
