//! What the tests share.

mod oracle;
mod sandbox;
mod system;

pub(crate) use oracle::*;
pub(crate) use sandbox::*;
pub(crate) use system::*;
