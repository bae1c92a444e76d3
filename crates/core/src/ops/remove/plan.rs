//! Looking at worktrees, and deciding whether and how each is removed. Nothing is changed.

use std::fs;
use std::path::PathBuf;

use rayon::prelude::*;

use super::branch::{BranchPlanner, Child};
use super::contents::{Contents, uncommitted_work};
use super::obstacle::{self, Force, Obstacle};
use super::options::{Program, Removal, RemoveOptions, RemoveResult};
use super::search::Effort;
use crate::error::{Error, Result};
use crate::status::inspect_essentials;
use crate::sys::disk::fingerprint;
use crate::sys::mounts::Mounts;
use crate::sys::processes::{self, Process};
use crate::write::uncommitted::read_index;
use crate::write::worktree::links::find_moved;
use crate::{Checkout, Repository, Row, Worktree};

/// A worktree as it has just been seen.
pub(super) struct Candidate {
    pub(super) row: Row,
    head_state: u64,
}

impl Candidate {
    /// The worktrees are of one repository. Remembered facts play no part.
    pub(super) fn all(worktrees: &[Worktree]) -> Result<Vec<Self>> {
        let head_states: Vec<_> = worktrees.iter().map(head_state).collect();
        let rows = inspect_essentials(worktrees)?;
        let candidate = |(row, head_state)| Self { row, head_state };
        Ok(rows.into_iter().zip(head_states).map(candidate).collect())
    }
}

/// A removal that nothing stands in the way of.
pub(super) struct Plan {
    pub(super) worktree: Worktree,
    pub(super) index: gix::index::File,
    pub(super) contents: Contents,
    pub(super) children: Vec<Child>,
    pub(super) removal: Removal,
    head_state: u64,
}

impl Plan {
    /// For a worktree whose folder is gone or has become something else, and whose branch stays.
    pub(super) fn of_registration(worktree: Worktree) -> Result<Self> {
        let head_state = head_state(&worktree);
        let index = read_index(&worktree)?;
        let mut contents = Contents::of(&worktree, &index, Effort::Quick)?;
        contents.unannounced_work = contents.unpushed_work.clone();
        Ok(Self::new(worktree, index, contents, head_state))
    }

    fn new(
        worktree: Worktree,
        index: gix::index::File,
        contents: Contents,
        head_state: u64,
    ) -> Self {
        let with_slashes = |folders: &[PathBuf]| folders.iter().map(|path| path.join("")).collect();
        let removal = Removal {
            branch: None,
            deleted_for_good: with_slashes(&contents.discarded),
            kept: with_slashes(&contents.kept),
            in_use_by: Vec::new(),
            is_restorable: worktree.repo.settings.keep_days > 0,
        };
        Self {
            worktree,
            index,
            contents,
            children: Vec::new(),
            removal,
            head_state,
        }
    }

    /// Whether nothing has been staged, committed or locked since. The restore point would not keep those objects.
    pub(super) fn is_up_to_date(&self) -> bool {
        // An editor's `git status` rewrites the index, so it is its entries that count.
        let has_same_entries = |now: gix::index::File| {
            let ids = now.entries().iter().map(|entry| entry.id);
            now.path_backing() == self.index.path_backing()
                && ids.eq(self.index.entries().iter().map(|entry| entry.id))
        };
        let is_same_index = || {
            self.is_index_file_unchanged() || read_index(&self.worktree).is_ok_and(has_same_entries)
        };
        head_state(&self.worktree) == self.head_state && is_same_index()
    }

    /// An index ends in its own checksum, unless `index.skipHash` has left that empty.
    fn is_index_file_unchanged(&self) -> bool {
        let Some(checksum) = self.index.checksum().filter(|hash| !hash.is_null()) else {
            return false;
        };
        let now = fs::read(self.worktree.git_dir.join("index"));
        now.is_ok_and(|bytes| bytes.ends_with(checksum.as_bytes()))
    }
}

fn head_state(worktree: &Worktree) -> u64 {
    let files = ["HEAD", "logs/HEAD", "locked", "reftable/tables.list"];
    fingerprint(files.map(|name| fs::read(worktree.git_dir.join(name)).ok()))
}

#[derive(Default)]
pub(super) struct Plans {
    pub(super) accepted: Vec<Plan>,
    pub(super) refused: Vec<RemoveResult>,
}

/// Plans the removal of worktrees of `repo`, as if each went before the next.
pub(super) fn plan(
    repo: &Repository,
    candidates: &[Candidate],
    force: Force,
    options: &RemoveOptions,
) -> Result<Plans> {
    let checker = Checker {
        checkouts: repo.checkouts()?,
        mounts: Mounts::read(),
        force,
        // The clean-up searches the rest before it deletes anything, but a purge has no later.
        effort: if options.purge {
            Effort::Full
        } else {
            Effort::Quick
        },
    };
    let check_all = || {
        candidates
            .par_iter()
            .map(|one| checker.check(one))
            .collect()
    };
    let (checked, processes): (Vec<_>, _) = rayon::join(check_all, processes::all);

    let mut plans = Plans::default();
    let mut branches = BranchPlanner::new(repo, &checker.checkouts);
    for (Candidate { row, .. }, checked) in candidates.iter().zip(checked) {
        let completed = checked.and_then(|mut plan| {
            plan.removal.in_use_by = programs_in(&row.worktree, &processes, force)?;
            plan.removal.branch = branches.decide(row, options.branch)?;
            Ok(plan)
        });
        match completed {
            Ok(plan) => plans.accepted.push(plan),
            Err(reason) => plans
                .refused
                .push(RemoveResult::Refused(row.worktree.clone(), reason)),
        }
    }

    for Plan {
        removal, children, ..
    } in &mut plans.accepted
    {
        if let Some(outcome) = removal.branch.as_ref().filter(|one| one.is_superseded()) {
            *children = Child::all_of(repo, &outcome.branch, &branches.deleted);
        }
        removal.is_restorable &= !options.purge;
        if !removal.is_restorable {
            removal.deleted_for_good.append(&mut removal.kept);
        }
    }
    Ok(plans)
}

