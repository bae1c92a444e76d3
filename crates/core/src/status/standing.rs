//! How branches stand to their upstreams and to the base.

use std::ops::Range;

use bstr::BString;

use super::facts::{Facts, FactsFile};
use crate::error::{Result, error};
use crate::history::{
    Graph, HistoryCache, HistoryFacts, Merged, Search, epoch, had_own_commits, search_base,
};
use crate::repo::{BaseRefs, NamedRef, short_name};
use crate::sys::text::lossy;
use crate::{Branch, Config, Oid, PullState, Repository, Worktree};

/// How a branch stands to its upstream.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Upstream {
    /// Such as `origin/feature`.
    pub name: String,
    /// Commits that only the branch has.
    pub ahead: usize,
    /// Commits that only the upstream has.
    pub behind: usize,
    /// Whether the upstream no longer exists, in which case both counts are 0.
    pub is_gone: bool,
}

/// How a worktree stands to the base.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BaseStanding {
    /// Such as `origin/main`.
    pub name: String,
    /// Commits that only the worktree has.
    pub ahead: usize,
    /// Commits that only the base has.
    pub behind: usize,
    /// How all of its own commits reached the base, if they did.
    pub merged: Option<Merged>,
    /// Whether merging it into the base would conflict; `None` if that cannot be told, or it is merged.
    pub conflicts: Option<bool>,
    pub(crate) conflicting_paths: Vec<BString>,
    pub(crate) fork: Option<Oid>,
    pub(super) tip: Oid,
}

/// What branches are measured against.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Base {
    pub(crate) tip: NamedRef,
    /// The local branch of that name, whether or not it exists.
    pub(crate) branch: Option<Branch>,
    /// The local tip, if it has diverged from the remote one. Work merged into it counts too.
    diverged: Option<Oid>,
}

/// Whether the facts that are remembered between runs are used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FactsUse {
    ReadAndWrite,
    Bypass,
}

/// How many commits only the local base has, and how many only the remote one.
fn ahead_and_behind(
    repo: &Repository,
    local: Oid,
    remote: Oid,
    facts: FactsUse,
) -> Result<(usize, usize)> {
    let file = FactsFile::of_base(repo);
    let old = match facts {
        FactsUse::ReadAndWrite => file.read().history,
        FactsUse::Bypass => HistoryFacts::default(),
    };

    let mut cache = HistoryCache::new(&old, epoch(repo));
    let distance = cache.distance(&mut Graph::new(repo), local, remote)?;
    if facts == FactsUse::ReadAndWrite && cache.used != old {
        file.write(&Facts {
            history: cache.used,
            ..Facts::default()
        });
    }
    Ok((distance.ahead, distance.behind))
}

impl Base {
    /// Reads and writes no remembered facts.
    pub(crate) fn find(repo: &Repository) -> Result<Option<Self>> {
        Self::choose(repo, repo.base_refs()?, FactsUse::Bypass)
    }

    /// As [`Self::find`], but remembers how the local and the remote branch stand to each other.
    pub(crate) fn find_cached(repo: &Repository) -> Result<Option<Self>> {
        Self::choose(repo, repo.base_refs()?, FactsUse::ReadAndWrite)
    }

    /// For rows, of which a damaged ref must spoil only those that are on it. The rest go by what is left.
    pub(super) fn find_readable(repo: &Repository, remembers: bool) -> Result<Option<Self>> {
        let facts = if remembers {
            FactsUse::ReadAndWrite
        } else {
            FactsUse::Bypass
        };
        let refs = repo.readable_base_refs()?;
        if let Some(damage) = &refs.damage {
            repo.context
                .warn(damage.clone().within("the base is damaged"));
        }
        Self::choose(repo, refs, facts).or_else(|_| Self::find_with_commits(repo))
    }

    /// Leaves out a ref whose commit is missing. Finding that out takes time, so it is done only after a failure.
    pub(super) fn find_with_commits(repo: &Repository) -> Result<Option<Self>> {
        let (mut refs, objects) = (repo.readable_base_refs()?, repo.objects());
        for side in [&mut refs.local, &mut refs.remote] {
            if let Some(broken) = side.take_if(|tip| objects.tree_of(tip.oid).is_err()) {
                let name = broken.name;
                let damage = error!("the base is damaged: {name} does not point at a commit");
                repo.context.warn(damage);
            }
        }
        Self::choose(repo, refs, FactsUse::Bypass)
    }

