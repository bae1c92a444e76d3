//! What the tests share.

mod clean_up;
mod forge;
mod forge_changes;
mod graphql;
mod oracle;
mod sandbox;
mod screen;
mod server;
mod system;

pub(crate) use forge::*;
pub(crate) use graphql::*;
pub(crate) use oracle::*;
pub(crate) use sandbox::*;
pub(crate) use screen::*;
pub(crate) use server::*;
pub(crate) use system::*;
