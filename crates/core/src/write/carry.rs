//! Moving uncommitted work from one worktree to another, with what is staged and what is untracked.
//!
//! The work is put into the one before it is taken out of the other, so a crash can leave it in both but never in
//! neither. A file is taken out only if it has arrived, and is still as it was carried.

use std::collections::HashSet;
use std::path::Path;

use bstr::BString;

use super::checkout::{Original, Target, check_switch};
use super::log::{Action, Carry, Change, Event, Intent, Update};
use super::task::{Recoverable, Task};
use super::transaction::{Transaction, lock_registry};
use super::uncommitted::{
    Checkpoint, Snapshot, apply, ensure_unfiltered, filtered, permissions_of, tree_with,
    untracked_files,
};
use crate::error::{Error, OrFail, Result, error};
use crate::history::{FileChange, changes_between};
use crate::sys::stat::FileId;
use crate::sys::text::{Bytes, abridged, as_path};
use crate::sys::{disk, files};
use crate::{Oid, Worktree, worktrees};

/// The uncommitted work of a worktree at one moment.
pub(crate) struct Work {
    pub(crate) source: Worktree,
    /// What is to be taken out of `source`.
    taken: Checkpoint,
    /// What is to be applied elsewhere. It is the same, except when a carry is taken back.
    given: Checkpoint,
    /// Those that either changes, in the index or on the disk.
    pub(crate) paths: Vec<BString>,
}

impl Work {
    /// `None` if there is none. It writes objects, and nothing else.
    pub(crate) fn of(worktree: &Worktree) -> Result<Option<Self>> {
        let work = Self::with_files(worktree, Vec::new())?;
        Ok(Some(work).filter(|work| !work.paths.is_empty()))
    }

    /// The work that takes a carry back: what left the old worktree, with all that has been done to it in the new one.
    pub(crate) fn carried_to(worktree: &Worktree, carried: &Update<Checkpoint>) -> Result<Self> {
        let (
            repo,
            Update {
                old: left,
                new: arrived,
            },
        ) = (&worktree.repo, carried);
        if worktree.head != Some(arrived.head) {
            return Err(error!("HEAD has moved since in {worktree}"));
        }
        // One of them may have been ignored since.
        let paths = arrived.changed_paths(repo)?;
        let mut work = Self::with_files(worktree, paths.clone())?;
        if !paths.is_empty() && !paths.iter().any(|path| work.paths.contains(path)) {
            return Err(error!("the work is no longer in {worktree}"));
        }
        let conflict = error!("what was done in {worktree} since conflicts with going back");
        work.given = apply(worktree, arrived, &work.taken, left)?.if_clean(conflict)?;
        work.paths.extend(work.given.changed_paths(repo)?);
        work.paths.sort();
        work.paths.dedup();
        Ok(work)
    }

    fn with_files(worktree: &Worktree, even_if_ignored: Vec<BString>) -> Result<Self> {
        let Some(head) = worktree.head.filter(|_| worktree.has_files()) else {
            return Err(error!("it has no commit checked out"));
        };
        let mut untracked = untracked_files(worktree)?;
        untracked.extend(even_if_ignored.into_iter().map(Bytes));
        let now = Snapshot::take(worktree, head, &untracked)?;
        now.ensure_no_conflicts()?;
        now.ensure_nothing_hidden()?;
        Ok(Self {
            source: worktree.clone(),
            paths: now.changed_paths(&worktree.repo)?,
            given: now.checkpoint.clone(),
            taken: now.checkpoint,
        })
    }

    /// Fails unless it would fit a clean checkout of `commit`.
    pub(crate) fn check_fits_commit(&self, commit: Oid) -> Result {
        let clean = Checkpoint::clean(&self.source.repo, commit)?;
        self.applied_to(&self.source, &clean).map(drop)
    }

