//! `git wt-pr --create`. `plan.rs` decides which branches are proposed to which, and `run.rs` pushes and asks the forge.

mod message;
mod plan;
mod run;

pub use plan::ProposeOptions;
pub use run::{Proposed, propose};
