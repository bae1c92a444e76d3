//! What one scan leaves for the next.

use std::collections::HashMap;

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::listing::UntrackedListing;

/// [`Findings`] as they are stored. They are large, and a list that has the monitor's word never decodes them.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ScanFacts(BString);

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Findings {
    /// By the folder's path, its stat data and the names tracked in it.
    pub(super) listings: HashMap<u64, UntrackedListing>,
    /// For files whose stat data differs from the index's: whether the contents do too. For a folder with files
    /// that are racy only by seconds: whether any of those differs.
    pub(super) verdicts: HashMap<u64, bool>,
    pub(super) staged: Option<(u64, usize)>,
    /// By the submodule's git directory, and its grafts and replacements.
    pub(super) submodules: HashMap<u64, ScanFacts>,
}

impl ScanFacts {
    pub(super) fn encode(findings: &Findings) -> Self {
        Self(postcard::to_stdvec(findings).unwrap_or_default().into())
    }

    pub(super) fn decode(&self) -> Findings {
        postcard::from_bytes(&self.0).unwrap_or_default()
    }
}
