//! Deciding whether the base has a branch's work: commit by commit (a rebase), or all in one (a squash).

use std::collections::HashSet;

use bstr::BString;
use rayon::prelude::*;

use super::containment::Containment;
use super::graph::{Graph, Index, Node};
use super::search::{BranchChanges, Merged, Search, changes_of, parent_tree};
use super::touches::{Touch, Touches};
use super::trees::{FileChange, changes_between};
use crate::error::{Result, error};
use crate::repo::{Objects, TreeItem};
use crate::{Oid, Repository};

/// Runs all searches, which share their walk over the base's commits.
pub(crate) fn search_base(repo: &Repository, graph: &Graph<'_>, searches: &mut [Search]) {
    if searches.is_empty() {
        return;
    }
    let nodes = &graph.nodes[..];
    let objects = repo.objects();
    let works: Vec<Option<BranchChanges>> = searches
        .iter()
        .map(|search| BranchChanges::of(&objects, nodes, search).ok())
        .collect();
    let Ok(touches) = Touches::find(repo, nodes, searches, &works) else {
        return;
    };

    let run = |(search, work): (&mut Search, Option<BranchChanges>)| {
        let objects = repo.objects().for_long_walk();
        let mut judge = Judge::new(repo, &objects, nodes, search, &touches);
        let has_ended = work.is_some_and(|work| judge.judge(search, &work).is_ok());
        search.is_complete &= has_ended && !judge.is_unsure;
        search.is_complete |= search.progress.verdict.is_some();
    };
    searches.par_iter_mut().zip(works).for_each(run);
}

struct Judge<'a> {
    objects: &'a Objects,
    nodes: &'a [Node],
    touches: &'a Touches,
    candidates: HashSet<Index>,
    containment: Containment<'a>,
    /// Some candidate could not be judged. Another may yet be the one.
    is_unsure: bool,
    graph: Graph<'a>,
}

impl<'a> Judge<'a> {
    fn new(
        repo: &'a Repository,
        objects: &'a Objects,
        nodes: &'a [Node],
        search: &Search,
        touches: &'a Touches,
    ) -> Self {
        Self {
            objects,
            nodes,
            touches,
            candidates: search.candidates.iter().copied().collect(),
            containment: Containment::new(objects),
            is_unsure: false,
            graph: Graph::new(repo),
        }
    }

    fn judge(&mut self, search: &mut Search, work: &BranchChanges) -> Result {
        let mut used = HashSet::new();
        for (commit, changes) in &work.unmatched {
            if let Some(equivalent) = self.equivalent_commit(changes, &used) {
                used.insert(equivalent);
                search.progress.matched.insert(self.nodes[*commit].oid);
            }
        }

        let is_all_matched =
            used.len() == work.unmatched.len() && !search.progress.matched.is_empty();
        search.progress.verdict = if is_all_matched && self.are_merges_plain(search)? {
            Some(Merged::Rebase)
        } else if self.is_squashed(search, &work.whole) {
            Some(Merged::Squash)
        } else {
            None
        };
        Ok(())
    }

    /// The candidates that change `path`, oldest first.
    fn touching(&self, path: &BString) -> Vec<Touch> {
        let all = self.touches.of(path).iter().rev();
        all.filter(|touch| self.candidates.contains(&touch.commit))
            .copied()
            .collect()
    }

    /// A commit that changes the same files, such that each of the two contains the other's change.
    fn equivalent_commit(
        &mut self,
        changes: &[FileChange],
        used: &HashSet<Index>,
    ) -> Option<Index> {
        let first = changes.first()?;
        let mut unused = self.touching(&first.path);
        unused.retain(|touch| !used.contains(&touch.commit));
        let found = unused
            .into_iter()
            .find(|touch| self.is_sure(|judge| judge.is_equivalent(*touch, changes)));
        found.map(|touch| touch.commit)
    }

