//! Questions about history: distances, and whether a branch's work has reached the base.

mod cache;
mod containment;
mod graph;
mod judge;
mod origin;
mod ownership;
mod proof;
mod renames;
mod rewrites;
mod search;
mod similarity;
mod touches;
mod trees;

pub(super) use cache::{HistoryCache, HistoryFacts, epoch, packs};
pub(crate) use containment::has_change_of;
pub(crate) use graph::Graph;
pub(super) use judge::search_base;
pub(crate) use ownership::{Ownership, ownership};
pub(super) use proof::had_own_commits;
pub use search::Merged;
pub(super) use search::Search;
pub(super) use similarity::Signature;
pub(crate) use trees::{FileChange, changes_between};
pub(super) use trees::{PathSet, changes_among};
