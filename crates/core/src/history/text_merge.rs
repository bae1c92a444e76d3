//! Merging three versions of a text in memory, by plain lines, as git does with no merge driver.

use gix::diff::blob::{Algorithm, InternedInput};
use gix::merge::blob::{Resolution, builtin_driver};

/// Git calls a file binary if it has a zero among this many bytes.
const BINARY_PROBE_BYTES: usize = 8000;

pub(super) fn is_binary(contents: &[u8]) -> bool {
    contents[..contents.len().min(BINARY_PROBE_BYTES)].contains(&0)
}

/// `None` if there is a conflict, or a version is binary.
pub(super) fn merge_text(ancestor: &[u8], ours: &[u8], theirs: &[u8]) -> Option<Vec<u8>> {
    if [ancestor, ours, theirs].into_iter().any(is_binary) {
        return None;
    }
    let options = builtin_driver::text::Options {
        // Git's diffs default to Myers, but its merges do not.
        diff_algorithm: Algorithm::Histogram,
        ..Default::default()
    };
    let (mut merged, mut input) = (Vec::new(), InternedInput::default());
    let labels = Default::default();
    let resolution = builtin_driver::text(
        &mut merged,
        &mut input,
        labels,
        ours,
        ancestor,
        theirs,
        options,
    );
    (resolution != Resolution::Conflict).then_some(merged)
}
