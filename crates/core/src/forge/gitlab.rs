//! GitLab's GraphQL API.

use serde_json::{Value, json};

use super::api::{Api, MAX_PULLS};
use super::graphql::{Query, nodes, text};
use super::question::{Accept, Answer, Page};
use super::{Checks, Pull, PullRequest, PullState, Question};
use crate::Oid;
use crate::error::Result;

/// `approved` is true with no approver where none is required, so `approvedBy` is asked for instead.
const FIELDS: &str = "fragment Fields on MergeRequestConnection {
  pageInfo { hasNextPage endCursor }
  nodes {
    iid state draft webUrl title author { username } userNotesCount approvedBy { nodes { username } }
    headPipeline { status } sourceBranch diffHeadSha sourceProject { fullPath } sourceProjectId targetProjectId
    targetBranch allowCollaboration
  }
}";

/// Which merge requests are wanted.
enum Filter {
    Numbers(Vec<String>),
    Branches(Vec<String>),
    Open,
}

/// One `mergeRequests` field of a query.
struct MergeRequestSearch {
    filter: Filter,
    cursor: Option<String>,
}

impl MergeRequestSearch {
    /// One search for all the numbers, and one for all the branches.
    fn for_questions(questions: &[Question]) -> Vec<Self> {
        let (mut numbers, mut branches) = (Vec::new(), Vec::new());
        for question in questions {
            match question {
                Question::Number(number) => numbers.push(number.to_string()),
                Question::Branch(name) => branches.push(name.clone()),
            }
        }

        let mut filters = Vec::new();
        if !numbers.is_empty() {
            filters.push(Filter::Numbers(numbers));
        }
        if !branches.is_empty() {
            filters.push(Filter::Branches(branches));
        }
        let from_start = |filter| Self {
            filter,
            cursor: None,
        };
        filters.into_iter().map(from_start).collect()
    }

    /// The name of its field in the query and the reply.
    fn alias(&self) -> &'static str {
        match self.filter {
            Filter::Numbers(_) => "byNumber",
            Filter::Branches(_) => "byBranch",
            Filter::Open => "open",
        }
    }

    fn field(&self, query: &mut Query, page_size: usize) -> String {
        let mut argument = |name: &str, type_name: &str, value: Value| {
            format!("{name}: {}", query.variable(name, type_name, value))
        };
        let filter = match &self.filter {
            Filter::Numbers(numbers) => argument("iids", "[String!]", json!(numbers)),
            Filter::Branches(names) => argument("sourceBranches", "[String!]", json!(names)),
            Filter::Open => argument("state", "MergeRequestState", json!("opened")),
        };

        // GitLab refuses a query whose complexity is over 200, or 250 with a token. It goes by the
        // size that is asked for, and weighs that five times as much with `iids`.
        let size = match &self.filter {
            Filter::Numbers(numbers) => page_size.min(numbers.len()),
            _ => page_size,
        };

        let alias = self.alias();
        let cursor = query.variable(&format!("{alias}After"), "String", json!(self.cursor));
        format!(
            "{alias}: mergeRequests({filter}, sort: CREATED_DESC, first: {size}, after: {cursor}) \
             {{ ...Fields }}\n"
        )
    }

    /// Whether `pull`, which this search found, may be the answer to `question`.
    fn may_answer(&self, question: &Question, pull: &Pull) -> bool {
        match (question, &self.filter) {
            (Question::Number(number), _) => pull.record.number == *number,
            (Question::Branch(name), Filter::Branches(_)) => pull.head_branch == *name,
            (Question::Branch(_), _) => false,
        }
    }
}

