//! The transaction: the one way in which a command changes a repository.
//!
//! Each step writes to the command's record what it is about to change, and then changes it. Crash recovery and
//! `git wt-undo` both work from that record. The steps are in the other files of this folder.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bstr::ByteSlice;

use super::log::{Change, Event, Header, Log, Record, VERSION};
use super::{keep, local_config, stale_locks};
use crate::error::{OrFail, Result};
use crate::ids::Stamp;
use crate::sys::lock::Lock;
use crate::sys::{disk, files};
use crate::{Repository, Worktree};

/// One command's changes to one repository. When it is dropped they become an operation in the log, unless a task is
/// unfinished: that is left for `git wt-doctor`.
pub(crate) struct Transaction {
    /// As it was at the start. A step that needs fresh refs or settings opens it again.
    pub(super) repo: Arc<Repository>,
    /// `None` in a dry run.
    record: Option<OpenRecord>,
}

struct OpenRecord {
    path: PathBuf,
    /// Locked for as long as we live, so that a record that can be locked is known to be abandoned.
    file: File,
}

impl Transaction {
    /// In a dry run, each step makes its checks and gives its warnings as ever, and stops short of the change.
    pub(crate) fn begin_or_dry_run(
        repo: &Arc<Repository>,
        command: &str,
        dry_run: bool,
    ) -> Result<Self> {
        if !dry_run {
            return Self::begin(repo, command);
        }
        Log::of(repo).check()?;
        Ok(Self {
            repo: repo.clone(),
            record: None,
        })
    }

    pub(crate) fn is_dry_run(&self) -> bool {
        self.record.is_none()
    }

    /// Fails if the log is damaged or cannot be written. `command` is `sync` for `git wt-sync`.
    pub(crate) fn begin(repo: &Arc<Repository>, command: &str) -> Result<Self> {
        log_abandoned_records(repo)?;

        let log = Log::of(repo);
        let _lock = log
            .lock()
            .map_err(|error| error.within("cannot write the operation log"))?;
        log.check()?;
        let path = log.new_running_file();
        let create = || {
            std::fs::create_dir_all(disk::parent(&path))?;
            let file = File::options().append(true).create_new(true).open(&path)?;
            file.lock().map(|()| file)
        };
        let file = create().or_cannot("write the operation log in", log.folder())?;

        let transaction = Self {
            repo: repo.clone(),
            record: Some(OpenRecord { path, file }),
        };
        let stamp = repo.current_git_dir().and_then(Stamp::read);
        transaction.append(&Event::Start(Header {
            version: VERSION,
            time: repo.context.now(),
            command: command.to_owned(),
            run_in: stamp.map(|stamp| stamp.uid),
        }))?;
        Ok(transaction)
    }

    /// Goes on with the record of a command that was cut off. `None` if the command is still running, or has ended.
    pub(super) fn take_over(repo: &Arc<Repository>, path: &Path) -> Result<Option<Self>> {
        let file = {
            // Under this lock, no record is between being created and being locked.
            let _lock = Log::of(repo).lock()?;
            let opened = disk::if_present(File::options().append(true).open(path));
            let file = opened.or_cannot("write", path)?;
            file.filter(|file| file.try_lock().is_ok() && path.exists())
        };
        let Some(file) = file else { return Ok(None) };

        let record = Record::read(path)?;
        let last_write = disk::modified(path);
        drop_unfinished_line(&file, path)?;
        let transaction = Self {
            repo: repo.reopen()?,
            record: Some(OpenRecord {
                path: path.to_owned(),
                file,
            }),
        };
        let last_changes = record.map(|record| record.last_changes).unwrap_or_default();
        for change in &last_changes {
            let branch = match change {
                Change::Branch { branch, .. } => Some(branch),
                _ => None,
            };
            stale_locks::clear(repo, last_write, branch, None)?;
        }
        if !last_changes.is_empty()
            && last_changes
                .iter()
                .all(|change| transaction.was_not_made(change))
        {
            transaction.append(&Event::Cancel)?;
        }
        Ok(Some(transaction))
    }

