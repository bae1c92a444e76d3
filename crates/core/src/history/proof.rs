//! The second half of "merged": the work that the base has must be the branch's own.

use super::cache::HistoryCache;
use super::graph::Graph;
use super::origin::Origin;
use super::ownership::{
    MergeSubject, record_of_branch, record_of_detached_head, was_fast_forwarded_to,
};
use crate::error::Result;
use crate::{Branch, Checkout, Oid};

/// Whether the commits up to `checkout`'s HEAD, whose changes `base_tip` has, can be shown to include one of its own.
pub(crate) fn had_own_commits(
    graph: &mut Graph<'_>,
    cache: &mut HistoryCache<'_>,
    checkout: &Checkout,
    base: Option<&Branch>,
    base_tip: Oid,
) -> Result<bool> {
    let repo = graph.repo();
    let Some(tip) = checkout.head else {
        return Ok(false);
    };
    let record = match &checkout.branch {
        Some(branch) => record_of_branch(repo, branch, base),
        None => record_of_detached_head(repo, checkout),
    };
    let origin = cache.origin(graph, &record, tip);
    let distance = cache.distance(graph, tip, base_tip)?;
    let is_ancestor = distance.ahead == 0;

    Ok(match origin {
        Origin::Borrowed => false,
        Origin::Unknown if !is_ancestor => false,
        _ if !is_ancestor => true,

        // A detached HEAD that once made a commit may since have gone to look at the base.
        Origin::Committed => !checkout.is_detached(),
        _ if distance.is_on_first_parent_line => was_fast_forwarded_to(repo, base, &record, tip),
        Origin::PullRequest => true,
        Origin::Remote | Origin::Unknown => {
            match cache.merge_subject(graph, &record, tip, base_tip)? {
                MergeSubject::NamesThis => true,
                MergeSubject::Anonymous if origin == Origin::Remote => true,
                _ => was_fast_forwarded_to(repo, base, &record, tip),
            }
        }
    })
}
