//! The steps of an update, and its recovery after a crash.
//!
//! The move of HEAD decides it or, if HEAD stays, the rename of the index. Before that, an update that was cut off is
//! rolled back; after it, finished.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::files::{Exchange, Stat};
use super::index::{IndexLock, NextIndex, apply_sparse_patterns, is_sparse};
use super::prepare::{FileChanges, staging_folder, tidy_folders};
use super::snapshot::{Snapshot, Target};
use super::stranded::{Stranded, save_stranded};
use crate::error::{OrFail, Result, error};
use crate::sys::text::{Bytes, abridged};
use crate::sys::{disk, files};
use crate::write::log::{Action, Intent, Update};
use crate::write::task::{PendingTask, Task};
use crate::write::transaction::{Transaction, lock_registry};
use crate::{Oid, Repository, Worktree, quote};

/// How often to start again when a file is saved in the middle.
const ATTEMPTS: usize = 5;

/// Where HEAD goes along with the files.
pub(crate) struct HeadUpdate<'a> {
    pub(crate) commit: Update<Oid>,
    /// For the reflog.
    pub(crate) reason: &'a str,
}

/// All that recovery needs. It is on the disk before the first file is exchanged.
#[derive(Serialize, Deserialize)]
struct Progress {
    head: Option<Update<Oid>>,
    /// The index, as trees.
    staged: Update<Oid>,
    exchanges: Vec<Exchange>,
    done_marker: Option<Bytes>,
}

enum Attempt {
    Done,
    /// These files were written to meanwhile. Everything is as it was.
    Disturbed(Vec<String>),
}

impl Transaction {
    /// Gives `worktree` the index and files that `plan` makes of those that it has. On failure it is left as it was.
    /// `untracked` are files that `plan` is to see, and may replace, as if they were tracked.
    pub(crate) fn switch_files(
        &self,
        worktree: &Worktree,
        head: Option<HeadUpdate<'_>>,
        untracked: &[Bytes],
        mut plan: impl FnMut(&Snapshot<'_>) -> Result<Target>,
    ) -> Result {
        let intent = Intent {
            path: worktree.path.clone(),
            branch: worktree.branch.clone(),
            branch_tip: None,
            action: Action::Update,
        };
        let task = self.begin_task(intent, &lock_registry(&self.repo)?)?;
        let lock = match IndexLock::acquire(worktree) {
            Ok(lock) => lock,
            Err(error) => {
                task.finish()?;
                return Err(error);
            }
        };
        let switch = Switch {
            transaction: self,
            worktree,
            head,
            untracked,
            lock: &lock,
        };

        let mut outcome = Ok(Attempt::Disturbed(Vec::new()));
        for _ in 0..ATTEMPTS {
            outcome = switch.attempt(&mut plan);
            settle(worktree, Some(&lock))
                .map_err(|error| error.hint("to put it right", "git wt-doctor --fix"))?;
            if !matches!(outcome, Ok(Attempt::Disturbed(_))) {
                break;
            }
        }
        drop(lock);
        if matches!(outcome, Ok(Attempt::Done)) {
            apply_sparse_patterns(worktree);
        }
        task.finish()?;

        match outcome? {
            Attempt::Disturbed(files) => Err(error!(
                "a program keeps writing to files that have to be replaced"
            )
            .with_details(abridged(files))),
            Attempt::Done => Ok(()),
        }
    }
}

struct Switch<'a> {
    transaction: &'a Transaction,
    worktree: &'a Worktree,
    head: Option<HeadUpdate<'a>>,
    untracked: &'a [Bytes],
    lock: &'a IndexLock,
}

