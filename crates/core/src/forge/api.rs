//! Querying one project: what the clients for GitHub and GitLab both stand on.

use std::cell::Cell;
use std::time::Duration;

use serde_json::Value;

use super::graphql::{Mutation, Query, Reply, text};
use super::http::Endpoint;
use super::response::{Failure, Retry};
use super::token::Token;
use super::{Kind, Project};
use crate::error::{Error, Result, error};
use crate::{Context, quote};

/// The most pull requests that are asked for at once, then what is tried after each timeout.
const PAGE_SIZES: [usize; 5] = [100, 50, 25, 10, 4];
/// How many pull requests of one list are read: a bound against a server that never stops.
pub(super) const MAX_PULLS: usize = 3000;
/// The waits before a second and a third attempt. Only a smaller query gets more attempts.
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(600)];

pub(super) struct Api {
    pub(super) kind: Kind,
    pub(super) project: Project,
    pub(super) context: Context,
    endpoint: Endpoint,
    token: Option<Token>,
    is_token_refused: Cell<bool>,
    page_size: Cell<usize>,
}

impl Api {
    pub(super) fn new(
        kind: Kind,
        project: Project,
        endpoint: Endpoint,
        token: Option<Token>,
        context: &Context,
    ) -> Self {
        Self {
            kind,
            project,
            context: context.clone(),
            endpoint,
            token,
            is_token_refused: Cell::new(false),
            page_size: Cell::new(PAGE_SIZES[0]),
        }
    }

    /// The page size of the latest query, which later ones keep.
    pub(super) fn page_size(&self) -> usize {
        self.page_size.get()
    }

    /// Sends a query whose data is under `root`, and warns if the reply is only partial.
    /// `build` makes the query for a page size.
    pub(super) fn query(&self, root: &str, build: impl Fn(usize) -> Query) -> Result<Reply> {
        let host = self.endpoint.host();
        let _working = self.context.working(format!("asking {host}"));

        match self.send_with_retries(&build) {
            Ok(reply) => self.require_data(root, reply),
            Err(failure) if failure.retry == Retry::WithoutToken && self.may_drop_token() => {
                self.query_without_token(root, &build, failure.error)
            }
            Err(failure) => Err(failure.error),
        }
    }

    /// Sends a mutation, once, and returns its payload. After a failure it may still have taken effect.
    pub(super) fn mutate(&self, mutation: &Mutation) -> Result<Value> {
        let host = self.endpoint.host();
        let _working = self.context.working(format!("writing to {host}"));
        let sent = self.endpoint.send(
            mutation.to_json(),
            Some(self.token_for_writing()?),
            &self.context,
        );
        let mut reply = sent.map_err(|failure| self.explain(failure))?;

        // GitLab reports what is wrong with the input as part of the payload.
        let payload = reply.data[mutation.field].take();
        let (message, is_forbidden) = match (reply.errors.first(), payload["errors"].get(0)) {
            (Some(problem), _) => (problem.message.clone(), problem.is_forbidden()),
            (None, Some(message)) => (text(message), false),
            (None, None) if payload.is_object() => return Ok(payload),
            (None, None) => return Err(self.incomplete()),
        };
        Err(self.explain(Failure {
            is_forbidden,
            ..Failure::permanent(error!("{host} refused: {message:.300}"))
        }))
    }

    /// The same for the REST API.
    pub(super) fn post(&self, resource: &str, parameters: &Value) -> Result<Value> {
        let _working = self
            .context
            .working(format!("writing to {}", self.endpoint.host()));
        let token = Some(self.token_for_writing()?);
        let sent = self
            .endpoint
            .post(resource, parameters.to_string(), token, &self.context);
        sent.map_err(|failure| self.explain(failure))
    }

    pub(super) fn token_for_writing(&self) -> Result<&Token> {
        let host = &self.project.host;
        self.token().ok_or_else(|| {
            let log_in = format!("glab auth login --hostname {}", quote(host));
            error!("there is no valid token for {host}: set GITLAB_TOKEN, or log in with glab")
                .hint("to log in", log_in)
        })
    }

    fn explain(&self, failure: Failure) -> Error {
        let Some(token) = self.token().filter(|_| failure.is_forbidden) else {
            return failure.error;
        };
        let needed = match self.kind {
            Kind::GitHub => "the 'repo' scope, or write access to pull requests",
            Kind::GitLab => "the 'api' scope",
        };
        error!(
            "the token from {} may not write here; it needs {needed}",
            token.source()
        )
        .with_details([failure.error.to_string()])
    }

    pub(super) fn incomplete(&self) -> Error {
        error!("the reply from {} is incomplete", self.endpoint.host())
    }

    fn token(&self) -> Option<&Token> {
        self.token.as_ref().filter(|_| !self.is_token_refused.get())
    }

    /// GitLab refuses an expired token even where it needs none. GitHub always needs one.
    fn may_drop_token(&self) -> bool {
        self.kind == Kind::GitLab && self.token().is_some()
    }

    /// If the project is not public either, the token's `refusal` is what the user needs to hear.
    fn query_without_token(
        &self,
        root: &str,
        build: &dyn Fn(usize) -> Query,
        refusal: Error,
    ) -> Result<Reply> {
        self.is_token_refused.set(true);
        match self.send_with_retries(build) {
            Ok(reply) if reply.data[root].is_object() => {
                let warning = error!("{refusal}; continuing without a token");
                self.context.warn(warning);
                self.require_data(root, reply)
            }
            _ if self.token.as_ref().is_some_and(Token::is_from_glab) => {
                let log_in = format!("glab auth login --hostname {}", quote(&self.project.host));
                Err(refusal.hint("to log in again", log_in))
            }
            _ => Err(refusal),
        }
    }

    fn send_with_retries(&self, build: &dyn Fn(usize) -> Query) -> Result<Reply, Failure> {
        let mut pauses = PAUSES.into_iter();
        loop {
            let query = build(self.page_size());
            let failure = match self
                .endpoint
                .send(query.to_json(), self.token(), &self.context)
            {
                Ok(reply) => return Ok(reply),
                Err(failure) => failure,
            };

            let pause = pauses.next();
            let wait = match failure.retry {
                Retry::Never | Retry::WithoutToken => return Err(failure),
                Retry::Smaller if self.reduce_page_size(build) => continue,
                Retry::Smaller => Duration::ZERO,
                Retry::After(wait) => wait,
            };
            let Some(pause) = pause else {
                return Err(failure);
            };
            std::thread::sleep(wait.max(pause));
        }
    }

    /// Goes down to the next size at which the query asks for less, and says whether there is one.
    fn reduce_page_size(&self, build: &dyn Fn(usize) -> Query) -> bool {
        let current = build(self.page_size());
        let asks_for_less = |size: &usize| *size < self.page_size() && build(*size) != current;
        let Some(size) = PAGE_SIZES.into_iter().find(asks_for_less) else {
            return false;
        };
        self.page_size.set(size);
        true
    }

    fn require_data(&self, root: &str, reply: Reply) -> Result<Reply> {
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

    fn no_such_project(&self) -> Error {
        let Project { host, path, .. } = &self.project;
        let viewer = match self.token() {
            Some(_) => "to this token",
            None => "without a token",
        };
        // Git still reaches a renamed project by its old name, and so does GitHub's API.
        let advice = match self.kind {
            Kind::GitHub => "",
            Kind::GitLab => "; if it was renamed, give its new URL to 'git remote set-url'",
        };
        error!("{path} does not exist on {host}, or is not visible {viewer}{advice}")
    }
}
