//! Moving a worktree's folder and renaming its branch, as one task.
//!
//! The rename of the folder decides it or, if the folder stays, that of the branch. Before that, a move that was cut
//! off has changed nothing; after it, it is finished. Every step goes by what is on the disk, and can be run twice.

mod branch;
mod folder;

use std::path::{Path, PathBuf};

use self::branch::Renamed;
pub(crate) use self::folder::delete_empty_parents;
use super::relink::{GitLink, MovedFolder, mend};
use crate::error::{Error, Result, error};
use crate::ids::save_forge_answers;
use crate::sys::lock::Lock;
use crate::sys::{disk, files};
use crate::write::log::{Action, Change, Event, Intent, Relocation, Rename, Update};
use crate::write::{Recoverable, Task, Transaction, lock_registry};
use crate::{Branch, Worktree, worktrees};

const LOCK_REASON: &[u8] = b"being moved by git wt-move";

impl Transaction {
    /// The caller has checked, under the lock, that `path` and `branch` are free, and has found the `links` that the
    /// move breaks. Returns the worktree as it is then.
    pub(crate) fn relocate(
        &self,
        worktree: &Worktree,
        path: &Path,
        branch: Option<&Branch>,
        links: &[GitLink],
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
            rename: rename.transpose()?,
        };
        let intent = Intent {
            path: worktree.path.clone(),
            branch: worktree.branch.clone(),
            branch_tip: None,
            action: Action::Move(Box::new(relocation.clone())),
        };
        let task = self.begin_task(intent, registry)?;
        if self.is_dry_run() {
            return Ok(worktree.clone());
        }

        let (from, to) = (worktree.path.as_path(), path);
        if let Err(error) = relocation
            .lock(links)
            .and_then(|()| folder::rename(from, to))
        {
            relocation.end(task, links)?;
            return Err(error);
        }
        let moved = |link| MovedFolder { from, to }.moved(link);
        let links: Vec<_> = links.iter().map(moved).collect();

        let unfinished = |error: Error| error.hint("to finish the move", "git wt-doctor --fix");
        match relocation
            .link_and_rename(&task, &links)
            .map_err(unfinished)?
        {
            Renamed::Yes => {
                let recorded = relocation.record(&task, relocation.rename.as_ref());
                let worktree = recorded.map_err(unfinished)?;
                relocation.end(task, &links)?;
                worktree.read_again()
            }
            Renamed::No(error) => {
                folder::rename(to, from).map_err(unfinished)?;
                delete_empty_parents(&self.repo, to);
                relocation.go_back(task).map_err(unfinished)?;
                Err(error)
            }
        }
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
            _ if from != to => Ok(!self.is_in_old_folder(task) && to.join(".git").exists()),
            Some(rename) => branch::has_begun(&task.transaction.repo, rename),
            None => Ok(false),
        }
    }

    fn finish(&self, task: Task<'_>) -> Result {
        let repo = &task.transaction.repo;
        let _registry = lock_registry(repo)?;
        let links = self.moved_folder(&task).links(self.git_dir.as_path());
        match self.link_and_rename(&task, &links)? {
            Renamed::Yes => self.record(&task, self.rename.as_ref())?,
            // The user may have worked in the new folder since, so it stays.
            Renamed::No(error) => {
                repo.context.warn(error.within("the branch keeps its name"));
                self.record(&task, None)?
            }
        };
        self.end(task, &links)
    }

    fn roll_back(&self, task: Task<'_>) -> Result {
        let _registry = lock_registry(&task.transaction.repo)?;
        self.go_back(task)
    }
}

impl Relocation {
    fn moved_folder<'a>(&'a self, task: &'a Task<'_>) -> MovedFolder<'a> {
        MovedFolder {
            from: &task.intent.path,
            to: self.to.as_path(),
        }
    }

    fn is_in_old_folder(&self, task: &Task<'_>) -> bool {
        let way_back = self.moved_folder(task).reversed();
        let link = way_back.link_in_folder(&task.intent.path);
        link.is_some_and(|link| link.target() == self.git_dir.as_path())
    }

    /// The files that keep `git worktree prune` from deleting a git directory while that names a folder which is gone.
    fn lock_files(&self, links: &[GitLink]) -> Vec<PathBuf> {
        let git_dirs = links.iter().filter_map(GitLink::prunable_git_dir);
        let git_dirs = git_dirs.chain([self.git_dir.as_path()]);
        git_dirs.map(|git_dir| git_dir.join("locked")).collect()
    }

    fn lock(&self, links: &[GitLink]) -> Result {
        let mut locks = self.lock_files(links).into_iter().filter(|it| !it.exists());
        locks.try_for_each(|lock| files::write_durably(&lock, LOCK_REASON))
    }

    fn end(&self, task: Task<'_>, links: &[GitLink]) -> Result {
        for lock in self.lock_files(links) {
            if disk::read_line(&lock).is_ok_and(|reason| reason == LOCK_REASON) {
                files::delete_file(&lock)?;
            }
        }
        task.finish()
    }

    /// Ends a move whose folder has its old name. It may have been away, if the branch could not be renamed.
    fn go_back(&self, task: Task<'_>) -> Result {
        let way_back = self.moved_folder(&task).reversed();
        let links = way_back.links(self.git_dir.as_path());
        mend(&task.transaction.repo, &links)?;
        self.end(task, &links)
    }

    /// The steps after the folder has its new name.
    fn link_and_rename(&self, task: &Task<'_>, links: &[GitLink]) -> Result<Renamed> {
        mend(&task.transaction.repo, links)?;
        match &self.rename {
            Some(rename) => branch::rename(task.transaction, &self.worktree(task)?, rename),
            None => Ok(Renamed::Yes),
        }
    }

    fn record(&self, task: &Task<'_>, rename: Option<&Rename>) -> Result<Worktree> {
        let (transaction, from, uid) = (task.transaction, task.intent.path.as_path(), &self.uid);
        let worktree = self.worktree(task)?;
        let mut changes = vec![Change::Worktree {
            uid: uid.clone(),
            folder: Update {
                old: Some(from.into()),
                new: Some(self.to.clone()),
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
        delete_empty_parents(&transaction.repo, from);
        Ok(worktree)
    }

    fn worktree(&self, task: &Task<'_>) -> Result<Worktree> {
        let git_dir = self.git_dir.as_path();
        let mut all = worktrees(&task.transaction.repo.reopen()?)?.into_iter();
        all.find(|worktree| worktree.git_dir == git_dir)
            .ok_or_else(|| error!("it has just been removed"))
    }
}
