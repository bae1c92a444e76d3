//! The steps of a restore: make the folder ready beside its place, move the git directory back, put the folder in place.
//!
//! Once the git directory is back, a restore that was cut off is finished. Before that, it is rolled back.

mod finish;
mod format_1;
mod stage;

use std::fs;
use std::path::PathBuf;

pub(crate) use self::finish::InterruptedRestore;
use self::finish::RESTORING;
use self::stage::{in_place_file, stage, staging_folder};
use super::attach::WorktreePaths;
use super::point::SavedWorktree;
use crate::error::{Error, OrFail, Result, error};
use crate::sys::lock::Lock;
use crate::sys::{disk, files, stat};
use crate::write::{Action, Intent, Transaction, ensure_no_task, lock_registry};
use crate::{Branch, Oid, Repository};

/// Where and on which branch a worktree is restored.
pub(crate) struct RestorePlan {
    pub(crate) saved: SavedWorktree,
    pub(crate) path: PathBuf,
    pub(crate) branch: Option<Branch>,
    /// Whether the worktree's own folder is at `path` already, and only has to be attached again.
    pub(crate) is_in_place: bool,
}

impl RestorePlan {
    pub(crate) fn new(
        repo: &Repository,
        saved: SavedWorktree,
        path: PathBuf,
        branch: Option<Branch>,
    ) -> Self {
        Self {
            is_in_place: saved.belongs_to(repo, &path),
            saved,
            path,
            branch,
        }
    }

    /// Fails unless the point is whole and free to be restored.
    pub(crate) fn check_point(&self, repo: &Repository, registry: &Lock) -> Result {
        let (saved, places) = (&self.saved, self.saved.places());
        ensure_no_task(repo, registry, |task| {
            task.is_about(&self.path) || task.uid() == Some(&saved.point.uid)
        })?;
        if !saved.is_current() {
            return Err(error!("another process has just restored or deleted it"));
        }
        if self.path.starts_with(disk::parent(&saved.point.folder))
            || self.path.starts_with(&places.hidden)
        {
            return Err(error!("{} is inside a restore point", self.path.display()));
        }

        match places.find() {
            Some(files)
                if stat::device(files) != self.path.ancestors().skip(1).find_map(stat::device) =>
            {
                stage::ensure_no_writer(files)
            }
            None if saved.manifest.has_folder && !self.is_in_place => {
                let hidden = places.hidden.display();
                let error = error!(
                    "its files were moved to {hidden}, which is not there; is a drive missing?"
                );
                Err(match saved.manifest.head {
                    Some(head) => error.hint(
                        "for its last commit alone",
                        format!("git wt-add --detach {head}"),
                    ),
                    None => error,
                })
            }
            _ => Ok(()),
        }
    }
}

/// Fails if the folder's or the branch's name is taken. Otherwise, where to create the branch, if it has to be.
type CheckNames<'a> = &'a dyn Fn(&Repository) -> Result<Option<Oid>>;

impl Transaction {
    /// Restores a worktree. An error in the result means that it is back, but doctor has steps to finish.
    pub(crate) fn restore_worktree(
        &self,
        plan: &RestorePlan,
        check_names: CheckNames<'_>,
    ) -> Result<Option<Error>> {
        let repo = &self.repo;
        let lock = lock_registry(repo)?;
        plan.check_point(repo, &lock)?;
        if let Some(branch) = &plan.branch {
            let way_out = |error: Error| {
                let name = crate::quote(&plan.saved.manifest.path);
                error.hint(
                    "to restore it under another name",
                    format!("git wt-add --restore {name} -b NAME"),
                )
            };
            repo.ensure_no_case_twin(branch).map_err(way_out)?;
        }
        let uid = plan.saved.point.uid.clone();
        let intent = Intent {
            path: plan.path.clone(),
            branch: plan.branch.clone(),
            branch_tip: check_names(&*repo.reopen()?)?,
            action: Action::Restore { uid },
        };
        if self.is_dry_run() {
            return Ok(None);
        }
        let task = self.begin_task(intent, &lock)?;
        drop(lock);

        let staged = if plan.is_in_place {
            files::write_durably(&in_place_file(&plan.saved.point), b"")
        } else {
            stage(repo, &plan.saved, &plan.path)
        };
        let committed = staged.and_then(|()| self.move_git_dir_back(plan, check_names));
        let unfinished = task.recover(&InterruptedRestore).err();
        let unfinished = unfinished.map(|error| error.hint("to finish", "git wt-doctor --fix"));
        if let (Err(_), Some(error)) = (&committed, &unfinished) {
            repo.context.warn(error.clone());
        }
        committed.map(|()| unfinished)
    }

    fn move_git_dir_back(&self, plan: &RestorePlan, check_names: CheckNames<'_>) -> Result {
        let _lock = lock_registry(&self.repo)?;
        let repo = self.repo.reopen()?;
        if let (Some(tip), Some(branch)) = (check_names(&repo)?, &plan.branch) {
            self.create_branch(branch, tip, "a restore point")?;
        }

        let point = &plan.saved.point;
        let paths = WorktreePaths {
            folder: &plan.path,
            git_dir: &plan.saved.free_git_dir(&repo)?,
        };
        if !plan.is_in_place {
            paths.link_folder(&staging_folder(&plan.path, point), &repo, point)?;
        }
        paths.link_git_dir(&point.git_dir(), &repo)?;
        files::write_durably(&point.git_dir().join("locked"), RESTORING)?;
        fs::rename(point.git_dir(), paths.git_dir).or_cannot("move", &point.git_dir())
    }
}
