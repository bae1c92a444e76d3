//! Stacks: which branch a branch is to be rebased onto, and which of its commits are its own.

use std::collections::HashMap;

use bstr::ByteSlice;

use super::plan::Fate;
use crate::error::{Result, error};
use crate::find::FORK;
use crate::inspect::{Base, Graph, Ownership, is_merged_into, ownership};
use crate::{Branch, Oid, Repository, Row, Worktree, quote};

/// Fails if the parents form a loop.
pub(super) fn sort_parents_first(repo: &Repository, worktrees: &mut [Worktree]) -> Result {
    let base = repo.base_refs()?.branch;
    let mut depths = HashMap::new();
    for branch in worktrees
        .iter()
        .filter_map(|worktree| worktree.branch.clone())
    {
        let is_base = Some(&branch) == base.as_ref();
        depths.insert(
            branch.clone(),
            if is_base {
                0
            } else {
                1 + ancestors(repo, &branch, base.as_ref())?.len()
            },
        );
    }
    worktrees.sort_by_key(|worktree| {
        worktree
            .branch
            .as_ref()
            .and_then(|branch| depths.get(branch))
            .copied()
    });
    Ok(())
}

/// The branches below `branch`, nearest first, down to the base and without it. Some may no longer exist.
fn ancestors(repo: &Repository, branch: &Branch, base: Option<&Branch>) -> Result<Vec<Branch>> {
    let mut chain = vec![branch.clone()];
    let mut recorded = repo.lineage(branch).into_iter();
    while let Some(parent) = recorded.next().filter(|parent| Some(parent) != base) {
        let parent = if repo.refs.tip(&parent)?.is_some() {
            parent
        } else {
            renamed(repo, &parent)?.unwrap_or(parent)
        };
        if chain.contains(&parent) {
            let names: Vec<_> = chain
                .iter()
                .chain([&parent])
                .map(Branch::to_string)
                .collect();
            let key = format!("branch.{}.wtParent", chain.last().unwrap_or(branch));
            return Err(error!("the parents form a loop: {}", names.join(" → "))
                .hint("to break it", format!("git config --unset {}", quote(key))));
        }
        // A branch that exists speaks for itself; a deleted one has lost its settings, and the child's record serves.
        if repo.refs.tip(&parent)?.is_some() {
            recorded = repo.lineage(&parent).into_iter();
        }
        chain.push(parent);
    }
    Ok(chain.split_off(1))
}

fn renamed(repo: &Repository, old: &Branch) -> Result<Option<Branch>> {
    let trace = [b"Branch: renamed ", &old.reference()[..], b" to "].concat();
    let mut branches = repo.refs.branches()?.into_iter().map(|(branch, _)| branch);
    Ok(branches.find(|branch| {
        repo.refs
            .log(&branch.reference())
            .iter()
            .any(|entry| entry.message.starts_with_str(&trace))
    }))
}

/// Where a branch belongs.
pub(super) struct Footing {
    /// `None` for the base.
    pub(super) parent: Option<Branch>,
    pub(super) onto: Oid,
    /// Commits of the branch that were its parent's and are not in `onto`. They, and all below them, are not replayed.
    pub(super) inherited: Vec<Oid>,
}

pub(super) struct Stack<'a> {
    pub(super) repo: &'a Repository,
    pub(super) base: &'a Base,
    /// From before anything was moved.
    pub(super) rows: &'a [Row],
    pub(super) fates: &'a HashMap<Branch, Fate>,
    pub(super) graph: Graph<'a>,
}

