//! Uncommitted work: saving it in a checkpoint, and applying it elsewhere.

mod scratch_index;

pub(crate) use scratch_index::*;
