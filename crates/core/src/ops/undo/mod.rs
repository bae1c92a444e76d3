//! `git wt-undo`: choose an operation from the log, check that all of it can be taken back, and take it back.

mod history;
mod moves;
mod plan;
mod run;

pub use history::{LoggedOperation, RefChange, operations};
pub use run::{UndoOptions, Undone, undo};
