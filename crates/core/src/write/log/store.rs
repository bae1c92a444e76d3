//! Where records are kept: in `running/` while their command runs, and then under a number.

use std::fs;
use std::path::{Path, PathBuf};

use super::record::{Record, damaged};
use crate::Repository;
use crate::context::older_than;
use crate::error::{OrFail, Result};
use crate::sys::lock::Lock;
use crate::sys::{disk, files, stat};

/// Numbered records are spread over folders, so that no command has to list them all.
const RECORDS_PER_FOLDER: u64 = 1000;
/// A command deletes no more expired records than this, so that a backlog does not slow it down.
const EXPIRED_PER_COMMAND: usize = 50;
const EXTENSION: &str = "jsonl";
const RUNNING: &str = "running";

/// A finished operation.
#[derive(Clone)]
pub(crate) struct Logged {
    pub(crate) number: u64,
    pub(crate) file: PathBuf,
    pub(crate) record: Record,
}

pub(crate) struct Log<'r> {
    repo: &'r Repository,
    folder: PathBuf,
}

impl<'r> Log<'r> {
    pub(crate) fn of(repo: &'r Repository) -> Self {
        Self {
            repo,
            folder: repo.state_dir().join("operations"),
        }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn lock(&self) -> Result<Lock> {
        Lock::acquire(&self.folder.join("lock"), &self.repo.context)
    }

    /// The records of commands that are running, or were cut off.
    pub(crate) fn running(&self) -> Vec<PathBuf> {
        let mut files = disk::children(&self.folder.join(RUNNING));
        files.retain(|file| file.extension() == Some(EXTENSION.as_ref()));
        files
    }

    pub(crate) fn running_file(&self, id: &str) -> PathBuf {
        let name = Path::new(id).with_extension(EXTENSION);
        self.folder.join(RUNNING).join(name)
    }

    /// Fails if another record could not be added, or an undo could not read the newest.
    pub(crate) fn check(&self) -> Result {
        if let Some((number, file)) = self.files().rev().find(|(_, file)| is_record(file)) {
            read(number, file)?;
        }
        let next_file = self.file_of(self.next_number());
        for folder in [&self.folder, disk::parent(&next_file)] {
            disk::if_present(stat::check_writable(folder))
                .or_cannot("write the operation log in", folder)?;
        }
        Ok(())
    }

    /// Gives a running record the next number.
    pub(crate) fn add(&self, running: &Path, _log: &Lock) -> Result {
        let file = self.file_of(self.next_number());
        files::create_folder(disk::parent(&file))?;
        fs::rename(running, &file).or_cannot("write", &file)
    }

    /// The operations of the last `wt.keepDays`.
    pub(crate) fn newest_first(&self) -> impl Iterator<Item = Result<Logged>> {
        let files = self.files().rev().filter(|(_, file)| is_record(file));
        let operations = files.map(|(number, file)| read(number, file));
        operations.take_while(|logged| !logged.as_ref().is_ok_and(|logged| self.is_expired(logged)))
    }

    /// The operation that the command with this ID is part of, unless an undo has begun to take it back.
    pub(crate) fn find(&self, id: &str) -> Result<Option<Logged>> {
        let mut undone = Vec::new();
        for logged in self.newest_first() {
            let logged = logged?;
            // That command may have changed nothing itself, and have stopped in several worktrees.
            let record = &logged.record;
            let ids = record.headers().map(|it| &it.id).chain([&record.resumes]);
            if ids.flatten().any(|other| other == id) {
                return Ok(Some(logged).filter(|it| !undone.contains(&it.number)));
            }
            undone.extend(logged.record.undoes);
        }
        Ok(None)
    }

    /// The files that cannot be read as records.
    pub(crate) fn damaged_files(&self) -> Vec<PathBuf> {
        let is_damaged =
            |file: &PathBuf, reading: Result| reading.is_err_and(|error| error == damaged(file));
        let mut files = self.running();
        files.retain(|file| is_damaged(file, Record::read(file).map(drop)));
        for (number, file) in self.files().filter(|(_, file)| is_record(file)) {
            if is_damaged(&file, read(number, file.clone()).map(drop)) {
                files.push(file);
            }
        }
        files
    }

    /// The file keeps its number, so that no later operation gets that.
    pub(crate) fn set_aside(file: &Path) -> Result {
        fs::rename(file, file.with_extension("damaged")).or_cannot("rename", file)
    }

    /// Deletes the oldest records if they have expired. The newest always stays, to carry the count on.
    pub(crate) fn expire(&self, _log: &Lock) -> Result {
        let oldest: Vec<_> = self.files().take(EXPIRED_PER_COMMAND + 1).collect();
        for pair in oldest.windows(2) {
            let ((number, file), (_, next_file)) = (&pair[0], &pair[1]);
            let is_current =
                || !read(*number, file.clone()).is_ok_and(|logged| self.is_expired(&logged));
            if is_record(file) && is_current() {
                break;
            }
            files::delete_file(file)?;
            if disk::parent(file) != disk::parent(next_file) {
                // If something else is in it, it may as well stay.
                let _ = fs::remove_dir(disk::parent(file));
            }
        }
        Ok(())
    }

    fn is_expired(&self, logged: &Logged) -> bool {
        older_than(
            self.repo.settings.keep_days,
            logged.record.header.time,
            self.repo.context.now(),
        )
    }

    fn next_number(&self) -> u64 {
        self.files()
            .next_back()
            .map_or(1, |(number, _)| number.saturating_add(1))
    }

    fn file_of(&self, number: u64) -> PathBuf {
        self.folder.join(format!(
            "{}/{number}.{EXTENSION}",
            number / RECORDS_PER_FOLDER
        ))
    }

    /// The numbered files, oldest first. A folder is listed only when its turn comes.
    fn files(&self) -> impl DoubleEndedIterator<Item = (u64, PathBuf)> {
        numbered(&self.folder)
            .into_iter()
            .flat_map(|(_, folder)| numbered(&folder))
    }
}

fn numbered(folder: &Path) -> Vec<(u64, PathBuf)> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let with_number = |path: PathBuf| Some((path.file_stem()?.to_str()?.parse().ok()?, path));
    let mut found: Vec<_> = entries
        .filter_map(|entry| with_number(entry.path()))
        .collect();
    found.sort_unstable_by_key(|(number, _)| *number);
    found
}

fn is_record(file: &Path) -> bool {
    file.extension() == Some(EXTENSION.as_ref())
}

fn read(number: u64, file: PathBuf) -> Result<Logged> {
    // Only a record with changes gets a number, so one without them has been cut short.
    match Record::read(&file)?.filter(Record::is_an_operation) {
        Some(record) => Ok(Logged {
            number,
            file,
            record,
        }),
        None => Err(damaged(&file)),
    }
}
