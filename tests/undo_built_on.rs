//! undo_built_on