impl Switch<'_> {
    /// Whatever this leaves half done, [`settle`] sees to.
    fn attempt(&self, plan: &mut impl FnMut(&Snapshot<'_>) -> Result<Target>) -> Result<Attempt> {
        let (worktree, root) = (self.worktree, &self.worktree.path);
        let snapshot = Snapshot::take(worktree, self.current_head()?, self.untracked)?;
        let target = plan(&snapshot)?;
        let changes = FileChanges::between(&snapshot, &target, is_sparse(worktree)?)?;
        changes.ensure_room(root)?;

        let folder = Folder::of(worktree);
        let staging = folder.create(worktree)?;
        let next_index = folder.next_index(worktree);
        let flags = next_index.write(&snapshot, &target, &changes)?;
        let progress = Progress {
            head: self.head.as_ref().map(|head| head.commit.clone()),
            staged: Update {
                old: snapshot.staged,
                new: target.staged,
            },
            exchanges: changes.stage(worktree, &target, &staging)?,
            done_marker: target.done_marker.as_deref().map(Into::into),
        };

        // The stat data was taken after the snapshot, so it is only good for files that have not changed in between.
        let edited = snapshot.edited_since()?;
        files::write_durably(&folder.progress_file(), &disk::to_json(&progress)?)?;
        let is_disturbed = |exchange: &&Exchange| {
            edited.contains(&exchange.path.0) || !exchange.is_as_before(root)
        };
        let disturbed = progress.exchanges.iter().filter(is_disturbed);
        let disturbed: Vec<_> = disturbed
            .map(|exchange| exchange.path.0.to_string())
            .collect();
        if !disturbed.is_empty() {
            return Ok(Attempt::Disturbed(disturbed));
        }

        for exchange in &progress.exchanges {
            if !exchange
                .apply(root)
                .or_cannot("replace", &root.join(exchange.path.as_path()))?
            {
                return Ok(Attempt::Disturbed(vec![exchange.path.0.to_string()]));
            }
        }
        next_index.complete(&target, &flags)?;
        if let Some(head) = &self.head {
            self.transaction.update_head(worktree, head)?;
        }
        next_index.install(self.lock)?;
        tidy_folders(root, &changes);
        Ok(Attempt::Done)
    }

    /// Now that the index is locked, this stays true.
    fn current_head(&self) -> Result<Oid> {
        let now = self.worktree.read_again()?;
        let head = now.head.ok_or_else(|| error!("it has no commit"))?;
        let is_as_planned = self.head.as_ref().is_none_or(|update| {
            head == update.commit.old
                && now.branch == self.worktree.branch
                && now.operation.is_none()
        });
        if is_as_planned {
            Ok(head)
        } else {
            Err(error!("another git has just moved its HEAD"))
        }
    }
}

/// Our folder in the worktree's git directory, for as long as an update is under way.
struct Folder(PathBuf);

impl Folder {
    fn of(worktree: &Worktree) -> Self {
        Self(worktree.git_dir.join("wt-update"))
    }

    /// Returns the folder for the new files.
    fn create(&self, worktree: &Worktree) -> Result<PathBuf> {
        files::create_folder(&self.0)?;
        let staging = staging_folder(worktree, &self.0);
        std::os::unix::fs::symlink(&staging, self.staging_link()).or_cannot("write to", &self.0)?;
        files::create_folder(&staging)?;
        std::fs::write(staging.join(".gitignore"), "*\n").or_cannot("write to", &staging)?;
        Ok(staging)
    }

    fn staging_link(&self) -> PathBuf {
        self.0.join("staging")
    }

    fn progress_file(&self) -> PathBuf {
        self.0.join("progress.json")
    }

    fn next_index<'a>(&self, worktree: &'a Worktree) -> NextIndex<'a> {
        NextIndex {
            worktree,
            file: self.0.join("index"),
        }
    }

    fn delete(&self) -> Result {
        files::delete_file(&self.progress_file())?;
        if let Ok(staging) = std::fs::read_link(self.staging_link()) {
            files::delete_tree(&staging)?;
        }
        files::delete_tree(&self.0)
    }
}

/// Finishes or rolls back an update that was cut off.
pub(crate) fn recover_update(repo: &std::sync::Arc<Repository>, task: Task<'_>) -> Result {
    let worktrees = crate::worktrees(&repo.reopen()?)?;
    if let Some(worktree) = worktrees
        .iter()
        .find(|worktree| worktree.path == task.intent.path)
    {
        let lock = IndexLock::inherit(worktree);
        if worktree.fault().is_none() {
            settle(worktree, lock.as_ref())?;
            drop(lock);
            apply_sparse_patterns(worktree);
        }
    }
    task.finish()
}

