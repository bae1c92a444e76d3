//! Questions about history: distances, and whether a branch's work has reached the base.

mod graph;
mod holds;
mod ownership;
mod recall;
mod search;
mod trees;

pub(crate) use graph::Graph;
pub(crate) use ownership::{Ownership, ownership};
pub(super) use recall::{HistoryFacts, Recall, epoch};
pub use search::Merged;
pub(super) use search::{Search, search_base};
pub(crate) use trees::changes_between;
