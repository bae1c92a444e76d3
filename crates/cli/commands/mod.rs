//! One module a command: its table, and a `run` that reads the flags, calls core and renders.

pub(crate) mod add;
pub(crate) mod doctor;
pub(crate) mod exec;
pub(crate) mod list;
pub(crate) mod path;
pub(crate) mod pr;
pub(crate) mod remove;
