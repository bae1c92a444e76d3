//! restore_exact
