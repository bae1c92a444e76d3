//! What either forge is asked, and what it answers.

use serde_json::Value;

use super::{PullRequest, PullState};
use crate::Oid;
use crate::error::Result;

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

/// One page of a list of pull requests.
pub(super) struct Page {
    pub(super) pulls: Vec<Pull>,
    /// Whether some pull request on it could not be read, so that "there is none" cannot be said.
    pub(super) has_gaps: bool,
    /// The cursor of the next page, if there is one.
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
        let has_next = info["hasNextPage"] == true;
        let next = info["endCursor"].as_str().filter(|_| has_next);
        Some(Self {
            has_gaps: pulls.len() < nodes.len(),
            pulls,
            next: next.map(Into::into),
        })
    }
}
