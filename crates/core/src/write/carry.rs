//! Moving uncommitted work from one worktree to another, with what is staged and what is untracked.
//!
//! The work is put into the one before it is taken out of the other, so a crash can leave it in both but never in
//! neither. Only files that are still as they were carried are taken out.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use bstr::BString;

use super::checkout::filters::{ensure_unfiltered, filtered};
use super::checkout::{Snapshot, Target, merge_work};
use super::keep;
use super::log::{Action, Carry, Change, Event, Intent, Update};
use super::task::Task;
use super::transaction::{Transaction, lock_registry};
use super::uncommitted::Recorded;
use crate::error::{Error, OrFail, Result, error};
use crate::history::{FileChange, changes_between};
use crate::sys::text::{Bytes, abridged, as_path, records};
use crate::sys::{disk, files};
use crate::{Oid, Repository, Worktree, worktrees};

/// The uncommitted work of a worktree at one moment.
pub(crate) struct Work {
    pub(crate) source: Worktree,
    head: Oid,
    recorded: Recorded,
    /// Those that it changes, in the index or on the disk.
    paths: Vec<Bytes>,
    intended: Vec<Bytes>,
}

impl Work {
    /// `None` if there is none. It writes objects, and nothing else.
    pub(crate) fn of(worktree: &Worktree) -> Result<Option<Self>> {
        let Some(head) = worktree.head.filter(|_| worktree.has_files()) else {
            return Err(error!("it has no commit checked out"));
        };
        let snapshot = Snapshot::take(worktree, head, &untracked_files(worktree)?)?;
        if snapshot.has_conflicts() {
            return Err(error!("it has unresolved conflicts"));
        }
        snapshot.ensure_nothing_hidden()?;

        let mut paths = HashSet::new();
        for tree in [snapshot.staged, snapshot.files] {
            let changes = changes_from(&worktree.repo, head, tree)?;
            paths.extend(changes.into_iter().map(|change| change.path));
        }
        if paths.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            source: worktree.clone(),
            head,
            recorded: snapshot.record()?,
            paths: paths.into_iter().map(Bytes).collect(),
            intended: snapshot.intended(),
        }))
    }

    pub(crate) fn number_of_files(&self) -> usize {
        self.paths.len()
    }

    /// Fails unless it would fit a clean checkout of `commit`.
    pub(crate) fn check_fits_commit(&self, commit: Oid) -> Result {
        let tree = self.source.repo.objects().tree_of(commit)?;
        self.merged_into(&Target::clean(tree)).map(drop)
    }

    /// Fails unless it would fit `worktree` as that is now.
    pub(crate) fn check_fits(&self, worktree: &Worktree) -> Result {
        let head = worktree
            .head
            .ok_or_else(|| error!("{worktree} has no commit"))?;
        let snapshot = Snapshot::take(worktree, head, &self.rivals_in(worktree)?)?;
        self.added_to(&snapshot).map(drop)
    }

    /// The untracked files of `worktree` that have the name of one of ours. They are merged like any other.
    fn rivals_in(&self, worktree: &Worktree) -> Result<Vec<Bytes>> {
        let ours: HashSet<_> = self.paths.iter().map(|path| &path.0).collect();
        let mut rivals = untracked_files(worktree)?;
        rivals.retain(|path| ours.contains(&path.0));
        Ok(rivals)
    }

    fn added_to(&self, snapshot: &Snapshot<'_>) -> Result<Target> {
        if snapshot.has_conflicts() {
            return Err(error!("{} has unresolved conflicts", snapshot.worktree));
        }
        let mut target = self.merged_into(&Target {
            files: snapshot.files,
            ..Target::clean(snapshot.staged)
        })?;
        target.intended = [snapshot.intended(), self.intended.clone()].concat();

        let objects = self.source.repo.objects();
        snapshot.ensure_no_filtered_work(|path| {
            objects.lookup(target.files, path) != objects.lookup(snapshot.files, path)
        })?;

        // A filter or a change of line ends may not give the same bytes back.
        for Bytes(path) in &self.paths {
            let is_unchanged = objects.lookup(target.files, path)?
                == objects.lookup(self.recorded.files_tree, path)?;
            if is_unchanged && disk::is_file_in(&self.source.path, as_path(path)) {
                let original = self.source.path.join(as_path(path));
                target.copies.insert(path.clone(), original);
            }
        }
        Ok(target)
    }

    fn merged_into(&self, other: &Target) -> Result<Target> {
        let merge = |work: Oid, onto: Oid| {
            let merge = merge_work(&self.source, self.head, work, onto)?;
            if merge.is_clean {
                return Ok(merge.tree);
            }
            let paths = merge.conflicted_paths();
            let paths = paths.iter().map(ToString::to_string).collect();
            Err(error!("it conflicts with what is there").with_details(abridged(paths)))
        };
        let files = merge(self.recorded.files_tree, other.files)?;

        let objects = self.source.repo.objects();
        let is_merged = |path: &&BString| {
            disk::is_file_in(&self.source.path, as_path(path))
                && objects.lookup(files, path) != objects.lookup(self.recorded.files_tree, path)
        };
        let paths = self.paths.iter().map(|path| &path.0);
        ensure_unfiltered(&self.source, paths.filter(is_merged))?;
        Ok(Target {
            files,
            ..Target::clean(merge(self.recorded.staged_tree, other.staged)?)
        })
    }
}

