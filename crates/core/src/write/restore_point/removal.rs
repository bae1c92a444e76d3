//! The steps of a removal: write the restore point, move the git directory and the folder into it, delete the branch.
//!
//! Once the folder has been moved, a removal that was cut off is finished. Before that, it is rolled back.
//! Several worktrees go through each step together, and share its call of git and its flush.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::attach::{cut_link, put_back};
use super::branch::{BranchDeletion, StackedBranch, delete_unclaimed};
use super::git_dir_state::GitDirState;
use super::manifest::{Inventory, Manifest};
use super::objects;
use super::point::{RestorePoint, SavedWorktree, beside, index_in};
use crate::error::{Error, OrFail, Result, error};
use crate::ids::Stamp;
use crate::repo::SYNC_LOCK;
use crate::status::forget_facts;
use crate::sys::lock::{self, Lock};
use crate::sys::processes::{self, Process};
use crate::sys::{disk, files, tree};
use crate::write::local_config::{self, LocalConfig};
use crate::write::stale_locks::STALE_AFTER;
use crate::write::worktree::excludes::ignore_our_files_beside;
use crate::write::worktree::relocate;
use crate::write::{Action, Intent, Recoverable, Task, Transaction, ensure_no_task, lock_registry};
use crate::{Checkout, Oid, Repository, Worktree, worktrees};

/// A worktree to remove, as it was when it was checked.
pub(crate) struct RemovalPlan {
    pub(crate) worktree: Worktree,
    /// From before the checks began.
    git_dir_state: GitDirState,
    index: gix::index::File,
    pub(crate) expected_head: ExpectedHead,
    pub(crate) inventory: Inventory,
    /// Set if the branch is to be deleted, provided that it is still there.
    pub(crate) deleted_tip: Option<Oid>,
    pub(crate) children: Vec<StackedBranch>,
}

/// What a removal does if the branch is moved from outside the worktree after the checks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ExpectedHead {
    /// It goes on, and keeps the branch.
    SameBranch,
    /// It fails.
    SameCommit,
}

impl RemovalPlan {
    /// It keeps the branch.
    pub(crate) fn new(
        worktree: &Worktree,
        git_dir_state: GitDirState,
        index: gix::index::File,
        inventory: Inventory,
    ) -> Self {
        Self {
            worktree: worktree.clone(),
            git_dir_state,
            index,
            expected_head: ExpectedHead::SameBranch,
            inventory,
            deleted_tip: None,
            children: Vec::new(),
        }
    }

    /// Fails if the removal cannot begin. Otherwise, the point that it will make.
    pub(crate) fn check(&self, registry: &Lock) -> Result<RestorePoint> {
        let worktree = &self.worktree;
        let uid = worktree.uid.as_ref();
        let uid = uid.ok_or_else(|| error!("it has no ID to restore it by"))?;
        let point = RestorePoint::of(&worktree.repo, uid);
        self.ensure_undisturbed(registry, None)?;

        if Stamp::read(&worktree.git_dir).is_none_or(|stamp| stamp.uid != *uid) {
            return Err(error!("another process has just removed it"));
        }
        if point.is_restorable() || point.places(&worktree.path).find().is_some() {
            let error = error!("{} has files of an earlier removal", point.folder.display());
            return Err(error.hint("to look into it", "git wt-doctor"));
        }
        Ok(point)
    }

