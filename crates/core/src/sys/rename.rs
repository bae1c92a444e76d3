//! Renames that overwrite nothing.
