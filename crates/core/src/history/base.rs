//! The base: of the local branch and the remote one, the one that other branches are measured against.

use super::cache::{HistoryCache, HistoryFacts, epoch};
use super::graph::Graph;
use crate::error::{Result, error};
use crate::repo::{BaseRefs, NamedRef, short_name};
use crate::sys::disposable;
use crate::sys::text::lossy;
use crate::{Branch, Oid, Repository};

/// Seeds the checksum of the file with the base's facts. Change it along with the layout of [`HistoryFacts`].
const FACTS_FORMAT: u64 = 101;

/// What branches are measured against.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Base {
    pub(crate) tip: NamedRef,
    /// The local branch of that name, whether or not it exists.
    pub(crate) branch: Option<Branch>,
    /// The local tip, if it has diverged from the remote one. BranchChanges merged into it counts too.
    diverged: Option<Oid>,
}

/// Whether the facts that are remembered between runs are used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FactsUse {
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
    let file = repo.facts_dir().join("base");
    let old = match facts {
        FactsUse::ReadAndWrite => disposable::read(&file, FACTS_FORMAT),
        FactsUse::Bypass => HistoryFacts::default(),
    };

    let mut cache = HistoryCache::new(&old, epoch(repo));
    let distance = cache.distance(&mut Graph::new(repo), local, remote)?;
    if facts == FactsUse::ReadAndWrite && cache.used != old {
        disposable::write(&file, FACTS_FORMAT, &cache.used);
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
    pub(crate) fn find_readable(repo: &Repository, facts: FactsUse) -> Result<Option<Self>> {
        let refs = repo.readable_base_refs()?;
        if let Some(damage) = &refs.damage {
            repo.context
                .warn(damage.clone().within("the base is damaged"));
        }
        Self::choose(repo, refs, facts).or_else(|_| Self::find_with_commits(repo))
    }

    /// Leaves out a ref whose commit is missing. Finding that out takes time, so it is done only after a failure.
    pub(crate) fn find_with_commits(repo: &Repository) -> Result<Option<Self>> {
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