    /// Fails if a command is at work in the worktree. No `--force` overrides this: that command would be left half done.
    fn ensure_undisturbed(&self, registry: &Lock, own_task: Option<&Intent>) -> Result {
        let worktree = &self.worktree;
        ensure_no_task(&worktree.repo, registry, |task| {
            let is_own = own_task.is_some_and(|own| own.uid() == task.uid());
            let carries_here =
                matches!(&task.action, Action::Carry(it) if it.to.as_path() == worktree.git_dir);
            let is_here = task.is_about(&worktree.path) || task.path.starts_with(&worktree.path);
            !is_own && (is_here || carries_here)
        })?;
        if lock::is_held(&worktree.sync_dir().join(SYNC_LOCK)) {
            return Err(self.try_later("git wt-sync is running in it"));
        }

        // An editor's `git status` has the index's lock for a moment.
        let started = Instant::now();
        while is_locked_by_git(worktree) {
            if started.elapsed() > STALE_AFTER {
                return Err(self.try_later("git is at work in it"));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }

    /// Whether git has the same record of the worktree as when it was checked, and no other worktree lies in it.
    fn is_registered_as_checked(&self, checkouts: &[Checkout]) -> bool {
        let then = &self.worktree;
        let is_same = |now: &Checkout| {
            let may_have_moved =
                self.expected_head == ExpectedHead::SameBranch && now.branch.is_some();
            (&now.git_dir, &now.path, &now.branch) == (&then.git_dir, &then.path, &then.branch)
                && (now.head == then.head || may_have_moved)
                && now.locked.is_none()
                && (now.operation, now.is_syncing) == (then.operation, then.is_syncing)
                && now.fault().is_some() == then.fault().is_some()
        };
        checkouts.iter().any(is_same)
            && (then.is_missing() || worktree_inside(then, checkouts).is_none())
    }

    /// Fails if anything has been staged, committed or begun in the git directory, which is at `place`. The restore
    /// point would not keep those objects. Files need no second look, since the folder is kept whole.
    fn ensure_unchanged(&self, place: &Path) -> Result {
        let has_same_entries = |now: gix::index::File| {
            let ids = now.entries().iter().map(|entry| entry.id);
            now.path_backing() == self.index.path_backing()
                && ids.eq(self.index.entries().iter().map(|entry| entry.id))
        };
        let is_same_index = || index_in(&self.worktree.repo, place).is_ok_and(has_same_entries);
        if self.git_dir_state.is_still(place, is_same_index) {
            return Ok(());
        }
        Err(self.try_later(CHANGED))
    }

    fn try_later(&self, reason: &str) -> Error {
        let again = format!("git wt-remove {}", self.worktree.target());
        Error::new(reason).hint("once that has stopped", again)
    }
}

const CHANGED: &str = "something changed in it while it was being checked";

/// A lock that a killed git has left stops nothing.
fn is_locked_by_git(worktree: &Worktree) -> bool {
    let locks = ["index.lock", "HEAD.lock", "reftable/tables.list.lock"];
    let is_git = |process: &Process| process.name == "git" && process.runs_in(&worktree.path);
    locks
        .iter()
        .any(|name| worktree.git_dir.join(name).exists())
        && processes::others().iter().any(is_git)
}

/// Another worktree of the same repository that lies inside this one.
pub(crate) fn worktree_inside<'c>(
    outer: &Checkout,
    checkouts: &'c [Checkout],
) -> Option<&'c Checkout> {
    let is_inside = |other: &&Checkout| other.is_inside(outer) && !other.is_missing();
    checkouts.iter().find(is_inside)
}

/// A removal whose task has begun.
struct BegunRemoval<'a> {
    plan: &'a RemovalPlan,
    saved: SavedWorktree,
    task: Task<'a>,
    /// The first step that fails is the last.
    outcome: Result,
}

impl Transaction {
    /// Removes worktrees, and says for each plan whether that worked. One that fails stays as it was.
    pub(crate) fn remove_worktrees(&self, plans: &[&RemovalPlan]) -> Result<Vec<Result>> {
        let repo = &self.repo;
        if plans.is_empty() {
            return Ok(Vec::new());
        }
        let config = local_config::read(repo)?;
        let lock = lock_registry(repo)?;
        let begin = |plan| self.begin_removal(plan, &config, &lock);
        let mut removals: Vec<_> = plans.iter().copied().map(begin).collect();
        drop(lock);
        if self.is_dry_run() {
            return Ok(removals.into_iter().map(|begun| begun.map(drop)).collect());
        }

        let mut begun: Vec<_> = removals.iter_mut().flatten().collect();
        let shared = self.write_points(&mut begun);
        let shared = shared.and_then(|()| move_all(repo, &mut begun));

        let (mut moved, mut results) = (Vec::new(), Vec::new());
        let warn = |error: Error| {
            repo.context
                .warn(error.hint("to put it right", "git wt-doctor --fix"))
        };
        for removal in removals {
            results.push(removal.and_then(|removal| {
                let outcome = removal.outcome.and(shared.clone());
                match outcome {
                    Ok(()) => moved.push((removal.task, removal.saved)),
                    Err(_) => InterruptedRemoval
                        .roll_back(removal.task)
                        .unwrap_or_else(warn),
                }
                outcome
            }));
        }
        // The worktrees are removed by now, so whatever fails here is a warning.
        self.finish_removals(moved).unwrap_or_else(warn);
        Ok(results)
    }

