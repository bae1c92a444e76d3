//! Checking that all that an operation changed is still as it left it, and listing the steps back.

use std::sync::Arc;

use bstr::ByteSlice;

use super::history::Entry;
use super::moves::{CarryBack, MoveBack};
use crate::error::{Error, Result, error};
use crate::ops::remove::{check_restorable, remove};
use crate::repo::RemoteBranch;
use crate::status::Status;
use crate::sys::disk;
use crate::sys::text::{Bytes, as_path, os_str};
use crate::write::checkout::worktree_on;
use crate::write::local_config::{self, LocalConfig};
use crate::write::log::{Change, Update};
use crate::{Branch, BranchPolicy, Oid, RemoveOptions, Removed, Repository, Worktree};

/// In the order in which they are taken. Those that depend on a remote or a hook come first.
pub(super) enum Step {
    TakePushBack {
        destination: RemoteBranch,
        tip: Update<Option<Oid>>,
    },
    Remove {
        worktree: Worktree,
        options: RemoveOptions,
    },
    Restore(Removed),
    Move(MoveBack),
    Carry(Box<CarryBack>),
    Branch {
        branch: Branch,
        tip: Update<Option<Oid>>,
    },
    Head {
        worktree: Worktree,
        commit: Update<Oid>,
    },
    Setting {
        key: Bytes,
        values: Vec<Bytes>,
    },
}

impl Step {
    fn order(&self) -> u8 {
        match self {
            Self::TakePushBack { .. } => 0,
            Self::Carry(carry) if carry.needs_a_restore() => 4,
            Self::Carry(_) | Self::Move(_) => 0,
            Self::Remove { .. } => 1,
            Self::Restore(_) => 2,
            Self::Branch { .. } | Self::Head { .. } => 3,
            Self::Setting { .. } => 4,
        }
    }
}

pub(super) struct Plan {
    pub(super) steps: Vec<Step>,
    /// The pushes that are not taken back.
    pub(super) pushes_left: Vec<RemoteBranch>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pushes {
    TakeBack,
    Leave,
}

/// Fails, naming all that stands in the way, unless every step can be taken.
pub(super) fn plan(repo: &Arc<Repository>, entry: &Entry, pushes: Pushes) -> Result<Plan> {
    let planner = Planner {
        repo,
        entry,
        worktrees: crate::worktrees(repo)?,
        config: local_config::read(repo)?,
    };
    let mut plan = Plan {
        steps: Vec::new(),
        pushes_left: Vec::new(),
    };
    let mut obstacles = Vec::new();

    for change in entry.logged.record.changes.iter().rev() {
        let is_push = matches!(change, Change::Push { .. });
        if planner.is_taken_back(change) || (entry.is_undone() && !is_push) {
            continue;
        }
        match planner.step_back(change) {
            Ok(Step::TakePushBack { destination, .. }) if pushes == Pushes::Leave => {
                plan.pushes_left.push(destination)
            }
            Ok(step) => match planner.check(&step) {
                Ok(()) => plan.steps.push(step),
                Err(obstacle) => obstacles.push(obstacle),
            },

            Err(obstacle) => obstacles.push(obstacle),
        }
    }
    plan.steps.sort_by_key(Step::order);

    let mut obstacles = obstacles.into_iter();
    match obstacles.next() {
        None => Ok(plan),
        Some(first) => Err(first.with_details(obstacles.map(|other| format!("also: {other}")))),
    }
}

struct Planner<'a> {
    repo: &'a Arc<Repository>,
    entry: &'a Entry,
    worktrees: Vec<Worktree>,
    config: LocalConfig,
}

