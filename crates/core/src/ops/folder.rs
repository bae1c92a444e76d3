//! The folder that the settings give to a worktree.

use std::path::PathBuf;

use bstr::ByteSlice;

use crate::Repository;
use crate::sys::disk;
use crate::sys::text::as_path;

/// Well under the usual limit of 255, to leave room for suffixes.
const MAX_NAME_BYTES: usize = 160;

/// Fills in a folder format. `label` stands for `{branch}`.
pub(super) fn default_path(
    repo: &Repository,
    format: &str,
    label: &[u8],
    number: Option<u64>,
) -> PathBuf {
    let mut name = Vec::new();
    // The format has been checked, so every second piece is a known placeholder.
    for (position, piece) in format.split(['{', '}']).enumerate() {
        match piece {
            _ if position % 2 == 0 => name.extend(piece.as_bytes()),
            "repo" => name.extend(repo.name().as_encoded_bytes()),
            "number" => name.extend(number.unwrap_or_default().to_string().as_bytes()),
            _ => name.extend(label.replace("/", "-")),
        }
    }
    let path = name
        .split_str("/")
        .fold(repo.worktree_home().to_owned(), |path, part| {
            let end = part
                .char_indices()
                .map(|(_, end, _)| end)
                .take_while(|end| *end <= MAX_NAME_BYTES)
                .last();
            path.join(as_path(&part[..end.unwrap_or(0)]))
        });
    disk::real_path(&path)
}