    /// Fails unless it would fit `worktree` as that is now.
    pub(crate) fn check_fits(&self, worktree: &Worktree) -> Result {
        check_switch(worktree, &self.rivals_in(worktree)?, |now| {
            self.added_to(now)
        })
        .map(drop)
    }

    /// The untracked files of `worktree` that have the name of one of ours. They are merged like any other.
    fn rivals_in(&self, worktree: &Worktree) -> Result<Vec<Bytes>> {
        let mut rivals = untracked_files(worktree)?;
        rivals.retain(|path| self.paths.binary_search(&path.0).is_ok());
        Ok(rivals)
    }

    fn added_to(&self, now: &Snapshot<'_>) -> Result<Target> {
        let no_conflicts = now.ensure_no_conflicts();
        no_conflicts.map_err(|error| error.within(now.worktree))?;
        let mut target = Target::from(self.applied_to(now.worktree, now)?);
        let objects = self.source.repo.objects();
        now.ensure_no_filtered_work(|path| {
            objects.lookup(target.files, path) != objects.lookup(now.files, path)
        })?;

        // A filter or a change of line ends may not give the same bytes back.
        for path in self.files_on_disk() {
            if objects.lookup(target.files, path)? == objects.lookup(self.taken.files, path)? {
                let original = Original::Copied(self.source.path.join(as_path(path)));
                target.originals.insert(path.clone(), original);
            }
        }
        Ok(target)
    }

    fn applied_to(&self, worktree: &Worktree, onto: &Checkpoint) -> Result<Checkpoint> {
        let repo = &self.source.repo;
        let base = Checkpoint::clean(repo, self.given.head)?;
        let conflict = error!("it conflicts with what is there");
        let mut applied = apply(worktree, &base, &self.given, onto)?.if_clean(conflict)?;

        let objects = repo.objects();
        let is_merged = |path: &&BString| {
            objects.lookup(applied.files, path) != objects.lookup(self.taken.files, path)
        };
        let merged: Vec<_> = self.files_on_disk().filter(is_merged).collect();
        ensure_unfiltered(&self.source, merged.iter().copied())?;
        // A private file stays private.
        applied.exact = permissions_of(&self.source, self.taken.files, merged)?;
        Ok(applied)
    }

    fn files_on_disk(&self) -> impl Iterator<Item = &BString> {
        let is_there = |path: &&BString| disk::is_file_in(&self.source.path, as_path(path));
        self.paths.iter().filter(is_there)
    }
}

impl Transaction {
    /// If the work does not fit `destination`, both worktrees stay as they are.
    pub(crate) fn carry(&self, work: &Work, destination: &Worktree) -> Result {
        let rivals = work.rivals_in(destination)?;
        let mut work_alone = None;
        let states = self.switch_files(destination, None, &rivals, |now| {
            let target = work.added_to(now)?;
            // Work that the destination has of its own counts as done since, and so is never dropped by an undo.
            work_alone = match now.is_clean()? {
                true => Some(target.checkpoint.clone()),
                false => work
                    .applied_to(destination, &Checkpoint::clean(&self.repo, now.head)?)
                    .ok(),
            };
            self.keep_checkpoints(work_alone.iter().chain([&work.taken]))?;
            Ok(target)
        })?;
        if self.is_dry_run() {
            return Ok(());
        }

        let carry = Carry {
            from: work.source.git_dir.as_path().into(),
            to: destination.git_dir.as_path().into(),
            head: work.taken.head,
            staged: work.taken.staged,
            files: work.taken.files,
            arrived: states.new.files,
            intended: work.taken.intended.clone(),
            destination: work_alone,
        };
        let intent = Intent {
            // The folder itself is for the task that replaces its files.
            path: work.source.path.join(".git"),
            branch: None,
            branch_tip: None,
            action: Action::Carry(Box::new(carry.clone())),
        };
        let task = self.begin_task(intent, &lock_registry(&self.repo)?)?;
        carry.take_out(task, &work.source, destination)
    }
}

