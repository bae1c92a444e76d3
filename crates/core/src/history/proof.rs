//! The second half of "merged": the work that the base has must be the branch's own.

use super::cache::HistoryCache;
use super::graph::Graph;
use super::origin::{BranchRecord, Origin};
use super::ownership::{MergeSubject, was_fast_forwarded_to};
use crate::error::Result;
use crate::{Branch, Oid};

/// Whether the commits up to `tip`, whose changes `base_tip` has, can be shown to include one of the branch's own.
pub(super) fn had_own_commits(
    graph: &mut Graph<'_>,
    cache: &mut HistoryCache<'_>,
    record: &BranchRecord,
    tip: Oid,
    base: Option<&Branch>,
    base_tip: Oid,
) -> Result<bool> {
    let repo = graph.repo();
    let origin = cache.origin(graph, record, tip);
    let distance = cache.distance(graph, tip, base_tip)?;
    let is_ancestor = distance.ahead == 0;

    Ok(match origin {
        Origin::Borrowed => false,
        Origin::Unknown if !is_ancestor => false,
        _ if !is_ancestor => true,

        // A detached HEAD that once made a commit may since have gone to look at the base.
        Origin::Committed => !record.is_detached(),
        _ if distance.is_on_first_parent_line => was_fast_forwarded_to(repo, base, record, tip),
        Origin::PullRequest => true,
        Origin::Remote | Origin::Unknown => {
            match cache.merge_subject(graph, record, tip, base_tip)? {
                MergeSubject::NamesThis => true,
                MergeSubject::Anonymous if origin == Origin::Remote => true,
                _ => was_fast_forwarded_to(repo, base, record, tip),
            }
        }
    })
}
