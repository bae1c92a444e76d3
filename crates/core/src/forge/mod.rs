//! A leaf: talking to GitHub and GitLab.

mod client;
mod github;
mod gitlab;
mod http;
mod project;
mod pull_request;
mod token;

pub(crate) use client::{Forge, Kind, Pull, Question};
pub(crate) use project::Project;
pub use pull_request::{Checks, PullRequest, PullState};