impl Stack<'_> {
    pub(super) fn footing(&mut self, branch: &Branch, tip: Oid) -> Result<Footing> {
        let ancestors = ancestors(self.repo, branch, self.base.branch.as_ref())?;
        let recorded_fork = self
            .repo
            .config
            .of_branch(branch, FORK)
            .and_then(Oid::parse);
        let mut forks: Vec<Oid> = recorded_fork.into_iter().collect();
        let mut parent = None;
        for (position, candidate) in ancestors.iter().enumerate() {
            // The user may have rebased onto the parent by hand since the fork was recorded.
            let log = self.repo.refs.log(&candidate.reference());
            let once_there = self
                .repo
                .refs
                .tip(candidate)?
                .into_iter()
                .chain(log.iter().rev().map(|entry| entry.new));
            forks.extend(
                once_there
                    .into_iter()
                    .find(|commit| self.graph.contains(tip, *commit).unwrap_or(false)),
            );
            if self.tip_of(candidate)?.is_some()
                && !self.is_merged(candidate, &ancestors[position + 1..])?
            {
                parent = Some(candidate.clone());
                break;
            }
        }
        let onto = parent
            .as_ref()
            .map(|parent| self.tip_of(parent))
            .transpose()?
            .flatten()
            .unwrap_or(self.base.tip.oid);
        let parents_row = self
            .rows
            .iter()
            .find(|row| parent.is_some() && row.worktree.branch == parent);
        let onto_before = parents_row
            .and_then(|row| row.worktree.head)
            .unwrap_or(onto);
        let mut inherited = Vec::new();
        for fork in forks {
            let is_in_branch = self.graph.contains(tip, fork).unwrap_or(false);
            // If the parent only gave commits up, they were most likely meant to stay with the child.
            let was_given_up = |graph: &mut Graph<'_>| {
                graph
                    .contains(fork, onto_before)
                    .map(|is_below| is_below && fork != onto_before)
            };
            if is_in_branch
                && !inherited.contains(&fork)
                && !self.graph.contains(onto, fork)?
                && !was_given_up(&mut self.graph)?
            {
                inherited.push(fork);
            }
        }
        if let Some(deleted) = ancestors
            .first()
            .filter(|first| matches!(self.repo.refs.tip(first), Ok(None)))
            && let Some(fork) = recorded_fork.filter(|fork| inherited.contains(fork))
            && !self.has_reached(fork, &ancestors[1..])?
        {
            let (key, next) = (
                |key: &str| quote(format!("branch.{branch}.{key}")),
                parent.as_ref().or(self.base.branch.as_ref()),
            );
            return Err(error!(
                "its parent, {deleted}, is gone, and what it had is not known to be merged"
            )
            .hint(
                "to leave those commits behind",
                format!(
                    "git config {} {}",
                    key("wtParent"),
                    next.map_or_else(|| "''".into(), quote)
                ),
            )
            .hint(
                "to keep them in this branch",
                format!("git config --unset {}", key(FORK)),
            ));
        }
        Ok(Footing {
            parent,
            onto,
            inherited,
        })
    }

    /// The commits of `tip` that none of `others` has: those that a rebase replays, and the merges that it drops.
    pub(super) fn own_commits(&mut self, tip: Oid, others: &[Oid]) -> Result<(Vec<Oid>, Vec<Oid>)> {
        let mut own: Option<Vec<Oid>> = None;
        for other in others {
            let beyond = self.graph.only_in(tip, *other)?;
            own.get_or_insert_with(|| beyond.clone())
                .retain(|commit| beyond.contains(commit));
        }
        Ok(own
            .unwrap_or_default()
            .into_iter()
            .partition(|commit| !self.graph.is_merge(*commit)))
    }

    /// Whether git comes to the same files when it makes `merge` again by itself.
    pub(super) fn is_automatic(&self, merge: Oid) -> bool {
        let remade = self
            .repo
            .git()
            .args([
                "merge-tree",
                "--write-tree",
                &format!("{merge}^1"),
                &format!("{merge}^2"),
            ])
            .oid();
        remade.is_ok_and(|tree| self.repo.objects().tree_of(merge) == Ok(tree))
    }

    /// Whether `branch` has been merged into the base or into a branch that it is stacked on.
    pub(super) fn is_merged_down(&mut self, branch: &Branch) -> Result<bool> {
        self.is_merged(
            branch,
            &ancestors(self.repo, branch, self.base.branch.as_ref())?,
        )
    }

    fn is_merged(&mut self, branch: &Branch, below: &[Branch]) -> Result<bool> {
        let Some(tip) = self.tip_of(branch)? else {
            return Ok(false);
        };
        let row = self.rows.iter().find(|row| {
            row.worktree.branch.as_ref() == Some(branch) && row.worktree.head == Some(tip)
        });
        if row.is_some_and(|row| row.merged().is_some()) {
            return Ok(true);
        }
        let ownership = ownership(&mut self.graph, branch, tip, self.base.branch.as_ref())?;
        let is_in_base = self.graph.contains(self.base.tip.oid, tip)?;
        let may_be =
            ownership == Ownership::Own || (ownership == Ownership::Unknown && !is_in_base);
        Ok(may_be && (row.is_none() || !below.is_empty()) && self.has_reached(tip, below)?)
    }

    fn has_reached(&self, commit: Oid, branches: &[Branch]) -> Result<bool> {
        let tips = branches
            .iter()
            .filter_map(|branch| self.tip_of(branch).transpose())
            .collect::<Result<Vec<_>>>()?;
        for target in self.base.tips().chain(tips) {
            if is_merged_into(self.repo, commit, target)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn tip_of(&self, branch: &Branch) -> Result<Option<Oid>> {
        match self.fates.get(branch) {
            Some(Fate::WouldBeAt(tip)) => Ok(Some(*tip)),
            _ => self.repo.refs.tip(branch),
        }
    }
}
