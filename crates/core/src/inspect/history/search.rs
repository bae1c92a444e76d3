//! Searching the base for a branch's work: commit by commit (a rebase), or all in one (a squash).

use std::collections::{BTreeSet, HashMap, HashSet};

use bstr::BString;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Graph;
use super::containment::Containment;
use super::graph::{Index, Node};
use super::trees::{FileChange, PathSet, changes_among, changes_between};
use crate::error::Result;
use crate::find::{Objects, TreeItem};
use crate::{Oid, Repository};

/// Long enough for the delta cache to pay, short enough to share out evenly.
const COMMITS_PER_TASK: usize = 1000;

/// How a branch's own commits reached the base.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Merged {
    /// They are in its history.
    Ancestor,
    /// Each has an equivalent commit there that makes the same change.
    Rebase,
    /// One commit there contains their whole change.
    Squash,
    /// The forge says so.
    PullRequest,
}

impl Merged {
    /// The word that the JSON uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ancestor => "ancestor",
            Self::Rebase => "rebase",
            Self::Squash => "squash",
            Self::PullRequest => "pr",
        }
    }
}

/// How far the search for `tip` in `base` has got. When the base moves, it goes on from here.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) tip: Oid,
    pub(super) base: Oid,
    pub(super) fork: Oid,
    pub(super) verdict: Option<Merged>,
    /// Own commits whose equivalents have been found.
    pub(super) matched: BTreeSet<Oid>,
    /// Set if an object was missing: the state of the packs then. The search is repeated once more have come.
    pub(super) lacked_objects: Option<u64>,
}

pub(in crate::inspect) struct Search {
    pub(super) progress: Progress,
    pub(super) fork: Index,
    /// The branch's own commits.
    pub(super) own: Vec<Index>,
    /// Those of them that lead from the tip straight down, without passing a merge.
    pub(super) latest: Vec<Index>,
    /// The commits of the base to look at, newest first.
    pub(super) candidates: Vec<Index>,
    /// False if an object was missing, as in a partial clone. The verdict is then "not merged", for now.
    pub(super) is_complete: bool,
}

/// For each path of interest, the commits of the base that change it, with the version that they leave.
type Touches = HashMap<BString, Vec<(Index, Option<TreeItem>)>>;

/// Runs all searches, with one walk over the base's commits.
pub(in crate::inspect) fn search_base(
    repo: &Repository,
    graph: &Graph<'_>,
    searches: &mut [Search],
) {
    if searches.is_empty() {
        return;
    }
    let nodes = &graph.nodes[..];
    let objects = repo.objects();
    let works: Vec<Option<Work>> = searches
        .iter()
        .map(|search| Work::of(&objects, nodes, search).ok())
        .collect();
    let Ok(touches) = walk(repo, nodes, searches, &works) else {
        return;
    };
    searches
        .par_iter_mut()
        .zip(works)
        .for_each(|(search, work)| {
            let objects = repo.objects().for_long_walk();
            let mut judge = Judge::new(repo, &objects, nodes, search, &touches);
            let has_ended = work.is_some_and(|work| judge.judge(search, &work).is_ok());
            search.is_complete =
                search.progress.verdict.is_some() || (has_ended && !judge.is_unsure);
        });
}

