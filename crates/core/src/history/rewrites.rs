//! What makes git see other parents, or other objects, than those that are stored.

use std::collections::BTreeMap;
use std::fs;

use bstr::ByteSlice;

use crate::repo::RefName;
use crate::{Oid, Repository};

#[derive(Hash)]
pub(super) struct Rewrites {
    /// The parents that grafts give to commits; none at the edge of a shallow clone.
    pub(super) parents: BTreeMap<Oid, Vec<Oid>>,
    pub(super) replacements: BTreeMap<RefName, Oid>,
}

impl Rewrites {
    pub(super) fn of(repo: &Repository) -> Self {
        let grafts = std::env::var_os("GIT_GRAFT_FILE")
            .map_or_else(|| repo.common_dir.join("info/grafts"), Into::into);

        let mut parents = BTreeMap::new();
        for file in [grafts, repo.common_dir.join("shallow")] {
            let text = fs::read(file).unwrap_or_default();
            parents.extend(text.lines().filter_map(parse_graft));
        }
        Self {
            parents,
            replacements: replacements(repo),
        }
    }
}

/// The refs of `git replace`, unless git has been told not to use them.
fn replacements(repo: &Repository) -> BTreeMap<RefName, Oid> {
    let is_off = std::env::var_os("GIT_NO_REPLACE_OBJECTS").is_some()
        || repo.config.flag("core.useReplaceRefs") == Some(false);
    if is_off {
        return BTreeMap::new();
    }
    let prefix = std::env::var("GIT_REPLACE_REF_BASE");
    let prefix = prefix.as_deref().unwrap_or("refs/replace/");
    repo.refs.under(prefix).unwrap_or_default()
}

/// A commit, and then its parents.
fn parse_graft(line: &[u8]) -> Option<(Oid, Vec<Oid>)> {
    let mut commits = line.fields().map(Oid::parse);
    Some((commits.next()??, commits.collect::<Option<_>>()?))
}