impl Recoverable for Carry {
    fn activity(&self) -> &'static str {
        "carrying the work of"
    }

    fn remedy(&self) -> &'static str {
        "take the work out here, if the other worktree still has it"
    }

    /// The task begins once the work has arrived, so it can be finished as long as both worktrees are there.
    fn is_committed(&self, task: &Task<'_>) -> Result<bool> {
        Ok(self.worktrees(task)?.is_some())
    }

    fn finish(&self, task: Task<'_>) -> Result {
        let Some((source, destination)) = self.worktrees(&task)? else {
            return task.finish();
        };
        self.separate_files(&source, &destination)?;
        self.take_out(task, &source, &destination)
    }

    fn roll_back(&self, task: Task<'_>) -> Result {
        task.finish()
    }
}

impl Carry {
    /// The old worktree, with the work.
    fn left(&self) -> Checkpoint {
        Checkpoint {
            intended: self.intended.clone(),
            ..Checkpoint::of_trees(self.head, self.staged, self.files)
        }
    }

    fn worktrees(&self, task: &Task<'_>) -> Result<Option<(Worktree, Worktree)>> {
        let all = worktrees(&task.transaction.repo.reopen()?)?;
        let find = |git_dir: &Bytes| {
            let mut sound = all.iter().filter(|worktree| worktree.fault().is_none());
            sound.find(|it| it.git_dir == git_dir.as_path()).cloned()
        };
        Ok(find(&self.from).zip(find(&self.to)))
    }

    fn take_out(&self, task: Task<'_>, source: &Worktree, destination: &Worktree) -> Result {
        let (transaction, repo) = (task.transaction, &source.repo);
        let paths = self.left().changed_paths(repo)?;
        let untracked: Vec<_> = paths.iter().cloned().map(Bytes).collect();
        let mut kept = KeptFiles::default();
        let taken = transaction.switch_files(source, None, &untracked, |now| {
            if now.head != self.head || now.ensure_no_conflicts().is_err() {
                return Err(error!("another git has just changed it"));
            }
            kept = KeptFiles {
                missing: self.missing_in(destination, &paths)?,
                filtered: only_in_source(&paths, source, destination)?,
                written_since: Vec::new(),
            };
            let [staged, files] = self.left().changes(repo)?;
            let staged = kept.without(now, staged, Update::new(self.staged, now.staged))?;
            let files = kept.without(now, files, Update::new(self.files, now.files))?;

            let mut target = Target::from(Checkpoint {
                intended: now.intended.clone(),
                ..Checkpoint::of_trees(now.head, staged, files)
            });
            let copy = |path: &BString| (path.clone(), destination.path.join(as_path(path)));
            target.copies = paths.iter().map(copy).collect();
            Ok(target)
        });

        if kept.missing.len() < paths.len() {
            let checkpoints = self
                .destination
                .clone()
                .map(|it| Update::new(self.left(), it));
            transaction.append(&Event::Changes(vec![Change::Work {
                worktree: Update::new(source.uid.clone(), destination.uid.clone()),
                checkpoints: checkpoints.map(Box::new),
            }]))?;
            transaction.concerns(source)?;
            transaction.concerns(destination)?;
            transaction.summarize(format!("carried the work of {source}"))?;
        }
        task.finish()?;

        let both = format!("the work is in {destination}, but in {source} too");
        taken.map_err(|error| error.within(both))?;
        kept.warn(source, destination);
        Ok(())
    }

    /// Those of `paths` that `destination` does not have as they arrived. A sparse checkout cannot hold the deletion of
    /// a file that it leaves out, and after a crash the user may have changed anything.
    fn missing_in(&self, destination: &Worktree, paths: &[BString]) -> Result<HashSet<BString>> {
        let untracked: Vec<_> = paths.iter().cloned().map(Bytes).collect();
        let head = destination.head.unwrap_or(self.head);
        let now = Snapshot::take(destination, head, &untracked)?;
        let objects = destination.repo.objects();
        let changes = changes_between(&objects, Some(self.arrived), Some(now.files))?;
        let changed = changes.into_iter().map(|change| change.path);
        Ok(changed
            .filter(|it| paths.binary_search(it).is_ok())
            .collect())
    }

