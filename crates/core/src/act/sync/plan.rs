//! Deciding what to do with one worktree. A dry run and a real one decide alike.

use std::collections::HashMap;
use std::path::PathBuf;

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::stack::Stack;
use super::{SyncOptions, SyncResult, Synced};
use crate::error::Result;
use crate::find::{NamedRef, short_name};
use crate::inspect::{Base, Graph};
use crate::text::{count, lossy};
use crate::{Branch, Oid, Repository, Row, Worktree};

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

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Push {
    pub(super) remote: String,
    pub(super) branch: Branch,
    /// What the remote had when we looked. The branch is known to have had it.
    pub(super) expected: Oid,
}

impl Plan {
    pub(super) fn rebase(&self) -> Option<(&Restack, &[Oid])> {
        self.restack.as_ref().and_then(|restack| Some((restack, restack.replayed.as_deref()?)))
    }

    pub(super) fn fate(&self) -> Option<Fate> {
        self.rebase().map(|_| Fate::WouldBeRebased).or(self.fast_forward.as_ref().map(|(_, tip)| Fate::WouldBeAt(*tip)))
    }

    pub(super) fn describe(&self, worktree: &Worktree) -> Synced {
        let forwarded = self.fast_forward.as_ref().map(|(name, _)| format!("fast-forwarded to {name}"));
        let rebased = self
            .rebase()
            .map(|(restack, own)| format!("rebased {} onto {}", count(own.len(), "commit"), restack.onto_name));
        let result = match (&rebased, &forwarded) {
            (Some(_), _) => SyncResult::Rebased,
            (_, Some(_)) => SyncResult::FastForwarded,
            _ => SyncResult::Skipped,
        };
        let parts: Vec<_> = [forwarded, rebased, self.remark.clone()].into_iter().flatten().collect();
        Synced::new(worktree, result, if parts.is_empty() { "up to date".into() } else { parts.join("; ") })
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
        return Ok(Decision::Skip(if worktree.is_detached() { "detached" } else { "no commit yet" }.into()));
    };
    let (base, mut graph) = (Base::find(repo, !options.dry_run)?, Graph::new(repo));
    let is_someone_elses = is_someone_elses(worktree);
    let mut plan = Plan {
        branch: branch.clone(),
        old_tip,
        fast_forward: None,
        restack: None,
        push: None,
        remark: None,
        is_someone_elses,
    };
    let is_merged = rows.iter().any(|row| row.worktree.git_dir == worktree.git_dir && row.merged().is_some());
    let is_trunk = base.as_ref().is_some_and(|base| base.is(Some(branch))) || repo.default_branches()?.contains(branch);

    let mut tip = old_tip;
    if let Some(NamedRef { name, oid }) =
        upstream_ref(repo, branch).map(|name| repo.named_ref(name)).transpose()?.flatten()
        && !graph.contains(tip, oid)?
    {
        let (name, is_own) = (display_name(worktree, &name), tracks_itself(repo, branch)?);
        if graph.contains(oid, tip)? && (is_own || !is_merged) {
            (plan.fast_forward, tip) = (Some((name, oid)), oid);
        } else if is_merged {
            return Ok(Decision::Skip("merged".into()));
        } else if is_trunk
            || is_someone_elses
            || if is_own { !once_had(&mut graph, branch, tip, oid) } else { !options.rebase }
        {
            return Ok(Decision::Skip(format!("diverged from {name}")));
        } else if is_own && !options.push {
            plan.remark = Some(format!("diverged from {name}, which --push would bring in line"));
        }
    }
    if is_merged && plan.fast_forward.is_none() {
        return Ok(Decision::Skip("merged".into()));
    }
    if is_someone_elses && (options.rebase || options.push) {
        plan.remark = Some("someone else's pull request".into());
    }
    if is_trunk || is_someone_elses {
        return Ok(Decision::Go(plan.into()));
    }

    if let Some(base) = base.as_ref().filter(|_| options.rebase) {
        let mut stack = Stack { repo, base, rows, fates, graph: Graph::new(repo) };
        if plan.fast_forward.is_none() && stack.is_merged_down(branch)? {
            return Ok(Decision::Skip("merged".into()));
        }
        let footing = stack.footing(branch, tip)?;
        if let Some((parent, stopped)) =
            footing.parent.as_ref().and_then(|parent| Some((parent, stopped_at(parent, rows, fates)?)))
        {
            return Ok(Decision::WaitFor(parent.clone(), stopped));
        }
        if graph.merge_base(tip, footing.onto)?.is_none() && footing.inherited.is_empty() {
            return Ok(Decision::Skip("it shares no history with the base".into()));
        }
        let is_parent_moving =
            matches!(footing.parent.as_ref().and_then(|parent| fates.get(parent)), Some(Fate::WouldBeRebased));
        let is_in_place = footing.inherited.is_empty() && !is_parent_moving && graph.contains(tip, footing.onto)?;
        let mut own = graph.only_in(tip, footing.onto)?;
        for inherited in &footing.inherited {
            let beyond = graph.only_in(tip, *inherited)?;
            own.retain(|commit| beyond.contains(commit));
        }
        let onto_name = footing.parent.as_ref().map_or_else(|| base.name(), Branch::to_string);
        plan.restack = Some(Restack {
            parent: footing.parent,
            onto_name,
            onto: footing.onto,
            inherited: footing.inherited,
            replayed: (!is_in_place).then_some(own),
        });
    }
    if options.push
        && let Some(push) = push_destination(repo, branch)?
        && (plan.rebase().is_some() || !(graph.contains(tip, push.expected)? || graph.contains(push.expected, tip)?))
    {
        // We have just fetched, so a lease alone would vouch for commits that the user has never seen.
        match once_had(&mut graph, branch, tip, push.expected) {
            true => plan.push = Some(push),
            false => {
                plan.remark =
                    Some(format!("not pushed: {}/{} has commits that this branch never had", push.remote, push.branch))
            }
        }
    }
    Ok(Decision::Go(plan.into()))
}

