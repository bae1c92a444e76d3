//! What one scan leaves for the next.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::listing::Listing;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(in crate::inspect) struct ScanFacts {
    /// By the folder's path, its stat data and the names tracked in it.
    pub(super) listings: HashMap<u64, Listing>,
    /// For files whose stat data differs from the index's: whether the contents do too. For a folder with files
    /// that are racy only by seconds: whether any of those differs.
    pub(super) verdicts: HashMap<u64, bool>,
    pub(super) staged: Option<(u64, usize)>,
}
