//! A project's API, whichever forge it is on.

use std::time::Duration;

use serde_json::Value;

use super::http::{Endpoint, Problem, Reply};
use super::{Project, PullRequest, PullState, github, gitlab, token};
use crate::error::{Error, Result, error};
use crate::{Context, Oid, quote};

/// Worktrees a request. More risk GitHub's ten-second limit.
const BATCH: usize = 25;
/// A bound on paging, against a server that never stops.
pub(super) const MAX_PAGES: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    GitHub,
    GitLab,
}

impl Kind {
    pub(crate) fn of_host(host: &str) -> Option<Self> {
        let is_called = |name: &str| host.split(['.', '-']).any(|label| label == name);
        if token::is_github_cloud(host) || is_called("github") {
            Some(Self::GitHub)
        } else {
            is_called("gitlab").then_some(Self::GitLab)
        }
    }
}

/// A pull request with what is needed to check it out, or to tell whose it is.
#[derive(Clone, Debug)]
pub(crate) struct Pull {
    pub(crate) record: PullRequest,
    pub(crate) head_branch: String,
    /// `None` if the fork has been deleted.
    pub(crate) head_project: Option<String>,
    pub(crate) is_from_fork: bool,
    pub(crate) maintainers_may_push: bool,
    /// Its latest commits, where the forge gives them cheaply.
    pub(crate) commits: Vec<Oid>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    Number(u64),
    /// The latest pull request from a branch of this name that the caller accepts.
    Branch(String),
}

/// What came of a question: the pull request, "there is none", or why that cannot be said.
pub(super) type Answer = Result<Option<Pull>>;

/// Whether the pull request is the one that the question at this position is after.
pub(super) type Accept<'a> = &'a mut dyn FnMut(usize, &Pull) -> bool;

pub(crate) struct Forge {
    kind: Kind,
    pub(crate) project: Project,
    pub(super) endpoint: Endpoint,
    pub(super) context: Context,
}

impl Forge {
    /// `kind` and `api_url` are the user's `wt.HOST.*` settings.
    pub(crate) fn connect(
        mut project: Project,
        kind: Option<Kind>,
        api_url: Option<String>,
        timeout: Duration,
        context: &Context,
    ) -> Result<Self> {
        let host = project.host.clone();
        let is_named = kind.is_some() || api_url.is_some();
        let name_it = |kind: &str| {
            format!(
                "git config --global {} {kind}",
                quote(format!("wt.{host}.forge"))
            )
        };
        let kind = kind.or_else(|| Kind::of_host(&host)).ok_or_else(|| {
            error!("{host} is not known to be GitHub or GitLab")
                .hint("if it is GitHub", name_it("github"))
                .hint("if it is GitLab", name_it("gitlab"))
        })?;
        let token = token::find(kind, &host, is_named);
        if token.is_none() && kind == Kind::GitHub {
            let variable = token::variables(kind, &host)[0];
            let and_name_it = if is_named || token::is_github_cloud(&host) {
                String::new()
            } else {
                format!(" and wt.{host}.forge")
            };
            let error = error!(
                "there is no token for {host}: set {variable}{and_name_it}, or log in with gh"
            );
            return Err(error.hint(
                "to log in",
                format!("gh auth login --hostname {}", quote(&host)),
            ));
        }
        let root = api_url.unwrap_or_else(|| match project.port {
            _ if kind == Kind::GitHub && token::is_github_cloud(&host) => {
                format!("https://api.{host}")
            }
            Some(port) => format!("https://{host}:{port}/api"),
            None => format!("https://{host}/api"),
        });
        let root = root.trim_end_matches('/');
        // A server under a URL prefix has that prefix in its clone URLs, but not in its project paths.
        let prefix = root
            .splitn(4, '/')
            .nth(3)
            .and_then(|path| path.strip_suffix("api"))
            .filter(|prefix| prefix.ends_with('/'))
            .unwrap_or_default();
        project.path = project
            .path
            .strip_prefix(prefix)
            .unwrap_or(&project.path)
            .to_owned();
        let endpoint = Endpoint::new(&format!("{root}/graphql"), token, timeout, context)?;
        Ok(Self {
            kind,
            project,
            endpoint,
            context: context.clone(),
        })
    }