    fn choose(repo: &Repository, refs: BaseRefs, facts: FactsUse) -> Result<Option<Self>> {
        let (tip, diverged) = match (refs.local, refs.remote) {
            (Some(local), Some(remote)) if local.oid != remote.oid => {
                match ahead_and_behind(repo, local.oid, remote.oid, facts)? {
                    (0, _) => (Some(remote), None),
                    (_, 0) => (Some(local), None),
                    _ => (Some(remote), Some(local.oid)),
                }
            }
            (local, remote) => (remote.or(local), None),
        };
        Ok(tip.map(|tip| Self {
            tip,
            branch: refs.branch,
            diverged,
        }))
    }

    /// Where `worktree` parts from the base, as the last list found if that is still true.
    pub(crate) fn fork_of(&self, worktree: &Worktree) -> Result<Option<Oid>> {
        let (repo, Some(head)) = (&worktree.repo, worktree.head) else {
            return Ok(None);
        };
        let old = FactsFile::of(repo, worktree).read().history;
        Ok(HistoryCache::new(&old, epoch(repo))
            .distance(&mut Graph::new(repo), head, self.tip.oid)?
            .fork)
    }

    pub(crate) fn name(&self) -> String {
        lossy(short_name(&self.tip.name))
    }

    pub(crate) fn is(&self, branch: Option<&Branch>) -> bool {
        branch.is_some() && branch == self.branch.as_ref()
    }

    pub(crate) fn tips(&self) -> impl Iterator<Item = Oid> {
        std::iter::once(self.tip.oid).chain(self.diverged)
    }
}

#[derive(Default)]
pub(super) struct Standing {
    pub(super) upstream: Option<Upstream>,
    pub(super) base: Option<BaseStanding>,
    pub(super) facts: HistoryFacts,
}

/// One worktree to measure.
pub(super) struct Subject<'a> {
    pub(super) worktree: &'a Worktree,
    pub(super) config: &'a Config,
    pub(super) old: &'a HistoryFacts,
}

/// A worktree's cache, and which of the searches are its own.
struct Prepared<'a> {
    cache: HistoryCache<'a>,
    searches: Range<usize>,
}

/// One commit graph, and one walk of the base, serve all worktrees.
pub(super) fn standings(
    repo: &Repository,
    base: Option<&Base>,
    epoch: u64,
    subjects: &[Subject<'_>],
) -> Vec<Result<Standing>> {
    let mut graph = Graph::new(repo);
    let mut searches = Vec::new();
    let prepared: Vec<_> = subjects
        .iter()
        .map(|subject| prepare(subject, base, epoch, &mut graph, &mut searches))
        .collect();
    search_base(repo, &graph, &mut searches);

    let conclude = |(subject, prepared): (&Subject<'_>, Result<Prepared<'_>>)| {
        let mut prepared = prepared?;
        prepared.cache.store(repo, &searches[prepared.searches]);
        standing(subject, base, &mut graph, prepared.cache)
    };
    subjects.iter().zip(prepared).map(conclude).collect()
}

/// Adds to `searches` what the cache does not know about `subject`.
fn prepare<'a>(
    subject: &Subject<'a>,
    base: Option<&Base>,
    epoch: u64,
    graph: &mut Graph<'_>,
    searches: &mut Vec<Search>,
) -> Result<Prepared<'a>> {
    let mut cache = HistoryCache::new(subject.old, epoch);
    let first = searches.len();
    if let (Some(base), Some(head)) = (base, subject.worktree.head)
        && !base.is(subject.worktree.branch.as_ref())
    {
        for base_tip in base.tips() {
            searches.extend(cache.search(graph, head, base_tip)?);
        }
    }
    Ok(Prepared {
        cache,
        searches: first..searches.len(),
    })
}

