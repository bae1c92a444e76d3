//! Deciding what to do with one worktree. A dry run and a real one decide alike.

use std::collections::HashMap;
use std::path::PathBuf;

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::published::{Push, once_had, push_destination, tracks_itself, upstream_ref};
use super::stack::{Footing, Stack};
use super::{SyncOptions, SyncResult, Synced};
use crate::error::Result;
use crate::find::{NamedRef, short_name};
use crate::inspect::{Base, Graph, Ownership, ownership};
use crate::sys::text::{count, lossy};
use crate::{Branch, Oid, Row, Worktree};

/// What became of a branch earlier in this sync, where its ref does not tell.
pub(super) enum Fate {
    /// It waits for the worktree with this git directory, or is that one.
    Stopped(PathBuf),
    WouldBeAt(Oid),
    WouldBeRebased,
}

pub(super) enum Decision {
    Skip(String),
    /// The parent, and the git directory of the worktree that has stopped.
    WaitFor(Branch, PathBuf),
    Go(Box<Plan>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    pub(super) branch: Branch,
    pub(super) old_tip: Oid,
    /// The upstream's name, and its commit.
    pub(super) fast_forward: Option<(String, Oid)>,
    /// Set with `--rebase` even if nothing has to be replayed, since the parent may have changed.
    pub(super) restack: Option<Restack>,
    pub(super) push: Option<Push>,
    /// What was left undone, and why.
    pub(super) remark: Option<String>,
    /// Hooks would run a stranger's code.
    pub(super) is_someone_elses: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Restack {
    /// `None` for the base.
    pub(super) parent: Option<Branch>,
    pub(super) onto_name: String,
    pub(super) onto: Oid,
    pub(super) inherited: Vec<Oid>,
    /// The branch's own commits; `None` if it is in place already.
    pub(super) replayed: Option<Vec<Oid>>,
}

impl Plan {
    /// Where the branch is after any fast-forward.
    pub(super) fn tip(&self) -> Oid {
        self.fast_forward
            .as_ref()
            .map_or(self.old_tip, |(_, tip)| *tip)
    }

    pub(super) fn rebase(&self) -> Option<(&Restack, &[Oid])> {
        self.restack
            .as_ref()
            .and_then(|restack| Some((restack, restack.replayed.as_deref()?)))
    }

    pub(super) fn fate(&self) -> Option<Fate> {
        self.rebase().map(|_| Fate::WouldBeRebased).or(self
            .fast_forward
            .as_ref()
            .map(|(_, tip)| Fate::WouldBeAt(*tip)))
    }

    /// `kept` is how many commits came out of the rebase, once that is known.
    pub(super) fn describe(&self, worktree: &Worktree, kept: Option<usize>) -> Synced {
        let forwarded = self
            .fast_forward
            .as_ref()
            .map(|(name, _)| format!("fast-forwarded to {name}"));
        let rebased = self.rebase().map(|(Restack { onto_name, .. }, own)| {
            let kept = kept.unwrap_or(own.len());
            let moved = match kept {
                0 => format!("moved up to {onto_name}"),
                _ => format!("rebased {} onto {onto_name}", count(kept, "commit")),
            };
            match own.len().saturating_sub(kept) {
                0 => moved,
                dropped => format!(
                    "{moved}, dropping {} with nothing left to add",
                    count(dropped, "commit")
                ),
            }
        });
        let result = match (&rebased, &forwarded) {
            (Some(_), _) => SyncResult::Rebased,
            (_, Some(_)) => SyncResult::FastForwarded,
            _ => SyncResult::Skipped,
        };
        let parts: Vec<_> = [forwarded, rebased, self.remark.clone()]
            .into_iter()
            .flatten()
            .collect();
        Synced::new(
            worktree,
            result,
            if parts.is_empty() {
                "up to date".into()
            } else {
                parts.join("; ")
            },
        )
    }
}

pub(super) fn decide(
    worktree: &Worktree,
    rows: &[Row],
    fates: &HashMap<Branch, Fate>,
    options: &SyncOptions,
) -> Result<Decision> {
    let repo = &*worktree.repo;
    if let Some(reason) = obstacle(worktree, rows) {
        return Ok(Decision::Skip(reason));
    }
    let (Some(branch), Some(old_tip)) = (&worktree.branch, worktree.head) else {
        return Ok(Decision::Skip(
            if worktree.is_detached() {
                "detached"
            } else {
                "no commit yet"
            }
            .into(),
        ));
    };
    let (base, is_trunk, is_someone_elses) = (
        Base::find(repo, !options.dry_run)?,
        repo.is_trunk(branch)?,
        is_someone_elses(worktree),
    );
    let plan = Plan {
        branch: branch.clone(),
        old_tip,
        fast_forward: None,
        restack: None,
        push: None,
        remark: None,
        is_someone_elses,
    };
    let mut planner = Planner {
        worktree,
        rows,
        options,
        graph: Graph::new(repo),
        plan,
        may_rewrite: !is_trunk && !is_someone_elses,
    };

    if let Some(decision) = planner.follow_upstream()? {
        return Ok(decision);
    }
    if (options.rebase || options.push) && !is_trunk {
        if is_someone_elses {
            planner.plan.remark = Some("someone else's pull request".into());
        } else if options.all && planner.is_only_checked_out(base.as_ref())? {
            planner.plan.remark = Some("someone else's branch; name it to rewrite it".into());
        } else {
            if let Some(decision) = base
                .filter(|_| options.rebase)
                .map(|base| planner.restack(&base, fates))
                .transpose()?
                .flatten()
            {
                return Ok(decision);
            }
            planner.push()?;
        }
    }
    Ok(Decision::Go(planner.plan.into()))
}

/// Each step adds to the plan, or returns the decision to do nothing.
struct Planner<'a> {
    worktree: &'a Worktree,
    /// From before anything was moved.
    rows: &'a [Row],
    options: &'a SyncOptions,
    graph: Graph<'a>,
    plan: Plan,
    may_rewrite: bool,
}

fn skip(reason: impl Into<String>) -> Result<Option<Decision>> {
    Ok(Some(Decision::Skip(reason.into())))
}

impl Planner<'_> {
    fn follow_upstream(&mut self) -> Result<Option<Decision>> {
        let (repo, branch, tip) = (
            &self.worktree.repo,
            self.plan.branch.clone(),
            self.plan.old_tip,
        );
        let is_merged = self
            .rows
            .iter()
            .any(|row| row.worktree.git_dir == self.worktree.git_dir && row.merged().is_some());
        let upstream = upstream_ref(repo, &branch)
            .map(|name| repo.named_ref(name))
            .transpose()?
            .flatten();
        let news =
            upstream.filter(|upstream| !self.graph.contains(tip, upstream.oid).unwrap_or(false));
        let Some(NamedRef { name, oid }) = news else {
            return if is_merged { skip("merged") } else { Ok(None) };
        };

        let (name, is_own_copy) = (
            display_name(self.worktree, &name),
            tracks_itself(repo, &branch)?,
        );
        if self.graph.contains(oid, tip)? && (is_own_copy || !is_merged) {
            self.plan.fast_forward = Some((name, oid));
            return Ok(None);
        }
        // Parting from its own copy is fine if we did it, by rewriting; from where it started, if it is to be rebased.
        let is_expected = if is_own_copy {
            once_had(&mut self.graph, &branch, tip, oid)
        } else {
            self.options.rebase
        };
        if is_merged || !self.may_rewrite || !is_expected {
            return skip(if is_merged {
                "merged".into()
            } else {
                format!("diverged from {name}")
            });
        }
        self.plan.remark = (is_own_copy && !self.options.push)
            .then(|| format!("diverged from {name}, which --push would bring in line"));
        Ok(None)
    }

