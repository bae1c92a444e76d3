//! Querying one project: what the clients for GitHub and GitLab both stand on.

use std::time::Duration;

use super::Project;
use super::graphql::{Query, Reply};
use super::http::Endpoint;
use super::response::Retry;
use crate::Context;
use crate::error::{Error, Result, error};

/// A bound on paging, against a server that never stops.
pub(super) const MAX_PAGES: usize = 30;
/// The waits before a query is sent a second and a third time.
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(600)];

pub(super) struct Api {
    pub(super) project: Project,
    pub(super) context: Context,
    endpoint: Endpoint,
}

impl Api {
    pub(super) fn new(project: Project, endpoint: Endpoint, context: &Context) -> Self {
        Self {
            project,
            context: context.clone(),
            endpoint,
        }
    }

    /// Sends a query whose data is under `root`, and warns if the reply is only partial.
    pub(super) fn query(&self, root: &str, query: &Query) -> Result<Reply> {
        let reply = self.send_with_retries(query)?;

        let host = self.endpoint.host();
        let has_data = reply.data[root].is_object();
        match reply.errors.iter().find(|problem| !problem.is_not_found()) {
            Some(problem) if has_data => {
                let warning = error!("{host} sent partial data: {:.300}", problem.message);
                self.context.warn(warning);
            }
            Some(problem) => return Err(error!("{host} sent no data: {:.300}", problem.message)),
            None if has_data => {}
            None => return Err(self.no_such_project()),
        }
        Ok(reply)
    }

    pub(super) fn incomplete(&self) -> Error {
        error!("the reply from {} is incomplete", self.endpoint.host())
    }

    fn send_with_retries(&self, query: &Query) -> Result<Reply> {
        let host = self.endpoint.host();
        let _working = self.context.working(format!("asking {host}"));
        let mut pauses = PAUSES.into_iter();
        loop {
            let failure = match self.endpoint.send(query, &self.context) {
                Ok(reply) => return Ok(reply),
                Err(failure) => failure,
            };
            match (failure.retry, pauses.next()) {
                (Retry::After(wait), Some(pause)) => std::thread::sleep(wait.max(pause)),
                _ => return Err(failure.error),
            }
        }
    }

    fn no_such_project(&self) -> Error {
        let Project { host, path, .. } = &self.project;
        let viewer = match self.endpoint.token() {
            Some(_) => "to this token",
            None => "without a token",
        };
        error!("{path} does not exist on {host}, or is not visible {viewer}")
    }
}