pub(super) fn ask(api: &Api, questions: &[Question], accept: Accept<'_>) -> Result<Vec<Answer>> {
    let mut searches = MergeRequestSearch::for_questions(questions);
    let mut found: Vec<Option<Pull>> = vec![None; questions.len()];
    let mut has_gaps = false;
    let mut searched = 0;
    while searched < MAX_PULLS {
        let pages = next_pages(api, &searches)?;
        searched += api.page_size();
        for (search, page) in searches.iter_mut().zip(pages) {
            for (position, question) in questions.iter().enumerate() {
                if found[position].is_some() {
                    continue;
                }
                let is_by_number = matches!(question, Question::Number(_));
                let is_answer = |pull: &&Pull| {
                    search.may_answer(question, pull) && (is_by_number || accept(position, pull))
                };
                found[position] = page.pulls.iter().find(is_answer).cloned();
            }
            has_gaps |= page.has_gaps;
            search.cursor = page.next;
        }

        searches.retain(|search| search.cursor.is_some());
        if searches.is_empty() || found.iter().all(Option::is_some) {
            break;
        }
    }

    let is_complete = !has_gaps && searches.is_empty();
    let to_answer = |pull| match pull {
        None if !is_complete => Err(api.incomplete()),
        pull => Ok(pull),
    };
    Ok(found.into_iter().map(to_answer).collect())
}

pub(super) fn open_page(api: &Api, cursor: Option<&str>) -> Result<Page> {
    let search = MergeRequestSearch {
        filter: Filter::Open,
        cursor: cursor.map(Into::into),
    };
    let mut pages = next_pages(api, &[search])?;
    pages.pop().ok_or_else(|| api.incomplete())
}

/// One request, which gives a page for each search.
fn next_pages(api: &Api, searches: &[MergeRequestSearch]) -> Result<Vec<Page>> {
    let reply = api.query("project", |page_size| build_query(api, searches, page_size))?;

    let viewer = reply.data["currentUser"]["username"].as_str();
    let read_page = |search: &MergeRequestSearch| {
        let connection = &reply.data["project"][search.alias()];
        let page = Page::read(connection, |node| read_pull(api, node, viewer));
        page.ok_or_else(|| api.incomplete())
    };
    searches.iter().map(read_page).collect()
}

fn build_query(api: &Api, searches: &[MergeRequestSearch], page_size: usize) -> Query {
    let mut query = Query::default();
    let path = query.variable("path", "ID!", json!(api.project.path));
    let mut fields = String::new();
    for search in searches {
        fields += &search.field(&mut query, page_size);
    }
    query.selection =
        format!("currentUser {{ username }} project(fullPath: {path}) {{\n{fields}}}");
    query.fragment = FIELDS;
    query
}

fn read_pull(api: &Api, node: &Value, viewer: Option<&str>) -> Option<Pull> {
    let number: u64 = node["iid"].as_str()?.parse().ok()?;
    let is_approved = !nodes(&node["approvedBy"]).is_empty();
    let record = PullRequest {
        number: (number > 0).then_some(number)?,
        state: read_state(node)?,
        is_draft: node["draft"] == true,
        url: text(&node["webUrl"]),
        title: text(&node["title"]),
        author: text(&node["author"]["username"]),
        comment_count: node["userNotesCount"].as_u64().unwrap_or(0),
        has_reviews: is_approved,
        is_approved,
        checks: read_checks(node),
        head: node["diffHeadSha"].as_str().and_then(Oid::parse),
        is_mine: viewer.map(|viewer| node["author"]["username"] == viewer),
        base_branch: node["targetBranch"].as_str().map(Into::into),
        ..PullRequest::none(api.context.now())
    };

    let source = &node["sourceProjectId"];
    Some(Pull {
        record,
        head_branch: node["sourceBranch"].as_str()?.to_owned(),
        head_project: node["sourceProject"]["fullPath"].as_str().map(Into::into),
        is_from_fork: source.is_null() || *source != node["targetProjectId"],
        maintainers_may_push: node["allowCollaboration"] == true,
        commits: Vec::new(),
    })
}

fn read_state(node: &Value) -> Option<PullState> {
    match node["state"].as_str()? {
        // A merge request is locked while it is being merged.
        "opened" | "locked" => Some(PullState::Open),
        "merged" => Some(PullState::Merged),
        "closed" => Some(PullState::Closed),
        _ => None,
    }
}

fn read_checks(node: &Value) -> Option<Checks> {
    match node["headPipeline"]["status"].as_str()? {
        "SUCCESS" => Some(Checks::Passed),
        "FAILED" | "CANCELED" | "CANCELING" => Some(Checks::Failed),
        "SKIPPED" => None,
        _ => Some(Checks::Pending),
    }
}