    /// Whether it is on a remote and has commits, none of which was made here or written by the user.
    fn is_only_checked_out(&mut self, base: Option<&Base>) -> Result<bool> {
        let (branch, tip) = (self.plan.branch.clone(), self.plan.tip());
        let Some(base) = base else { return Ok(false) };
        if !tracks_itself(&self.worktree.repo, &branch)?
            || ownership(&mut self.graph, &branch, tip, base.branch.as_ref())? == Ownership::Own
        {
            return Ok(false);
        }
        let git = || self.worktree.git().read_only();
        let authors = git()
            .args([
                "log",
                "--no-show-signature",
                "--format=<%ae>",
                &format!("{}..{tip}", base.tip.oid),
                "--",
            ])
            .run()?;
        let user = git()
            .args(["var", "GIT_AUTHOR_IDENT"])
            .run()
            .unwrap_or_default()
            .to_lowercase();
        Ok(!authors.is_empty()
            && !authors
                .to_lowercase()
                .lines()
                .any(|author| user.contains_str(author)))
    }

    fn restack(&mut self, base: &Base, fates: &HashMap<Branch, Fate>) -> Result<Option<Decision>> {
        let (repo, branch, tip) = (
            &*self.worktree.repo,
            self.plan.branch.clone(),
            self.plan.tip(),
        );
        let mut stack = Stack {
            repo,
            base,
            rows: self.rows,
            fates,
            graph: Graph::new(repo),
        };
        if self.plan.fast_forward.is_none() && stack.is_merged_down(&branch)? {
            return skip("merged into its parent");
        }
        let Footing {
            parent,
            onto,
            inherited,
        } = stack.footing(&branch, tip)?;
        if let Some(parent) = &parent {
            if let Some(stopped) = stopped_at(parent, self.rows, fates) {
                return Ok(Some(Decision::WaitFor(parent.clone(), stopped)));
            }
            if !self
                .rows
                .iter()
                .any(|row| row.worktree.branch.as_ref() == Some(parent))
                && !self.graph.contains(onto, base.tip.oid)?
            {
                self.plan.remark = Some(format!(
                    "its parent, {parent}, has no worktree to be rebased in"
                ));
            }
        }
        if inherited.is_empty() && self.graph.merge_base(tip, onto)?.is_none() {
            return skip("it shares no history with the base");
        }
        let is_parent_moving = matches!(
            parent.as_ref().and_then(|parent| fates.get(parent)),
            Some(Fate::WouldBeRebased)
        );
        let mut replayed = None;
        if is_parent_moving || !inherited.is_empty() || !self.graph.contains(tip, onto)? {
            let (commits, merges) = stack.own_commits(tip, &[&[onto], &inherited[..]].concat())?;
            if let Some(merge) = merges.into_iter().find(|merge| !stack.is_automatic(*merge)) {
                return skip(format!(
                    "merge commit {merge:.7} has changes of its own, which a rebase would drop"
                ));
            }
            replayed = Some(commits);
        }
        let onto_name = parent
            .as_ref()
            .map_or_else(|| base.name(), Branch::to_string);
        self.plan.restack = Some(Restack {
            parent,
            onto_name,
            onto,
            inherited,
            replayed,
        });
        Ok(None)
    }

