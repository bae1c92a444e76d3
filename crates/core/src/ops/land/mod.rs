//! `git wt-land`: rebase a branch, test it, and merge it into its parent or the base, all as one operation.

mod commit;
mod options;
mod run;
mod target;

pub use options::{LandMethod, LandOptions, Landed};
pub use run::land;
