//! `git wt-pr --create`. `proposals.rs` decides which branches are proposed to which, and `propose.rs` pushes and asks
//! the forge.

mod message;
mod proposals;
mod propose;

pub use proposals::ProposeOptions;
pub use propose::{Proposed, propose};
