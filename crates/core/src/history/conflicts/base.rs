//! Whether a branch would conflict with the base.

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::merge::{Forecast, forecast};
use super::settings::MergeSettings;
use super::side::Tip;
use crate::error::Result;
use crate::history::{Graph, packs};
use crate::sys::disk::fingerprint;
use crate::{Oid, Repository};

/// The answer for one pair of commits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BaseConflicts {
    key: u64,
    pub(crate) paths: Vec<BString>,
    is_incomplete: bool,
    /// If objects were missing, as in a partial clone: the packs that there were.
    lacked_objects: Option<u64>,
}

impl BaseConflicts {
    /// `None` if that cannot be told.
    pub(crate) fn any(&self) -> Option<bool> {
        let has_any = !self.paths.is_empty();
        (has_any || !self.is_incomplete).then_some(has_any)
    }
}

/// A branch and the base, each of which has commits that the other lacks.
#[derive(Clone, Copy, Hash)]
pub(crate) struct Diverged {
    pub(crate) head: Oid,
    pub(crate) base: Oid,
    pub(crate) fork: Oid,
}

pub(crate) fn with_base(
    repo: &Repository,
    settings: &MergeSettings,
    commits: Diverged,
    old: Option<&BaseConflicts>,
) -> BaseConflicts {
    let key = fingerprint((commits, settings));
    let is_current = |old: &&BaseConflicts| {
        old.key == key && old.lacked_objects.is_none_or(|then| then == packs(repo))
    };
    if let Some(known) = old.filter(is_current) {
        return known.clone();
    }

    match merge(repo, settings, commits) {
        Ok(forecast) => BaseConflicts {
            key,
            paths: forecast.conflicts.into_keys().collect(),
            is_incomplete: forecast.is_incomplete,
            lacked_objects: None,
        },
        Err(_) => BaseConflicts {
            key,
            paths: Vec::new(),
            is_incomplete: true,
            lacked_objects: Some(packs(repo)),
        },
    }
}

fn merge(repo: &Repository, settings: &MergeSettings, commits: Diverged) -> Result<Forecast> {
    let Diverged { head, base, fork } = commits;

    // Only a branch with a merge in it can have a second merge base.
    let mut graph = Graph::new(repo);
    let merge_bases = match graph.plain_line(head, fork) {
        Some(_) => vec![fork],
        None => graph.merge_bases(head, base)?,
    };

    let objects = repo.objects();
    let tip = |commit| {
        objects.tree_of(commit).map(|tree| Tip {
            tree,
            uncommitted: None,
        })
    };
    forecast(&objects, settings, &merge_bases, tip(base)?, tip(head)?)
}