    fn begin_removal<'a>(
        &'a self,
        plan: &'a RemovalPlan,
        config: &LocalConfig,
        registry: &Lock,
    ) -> Result<BegunRemoval<'a>> {
        let (worktree, point) = (&plan.worktree, plan.check(registry)?);
        let manifest = Manifest::new(worktree, &plan.inventory, &plan.children, config)?;
        let uid = point.uid.clone();
        let intent = Intent {
            path: worktree.path.clone(),
            branch: worktree.branch.clone(),
            branch_tip: plan.deleted_tip,
            action: Action::Remove { uid },
        };
        Ok(BegunRemoval {
            plan,
            saved: SavedWorktree { point, manifest },
            task: self.begin_unflushed_task(intent, registry)?,
            outcome: Ok(()),
        })
    }

    fn write_points(&self, removals: &mut [&mut BegunRemoval<'_>]) -> Result {
        self.flush()?;
        let write = |removal: &mut &mut BegunRemoval<'_>| {
            let (plan, saved) = (removal.plan, &removal.saved);
            let (created, refs) = rayon::join(
                || saved.create(&self.repo),
                || objects::refs_to_keep(&plan.worktree, &plan.index, saved),
            );
            let refs = created.and(refs);
            refs.map_err(|error| removal.outcome = Err(error)).ok()
        };
        let refs: Vec<_> = removals.par_iter_mut().filter_map(write).collect();
        if refs.is_empty() {
            return Ok(());
        }
        self.set_refs(&refs.concat())
    }

    /// Every step can be repeated.
    fn finish_removals(&self, moved: Vec<(Task<'_>, SavedWorktree)>) -> Result {
        if moved.is_empty() {
            return Ok(());
        }
        let repo = &self.repo;
        if let Err(error) = self.delete_branches_of(&moved) {
            repo.context.warn(error.within("cannot delete a branch"));
        }
        // This has the ID cache record the time.
        worktrees(&repo.reopen()?)?;
        forget_facts(repo);

        for (task, saved) in moved {
            delete_folders_of_format(repo, &task.intent.path);
            task.finish_with_worktree(&saved.point.uid, saved.describe())?;
        }
        Ok(())
    }

    fn delete_branches_of(&self, moved: &[(Task<'_>, SavedWorktree)]) -> Result {
        let mut deletions = Vec::new();
        for (Task { intent, .. }, saved) in moved {
            if let (Some(branch), Some(tip)) = (&intent.branch, intent.branch_tip) {
                // After a power cut, the worktree must not be back without its branch.
                files::flush(&saved.point.folder)?;
                let children = &saved.manifest.children;
                deletions.push(BranchDeletion {
                    branch,
                    tip,
                    children,
                });
            }
        }
        if deletions.is_empty() {
            return Ok(());
        }
        delete_unclaimed(self, &deletions)
    }
}

fn move_all(repo: &Repository, removals: &mut [&mut BegunRemoval<'_>]) -> Result {
    let lock = lock_registry(repo)?;
    let checkouts = repo.checkouts()?;
    let ready = removals.par_iter_mut().filter(|one| one.outcome.is_ok());
    ready.for_each(|one| one.outcome = one.move_into_point(&checkouts, &lock));
    Ok(())
}

impl BegunRemoval<'_> {
    fn move_into_point(&self, checkouts: &[Checkout], registry: &Lock) -> Result {
        let (plan, point) = (self.plan, &self.saved.point);
        let worktree = &plan.worktree;
        plan.ensure_undisturbed(registry, Some(&self.task.intent))?;
        plan.ensure_unchanged(&worktree.git_dir)?;
        if !plan.is_registered_as_checked(checkouts) {
            return Err(plan.try_later(CHANGED));
        }

        if std::env::current_dir().is_ok_and(|cwd| cwd.starts_with(&worktree.path)) {
            let main = worktree.repo_path();
            std::env::set_current_dir(main).or_cannot("change to", main)?;
        }

        // The git directory goes first: without its folder, `git worktree prune` could delete it.
        fs::rename(&worktree.git_dir, point.git_dir()).or_cannot("move", &worktree.git_dir)?;
        // Git heeds none of our locks, so only this look is sure: git cannot reach the directory any more.
        plan.ensure_unchanged(&point.git_dir())?;
        if worktree.is_missing() {
            return Ok(());
        }

        let places = self.saved.places();
        // Moving a folder to another parent takes the same file system, and the right to write in the folder.
        let moved =
            fs::rename(&worktree.path, &places.inside).or_else(|error| match error.kind() {
                ErrorKind::CrossesDevices | ErrorKind::PermissionDenied => {
                    if let Err(error) = ignore_our_files_beside(worktree, checkouts) {
                        worktree.repo.context.warn(error);
                    }
                    fs::rename(&worktree.path, &places.hidden)
                }
                _ => Err(error),
            });
        moved.or_cannot("move", &worktree.path)?;
        cut_link(point, &worktree.path);
        Ok(())
    }
}

/// A format such as `{branch}/{repo}` makes folders around a worktree.
fn delete_folders_of_format(repo: &Repository, path: &Path) {
    let Ok(below_home) = path.strip_prefix(repo.worktree_home()) else {
        return;
    };
    let depth = below_home.components().count();
    let formats = [&repo.settings.format, &repo.settings.pr_format];
    let has_that_depth = |format: &&String| Path::new(format).components().count() == depth;
    if depth < 2 || !formats.iter().any(has_that_depth) {
        return;
    }

    // Under the lock, no add is about to use them.
    if let Ok(_lock) = lock_registry(repo) {
        relocate::delete_empty_parents(repo, path);
    }
}

/// The task of [`Action::Remove`].
pub(crate) struct InterruptedRemoval;

impl Recoverable for InterruptedRemoval {
    fn activity(&self) -> &'static str {
        "removing"
    }

    fn remedy(&self) -> &'static str {
        "finish the removal if its folder has been moved, and otherwise put it back"
    }

    fn is_committed(&self, task: &Task<'_>) -> Result<bool> {
        let point = RestorePoint::of_task(&task.transaction.repo, &task.intent)?;
        if !point.is_restorable() {
            return Ok(false);
        }
        let saved = point.read()?;
        let is_still_in_place = saved.manifest.has_folder
            && saved.files().is_none()
            && disk::occupied(&task.intent.path.join(".git"));
        Ok(!is_still_in_place)
    }

    fn finish(&self, task: Task<'_>) -> Result {
        let (transaction, path) = (task.transaction, &task.intent.path);
        let saved = RestorePoint::of_task(&transaction.repo, &task.intent)?.read()?;
        cut_link(&saved.point, path);
        if saved.manifest.version == 1 {
            // Format 1 copied what it needed, and set the folder aside to be deleted.
            tree::delete(&beside(path, "trash", &saved.point.uid))?;
        }
        transaction.finish_removals(vec![(task, saved)])
    }

    fn roll_back(&self, task: Task<'_>) -> Result {
        let repo = &task.transaction.repo;
        let point = RestorePoint::of_task(repo, &task.intent)?;
        put_back(repo, &point, &task.intent.path)?;
        point.delete()?;
        objects::release(task.transaction, &point)?;
        task.finish()
    }
}
