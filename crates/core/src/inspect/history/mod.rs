//! Questions about history: distances, and whether a branch's work has reached the base.

mod cache;
mod containment;
mod graph;
mod ownership;
mod search;
mod trees;

pub(super) use cache::{HistoryCache, HistoryFacts, epoch};
pub(crate) use graph::Graph;
pub(crate) use ownership::{Ownership, ownership};
pub use search::Merged;
pub(super) use search::{Search, search_base};
pub(crate) use trees::changes_between;