    /// Where that cannot be told the change stays on record: undo checks everything again.
    fn was_not_made(&self, change: &Change) -> bool {
        match change {
            Change::Branch { branch, tip } => self.repo.refs.tip(branch) == Ok(tip.old),
            Change::Setting { key, values } => local_config::read(&self.repo)
                .is_ok_and(|config| config.values(&key.0) == values.old),
            Change::Push {
                remote,
                branch,
                tip,
            } => self.repo.refs.get(&self.repo.remote_ref(remote, branch)) == Ok(tip.old),
            Change::Head { .. }
            | Change::Worktree { .. }
            | Change::Rename { .. }
            | Change::Work { .. } => false,
        }
    }

    /// Records `changes`, and has `make` make them.
    pub(super) fn apply<T: Default>(
        &self,
        changes: Vec<Change>,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if self.is_dry_run() {
            return Ok(T::default());
        }
        self.append(&Event::Changes(changes))?;
        let outcome = make();
        if outcome.is_err() {
            self.append(&Event::Cancel)?;
        }
        outcome
    }

    /// Adds a phrase such as "removed worktree 3 (fix)" to the operation's summary.
    pub(crate) fn summarize(&self, phrase: impl Into<String>) -> Result {
        self.append(&Event::Summary(phrase.into()))
    }

    /// Lets `git wt-undo` in `worktree` consider this operation.
    pub(crate) fn concerns(&self, worktree: &Worktree) -> Result {
        match &worktree.uid {
            Some(uid) => self.append(&Event::Concerns(uid.clone())),
            None => Ok(()),
        }
    }

    pub(crate) fn undoes(&self, number: u64) -> Result {
        self.make_notable()?;
        self.append(&Event::Undoes(number))
    }

    /// Until this is called, the operation that is being taken back does not count as undone.
    pub(crate) fn complete_undo(&self) -> Result {
        self.append(&Event::Complete)
    }

    /// Makes this an operation even if it changes only settings, because the user asked for just that.
    pub(crate) fn make_notable(&self) -> Result {
        self.append(&Event::Notable)
    }

    pub(super) fn append(&self, event: &Event) -> Result {
        let Some(OpenRecord { path, file }) = &self.record else {
            return Ok(());
        };
        let mut line = serde_json::to_vec(event).or_fail(|| "cannot encode JSON".into())?;
        line.push(b'\n');
        let written = (&*file).write_all(&line);
        if written.is_err() {
            drop_unfinished_line(file, path)?;
        }
        written.or_cannot("write the operation log in", disk::parent(path))
    }

    /// Makes what has been recorded survive a power cut.
    pub(crate) fn flush(&self) -> Result {
        let Some(OpenRecord { path, file }) = &self.record else {
            return Ok(());
        };
        file.sync_data().or_cannot("flush", path)?;
        files::flush(disk::parent(path))
    }

    fn close(&self) -> Result {
        let Some(OpenRecord { path, file }) = &self.record else {
            return Ok(());
        };
        let record = Record::read(path)?;
        if record
            .as_ref()
            .is_some_and(|record| !record.unfinished.is_empty())
        {
            return Ok(());
        }
        if !record.is_some_and(|record| record.is_an_operation()) {
            return files::delete_file(path);
        }
        // A numbered record that a power cut had emptied would count as damage.
        file.sync_data().or_cannot("flush", path)?;
        let log = Log::of(&self.repo);
        let lock = log.lock()?;
        log.add(path, &lock)?;
        log.expire(&lock)?;
        keep::expire(&self.repo)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            self.repo
                .context
                .warn(error.within("cannot finish the operation log"));
        }
    }
}

/// Gives a number to each command that was killed between two tasks, and so needs no repair.
pub(crate) fn log_abandoned_records(repo: &Arc<Repository>) -> Result {
    for path in Log::of(repo).running() {
        if Record::read(&path)?.is_none_or(|record| record.unfinished.is_empty()) {
            drop(Transaction::take_over(repo, &path)?);
        }
    }
    Ok(())
}

/// Serialises the brief steps that register worktrees and make branches: git trips over its own half-written files.
pub(crate) fn lock_registry(repo: &Repository) -> Result<Lock> {
    Lock::acquire(&repo.state_dir().join("registry.lock"), &repo.context)
}

fn drop_unfinished_line(file: &File, path: &Path) -> Result {
    let bytes = std::fs::read(path).or_cannot("read", path)?;
    let whole_lines = bytes.rfind_byte(b'\n').map_or(0, |end| end + 1);
    if whole_lines == bytes.len() {
        return Ok(());
    }
    file.set_len(whole_lines as u64).or_cannot("write", path)
}