impl Transaction {
    /// If the work does not fit `destination`, both worktrees stay as they are.
    pub(crate) fn carry(&self, work: &Work, destination: &Worktree) -> Result {
        keep::keep_for_undo(&self.repo, work.recorded.commit)?;
        let mut arrived = None;
        self.switch_files(destination, None, &work.rivals_in(destination)?, |now| {
            let target = work.added_to(now)?;
            arrived = Some(target.files);
            Ok(target)
        })?;

        let carry = Carry {
            from: work.source.git_dir.as_path().into(),
            to: destination.git_dir.as_path().into(),
            head: work.head,
            staged: work.recorded.staged_tree,
            files: work.recorded.files_tree,
            arrived: arrived.unwrap_or(work.recorded.files_tree),
        };
        let intent = Intent {
            // The folder itself is for the task that replaces its files.
            path: work.source.path.join(".git"),
            branch: None,
            branch_tip: None,
            action: Action::Carry(carry.clone()),
        };
        let task = self.begin_task(intent, &lock_registry(&self.repo)?)?;
        take_out(task, &carry, &work.source, destination)
    }
}

/// Takes the work out of the old worktree, if the new one still has it as it arrived.
pub(crate) fn recover_carry(repo: &Arc<Repository>, task: Task<'_>, carry: &Carry) -> Result {
    let all = worktrees(&repo.reopen()?)?;
    let find = |git_dir: &Bytes| {
        let mut sound = all.iter().filter(|worktree| worktree.fault().is_none());
        sound.find(|worktree| worktree.git_dir == git_dir.as_path())
    };
    let (Some(source), Some(destination)) = (find(&carry.from), find(&carry.to)) else {
        return task.finish();
    };
    if is_still_in(destination, carry)? {
        return take_out(task, carry, source, destination);
    }
    let warning = error!("the work in {destination} has changed since, so {source} keeps its copy");
    repo.context.warn(warning);
    separate(carry, source, destination);
    task.finish()
}

