//! How alike two files are, measured as git does to find renames.

use std::collections::HashMap;

use bstr::ByteSlice;
use xxhash_rust::xxh3::xxh3_64;

/// Long lines and binary files are compared in pieces of this size.
const PIECE_BYTES: usize = 64;

/// A file's lines, in no order.
pub(super) struct Signature {
    size: usize,
    /// How many bytes are in the pieces with each hash.
    pieces: HashMap<u64, usize>,
}

impl Signature {
    /// Files that are less alike than this are not one file, renamed.
    pub(super) const RENAME_SIMILARITY: f64 = 0.5;

    /// Line endings are left out of the hashes, so that a file may change them as it moves.
    pub(super) fn of(contents: &[u8]) -> Self {
        let mut pieces = HashMap::new();
        for line in contents.lines() {
            let (whole, rest) = line.as_chunks::<PIECE_BYTES>();
            for piece in whole {
                *pieces.entry(xxh3_64(piece)).or_default() += PIECE_BYTES;
            }
            *pieces.entry(xxh3_64(rest)).or_default() += rest.len() + 1;
        }
        Self {
            size: contents.len(),
            pieces,
        }
    }

    /// The share of the larger file that is also in the smaller; 0 if their sizes alone rule a rename out.
    pub(super) fn similarity(&self, other: &Self) -> f64 {
        let share = |bytes: usize| bytes as f64 / self.size.max(other.size).max(1) as f64;
        if share(self.size.min(other.size)) < Self::RENAME_SIMILARITY {
            return 0.0;
        }
        let in_both = |(hash, bytes): (&u64, &usize)| Some(*other.pieces.get(hash)?.min(bytes));
        share(self.pieces.iter().filter_map(in_both).sum()).min(1.0)
    }
}
