//! Moving uncommitted work from one worktree to another, with what is staged and what is untracked.
//!
//! The work is put into the one before it is taken out of the other, so a crash can leave it in both but never in
//! neither. Only files that are still as they were carried are taken out.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use bstr::BString;

use super::keep;
use super::log::{Action, Carry, Change, Event, Intent, Update};
use super::task::Task;
use super::transaction::{Transaction, lock_registry};
use super::update::{Snapshot, Target, merge_work};
use super::work::Recorded;
use crate::error::{Result, error};
use crate::inspect::{FileChange, changes_between};
use crate::sys::disk;
use crate::sys::text::{Bytes, abridged, as_path, records};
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

        // A filter or a change of line ends may not give the same bytes back.
        let objects = self.source.repo.objects();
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
        Ok(Target {
            files: merge(self.recorded.files_tree, other.files)?,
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
    let mut written_since = Vec::new();
    let taken = transaction.switch_files(source, None, &changed_paths(repo, carry)?, |now| {
        if now.head != carry.head || now.has_conflicts() {
            return Err(error!("another git has just changed it"));
        }
        let staged = Reversal::of(repo, carry.head, carry.staged, now.staged)?;
        let files = Reversal::of(repo, carry.head, carry.files, now.files)?;
        written_since.clone_from(&files.written_since);
        Ok(Target {
            files: now.tree_with(now.files, &files.changes)?,
            intended: now.intended(),
            ..Target::clean(now.tree_with(now.staged, &staged.changes)?)
        })
    });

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
    if !written_since.is_empty() {
        let paths = written_since.iter().map(ToString::to_string).collect();
        let warning = error!(
            "files were written to while they were carried; {source} keeps the newer version"
        );
        repo.context.warn(warning.with_details(abridged(paths)));
    }
    Ok(())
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
