//! A project's API, whichever forge it is on.

use std::cell::LazyCell;
use std::time::Duration;

use super::api::{Api, MAX_PULLS};
use super::http::{Endpoint, HttpSettings};
use super::kind::is_github_cloud;
use super::question::Answer;
use super::token::TokenSearch;
use super::{Kind, Project, Proposal, Pull, PullRequest, PullState, Question};
use super::{github, github_changes, gitlab, gitlab_changes};
use crate::error::{Error, Result, error};
use crate::{Context, Oid, quote};

/// Questions in one request. More risk GitHub's ten-second limit.
const BATCH: usize = 25;

/// What the user has configured for a host.
pub(crate) struct ForgeSettings {
    /// `wt.HOST.forge`
    pub(crate) kind: Option<Kind>,
    /// `wt.HOST.apiUrl`
    pub(crate) api_url: Option<String>,
    /// `wt.apiTimeout`
    pub(crate) timeout: Duration,
}

pub(crate) struct Forge {
    api: Api,
}

impl Forge {
    /// `http_settings` gives git's settings for requests to a URL.
    pub(crate) fn connect(
        mut project: Project,
        settings: ForgeSettings,
        http_settings: impl FnOnce(&str) -> Result<HttpSettings>,
        context: &Context,
    ) -> Result<Self> {
        let host = &project.host;
        let Some(kind) = settings.kind.or_else(|| Kind::of_host(host)) else {
            return Err(unknown_host(host));
        };

        let search = TokenSearch {
            kind,
            host,
            api_url: settings.api_url.as_deref(),
            is_configured: settings.kind.is_some() || settings.api_url.is_some(),
        };
        let token = search.find()?;

        let root = match &settings.api_url {
            Some(url) => url.trim_end_matches('/').to_owned(),
            None => default_api_root(kind, &project),
        };
        if let Some(path) = project.path.strip_prefix(url_prefix(&root)) {
            project.path = path.to_owned();
        }

        let url = format!("{root}/graphql");
        let endpoint = Endpoint::new(&url, settings.timeout, http_settings)?;
        let api = Api::new(kind, project, endpoint, token, context);
        Ok(Self { api })
    }

    pub(crate) fn project(&self) -> &Project {
        &self.api.project
    }

    /// What the project that is or was at `path` is called today, if the forge says. GitLab follows no rename.
    pub(crate) fn current_path(&self, path: &str) -> Option<String> {
        match self.api.kind {
            Kind::GitHub => github::current_path(&self.api, path),
            Kind::GitLab => None,
        }
    }