/// Sees to any update of `worktree` that was cut off, even one whose task was ended while the folder was away.
pub(crate) fn recover_updates_of(worktree: &Worktree) -> Result {
    let repo = &worktree.repo;
    let mut tasks = PendingTask::all(repo);
    tasks.retain(|task| {
        task.intent.path == worktree.path && matches!(task.intent.action, Action::Update)
    });
    if tasks.is_empty() {
        return settle(worktree, None);
    }
    for task in tasks {
        task.resume(repo, |task| recover_update(repo, task))?;
    }
    Ok(())
}

/// Ends an update according to how far it got. Without the lock, the user may have gone on working since.
fn settle(worktree: &Worktree, lock: Option<&IndexLock>) -> Result {
    let folder = Folder::of(worktree);
    let Some(progress) = disk::read_json::<Progress>(&folder.progress_file())? else {
        return folder.delete();
    };
    let next_index = folder.next_index(worktree);
    let head = worktree.read_again()?.head;
    let is_installed = !next_index.file.exists();
    let has_moved = progress
        .head
        .as_ref()
        .is_some_and(|update| head == Some(update.new));
    let has_stayed = progress
        .head
        .as_ref()
        .is_none_or(|update| head == Some(update.old));

    if has_moved && !is_installed {
        match lock {
            Some(lock) => next_index.install(lock)?,
            None => merge_into_index(worktree, &progress.staged)?,
        }
    }
    let is_done = is_installed || has_moved;
    if !is_done && (has_stayed || lock.is_some()) {
        for exchange in progress.exchanges.iter().rev() {
            exchange
                .revert(&worktree.path)
                .or_cannot("put back", exchange.path.as_path())?;
        }
    }

    let expected =
        |exchange: &Exchange| -> Option<Stat> { if is_done { exchange.old } else { exchange.new } };
    let stranded = progress
        .exchanges
        .iter()
        .filter(|exchange| exchange.slot_differs_from(expected(exchange)));
    let stranded = stranded.map(|exchange| Stranded {
        path: &exchange.path,
        file: exchange.slot.as_path(),
    });
    save_stranded(worktree, &stranded.collect::<Vec<_>>())?;
    if let Some(marker) = progress.done_marker.filter(|_| is_done) {
        files::write_durably(marker.as_path(), b"")?;
    }
    folder.delete()
}

fn merge_into_index(worktree: &Worktree, staged: &Update<Oid>) -> Result {
    let git = worktree
        .git()
        .without_hooks(&worktree.repo.config)
        .args(["read-tree", "-m", "-i"]);
    let merged = git
        .args([staged.old.to_string(), staged.new.to_string()])
        .patient()
        .run();
    // What the user has staged since counts for more than our update of the index.
    if let Err(error) = merged {
        let error = error.within(format!("the index of {worktree} may be out of date"));
        worktree.repo.context.warn(error.hint(
            "to unstage everything",
            format!("git -C {} reset", quote(&worktree.path)),
        ));
    }
    Ok(())
}

impl Worktree {
    /// What git says about this worktree now.
    pub(crate) fn read_again(&self) -> Result<Self> {
        let repo = self.repo.reopen()?;
        let checkout = repo
            .checkouts()?
            .into_iter()
            .find(|checkout| checkout.git_dir == self.git_dir);
        let checkout = checkout.ok_or_else(|| error!("{self} has just been removed"))?;
        Ok(Self {
            checkout,
            repo,
            ..self.clone()
        })
    }
}

impl Transaction {
    /// Moves the branch that `worktree` is on, or else its detached HEAD, and nothing more.
    pub(super) fn update_head(&self, worktree: &Worktree, head: &HeadUpdate<'_>) -> Result {
        let Update { old, new } = head.commit;
        self.concerns(worktree)?;
        match &worktree.branch {
            Some(branch) => {
                let tip = Update {
                    old: Some(old),
                    new: Some(new),
                };
                self.update_branch(worktree.git(), branch, tip, head.reason)
            }
            None => self.update_detached_head(worktree, head.commit.clone(), head.reason),
        }
    }
}
