//! The commit that a squash or a merge puts on the target.