    fn push(&mut self) -> Result {
        let (branch, tip) = (self.plan.branch.clone(), self.plan.tip());
        let Some(push) =
            push_destination(&self.worktree.repo, &branch)?.filter(|_| self.options.push)
        else {
            return Ok(());
        };
        if self.plan.rebase().is_none()
            && (self.graph.contains(tip, push.expected)?
                || self.graph.contains(push.expected, tip)?)
        {
            return Ok(());
        }
        // We have just fetched, so a lease alone would vouch for commits that the user has never seen.
        if once_had(&mut self.graph, &branch, tip, push.expected) {
            self.plan.push = Some(push);
        } else {
            self.plan.remark = Some(format!(
                "not pushed: {}/{} has commits that this branch never had",
                push.remote, push.branch
            ));
        }
        Ok(())
    }
}

fn obstacle(worktree: &Worktree, rows: &[Row]) -> Option<String> {
    let is_twin = |row: &Row| {
        row.worktree.branch == worktree.branch && row.worktree.git_dir != worktree.git_dir
    };
    match (worktree.fault(), worktree.operation) {
        (Some(fault), _) => Some(fault.into()),
        _ if worktree.is_syncing => Some(format!(
            "a sync is under way; see git wt-sync --continue {0}, or --abort {0}",
            worktree.target()
        )),
        (_, Some(operation)) => Some(format!("git {} is under way", operation.name())),
        _ if worktree.branch.is_some() && rows.iter().any(is_twin) => {
            Some("its branch is checked out twice".into())
        }
        _ if worktree.head.is_some() && !worktree.git_dir.join("index").exists() => {
            Some("nothing is checked out".into())
        }
        _ => None,
    }
}

fn stopped_at(parent: &Branch, rows: &[Row], fates: &HashMap<Branch, Fate>) -> Option<PathBuf> {
    if let Some(Fate::Stopped(git_dir)) = fates.get(parent) {
        return Some(git_dir.clone());
    }
    let holder = rows
        .iter()
        .map(|row| &row.worktree)
        .find(|worktree| worktree.branch.as_ref() == Some(parent))?;
    (holder.is_syncing || holder.operation == Some(crate::Operation::Rebase))
        .then(|| holder.git_dir.clone())
}

/// One that was checked out by number counts as someone else's unless the forge says that it is the user's.
fn is_someone_elses(worktree: &Worktree) -> bool {
    match worktree.pull_request().and_then(|pr| pr.is_mine) {
        Some(is_mine) => !is_mine,
        None => worktree.repo.pull_link(worktree).is_some(),
    }
}

fn display_name(worktree: &Worktree, reference: &[u8]) -> String {
    let number = worktree
        .pull_number()
        .filter(|_| reference.starts_with(b"refs/wt/"));
    number.map_or_else(
        || lossy(short_name(reference)),
        |number| format!("pull request {number}"),
    )
}
