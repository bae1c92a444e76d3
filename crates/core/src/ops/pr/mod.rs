//! Pull requests: checking one out, keeping it up to date, and asking the forge how they stand.

mod checkout;
mod fetch;
mod fork_remote;
mod matcher;
mod open;
mod overrule;
mod refresh;
mod update;

pub(super) use checkout::withhold_setup;
pub use checkout::{PullOptions, PullTarget, check_out_pull_request};
pub(super) use fork_remote::forget_pull_request;
pub(super) use open::last_listing;
pub use open::{OpenPull, open_pull_requests};
pub use refresh::refresh_pull_requests;