fn standing(
    subject: &Subject<'_>,
    base: Option<&Base>,
    graph: &mut Graph<'_>,
    mut cache: HistoryCache<'_>,
) -> Result<Standing> {
    let mut standing = Standing::default();
    if let Some(head) = subject.worktree.head {
        standing.upstream = upstream(subject, head, graph, &mut cache)?;
        if let Some(base) = base {
            let distance = cache.distance(graph, head, base.tip.oid)?;
            standing.base = Some(BaseStanding {
                name: base.name(),
                ahead: distance.ahead,
                behind: distance.behind,
                merged: merged(subject.worktree, head, base, graph, &mut cache)?,
                conflicts: None,
                conflicting_paths: Vec::new(),
                fork: distance.fork,
                tip: base.tip.oid,
            });
        }
    }
    standing.facts = cache.used;
    Ok(standing)
}

fn upstream(
    subject: &Subject<'_>,
    head: Oid,
    graph: &mut Graph<'_>,
    cache: &mut HistoryCache<'_>,
) -> Result<Option<Upstream>> {
    let (repo, worktree) = (graph.repo(), subject.worktree);
    let Some(branch) = &worktree.branch else {
        return Ok(None);
    };
    let tracking = repo.tracking_by(subject.config, branch);
    let Some(name) = tracking.and_then(|tracking| tracking.local) else {
        return Ok(None);
    };

    // During a rebase HEAD is somewhere else, and it is the branch that has an upstream.
    let tip = if worktree.operation.is_some() {
        repo.refs.tip(branch)?.unwrap_or(head)
    } else {
        head
    };
    let is_branch = name.starts_with(b"refs/remotes/") || name.starts_with(b"refs/heads/");
    let upstream = match repo.refs.get(&name)? {
        Some(tag) if !is_branch => Some(repo.objects().peel(tag)?),
        commit => commit,
    };
    let distance = upstream
        .map(|upstream| cache.distance(graph, tip, upstream))
        .transpose()?;
    let (ahead, behind) = distance.map_or((0, 0), |distance| (distance.ahead, distance.behind));
    Ok(Some(Upstream {
        name: lossy(short_name(&name)),
        ahead,
        behind,
        is_gone: distance.is_none(),
    }))
}

fn merged(
    worktree: &Worktree,
    head: Oid,
    base: &Base,
    graph: &mut Graph<'_>,
    cache: &mut HistoryCache<'_>,
) -> Result<Option<Merged>> {
    let repo = &worktree.repo;
    let is_mid_rebase = || {
        worktree
            .branch
            .as_ref()
            .is_some_and(|branch| repo.refs.tip(branch).ok().flatten() != Some(head))
    };
    if base.is(worktree.branch.as_ref()) || (worktree.operation.is_some() && is_mid_rebase()) {
        return Ok(None);
    }
    let mut is_in_base = false;
    for base_tip in base.tips() {
        let distance = cache.distance(graph, head, base_tip)?;
        is_in_base |= distance.ahead == 0;
        let found = if distance.ahead == 0 {
            Some(Merged::Ancestor)
        } else {
            cache.verdict(head, base_tip)
        };
        let Some(how) = found else { continue };
        if had_own_commits(graph, cache, worktree, base.branch.as_ref(), base_tip)? {
            return Ok(Some(how));
        }
    }
    let Some(pr) = worktree
        .pull_request()
        .filter(|pr| pr.state == PullState::Merged)
    else {
        return Ok(None);
    };
    let is_merged = pr.head == Some(head)
        || pr.includes == Some(head)
        // The head may never have been fetched; and a branch reset to the base is behind it without being part of it.
        || !is_in_base && pr.head.is_some_and(|pr_head| cache.distance(graph, head, pr_head).is_ok_and(|d| d.ahead == 0));
    Ok(is_merged.then_some(Merged::PullRequest))
}

/// Whether everything in `commit` has reached `target`, by ancestry, patch or squash.
pub(crate) fn is_merged_into(repo: &Repository, commit: Oid, target: Oid) -> Result<bool> {
    let mut graph = Graph::new(repo);
    let nothing = HistoryFacts::default();
    let mut cache = HistoryCache::new(&nothing, 0);
    let mut searches: Vec<Search> = cache
        .search(&mut graph, commit, target)?
        .into_iter()
        .collect();
    search_base(repo, &graph, &mut searches);
    cache.store(repo, &searches);
    Ok(cache.distance(&mut graph, commit, target)?.ahead == 0
        || cache.verdict(commit, target).is_some())
}
