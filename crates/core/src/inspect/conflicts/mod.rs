//! Foreseeing conflicts, by merging in memory. No object is written and no merge driver runs. Start at `merge.rs`.

mod base;
mod content;
mod merge;
mod renames;
mod settings;
mod side;

pub(super) use base::{BaseConflicts, Diverged, with_base};
pub(super) use merge::forecast;
pub(super) use settings::MergeSettings;
pub(super) use side::{Side, Tip, Uncommitted};