impl Planner<'_> {
    /// Whether an earlier undo, which was cut off or left the pushes, has seen to it.
    fn is_taken_back(&self, change: &Change) -> bool {
        let mut later = self
            .entry
            .undos
            .iter()
            .flat_map(|undo| &undo.record.changes);
        later.any(|later| later.reverses(change))
    }

    fn step_back(&self, change: &Change) -> Result<Step> {
        Ok(match change {
            Change::Push {
                remote,
                branch,
                tip,
            } => Step::TakePushBack {
                destination: RemoteBranch {
                    remote: remote.clone(),
                    branch: branch.clone(),
                },
                tip: tip.reversed(),
            },
            Change::Worktree {
                uid,
                folder,
                is_restored,
            } => match (&folder.old, &folder.new) {
                (Some(old), Some(new)) => {
                    Step::Move(MoveBack::of_folder(self.live(uid), old, new)?)
                }
                (None, Some(path)) => self.removal(uid, path, *is_restored)?,
                (_, None) => self.restore(uid, folder)?,
            },
            Change::Rename { uid, branch, .. } => {
                Step::Move(MoveBack::of_branch(self.live(uid), branch)?)
            }
            Change::Work { worktree } => {
                let changes = &self.entry.logged.record.changes;
                Step::Carry(Box::new(CarryBack::new(
                    &self.worktrees,
                    worktree,
                    changes,
                )?))
            }
            Change::Branch { branch, tip } => Step::Branch {
                branch: branch.clone(),
                tip: tip.reversed(),
            },
            Change::Head { uid, commit } => {
                let worktree = self
                    .live(uid)
                    .ok_or_else(|| error!("the worktree that it updated has been removed since"))?;
                Step::Head {
                    worktree: worktree.clone(),
                    commit: commit.reversed(),
                }
            }
            Change::Setting { key, values } => {
                // The settings of a branch that goes are deleted with it, whatever they are by now.
                if !self.is_of_deleted_branch(key) && self.config.values(&key.0) != values.new {
                    return Err(error!("the setting {} has been changed since", key.0));
                }
                Step::Setting {
                    key: key.clone(),
                    values: values.old.clone(),
                }
            }
        })
    }

    fn removal(&self, uid: &str, path: &Bytes, is_restored: bool) -> Result<Step> {
        let Some(worktree) = self.live(uid) else {
            return Err(error!("the worktree at {} has been removed since", path.0));
        };
        if worktree.path != path.as_path() {
            return Err(error!(
                "{worktree} has been moved since, to {}",
                worktree.path.display()
            ));
        }
        // The work that came out of a restore point goes back into one. Newer work is not ours to take.
        let force = usize::from(is_restored && !self.has_newer_work(worktree)?);
        // If the branch is to go, the log says so.
        let options = RemoveOptions {
            force,
            branch: BranchPolicy::Keep,
            ..RemoveOptions::default()
        };
        Ok(Step::Remove {
            worktree: worktree.clone(),
            options,
        })
    }

    fn has_newer_work(&self, worktree: &Worktree) -> Result<bool> {
        if worktree.fault().is_some() {
            return Ok(false);
        }
        let restored = disk::modified(&self.entry.logged.file);
        let status = Status::ask(worktree.git(), &["--untracked-files=all"])?;
        Ok(status
            .0
            .iter()
            .any(|entry| disk::modified(&worktree.path.join(as_path(&entry.path))) > restored))
    }

    fn restore(&self, uid: &str, folder: &Update<Option<Bytes>>) -> Result<Step> {
        if let Some(worktree) = self.live(uid) {
            return Err(error!("{worktree} has been restored since"));
        }
        let is_its_point = |removed: &Removed| {
            removed
                .restore_point
                .as_ref()
                .is_some_and(|point| point.ends_with(uid))
        };
        let removed = crate::removed(self.repo)?.into_iter().find(is_its_point);
        let path = folder
            .old
            .as_ref()
            .map(|path| path.0.to_string())
            .unwrap_or_default();
        removed
            .map(Step::Restore)
            .ok_or_else(|| error!("the worktree that was at {path} has no restore point any more"))
    }

    fn check(&self, step: &Step) -> Result {
        match step {
            Step::TakePushBack { destination, tip } => self.check_push(destination, tip),
            Step::Remove { worktree, options } => remove(
                worktree,
                &RemoveOptions {
                    dry_run: true,
                    force: options.force.max(self.gives_work_back(worktree).into()),
                    ..options.clone()
                },
            )?
            .map(drop),
            Step::Move(step) => step.check(&self.entry.logged.record.changes),
            Step::Carry(step) => step.check(),
            Step::Restore(removed) => check_restorable(self.repo, removed),
            Step::Branch { branch, tip } => self.check_branch(branch, tip),
            Step::Head { worktree, .. } if self.is_removed_by_undo(worktree) => Ok(()),
            Step::Head { worktree, commit } => {
                if worktree.branch.is_some()
                    || worktree.head != Some(commit.old)
                    || worktree.operation.is_some()
                {
                    return Err(error!("HEAD has moved since in {worktree}"));
                }
                self.check_kept(commit.new)?;
                worktree
                    .check_move(commit.new)
                    .map_err(|error| within(worktree, error))
            }
            Step::Setting { .. } => Ok(()),
        }
    }

    fn check_push(&self, destination: &RemoteBranch, tip: &Update<Option<Oid>>) -> Result {
        let RemoteBranch { remote, branch } = destination;
        let url = self
            .repo
            .git()
            .args(["remote", "get-url", "--push", "--", remote])
            .line()?;
        let git = self
            .repo
            .git()
            .args(["ls-remote", "--"])
            .arg(os_str(&url))
            .arg(branch.reference_arg());
        let listing = git
            .run()
            .map_err(|error| error.within(format!("cannot reach {remote}")))?;
        let mut refs = listing.lines().filter_map(|line| line.split_once_str("\t"));
        let now = refs
            .find(|(_, name)| *name == branch.reference())
            .and_then(|(hash, _)| Oid::parse(hash));
        if now != tip.old {
            return Err(error!("{destination} has changed since it was pushed"));
        }
        tip.new.map_or(Ok(()), |commit| self.check_kept(commit))
    }

    fn check_branch(&self, branch: &Branch, tip: &Update<Option<Oid>>) -> Result {
        match (self.repo.refs.tip(branch)?, tip.old) {
            (now, left) if now == left => {}
            (None, _) => return Err(error!("branch '{branch}' has been deleted since")),
            (Some(_), None) => {
                return Err(error!("a branch called '{branch}' has been created since"));
            }
            (Some(now), Some(left)) => {
                return Err(error!(
                    "branch '{branch}' has moved since, from {left:.7} to {now:.7}"
                ));
            }
        }
        let mut holders = self
            .worktrees
            .iter()
            .filter(|worktree| worktree.branch.as_ref() == Some(branch));
        let holder = holders.find(|worktree| !self.is_removed_by_undo(worktree));

        match (tip.new, holder) {
            (None, Some(holder)) => Err(error!(
                "branch '{branch}' has been checked out since, in {holder}"
            )),
            (None, None) => Ok(()),
            (Some(commit), None) => self.check_kept(commit),
            (Some(commit), Some(holder)) => {
                self.check_kept(commit)?;
                worktree_on(self.repo, branch)?;
                holder
                    .check_move(commit)
                    .map_err(|error| within(holder, error))
            }
        }
    }

    fn check_kept(&self, commit: Oid) -> Result {
        if self.repo.objects().has(commit) {
            return Ok(());
        }
        Err(error!("commit {commit:.7} is no longer in the repository"))
    }

    fn live(&self, uid: &str) -> Option<&Worktree> {
        self.worktrees
            .iter()
            .find(|worktree| worktree.uid.as_deref() == Some(uid))
    }

    /// Whether the undo takes the uncommitted work out of `worktree` before it does anything else.
    fn gives_work_back(&self, worktree: &Worktree) -> bool {
        self.entry.logged.record.changes.iter().any(|change| {
            matches!(change, Change::Work { worktree: carried } if carried.new == worktree.uid)
                && !self.is_taken_back(change)
        })
    }

    fn is_removed_by_undo(&self, worktree: &Worktree) -> bool {
        self.entry.logged.record.changes.iter().any(|change| {
            matches!(change, Change::Worktree { uid, folder, .. } if folder.old.is_none() && worktree.uid.as_ref() == Some(uid))
        })
    }

    fn is_of_deleted_branch(&self, key: &Bytes) -> bool {
        let section = key
            .0
            .rsplit_once_str(".")
            .map_or(&key.0[..], |(section, _)| section);
        self.entry.logged.record.changes.iter().any(|change| {
            matches!(change, Change::Branch { branch, tip } if tip.old.is_none() && branch.section().as_encoded_bytes() == section)
        })
    }
}

/// A move's hint is to commit, after which the branch would have moved, and the undo be refused.
fn within(worktree: &Worktree, error: Error) -> Error {
    let refusal =
        error!("{worktree} cannot go back: {error}").with_details(error.details().to_vec());
    if error.hints().is_empty() {
        return refusal;
    }
    refusal.hint(
        "to put its work aside first",
        format!("git -C {} stash push", crate::quote(&worktree.path)),
    )
}