    /// `candidate` touches the first file of `changes`.
    fn is_equivalent(&mut self, candidate: Touch, changes: &[FileChange]) -> Result<bool> {
        let is_merge = self.nodes[candidate.commit].parents.len() > 1;
        if is_merge || !self.containment.check(candidate.version, &changes[0])? {
            return Ok(false);
        }

        let theirs = changes_of(self.objects, self.nodes, candidate.commit)?;
        if theirs.len() != changes.len() {
            return Ok(false);
        }
        for (ours, theirs) in changes.iter().zip(&theirs) {
            let is_same_change = ours.path == theirs.path
                && self.containment.check(theirs.new, ours)?
                && self.containment.check(ours.new, theirs)?;
            if !is_same_change {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_sure(&mut self, test: impl FnOnce(&mut Self) -> Result<bool>) -> bool {
        let outcome = test(self);
        self.is_unsure |= outcome.is_err();
        outcome == Ok(true)
    }

    /// A merge commit has no equivalent, so it must carry no change of its own. Nor may it be the tip, since it would
    /// then be a commit added after the equivalents were made.
    fn are_merges_plain(&mut self, search: &Search) -> Result<bool> {
        let nodes = self.nodes;
        for commit in search.own.iter().map(|index| &nodes[*index]) {
            let is_plain = match commit.parents[..] {
                [] | [_] => true,
                _ if commit.oid == search.progress.tip => false,
                [ours, theirs] => self.is_plain_merge(commit, &nodes[ours], &nodes[theirs])?,
                _ => false,
            };
            if !is_plain {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether each file of `merge` is one side's, and has what the other side did to it. `git merge -s ours` fails the
    /// second test: dropping a change is a change.
    fn is_plain_merge(&mut self, merge: &Node, ours: &Node, theirs: &Node) -> Result<bool> {
        let objects = self.objects;
        let Some(base) = self.graph.merge_base(ours.oid, theirs.oid)? else {
            return Ok(false);
        };
        let base_tree = objects.tree_of(base)?;

        for (side, other) in [(ours, theirs), (theirs, ours)] {
            for replaced in changes_between(objects, Some(side.tree), Some(merge.tree))? {
                let is_from_other = self.file_in(other.tree, &replaced.path)? == replaced.new;
                let by_side = FileChange {
                    old: self.file_in(base_tree, &replaced.path)?,
                    new: replaced.old,
                    path: replaced.path,
                };
                let keeps_side =
                    by_side.old == by_side.new || self.containment.check(replaced.new, &by_side)?;
                if !(is_from_other && keeps_side) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// The first commit to contain the whole change must be one that changes one of its files.
    fn is_squashed(&mut self, search: &Search, whole: &[FileChange]) -> bool {
        let mut by_file = Vec::new();
        for change in whole {
            let paths = search.progress.paths_of(&change.path).into_iter();
            let touches: Vec<Touch> = paths.flat_map(|path| self.touching(path)).collect();
            by_file.push((change, touches));
        }
        // A file that the base seldom changes has few versions to try, and rules most candidates out at once.
        by_file.sort_by_key(|(_, touches)| touches.len());
        let changes: Vec<&FileChange> = by_file.iter().map(|(change, _)| *change).collect();

        let mut tried = HashSet::new();
        let mut candidates = by_file.iter().flat_map(|(_, touches)| touches);
        candidates.any(|touch| {
            tried.insert(touch.commit)
                && self.is_sure(|judge| judge.is_squash(touch.commit, search, &changes))
        })
    }

    fn is_squash(
        &mut self,
        candidate: Index,
        search: &Search,
        changes: &[&FileChange],
    ) -> Result<bool> {
        for change in changes {
            let version = self.version_in(candidate, search, &change.path)?;
            if !self.containment.check(version, change)? {
                return Ok(false);
            }
        }
        if !self.contains_latest_commits(candidate, search)? {
            return Ok(false);
        }
        // A side branch from before the fork lacks all that came later, which looks like having reverted it.
        self.graph
            .contains(self.nodes[candidate].oid, search.progress.fork)
    }

    /// A commit made after the squash may be empty, or only take something back. The whole change is then still
    /// within the squash, which shows by having a file as an earlier commit had it, and not the way on from there.
    fn contains_latest_commits(&mut self, candidate: Index, search: &Search) -> Result<bool> {
        let nodes = self.nodes;
        let Some(tip) = search.latest.first().map(|index| &nodes[*index]) else {
            return Ok(true);
        };
        let latest = search.latest.iter();
        for earlier in latest.filter_map(|index| parent_tree(nodes, *index)) {
            let since = changes_between(self.objects, Some(earlier), Some(tip.tree))?;
            if since.is_empty() && tip.time >= nodes[candidate].time {
                return Ok(false);
            }
            for later in since {
                let version = self.version_in(candidate, search, &later.path)?;
                if self.containment.check(version, &later)? {
                    continue;
                }
                let until_then = FileChange {
                    old: self.objects.lookup(nodes[search.fork].tree, &later.path)?,
                    new: later.old,
                    path: later.path,
                };
                if self.containment.check(version, &until_then)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// The branch's file `path` as `commit` has it, wherever the base has moved it.
    fn version_in(
        &self,
        commit: Index,
        search: &Search,
        path: &BString,
    ) -> Result<Option<TreeItem>> {
        for path in search.progress.paths_of(path) {
            if let Some(file) = self.file_in(self.nodes[commit].tree, path)? {
                return Ok(Some(file));
            }
            if self.touches.is_untraced(path) {
                return Err(error!("cannot tell whether {path} was moved or deleted"));
            }
        }
        Ok(None)
    }

    fn file_in(&self, tree: Oid, path: &[u8]) -> Result<Option<TreeItem>> {
        let item = self.objects.lookup(tree, path)?;
        Ok(item.filter(|item| !item.is_tree()))
    }
}