    pub(crate) fn pull(&self, number: u64) -> Answer {
        let mut answers = self.ask(&[Question::Number(number)], |_, _| true);
        answers.pop().unwrap_or(Ok(None))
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
            let asked = match self.api.kind {
                Kind::GitHub => github::ask(&self.api, batch, accept),
                Kind::GitLab => gitlab::ask(&self.api, batch, accept),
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

    /// Fails for a project that can only be read.
    pub(crate) fn with_token(self) -> Result<Self> {
        self.api.token_for_writing()?;
        Ok(self)
    }

    /// The open pull request from the branch of `proposal`, or the one that merged that at `tip`.
    pub(crate) fn find_proposed(&self, proposal: &Proposal, tip: Oid) -> Answer {
        let renamed_fork = LazyCell::new(|| self.current_path(proposal.fork.as_ref()?));
        let is_from_same_project = |pull: &Pull| match (&proposal.fork, &pull.head_project) {
            (None, _) => !pull.is_from_fork,
            (Some(fork), Some(path)) if pull.is_from_fork => {
                let is_it = |name: &String| name.eq_ignore_ascii_case(path);
                is_it(fork) || renamed_fork.as_ref().is_some_and(is_it)
            }
            (Some(_), _) => false,
        };
        let counts = |pull: &PullRequest| match pull.state {
            PullState::Open => true,
            PullState::Merged => pull.head == Some(tip),
            _ => false,
        };

        let question = [Question::Branch(proposal.head.clone())];
        let mut answers = self.ask(&question, |_, pull| {
            counts(&pull.record) && is_from_same_project(pull)
        });
        answers.pop().unwrap_or(Ok(None))
    }

    /// Opens a pull request whose branch is at `tip`. The request is never repeated: after a failure, this only looks
    /// whether it took effect all the same.
    pub(crate) fn open(&self, proposal: &Proposal, tip: Oid) -> Result<PullRequest> {
        let opened = match self.api.kind {
            Kind::GitHub => github_changes::open(&self.api, &self.with_current_fork(proposal)),
            Kind::GitLab => gitlab_changes::open(&self.api, proposal),
        };
        let opened = match opened {
            Ok(opened) => opened,
            Err(error) => {
                let found = self.find_proposed(proposal, tip).ok().flatten();
                return found.map(|pull| pull.record).ok_or(error);
            }
        };

        if let Ok(Some(pull)) = self.pull(opened.number) {
            return Ok(pull.record);
        }
        // A forge may take a moment to show what it has just made.
        Ok(PullRequest {
            number: opened.number,
            url: opened.url,
            state: PullState::Open,
            is_draft: proposal.is_draft,
            title: proposal.title.clone(),
            head: Some(tip),
            is_mine: Some(true),
            base_branch: Some(proposal.base.clone()),
            ..PullRequest::none(self.api.context.now())
        })
    }

    /// Git follows a fork whose owner has a new name, and a pull request's head does not.
    fn with_current_fork(&self, proposal: &Proposal) -> Proposal {
        let current = |fork: &String| self.current_path(fork).unwrap_or_else(|| fork.clone());
        Proposal {
            fork: proposal.fork.as_ref().map(current),
            ..proposal.clone()
        }
    }

    /// Like [`Self::open`], this is sent once.
    pub(crate) fn set_base(&self, number: u64, base: &str) -> Result {
        let outcome = match self.api.kind {
            Kind::GitHub => github_changes::set_base(&self.api, number, base),
            Kind::GitLab => gitlab_changes::set_base(&self.api, number, base),
        };
        outcome.or_else(|error| match self.pull(number) {
            Ok(Some(pull)) if pull.record.base_branch.as_deref() == Some(base) => Ok(()),
            _ => Err(error),
        })
    }

    /// Newest first.
    pub(crate) fn open_pulls(&self) -> Result<Vec<Pull>> {
        let mut pulls = Vec::new();
        let mut cursor = None;
        let mut searched = 0;
        while searched < MAX_PULLS {
            let page = match self.api.kind {
                Kind::GitHub => github::open_page(&self.api, cursor.as_deref())?,
                Kind::GitLab => gitlab::open_page(&self.api, cursor.as_deref())?,
            };
            searched += self.api.page_size();
            pulls.extend(page.pulls);
            cursor = page.next;
            if cursor.is_none() {
                return Ok(pulls);
            }
        }

        let warning = error!("only the newest {} pull requests are listed", pulls.len());
        self.api.context.warn(warning);
        Ok(pulls)
    }
}

fn unknown_host(host: &str) -> Error {
    let set = format!("git config --global {}", quote(format!("wt.{host}.forge")));
    error!("{host} is not known to be GitHub or GitLab")
        .hint("if it is GitHub", format!("{set} github"))
        .hint("if it is GitLab", format!("{set} gitlab"))
}

fn default_api_root(kind: Kind, project: &Project) -> String {
    let host = &project.host;
    if kind == Kind::GitHub && is_github_cloud(host) {
        return format!("https://api.{host}");
    }
    match project.port {
        Some(port) => format!("https://{host}:{port}/api"),
        None => format!("https://{host}/api"),
    }
}

/// The `code/` of `https://host/code/api`. Such a server has it in its clone URLs, but not in its project paths.
fn url_prefix(api_root: &str) -> &str {
    let path = api_root.splitn(4, '/').nth(3).unwrap_or_default();
    match path.strip_suffix("api") {
        Some(prefix) if prefix.ends_with('/') => prefix,
        _ => "",
    }
}
