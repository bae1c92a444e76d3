//! Talking to GitHub and GitLab. Start at `client.rs`.

mod api;
mod client;
mod github;
mod github_changes;
mod gitlab;
mod gitlab_changes;
mod graphql;
mod http;
mod kind;
mod project;
mod proposal;
mod proxy;
mod pull_request;
mod question;
mod response;
mod tls;
mod token;

pub(crate) use client::{Forge, ForgeSettings};
pub(crate) use http::HttpSettings;
pub(crate) use kind::Kind;
pub(crate) use project::Project;
pub(crate) use proposal::Proposal;
pub use pull_request::{Checks, PullRequest, PullState};
pub(crate) use question::{Pull, Question};