fn walk(
    repo: &Repository,
    nodes: &[Node],
    searches: &[Search],
    works: &[Option<Work>],
) -> Result<Touches> {
    let mut is_listed = vec![false; nodes.len()];
    let mut commits: Vec<Index> = searches
        .iter()
        .flat_map(|search| &search.candidates)
        .copied()
        .filter(|index| !std::mem::replace(&mut is_listed[*index], true))
        .collect();
    commits.sort_by_key(|index| std::cmp::Reverse(nodes[*index].time));
    let compare = |objects: &mut Objects, chunk: &[Index]| -> Result<Vec<_>> {
        // Most branches fork late, so far back only a few files are still of interest.
        let reaches_here = |search: &Search| {
            search
                .candidates
                .last()
                .is_some_and(|oldest| nodes[*oldest].time <= nodes[chunk[0]].time)
        };
        let mut wanted = PathSet::default();
        for work in searches
            .iter()
            .zip(works)
            .filter(|(search, _)| reaches_here(search))
            .flat_map(|(_, work)| work)
        {
            let to_match = work
                .unmatched
                .iter()
                .flat_map(|(_, changes)| changes.first());
            work.whole
                .iter()
                .chain(to_match)
                .for_each(|change| wanted.insert(&change.path));
        }
        let changes = |index: &Index| {
            changes_among(
                objects,
                parent_tree(nodes, *index),
                Some(nodes[*index].tree),
                Some(&wanted),
            )
        };
        chunk
            .iter()
            .map(|index| Ok((*index, changes(index)?)))
            .collect()
    };
    let chunks: Vec<_> = commits
        .par_chunks(COMMITS_PER_TASK)
        .map_init(|| repo.objects().for_long_walk(), compare)
        .collect::<Result<_>>()?;
    let mut touches = Touches::new();
    for (index, changes) in chunks.into_iter().flatten() {
        changes.into_iter().for_each(|change| {
            touches
                .entry(change.path)
                .or_default()
                .push((index, change.new))
        });
    }
    Ok(touches)
}

fn parent_tree(nodes: &[Node], commit: Index) -> Option<Oid> {
    nodes[commit]
        .parents
        .first()
        .map(|parent| nodes[*parent].tree)
}

fn changes_of(objects: &Objects, nodes: &[Node], commit: Index) -> Result<Vec<FileChange>> {
    changes_between(
        objects,
        parent_tree(nodes, commit),
        Some(nodes[commit].tree),
    )
}

/// What a branch changes.
struct Work {
    /// From the fork to the tip.
    whole: Vec<FileChange>,
    /// Each commit that has no equivalent yet, merges aside.
    unmatched: Vec<(Index, Vec<FileChange>)>,
}

impl Work {
    fn of(objects: &Objects, nodes: &[Node], search: &Search) -> Result<Self> {
        let whole = changes_between(
            objects,
            Some(nodes[search.fork].tree),
            Some(objects.tree_of(search.progress.tip)?),
        )?;
        let is_open = |index: &&Index| {
            nodes[**index].parents.len() < 2
                && !search.progress.matched.contains(&nodes[**index].oid)
        };
        let unmatched = search
            .own
            .iter()
            .filter(is_open)
            .map(|index| Ok((*index, changes_of(objects, nodes, *index)?)));
        Ok(Self {
            whole,
            unmatched: unmatched.collect::<Result<_>>()?,
        })
    }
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

    fn judge(&mut self, search: &mut Search, work: &Work) -> Result {
        let mut used = HashSet::new();
        let mut is_all_matched = true;
        for (commit, changes) in &work.unmatched {
            match self.equivalent_commit(changes, &used) {
                Some(equivalent) => {
                    _ = (
                        used.insert(equivalent),
                        search.progress.matched.insert(self.nodes[*commit].oid),
                    )
                }
                None => is_all_matched = false,
            }
        }
        let is_rebased = is_all_matched
            && !search.progress.matched.is_empty()
            && self.are_merges_plain(search)?;
        search.progress.verdict = match is_rebased {
            true => Some(Merged::Rebase),
            false => self
                .is_squashed(search, &work.whole)
                .then_some(Merged::Squash),
        };
        Ok(())
    }

    /// The candidates that change `path`, oldest first.
    fn touching(&self, path: &BString) -> Vec<(Index, Option<TreeItem>)> {
        let all = self.touches.get(path).into_iter().flatten().rev();
        all.filter(|(index, _)| self.candidates.contains(index))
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
        let is_equivalent = |judge: &mut Self, candidate: Index, version| {
            if used.contains(&candidate)
                || judge.nodes[candidate].parents.len() > 1
                || !judge.containment.check(version, first)?
            {
                return Ok(false);
            }
            let theirs = changes_of(judge.objects, judge.nodes, candidate)?;
            let mut is_equivalent = theirs.len() == changes.len();
            for (ours, theirs) in changes.iter().zip(&theirs) {
                is_equivalent = is_equivalent
                    && ours.path == theirs.path
                    && judge.containment.check(theirs.new, ours)?
                    && judge.containment.check(ours.new, theirs)?;
            }
            Ok(is_equivalent)
        };
        let mut touches = self.touching(&first.path).into_iter();
        touches
            .find(|(candidate, version)| {
                self.is_sure(|judge| is_equivalent(judge, *candidate, *version))
            })
            .map(|(candidate, _)| candidate)
    }