    pub(crate) fn pull(&self, number: u64) -> Answer {
        self.ask(&[Question::Number(number)], |_, _| true)
            .pop()
            .unwrap_or(Ok(None))
    }

    /// An answer for each question. After a request has failed, no more are made.
    pub(crate) fn ask(
        &self,
        questions: &[Question],
        mut accept: impl FnMut(usize, &Pull) -> bool,
    ) -> Vec<Answer> {
        let mut answers = Vec::new();
        for batch in questions.chunks(BATCH) {
            let offset = answers.len();
            let accept = &mut |position, pull: &Pull| accept(offset + position, pull);
            let asked = match self.kind {
                Kind::GitHub => github::ask(self, batch, accept),
                Kind::GitLab => gitlab::ask(self, batch, accept),
            };
            match asked {
                Ok(more) => answers.extend(more),
                Err(error) => {
                    answers.resize(questions.len(), Err(error));
                    break;
                }
            }
        }
        answers
    }

    /// Newest first.
    pub(crate) fn open_pulls(&self) -> Result<Vec<Pull>> {
        let (mut pulls, mut cursor) = (Vec::new(), None);
        for _ in 0..MAX_PAGES {
            let page = match self.kind {
                Kind::GitHub => github::open_page(self, cursor)?,
                Kind::GitLab => gitlab::open_page(self, cursor)?,
            };
            pulls.extend(page.pulls);
            cursor = page.next;
            if cursor.is_none() {
                return Ok(pulls);
            }
        }
        self.context.warn(error!(
            "only the newest {} pull requests are listed",
            pulls.len()
        ));
        Ok(pulls)
    }

    /// Posts a query whose data is under `root`, and warns if the reply is only partial.
    pub(super) fn query(&self, root: &str, query: &str, variables: Value) -> Result<Reply> {
        let reply = self.endpoint.post(query, variables)?;
        let host = self.endpoint.host();
        if !reply.data[root].is_object() {
            let viewer = if self.endpoint.has_token() {
                "to this token"
            } else {
                "without a token"
            };
            return Err(
                match reply.errors.iter().find(|problem| !problem.is_not_found()) {
                    Some(problem) => error!("{host} sent no data: {:.300}", problem.message),
                    None => {
                        error!(
                            "{} does not exist on {}, or is not visible {viewer}",
                            self.project.path, self.project.host
                        )
                    }
                },
            );
        }
        if let Some(problem) = reply.errors.iter().find(|problem| !problem.is_not_found()) {
            self.context
                .warn(error!("{host} sent partial data: {:.300}", problem.message));
        }
        Ok(reply)
    }

    pub(super) fn incomplete(&self) -> Error {
        error!("the reply from {} is incomplete", self.endpoint.host())
    }
}

impl Problem {
    pub(super) fn is_not_found(&self) -> bool {
        self.kind.as_deref() == Some("NOT_FOUND")
    }
}

/// One page of a connection.
pub(super) struct Page {
    pub(super) pulls: Vec<Pull>,
    /// Whether some pull request on it could not be read, so that "there is none" cannot be said.
    pub(super) has_gaps: bool,
    pub(super) next: Option<String>,
}

impl Page {
    pub(super) fn read(
        connection: &Value,
        read_pull: impl Fn(&Value) -> Option<Pull>,
    ) -> Option<Self> {
        let nodes = connection["nodes"].as_array()?;
        let mut pulls: Vec<_> = nodes.iter().filter_map(read_pull).collect();
        // Of two from one branch, the open one is meant even if a newer one was closed.
        pulls.sort_by_key(|pull| pull.record.state != PullState::Open);
        let info = &connection["pageInfo"];
        let next = info["endCursor"]
            .as_str()
            .filter(|_| info["hasNextPage"] == true)
            .map(Into::into);
        Some(Self {
            has_gaps: pulls.len() < nodes.len(),
            pulls,
            next,
        })
    }
}

/// A string field, or "" for one that is null or missing.
pub(super) fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
