//! The steps that take back a move of a folder, a rename of a branch, and work that was carried.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Error, Result, error};
use crate::ops::move_worktree::{Place, check, move_within};
use crate::status::Status;
use crate::sys::text::{Bytes, abridged};
use crate::write::Transaction;
use crate::write::carry::Work;
use crate::write::log::{Change, Update};
use crate::write::uncommitted::Checkpoint;
use crate::{Branch, Repository, Worktree, worktrees};

pub(super) struct MoveBack {
    worktree: Worktree,
    place: Place,
}

impl MoveBack {
    pub(super) fn of_folder(worktree: &Worktree, old: &Bytes) -> Self {
        Self {
            worktree: worktree.clone(),
            place: Place {
                path: old.as_path().to_owned(),
                branch: None,
            },
        }
    }

    /// Commits that the branch has gained since are no obstacle: they keep their place under the old name.
    pub(super) fn of_branch(worktree: Option<&Worktree>, name: &Update<Branch>) -> Result<Self> {
        let new = &name.new;
        let worktree =
            worktree.ok_or_else(|| error!("the worktree of '{new}' has been removed since"))?;
        if worktree.branch.as_ref() != Some(new) {
            return Err(error!("{worktree} is no longer on '{new}'"));
        }
        Ok(Self {
            worktree: worktree.clone(),
            place: Place {
                path: worktree.path.clone(),
                branch: Some(name.old.clone()),
            },
        })
    }

    /// `changes` are those of the whole operation, which may have moved another worktree into this one's old folder.
    pub(super) fn check(&self, changes: &[Change]) -> Result {
        let new_folder = |change: &Change| match change {
            Change::Worktree { folder, .. } => Some(folder.new.as_ref()?.as_path().to_owned()),
            _ => None,
        };
        let vacated: Vec<PathBuf> = changes.iter().filter_map(new_folder).collect();
        check(&self.worktree, &self.place, &vacated)
            .map_err(|error| error.within(format!("{} cannot go back", self.worktree)))
    }

    pub(super) fn take(&self, transaction: &Transaction) -> Result {
        // An earlier step may have given the branch its old name.
        let worktree = self.worktree.read_again()?;
        move_within(transaction, &worktree, &self.place).map(drop)
    }
}

impl fmt::Display for MoveBack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { worktree, place } = self;
        match &place.branch {
            Some(branch) => write!(f, "rename the branch of {worktree} back to '{branch}'"),
            None => write!(f, "move {worktree} back to {}", place.path.display()),
        }
    }
}

/// It takes all the uncommitted work that there is by now, since that has grown out of what was carried.
pub(super) struct CarryBack {
    from: Worktree,
    to_uid: Option<String>,
    /// `None` if the undo has to restore it first.
    to: Option<Worktree>,
    /// An earlier release did not log them.
    checkpoints: Option<Update<Checkpoint>>,
}

impl CarryBack {
    pub(super) fn new(
        all: &[Worktree],
        carried: &Update<Option<String>>,
        checkpoints: Option<Update<Checkpoint>>,
        changes: &[Change],
    ) -> Result<Self> {
        let is_restored = |change: &Change| matches!(change, Change::Worktree { uid, folder, .. } if folder.new.is_none() && Some(uid) == carried.old.as_ref());
        let from = with_uid(all, carried.new.as_ref());
        let from =
            from.ok_or_else(|| error!("the worktree that got the work has been removed since"))?;
        let to = with_uid(all, carried.old.as_ref());
        if to.is_none() && !changes.iter().any(is_restored) {
            return Err(error!(
                "the worktree that the work came from has been removed since"
            ));
        }
        Ok(Self {
            from,
            to_uid: carried.old.clone(),
            to,
            checkpoints,
        })
    }

    pub(super) fn needs_a_restore(&self) -> bool {
        self.to.is_none()
    }

    pub(super) fn check(&self) -> Result {
        for worktree in std::iter::once(&self.from).chain(&self.to) {
            worktree.ensure_idle().map_err(|it| it.within(worktree))?;
        }
        let fits = self.work().and_then(|work| match (work, &self.to) {
            (Some(work), Some(to)) => work.check_fits(to),
            _ => Ok(()),
        });
        fits.map_err(|error| error.within(format!("cannot {self}")))
    }

    /// Whether it leaves `worktree` with no uncommitted work. That in a submodule, for one, is not carried.
    pub(super) fn empties(&self, worktree: &Worktree) -> bool {
        let check = || {
            let paths = self.work()?.map(|work| work.paths).unwrap_or_default();
            let status = Status::ask(worktree.git(), &["--untracked-files=all"])?;
            Ok::<_, Error>(status.0.iter().all(|entry| paths.contains(&entry.path)))
        };
        self.from.git_dir == worktree.git_dir && check() != Ok(false)
    }

    fn work(&self) -> Result<Option<Work>> {
        let from = self.from.read_again()?;
        match &self.checkpoints {
            Some(checkpoints) => Work::carried_to(&from, checkpoints).map(Some),
            None => Work::of(&from),
        }
    }

    pub(super) fn take(&self, transaction: &Transaction, repo: &Arc<Repository>) -> Result {
        let to = with_uid(&worktrees(repo)?, self.to_uid.as_ref());
        let to = to.ok_or_else(|| error!("the worktree that the work came from is gone"))?;
        let Some(work) = self.work()? else {
            return Ok(());
        };
        transaction.carry(&work, &to)?;

        let carried = self
            .checkpoints
            .as_ref()
            .map(|it| it.old.changed_paths(repo));
        if let Some(carried) = carried.transpose()? {
            let newer = work.paths.iter().filter(|path| !carried.contains(path));
            let newer = abridged(newer.map(ToString::to_string).collect()).join(", ");
            if !newer.is_empty() {
                repo.context
                    .note(format!("newer work went along to {to}: {newer}"));
            }
        }
        Ok(())
    }
}

impl fmt::Display for CarryBack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "carry the uncommitted work of {} back", self.from)?;
        self.to.iter().try_for_each(|to| write!(f, " to {to}"))
    }
}

fn with_uid(all: &[Worktree], uid: Option<&String>) -> Option<Worktree> {
    let is_it = |worktree: &&Worktree| match uid {
        Some(uid) => worktree.uid.as_ref() == Some(uid),
        None => worktree.is_main,
    };
    all.iter().find(is_it).cloned()
}