/// The programs that run in the worktree, unless they stop its removal.
fn programs_in(worktree: &Worktree, processes: &[Process], force: Force) -> Result<Vec<Program>> {
    // The user knows where their own shell is.
    let is_own_shell = |process: &Process| process.is_ancestor && worktree.is_current;
    // The removal stops `wt.background` itself. A process that has just ended can no longer be told to be part of it.
    let job = worktree.background_processes();
    let is_job = |process: &Process| job.as_ref().is_some_and(|job| job.contains(process));
    let mut programs: Vec<_> = processes
        .iter()
        .filter(|process| process.runs_in(&worktree.path) && !is_own_shell(process))
        .filter(|process| !is_job(process) && !process.has_ended())
        .map(|process| Program {
            pid: process.pid,
            name: process.name.clone(),
        })
        .collect();
    programs.sort_by_key(|program| program.pid);

    if !programs.is_empty() {
        obstacle::check(worktree, vec![Obstacle::InUse(programs.clone())], force)?;
    }
    Ok(programs)
}

struct Checker {
    checkouts: Vec<Checkout>,
    mounts: Mounts,
    force: Force,
    effort: Effort,
}

impl Checker {
    fn check(&self, candidate: &Candidate) -> Result<Plan> {
        let worktree = &candidate.row.worktree;
        let unchecked = |error: Error| {
            error.within(format!(
                "cannot remove {worktree}, since it cannot be checked"
            ))
        };
        obstacle::check(worktree, obstacle::in_registration(worktree), self.force)?;
        obstacle::check(worktree, self.obstacles_around(worktree), self.force)?;
        if Obstacle::DetachedCommits.stops(self.force)
            && candidate.row.merged().is_none()
            && has_detached_commits(worktree).map_err(unchecked)?
        {
            return Err(Obstacle::DetachedCommits.explain(worktree));
        }

        let index = read_index(worktree).map_err(unchecked)?;
        let mut contents = Contents::of(worktree, &index, self.effort).map_err(unchecked)?;
        obstacle::check(worktree, obstacles_in(worktree, &contents), self.force)?;
        if self.force == Force::Twice {
            contents.unsearched.clear();
        }

        if self.force < Force::Once && !worktree.is_missing() {
            let mut work = uncommitted_work(&candidate.row, &index).map_err(unchecked)?;
            let unreadable = contents.unreadable.iter();
            work.extend(unreadable.map(|path| format!("?? {}/ (unreadable)", path.display())));
            if !work.is_empty() {
                return Err(Obstacle::UncommittedWork(work).explain(worktree));
            }
        }
        Ok(Plan::new(
            worktree.clone(),
            index,
            contents,
            candidate.head_state,
        ))
    }

    fn obstacles_around(&self, worktree: &Worktree) -> Vec<Obstacle> {
        if worktree.is_missing() {
            let moved = find_moved(&worktree.repo, worktree, &self.checkouts);
            return moved.into_iter().map(Obstacle::MovedTo).collect();
        }
        let mount = self.mounts.within(&worktree.path);
        let mount = mount.map(|path| Obstacle::Mount(path.to_owned()));
        let inner = worktree_inside(worktree, &self.checkouts);
        mount.into_iter().chain(inner).collect()
    }
}

/// Whether its HEAD is detached at a commit that no branch, tag or fetched pull request has.
pub(super) fn has_detached_commits(worktree: &Worktree) -> Result<bool> {
    let Some(head) = worktree.head.filter(|_| worktree.branch.is_none()) else {
        return Ok(false);
    };
    let git = worktree.repo.git().read_only();
    let git = git.args(["rev-list", "-n1", &head.to_string(), "--not"]);
    let git = git.args([
        "--branches",
        "--remotes",
        "--tags",
        "--glob=refs/wt/pr",
        "--",
    ]);
    Ok(!git.run()?.is_empty())
}

/// Another worktree of the same repository that lies inside this one.
pub(super) fn worktree_inside(worktree: &Worktree, checkouts: &[Checkout]) -> Option<Obstacle> {
    let is_inside = |other: &&Checkout| {
        other.path != worktree.path && other.path.starts_with(&worktree.path) && !other.is_missing()
    };
    let inner = checkouts.iter().find(is_inside)?;
    Some(Obstacle::NestedWorktree(inner.path.clone()))
}

fn obstacles_in(worktree: &Worktree, contents: &Contents) -> Vec<Obstacle> {
    let nested = contents.nested_worktrees.iter();
    let mut obstacles: Vec<_> = nested
        .map(|path| Obstacle::NestedWorktree(worktree.path.join(path)))
        .collect();
    if !contents.unpushed_work.is_empty() {
        obstacles.push(Obstacle::UnpushedWork(contents.unpushed_work.clone()));
    }
    obstacles
}
