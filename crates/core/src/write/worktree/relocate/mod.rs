//! Moving a worktree's folder and renaming its branch, as one task.
//!
//! The rename of the folder decides it or, if the folder stays, that of the branch. Before that, a move that was cut
//! off has changed nothing; after it, it is finished. Every step goes by what is on the disk, and can be run twice.

mod branch;
mod folder;

use std::path::Path;

use self::branch::Renamed;
use crate::error::{Error, Result, error};
use crate::ids::save_forge_answers;
use crate::repo::linked_git_dir;
use crate::sys::lock::Lock;
use crate::sys::{disk, files};
use crate::write::log::{Action, Change, Event, Intent, Relocation, Rename, Update};
use crate::write::{Recoverable, Task, Transaction, lock_registry};
use crate::{Branch, Worktree, worktrees};

/// The lock keeps `git worktree prune` from deleting the git directory while that names a folder which is gone.
const LOCK_REASON: &[u8] = b"being moved by git wt-move";

impl Transaction {
    /// The caller has checked, under the lock, that `path` and `branch` are free. Returns the worktree as it is then.
    pub(crate) fn relocate(
        &self,
        worktree: &Worktree,
        path: &Path,
        branch: Option<&Branch>,
        registry: &Lock,
    ) -> Result<Worktree> {
        let uid = worktree.uid.clone();
        let uid =
            uid.ok_or_else(|| error!("it has no ID, since the ID cache cannot be written"))?;
        let rename = branch.map(|new| branch::plan(worktree, new));
        let relocation = Relocation {
            uid,
            git_dir: worktree.git_dir.as_path().into(),
            to: path.into(),
            submodules: folder::submodules(worktree)?,
            rename: rename.transpose()?,
        };
        let intent = Intent {
            path: worktree.path.clone(),
            branch: worktree.branch.clone(),
            branch_tip: None,
            action: Action::Move(Box::new(relocation.clone())),
        };
        let task = self.begin_task(intent, registry)?;

        let begun = files::write_durably(&worktree.git_dir.join("locked"), LOCK_REASON)
            .and_then(|()| folder::rename(&worktree.path, path));
        if let Err(error) = begun {
            end(task, &relocation)?;
            return Err(error);
        }
        let mover = Mover {
            transaction: self,
            from: &worktree.path,
            relocation: &relocation,
        };
        let unfinished = |error: Error| error.hint("to finish the move", "git wt-doctor --fix");
        let outcome = match mover.link_and_rename().map_err(unfinished)? {
            Renamed::Yes => Ok(mover
                .record(relocation.rename.as_ref())
                .map_err(unfinished)?),
            Renamed::No(error) => {
                folder::rename(path, &worktree.path).map_err(unfinished)?;
                folder::link(&self.repo, &worktree.path, &relocation).map_err(unfinished)?;
                folder::delete_empty_parents(&self.repo, path);
                Err(error)
            }
        };
        end(task, &relocation)?;
        outcome?.read_again()
    }
}

impl Recoverable for Relocation {
    fn activity(&self) -> &'static str {
        "moving"
    }

    fn remedy(&self) -> &'static str {
        "finish the move if it had begun"
    }

    fn is_committed(&self, task: &Task<'_>) -> Result<bool> {
        let (from, to) = (&task.intent.path, self.to.as_path());
        match &self.rename {
            _ if !self.git_dir.as_path().exists() => Ok(false),
            _ if from != to => Ok(!is_folder_of(from, self) && to.join(".git").exists()),
            Some(rename) => branch::has_begun(&task.transaction.repo, rename),
            None => Ok(false),
        }
    }

    fn finish(&self, task: Task<'_>) -> Result {
        let repo = &task.transaction.repo;
        let _registry = lock_registry(repo)?;
        let mover = Mover {
            transaction: task.transaction,
            from: &task.intent.path,
            relocation: self,
        };
        match mover.link_and_rename()? {
            Renamed::Yes => mover.record(self.rename.as_ref())?,
            // The user may have worked in the new folder since, so it stays.
            Renamed::No(error) => {
                repo.context.warn(error.within("the branch keeps its name"));
                mover.record(None)?
            }
        };
        end(task, self)
    }

    fn roll_back(&self, task: Task<'_>) -> Result {
        let (repo, from) = (&task.transaction.repo, &task.intent.path);
        let _registry = lock_registry(repo)?;
        // It may have been on its way back, after the branch could not be renamed.
        if from.exists() && self.git_dir.as_path().exists() {
            folder::link(repo, from, self)?;
        }
        end(task, self)
    }
}

fn is_folder_of(folder: &Path, relocation: &Relocation) -> bool {
    let git_dir = linked_git_dir(&folder.join(".git"));
    git_dir.is_ok_and(|git_dir| disk::real_path(&git_dir) == relocation.git_dir.as_path())
}

fn end(task: Task<'_>, relocation: &Relocation) -> Result {
    let lock = relocation.git_dir.as_path().join("locked");
    if std::fs::read(&lock).is_ok_and(|reason| reason == LOCK_REASON) {
        files::delete_file(&lock)?;
    }
    task.finish()
}

/// The steps after the folder has its new name.
struct Mover<'a> {
    transaction: &'a Transaction,
    from: &'a Path,
    relocation: &'a Relocation,
}

impl Mover<'_> {
    fn link_and_rename(&self) -> Result<Renamed> {
        let (repo, to) = (&self.transaction.repo, self.relocation.to.as_path());
        if self.from != to {
            folder::link(repo, to, self.relocation)?;
        }
        match &self.relocation.rename {
            Some(rename) => branch::rename(self.transaction, &self.worktree()?, rename),
            None => Ok(Renamed::Yes),
        }
    }

    fn record(&self, rename: Option<&Rename>) -> Result<Worktree> {
        let (transaction, uid) = (self.transaction, &self.relocation.uid);
        let worktree = self.worktree()?;
        let mut changes = vec![Change::Worktree {
            uid: uid.clone(),
            folder: Update {
                old: Some(self.from.into()),
                new: Some(self.relocation.to.clone()),
            },
            is_restored: false,
        }];
        let mut summary = format!("moved {worktree} to {}", worktree.path.display());

        if let Some(rename) = rename {
            // The ID cache takes the new name for a switch to another branch, and forgets the pull request.
            if let Some(answer) = &rename.forge_answer {
                save_forge_answers(&worktree.repo, &[(&worktree, answer.clone())])?;
            }
            changes.push(Change::Rename {
                uid: uid.clone(),
                branch: rename.branch.clone(),
                tip: rename.tip,
            });
            summary = format!("renamed '{}', which is now {worktree}", rename.branch.old);
        }
        transaction.append(&Event::Changes(changes))?;
        transaction.concerns(&worktree)?;
        transaction.summarize(summary)?;
        folder::delete_empty_parents(&transaction.repo, self.from);
        Ok(worktree)
    }

    fn worktree(&self) -> Result<Worktree> {
        let git_dir = self.relocation.git_dir.as_path();
        let mut all = worktrees(&self.transaction.repo.reopen()?)?.into_iter();
        all.find(|worktree| worktree.git_dir == git_dir)
            .ok_or_else(|| error!("it has just been removed"))
    }
}
