//! Questions about history: distances, and whether a branch's work has reached the base.

mod cache;
pub(crate) mod conflicts;
mod containment;
mod graph;
mod judge;
mod origin;
mod ownership;
pub(crate) mod parents;
mod proof;
mod renames;
mod rewrites;
mod search;
mod similarity;
mod touches;
mod trees;

pub(crate) use cache::{HistoryCache, HistoryFacts, epoch, packs};
pub(crate) use containment::has_change_of;
pub(crate) use graph::Graph;
pub(crate) use judge::search_base;
pub(crate) use ownership::{Ownership, ownership};
pub(crate) use parents::{Parent, Parents, is_copy_of};
pub(crate) use proof::had_own_commits;
pub use search::Merged;
pub(crate) use search::Search;
pub(crate) use similarity::Signature;
pub(crate) use trees::{FileChange, changes_between};
pub(crate) use trees::{PathSet, changes_among};