fn is_still_in(destination: &Worktree, carry: &Carry) -> Result<bool> {
    let Some(head) = destination.head else {
        return Ok(false);
    };
    let paths = changed_paths(&destination.repo, carry)?;
    let now = Snapshot::take(destination, head, &paths)?;
    let objects = destination.repo.objects();
    for Bytes(path) in &paths {
        if objects.lookup(now.files, path)? != objects.lookup(carry.arrived, path)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn take_out(task: Task<'_>, carry: &Carry, source: &Worktree, destination: &Worktree) -> Result {
    let (transaction, repo) = (task.transaction, &source.repo);
    let (mut written_since, mut not_arrived) = (Vec::new(), Vec::new());
    let taken = transaction.switch_files(source, None, &changed_paths(repo, carry)?, |now| {
        if now.head != carry.head || now.has_conflicts() {
            return Err(error!("another git has just changed it"));
        }
        let staged = Reversal::of(repo, carry.head, carry.staged, now.staged)?;
        let mut files = Reversal::of(repo, carry.head, carry.files, now.files)?;
        written_since.clone_from(&files.written_since);
        not_arrived = only_in_source(&files.changes, source, destination)?;
        files.changes.retain(|it| !not_arrived.contains(&it.path));
        Ok(Target {
            files: now.tree_with(now.files, &files.changes)?,
            intended: now.intended(),
            ..Target::clean(now.tree_with(now.staged, &staged.changes)?)
        })
    });
    separate(carry, source, destination);

    let moved = Change::Work {
        worktree: Update {
            old: source.uid.clone(),
            new: destination.uid.clone(),
        },
    };
    transaction.append(&Event::Changes(vec![moved]))?;
    transaction.concerns(source)?;
    transaction.concerns(destination)?;
    transaction.summarize(format!("carried the work of {source}"))?;
    task.finish()?;

    taken.map_err(|it| it.within(format!("the work is in {destination}, but in {source} too")))?;
    let warn = |paths: &[BString], warning: Error| {
        if !paths.is_empty() {
            let paths = paths.iter().map(ToString::to_string).collect();
            repo.context.warn(warning.with_details(abridged(paths)));
        }
    };
    warn(
        &written_since,
        error!("files were written to while they were carried; {source} keeps the newer version"),
    );
    warn(
        &not_arrived,
        error!("what a filter strips from files could not be carried; {source} keeps them"),
    );
    Ok(())
}

/// The files with a filter whose exact bytes `destination` lacks, since git saw no need to write them there.
fn only_in_source(
    changes: &[FileChange],
    source: &Worktree,
    destination: &Worktree,
) -> Result<Vec<BString>> {
    let paths = changes.iter().map(|change| &change.path);
    let unlinked = paths.filter(|path| {
        let file = source.path.join(as_path(path));
        let is_regular = file.symlink_metadata().is_ok_and(|it| it.is_file());
        is_regular && !is_same_file(&file, &destination.path.join(as_path(path)))
    });
    let read =
        |worktree: &Worktree, path: &BString| fs::read(worktree.path.join(as_path(path))).ok();
    let paths = filtered(source, unlinked)?.into_iter().map(|it| it.path);
    Ok(paths
        .filter(|path| read(source, path) != read(destination, path))
        .collect())
}

/// Files arrive as hard links, so that a program that has one open goes on writing to it. One that stays in both
/// worktrees has to become two, or an edit in one would overwrite the other.
fn separate(carry: &Carry, source: &Worktree, destination: &Worktree) {
    let separate_all = || {
        for Bytes(path) in changed_paths(&source.repo, carry)? {
            let file = destination.path.join(as_path(&path));
            let original = source.path.join(as_path(&path));
            let is_file = disk::is_file_in(&destination.path, as_path(&path));
            if is_file && is_same_file(&file, &original) {
                replace_with_copy(&file)?;
            }
        }
        Ok::<_, Error>(())
    };
    if let Err(error) = separate_all() {
        let error = error.within(format!("{source} and {destination} may share files"));
        source.repo.context.warn(error);
    }
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| path.symlink_metadata().ok().map(|it| (it.dev(), it.ino()));
    identity(a).is_some_and(|it| Some(it) == identity(b))
}

fn replace_with_copy(file: &Path) -> Result {
    let copy = file.with_file_name(format!(".wt-copy-{}", disk::unique_name()));
    let replaced =
        files::copy(file, &copy).and_then(|()| fs::rename(&copy, file).or_cannot("replace", file));
    files::delete_file(&copy)?;
    replaced
}

/// How to take work out of a tree.
struct Reversal {
    /// Deletions come first.
    changes: Vec<FileChange>,
    /// The files that are neither as they were carried nor as they are committed. They stay.
    written_since: Vec<BString>,
}

impl Reversal {
    fn of(repo: &Repository, head: Oid, carried: Oid, now: Oid) -> Result<Self> {
        let objects = repo.objects();
        let later = changes_between(&objects, Some(carried), Some(now))?;
        let is_nested = |a: &Path, b: &Path| a.starts_with(b) || b.starts_with(a);

        let (mut changes, mut written_since) = (Vec::new(), Vec::new());
        for change in changes_from(repo, head, carried)? {
            let path = as_path(&change.path);
            let mut rivals = later.iter().filter(|it| is_nested(as_path(&it.path), path));
            if rivals.next().is_none() {
                changes.push(FileChange {
                    old: change.new,
                    new: change.old,
                    path: change.path,
                });
            } else if objects
                .lookup(now, &change.path)?
                .filter(|it| !it.is_tree())
                != change.old
            {
                written_since.push(change.path);
            }
        }
        changes.sort_by_key(|change| change.new.is_some());
        Ok(Self {
            changes,
            written_since,
        })
    }
}

fn changes_from(repo: &Repository, commit: Oid, tree: Oid) -> Result<Vec<FileChange>> {
    let objects = repo.objects();
    changes_between(&objects, Some(objects.tree_of(commit)?), Some(tree))
}

/// The files, and no submodule, that the work changes on the disk or in the index.
fn changed_paths(repo: &Repository, carry: &Carry) -> Result<Vec<Bytes>> {
    let mut changes = changes_from(repo, carry.head, carry.files)?;
    changes.extend(changes_from(repo, carry.head, carry.staged)?);
    changes.retain(|change| {
        let mut sides = [change.old, change.new].into_iter().flatten();
        sides.all(|item| item.kind != gix::objs::tree::EntryKind::Commit)
    });
    Ok(changes.into_iter().map(|it| Bytes(it.path)).collect())
}

/// Without nested repositories, and without ignored files unless they have only just been taken out of the index.
fn untracked_files(worktree: &Worktree) -> Result<Vec<Bytes>> {
    let git = || worktree.git().read_only();
    let others = git().args(["ls-files", "-z", "--others", "--exclude-standard"]);
    let dropped = git().args(["diff-index", "-z", "--cached", "--name-only"]);
    let dropped = dropped.args(["--diff-filter=D", "HEAD", "--"]);
    let listing = [others.run()?, dropped.run()?].concat();

    let is_file = |path: &&[u8]| disk::is_file_in(&worktree.path, as_path(path));
    Ok(records(&listing)
        .filter(is_file)
        .map(|it| Bytes(it.into()))
        .collect())
}