    fn is_sure(&mut self, test: impl FnOnce(&mut Self) -> Result<bool>) -> bool {
        let outcome = test(self);
        self.is_unsure |= outcome.is_err();
        outcome == Ok(true)
    }

    /// A merge commit has no equivalent, so it must carry no change of its own: every file is one side's. Nor may it be
    /// the tip, since it would then be a commit added after the equivalents were made.
    fn are_merges_plain(&mut self, search: &Search) -> Result<bool> {
        for merge in search
            .own
            .iter()
            .map(|index| &self.nodes[*index])
            .filter(|node| node.parents.len() > 1)
        {
            let mut differs_from_all: Option<HashSet<BString>> = None;
            for parent in &merge.parents {
                let changes = changes_between(
                    self.objects,
                    Some(self.nodes[*parent].tree),
                    Some(merge.tree),
                )?;
                let paths = changes.into_iter().map(|change| change.path);
                differs_from_all = Some(
                    paths
                        .filter(|path| {
                            differs_from_all
                                .as_ref()
                                .is_none_or(|set| set.contains(path))
                        })
                        .collect(),
                );
            }
            if differs_from_all.is_some_and(|paths| !paths.is_empty())
                || merge.oid == search.progress.tip
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The first commit to contain the whole change must be one that changes one of its files.
    fn is_squashed(&mut self, search: &Search, whole: &[FileChange]) -> bool {
        let mut by_file: Vec<_> = whole
            .iter()
            .map(|change| (change, self.touching(&change.path)))
            .collect();
        // A file that the base seldom changes has few versions to try, and rules most candidates out at once.
        by_file.sort_by_key(|(_, touches)| touches.len());
        let is_squash = |judge: &mut Self, candidate: Index| {
            Ok(
                judge.contains_all(candidate, by_file.iter().map(|(change, _)| *change))?
                && judge.contains_latest_commits(candidate, search)?
                // A side branch from before the fork lacks all that came later, which looks like having reverted it.
                && judge.graph.contains(judge.nodes[candidate].oid, search.progress.fork)?,
            )
        };
        let mut tried = HashSet::new();
        let mut candidates = by_file
            .iter()
            .flat_map(|(_, touches)| touches)
            .map(|(candidate, _)| *candidate);
        candidates.any(|candidate| {
            tried.insert(candidate) && self.is_sure(|judge| is_squash(judge, candidate))
        })
    }

    fn contains_all<'c>(
        &mut self,
        candidate: Index,
        changes: impl Iterator<Item = &'c FileChange>,
    ) -> Result<bool> {
        for change in changes {
            if !self.containment.check(
                self.objects
                    .lookup(self.nodes[candidate].tree, &change.path)?,
                change,
            )? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A commit made after the squash may be empty, or only take something back. The whole change is then still
    /// within the squash, which shows by holding a file as an earlier commit had it, and not the way on from there.
    fn contains_latest_commits(&mut self, candidate: Index, search: &Search) -> Result<bool> {
        let Some(tip) = search.latest.first().map(|index| &self.nodes[*index]) else {
            return Ok(true);
        };
        for earlier in search
            .latest
            .iter()
            .filter_map(|index| parent_tree(self.nodes, *index))
        {
            let since = changes_between(self.objects, Some(earlier), Some(tip.tree))?;
            if since.is_empty() && tip.time >= self.nodes[candidate].time {
                return Ok(false);
            }
            for later in since {
                let version = self
                    .objects
                    .lookup(self.nodes[candidate].tree, &later.path)?;
                if self.containment.check(version, &later)? {
                    continue;
                }
                let at_fork = self
                    .objects
                    .lookup(self.nodes[search.fork].tree, &later.path)?;
                if self.containment.check(
                    version,
                    &FileChange {
                        path: later.path,
                        old: at_fork,
                        new: later.old,
                    },
                )? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
