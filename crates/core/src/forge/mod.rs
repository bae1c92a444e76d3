//! A leaf: talking to GitHub and GitLab.

mod pull_request;

pub use pull_request::{Checks, PullRequest, PullState};