    /// An earlier release carried files as hard links. With one that stays in both worktrees, an edit in one would
    /// overwrite the other.
    fn separate_files(&self, source: &Worktree, destination: &Worktree) -> Result {
        for path in self.left().changed_paths(&source.repo)? {
            let file = destination.path.join(as_path(&path));
            if disk::is_file_in(&destination.path, as_path(&path))
                && FileId::of(&file) == FileId::of(&source.path.join(as_path(&path)))
            {
                let copy = file.with_file_name(format!(".wt-copy-{}", disk::unique_name()));
                files::copy(&file, &copy)?;
                std::fs::rename(&copy, &file).or_cannot("replace", &file)?;
            }
        }
        Ok(())
    }
}

/// The files that the old worktree keeps, by reason.
#[derive(Default)]
struct KeptFiles {
    missing: HashSet<BString>,
    filtered: HashSet<BString>,
    /// Neither as they were carried nor as they are committed.
    written_since: Vec<BString>,
}

impl KeptFiles {
    /// `tree` goes from what was carried to what there is now. Returns the latter, with `work` taken out.
    fn without(
        &mut self,
        now: &Snapshot<'_>,
        work: Vec<FileChange>,
        tree: Update<Oid>,
    ) -> Result<Oid> {
        let objects = now.worktree.repo.objects();
        let later = changes_between(&objects, Some(tree.old), Some(tree.new))?;
        let is_nested = |a: &Path, b: &Path| a.starts_with(b) || b.starts_with(a);

        let mut reversed = Vec::new();
        for FileChange { path, old, new } in work {
            if self.missing.contains(&path) || self.filtered.contains(&path) {
                continue;
            }
            if !later
                .iter()
                .any(|it| is_nested(as_path(&it.path), as_path(&path)))
            {
                let (old, new) = (new, old);
                reversed.push(FileChange { path, old, new });
            } else if objects.lookup(tree.new, &path)?.filter(|it| !it.is_tree()) != old {
                self.written_since.push(path);
            }
        }
        tree_with(now.worktree, tree.new, &reversed)
    }

    fn warn(self, source: &Worktree, destination: &Worktree) {
        let warn = |paths: Vec<BString>, warning: Error| {
            let mut paths: Vec<_> = paths.iter().map(ToString::to_string).collect();
            paths.sort();
            paths.dedup();
            if !paths.is_empty() {
                let context = &source.repo.context;
                context.warn(warning.with_details(abridged(paths)));
            }
        };
        warn(
            self.written_since,
            error!(
                "files were written to while they were carried; {source} keeps the newer version"
            ),
        );
        warn(
            Vec::from_iter(self.filtered),
            error!("what a filter strips from files could not be carried; {source} keeps them"),
        );
        warn(
            Vec::from_iter(self.missing),
            error!(
                "{destination} does not have this work as it was carried, so {source} keeps its copy"
            ),
        );
    }
}

/// The files with a filter whose exact bytes `destination` lacks, since git saw no need to write them there.
fn only_in_source(
    paths: &[BString],
    source: &Worktree,
    destination: &Worktree,
) -> Result<HashSet<BString>> {
    let differs = |path: &&BString| {
        let file = source.path.join(as_path(path));
        let is_regular = file.symlink_metadata().is_ok_and(|it| it.is_file());
        is_regular && !files::have_same_bytes(&file, &destination.path.join(as_path(path)))
    };
    let filtered = filtered(source, paths.iter().filter(differs))?;
    Ok(filtered.into_iter().map(|it| it.path).collect())
}
