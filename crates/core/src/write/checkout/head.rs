//! Moving a branch or a detached HEAD: the successor check, then the files, with uncommitted work carried along.

use bstr::{BString, ByteSlice};

use super::carry::carried;
use super::prepare::FileChanges;
use super::snapshot::Snapshot;
use super::submodules::follow_submodules;
use super::switch::HeadUpdate;
use crate::error::{Result, error};
use crate::history::Graph;

use crate::sys::text::count;
use crate::write::keep::keep_for_user;
use crate::write::log::Update;
use crate::write::successors::{self, Identity, Rewrite};
use crate::write::transaction::Transaction;
use crate::{Branch, Oid, Repository, Worktree};

pub(crate) struct Move<'a> {
    pub(crate) from: Oid,
    pub(crate) to: Oid,
    /// For the reflog.
    pub(crate) reason: &'a str,
    pub(crate) leaving: Leaving<'a>,
}

/// What is known about the commits that leave the branch.
#[derive(Clone, Copy)]
pub(crate) enum Leaving<'a> {
    /// Those that have no successor, apart from these, are saved under a ref, and the user is told.
    CheckedExcept(&'a [Oid]),
    /// They came with a move of our own that is being taken back. The log keeps them for a redo.
    TakenBack,
    /// The same for a rebase, which may have stopped for the user. A commit that they added then is saved.
    RebaseTakenBack,
}

impl Move<'_> {
    pub(crate) fn head_update(&self) -> HeadUpdate<'_> {
        HeadUpdate {
            commit: Update {
                old: self.from,
                new: self.to,
            },
            reason: self.reason,
        }
    }
}

impl Transaction {
    /// Moves `branch`, along with the worktree that has it checked out.
    pub(crate) fn move_branch(&self, branch: &Branch, step: &Move<'_>) -> Result {
        let repo = self.repo.reopen()?;
        if let Some(worktree) = worktree_on(&repo, branch)? {
            return self.move_head(&worktree, step);
        }
        let saved = Saved::by_check(&repo, Some(branch), step)?;
        let tip = Update {
            old: Some(step.from),
            new: Some(step.to),
        };
        self.update_branch(repo.git(), branch, tip, step.reason)?;
        saved.tell(&repo, branch);
        Ok(())
    }

    /// Moves what `worktree` has checked out. Fails, with nothing changed, if its uncommitted work does not fit.
    pub(crate) fn move_head(&self, worktree: &Worktree, step: &Move<'_>) -> Result {
        let saved = Saved::by_check(&worktree.repo, worktree.branch.as_ref(), step)?;
        if self.is_dry_run() {
            worktree.check_move(step.to)?;
        } else if worktree.has_files() {
            self.switch_files(worktree, Some(step.head_update()), &[], |snapshot| {
                carried(snapshot, step.to)
            })?;
            follow_submodules(worktree, step.from, step.to);
        } else {
            self.update_head(worktree, &step.head_update())?;
        }
        saved.tell(&worktree.repo, worktree);
        Ok(())
    }

    /// Logs a move that `git rebase` has made, and applies the successor check to it.
    pub(crate) fn adopt_move(
        &self,
        worktree: &Worktree,
        branch: &Branch,
        step: &Move<'_>,
    ) -> Result {
        let saved = Saved::by_check(&worktree.repo, Some(branch), step)?;
        self.concerns(worktree)?;
        self.record_branch_update(
            branch,
            Update {
                old: Some(step.from),
                new: Some(step.to),
            },
            || Ok(()),
        )?;
        saved.tell(&worktree.repo, worktree);
        Ok(())
    }
}

impl Worktree {
    /// Fails as [`Transaction::move_head`] would, but changes nothing.
    pub(crate) fn check_move(&self, to: Oid) -> Result {
        let Some(head) = self.head.filter(|_| self.has_files()) else {
            return Ok(());
        };
        let snapshot = Snapshot::take(self, head, &[])?;
        FileChanges::between(&snapshot, &carried(&snapshot, to)?, false)?.ensure_room(&self.path)
    }
}

/// The worktree whose files have to follow `branch`. Fails if they cannot.
pub(crate) fn worktree_on(
    repo: &std::sync::Arc<Repository>,
    branch: &Branch,
) -> Result<Option<Worktree>> {
    let mut holders = crate::ids::registered(repo)?;
    holders.retain(|worktree| worktree.branch.as_ref() == Some(branch));
    let Some(worktree) = holders.pop() else {
        return Ok(None);
    };

    let problem = match (worktree.fault(), worktree.operation) {
        _ if !holders.is_empty() => "it is checked out twice".to_owned(),
        (Some(fault), _) => format!("it is checked out in {worktree}, but {fault}"),
        (_, Some(operation)) => format!("git {} is under way in {worktree}", operation.name()),
        _ if worktree.is_syncing => format!("a sync is in progress in {worktree}"),
        _ => return Ok(Some(worktree)),
    };
    Err(error!("cannot move branch '{branch}': {problem}"))
}

/// The commits that leave with no successor, and the ref that has them now.
struct Saved(Option<(String, Vec<Oid>)>);

impl Saved {
    fn by_check(repo: &Repository, branch: Option<&Branch>, step: &Move<'_>) -> Result<Self> {
        let lacking = match step.leaving {
            Leaving::CheckedExcept(accounted_for) => {
                without_successor(repo, branch, step, accounted_for)?
            }
            Leaving::TakenBack => Vec::new(),
            Leaving::RebaseTakenBack => added_during_rebase(repo, branch, step)?,
        };
        if lacking.is_empty() {
            return Ok(Self(None));
        }
        Ok(Self(Some((
            keep_for_user(repo, "commits", step.from)?,
            lacking,
        ))))
    }

    fn tell(self, repo: &Repository, place: impl std::fmt::Display) {
        let Some((name, commits)) = self.0 else {
            return;
        };
        let warning = error!(
            "{} left {place} with no equivalent; the old tip is saved as {name}",
            count(commits.len(), "commit")
        );
        repo.context
            .warn(warning.with_details(successors::describe(repo, &commits)));
    }
}

fn without_successor(
    repo: &Repository,
    branch: Option<&Branch>,
    step: &Move<'_>,
    accounted_for: &[Oid],
) -> Result<Vec<Oid>> {
    let reflogs: Vec<BString> = branch.into_iter().map(Branch::reference).collect();
    let rewrite = Rewrite {
        repo,
        old: step.from,
        new: step.to,
        reflogs: &reflogs,
    };
    let mut leaving = rewrite.leaving()?;
    leaving.retain(|commit| !accounted_for.contains(commit));
    rewrite.without_successor(&leaving)
}

/// The leaving commits that no other branch has, and that are no version of one that comes back.
fn added_during_rebase(
    repo: &Repository,
    branch: Option<&Branch>,
    step: &Move<'_>,
) -> Result<Vec<Oid>> {
    let git = repo.git().read_only().args([
        "rev-list",
        &step.from.to_string(),
        "--not",
        &step.to.to_string(),
    ]);
    let git = git.args(branch.map(|branch| format!("--exclude={branch}")));
    let listing = git
        .args(["--branches", "--remotes", "--glob=refs/wt/pr", "--"])
        .run()?;

    let returning = Graph::new(repo).only_in(step.to, step.from)?;
    let returning: Vec<_> = returning
        .into_iter()
        .map(|commit| Identity::of(repo, commit))
        .collect();
    let only_here = listing.lines().filter_map(Oid::parse);
    Ok(only_here
        .filter(|commit| !returning.contains(&Identity::of(repo, *commit)))
        .collect())
}
