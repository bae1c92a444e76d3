//! Whether two versions of one file can be merged.

use gix::diff::blob::{Algorithm, InternedInput};
use gix::merge::blob::{Resolution, builtin_driver};
use gix::objs::tree::EntryKind;

use super::settings::Driver;
use crate::repo::TreeItem;

/// Git calls a file binary if it has a zero among this many bytes.
const BINARY_PROBE_BYTES: usize = 8000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Clean,
    Conflict,
    Unknown,
}

pub(super) struct Versions<T> {
    /// `None` if both sides added the file.
    pub(super) ancestor: Option<T>,
    pub(super) ours: T,
    pub(super) theirs: T,
}

/// The verdict, if modes and hashes are enough for one.
pub(super) fn by_hashes(versions: &Versions<TreeItem>) -> Option<Verdict> {
    let Versions {
        ancestor,
        ours,
        theirs,
    } = versions;
    let are_files = ours.is_file() && theirs.is_file();
    let has_kept_mode = |side: &TreeItem| ancestor.is_some_and(|old| old.kind == side.kind);
    let has_kept_contents = |side: &TreeItem| ancestor.is_some_and(|old| old.oid == side.oid);

    let can_merge_modes = are_files && (has_kept_mode(ours) || has_kept_mode(theirs));
    if ours.kind != theirs.kind && !can_merge_modes {
        return Some(Verdict::Conflict);
    }
    if ours.oid == theirs.oid || has_kept_contents(ours) || has_kept_contents(theirs) {
        return Some(Verdict::Clean);
    }
    match ours.kind {
        EntryKind::Link => Some(Verdict::Conflict),
        // Git takes the later of the two commits if there is one, which only the submodule knows.
        EntryKind::Commit => Some(Verdict::Unknown),
        _ => None,
    }
}

pub(super) fn by_contents(versions: &Versions<Vec<u8>>, driver: Driver) -> Verdict {
    let ancestor = versions.ancestor.as_deref().unwrap_or_default();
    let (ours, theirs) = (&versions.ours[..], &versions.theirs[..]);
    let is_binary = |bytes: &[u8]| bytes[..bytes.len().min(BINARY_PROBE_BYTES)].contains(&0);
    match driver {
        Driver::External => Verdict::Unknown,
        Driver::Binary => Verdict::Conflict,
        _ if [ancestor, ours, theirs].into_iter().any(is_binary) => Verdict::Conflict,
        Driver::Union => Verdict::Clean,
        Driver::Text => by_lines(ancestor, ours, theirs),
    }
}

fn by_lines(ancestor: &[u8], ours: &[u8], theirs: &[u8]) -> Verdict {
    let options = builtin_driver::text::Options {
        // Git's diffs default to Myers, but its merges do not.
        diff_algorithm: Algorithm::Histogram,
        ..Default::default()
    };
    let (mut merged, mut input) = (Vec::new(), InternedInput::default());
    let labels = Default::default();
    match builtin_driver::text(
        &mut merged,
        &mut input,
        labels,
        ours,
        ancestor,
        theirs,
        options,
    ) {
        Resolution::Conflict => Verdict::Conflict,
        _ => Verdict::Clean,
    }
}