fn obstacle(worktree: &Worktree, rows: &[Row]) -> Option<String> {
    let is_twin = |row: &Row| row.worktree.branch == worktree.branch && row.worktree.git_dir != worktree.git_dir;
    match (worktree.fault(), worktree.operation) {
        (Some(fault), _) => Some(fault.into()),
        _ if worktree.is_syncing() => {
            Some(format!("a sync is under way; see git wt-sync --continue {0}, or --abort {0}", worktree.target()))
        }
        (_, Some(operation)) => Some(format!("git {} is under way", operation.name())),
        _ if worktree.branch.is_some() && rows.iter().any(is_twin) => Some("its branch is checked out twice".into()),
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
    let holder = rows.iter().map(|row| &row.worktree).find(|worktree| worktree.branch.as_ref() == Some(parent))?;
    (holder.is_syncing() || holder.operation == Some(crate::Operation::Rebase)).then(|| holder.git_dir.clone())
}

/// One that was checked out by number counts as someone else's unless the forge says that it is the user's.
fn is_someone_elses(worktree: &Worktree) -> bool {
    match worktree.pull_request().and_then(|pr| pr.is_mine) {
        Some(is_mine) => !is_mine,
        None => worktree.repo.pull_link(worktree).is_some(),
    }
}

/// The ref that mirrors what `branch` pulls from, also where git has none: for a pull ref, or in a bare clone.
pub(super) fn upstream_ref(repo: &Repository, branch: &Branch) -> Option<BString> {
    let tracking = repo.tracking(branch)?;
    tracking.local.or_else(|| match Branch::from_reference(&tracking.merge) {
        Some(theirs) => repo.remote_url(&tracking.remote).map(|_| repo.remote_ref(&tracking.remote, &theirs)),
        None => repo.pull_link_of(branch).map(|link| link.local_ref().into()),
    })
}

fn display_name(worktree: &Worktree, reference: &[u8]) -> String {
    let number = worktree.pull_number().filter(|_| reference.starts_with(b"refs/wt/"));
    number.map_or_else(|| lossy(short_name(reference)), |number| format!("pull request {number}"))
}

/// Whether the upstream is the branch's own copy on a remote, and not the branch that it was started from.
fn tracks_itself(repo: &Repository, branch: &Branch) -> Result<bool> {
    let Some(tracking) = repo.tracking(branch).filter(|tracking| tracking.remote != ".") else { return Ok(false) };
    Ok(tracking.merge == branch.reference()
        || repo.pull_link_of(branch).is_some()
        || Branch::from_reference(&tracking.merge).map_or(Ok(false), |theirs| -> Result<_> {
            Ok(repo.refs.tip(&theirs)?.is_none()
                && !repo.default_branches()?.contains(&theirs)
                && repo.base_refs()?.branch != Some(theirs))
        })?)
}

/// Where the branch has been pushed before. As with `git push`, that is only ever a branch of the same name, unless
/// the remote was made for its pull request.
pub(super) fn push_destination(repo: &Repository, branch: &Branch) -> Result<Option<Push>> {
    let tracking = repo.tracking(branch).filter(|tracking| tracking.remote != ".");
    let chosen = repo
        .config
        .of_branch(branch, "pushRemote")
        .map(|name| lossy(&name))
        .or_else(|| repo.config.string("remote.pushDefault"));
    let remote = chosen.or_else(|| Some(tracking.as_ref()?.remote.clone())).unwrap_or_else(|| "origin".into());
    let renamed = tracking.filter(|tracking| tracking.remote == remote && repo.is_pull_request_remote(&remote));
    let theirs = renamed.and_then(|tracking| Branch::from_reference(&tracking.merge)).unwrap_or_else(|| branch.clone());
    Ok(repo.refs.get(&repo.remote_ref(&remote, &theirs))?.map(|expected| Push { remote, branch: theirs, expected }))
}

/// Whether `commit` is in the branch now, or was before it was rewritten.
fn once_had(graph: &mut Graph<'_>, branch: &Branch, tip: Oid, commit: Oid) -> bool {
    let log = graph.repo().refs.log(&branch.reference());
    std::iter::once(tip)
        .chain(log.iter().rev().map(|entry| entry.new))
        .any(|then| graph.contains(then, commit).unwrap_or(false))
}
