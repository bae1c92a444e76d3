//! Tasks: work on a worktree's folder that takes several steps, and has to be finished or rolled back after a crash.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::log::{Action, Change, Event, Intent, Log, Record, Update};
use super::transaction::Transaction;
use crate::Repository;
use crate::error::{Result, error};
use crate::sys::lock::{self, Lock};
use crate::sys::{disk, files};

/// A task of this process. If it is dropped unfinished, `git wt-doctor` finds it.
pub(crate) struct Task<'t> {
    pub(crate) transaction: &'t Transaction,
    pub(crate) intent: Intent,
}

impl Transaction {
    /// Fails if there is already a task on the same folder or restore point.
    pub(crate) fn begin_task(&self, intent: Intent, registry: &Lock) -> Result<Task<'_>> {
        let task = self.begin_unflushed_task(intent, registry)?;
        self.flush()?;
        Ok(task)
    }

    /// For several tasks that share one [`Self::flush`], which must come before their first step.
    pub(crate) fn begin_unflushed_task(&self, intent: Intent, registry: &Lock) -> Result<Task<'_>> {
        ensure_no_task(&self.repo, registry, |other| {
            other.is_about(&intent.path) || (intent.uid().is_some() && other.uid() == intent.uid())
        })?;
        self.append(&Event::Begin(intent.clone()))?;
        Ok(Task {
            transaction: self,
            intent,
        })
    }
}

/// Fails if some process has begun a task that is a rival, and has not ended it.
pub(crate) fn ensure_no_task(
    repo: &Repository,
    _registry: &Lock,
    is_rival: impl Fn(&Intent) -> bool,
) -> Result {
    let Some(rival) = PendingTask::all(repo)
        .into_iter()
        .find(|it| is_rival(&it.intent))
    else {
        return Ok(());
    };
    let path = rival.intent.path.display();
    Err(if rival.is_abandoned() {
        error!("an earlier command on {path} was cut off")
            .hint("to see to that first", "git wt-doctor --fix")
    } else {
        error!("another command is at work on {path}")
    })
}

impl Task<'_> {
    /// Ends a task after which there are the same worktrees as before: an update, or one that was rolled back.
    pub(crate) fn finish(self) -> Result {
        self.transaction.append(&Event::End(self.intent.path))
    }

    /// Ends a task that has added, removed or restored the worktree with this uid. `name` is for the summary.
    pub(crate) fn finish_with_worktree(self, uid: &str, name: impl std::fmt::Display) -> Result {
        let path = Some(self.intent.path.as_path().into());
        let (verb, folder) = match self.intent.action {
            Action::Add { .. } => ("added", Update::new(None, path)),
            Action::Restore { .. } => ("restored", Update::new(None, path)),
            Action::Remove { .. } => ("removed", Update::new(path, None)),
            _ => return self.finish(),
        };
        let change = Change::Worktree {
            uid: uid.to_owned(),
            folder,
            is_restored: matches!(self.intent.action, Action::Restore { .. }),
        };
        self.transaction.append(&Event::Changes(vec![change]))?;
        self.transaction.append(&Event::Concerns(uid.to_owned()))?;
        self.transaction.summarize(format!("{verb} {name}"))?;
        self.finish()
    }
}

/// A kind of task, as it is seen after a crash. Each method can itself be cut off and called again.
pub(crate) trait Recoverable {
    /// What the task was doing to its folder, such as "removing".
    fn activity(&self) -> &'static str;

    /// What [`Task::recover`] will do, in words for `git wt-doctor`.
    fn remedy(&self) -> &'static str;

    /// Whether it got past the step after which it can only be finished.
    fn is_committed(&self, task: &Task<'_>) -> Result<bool>;

    /// Takes the steps that are left, and ends the task.
    fn finish(&self, task: Task<'_>) -> Result;

    /// Takes back the steps that were taken, and ends the task.
    fn roll_back(&self, task: Task<'_>) -> Result;
}

impl Task<'_> {
    pub(crate) fn recover(self, kind: &dyn Recoverable) -> Result {
        if kind.is_committed(&self)? {
            kind.finish(self)
        } else {
            kind.roll_back(self)
        }
    }
}

/// A task that some process has begun and not finished.
pub(crate) struct PendingTask {
    pub(crate) intent: Intent,
    file: PathBuf,
}

impl PendingTask {
    /// A record that cannot be read has none: no transaction begins until it is set aside.
    pub(crate) fn all(repo: &Repository) -> Vec<Self> {
        let mut tasks = Vec::new();
        for file in Log::of(repo).running() {
            let record = Record::read(&file).ok().flatten();
            let intents = record.map(|record| record.unfinished).unwrap_or_default();
            tasks.extend(intents.into_iter().map(|intent| Self {
                intent,
                file: file.clone(),
            }));
        }
        for file in disk::children(&repo.state_dir().join("pending")) {
            if is_pending_note(&file)
                && let Ok(Some(intent)) = disk::read_json(&file)
            {
                tasks.push(Self { intent, file });
            }
        }
        tasks
    }

    /// Whether its process has died. It may instead have finished since the task was read, which deletes the file.
    pub(crate) fn is_abandoned(&self) -> bool {
        lock::is_abandoned(&self.file)
    }

    /// A lock that the task's git has left is no older than this.
    pub(crate) fn last_sign_of_life(&self) -> SystemTime {
        disk::modified(&self.file)
    }

    /// Hands the task to `recover`, as part of the operation that began it. Does nothing if another process has it.
    pub(crate) fn resume(
        self,
        repo: &Arc<Repository>,
        recover: impl FnOnce(Task<'_>) -> Result,
    ) -> Result {
        let transaction = if is_pending_note(&self.file) {
            self.move_note_into_log(repo)?
        } else {
            Transaction::take_over(repo, &self.file)?
        };
        let Some(transaction) = transaction else {
            return Ok(());
        };
        let is_still_pending = Self::all(repo)
            .iter()
            .any(|task| task.intent.path == self.intent.path);
        if !is_still_pending {
            return Ok(());
        }
        recover(Task {
            transaction: &transaction,
            intent: self.intent,
        })
    }

    fn move_note_into_log(&self, repo: &Arc<Repository>) -> Result<Option<Transaction>> {
        let Some(_locked) = Lock::take_over(&self.file)? else {
            return Ok(None);
        };
        let transaction = Transaction::begin(repo, "doctor")?;
        transaction.append(&Event::Begin(self.intent.clone()))?;
        transaction.flush()?;
        files::delete_file(&self.file)?;
        Ok(Some(transaction))
    }
}

/// Before there was a log, each task had a JSON file of its own, with its intent.
fn is_pending_note(file: &Path) -> bool {
    file.extension() == Some("json".as_ref())
}
