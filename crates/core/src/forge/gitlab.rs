//! GitLab's GraphQL API.

use serde_json::{Value, json};

use super::client::{Accept, Answer, MAX_PAGES, Page, text};
use super::{Checks, Forge, Pull, PullRequest, PullState, Question};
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

/// One `mergeRequests` field: its alias, the argument that narrows it with that argument's type and value, and a cursor.
struct Filter {
    alias: &'static str,
    argument: (&'static str, &'static str, Value),
    cursor: Option<String>,
}

pub(super) fn ask(
    forge: &Forge,
    questions: &[Question],
    accept: Accept<'_>,
) -> Result<Vec<Answer>> {
    let (mut iids, mut branches) = (Vec::new(), Vec::new());
    for question in questions {
        match question {
            Question::Number(number) => iids.push(number.to_string()),
            Question::Branch(name) => branches.push(name.clone()),
        }
    }
    let filter = |alias, name, values: Vec<String>| {
        (!values.is_empty()).then(|| Filter {
            alias,
            argument: (name, "[String!]", json!(values)),
            cursor: None,
        })
    };
    let mut filters: Vec<_> = filter("byNumber", "iids", iids)
        .into_iter()
        .chain(filter("byBranch", "sourceBranches", branches))
        .collect();
    let mut found: Vec<Option<Pull>> = vec![None; questions.len()];
    let mut has_gaps = false;
    for _ in 0..MAX_PAGES {
        let pages = query(forge, &filters)?;
        for (filter, page) in filters.iter_mut().zip(pages) {
            for (position, slot) in found
                .iter_mut()
                .enumerate()
                .filter(|(_, slot)| slot.is_none())
            {
                let fits = |pull: &&Pull| match &questions[position] {
                    Question::Number(number) => pull.record.number == *number,
                    Question::Branch(name) => {
                        filter.alias == "byBranch"
                            && pull.head_branch == *name
                            && accept(position, pull)
                    }
                };
                *slot = page.pulls.iter().find(fits).cloned();
            }
            has_gaps |= page.has_gaps;
            filter.cursor = page.next;
        }
        filters.retain(|filter| filter.cursor.is_some() && found.iter().any(Option::is_none));
        if filters.is_empty() {
            break;
        }
    }
    let is_complete = !has_gaps && filters.is_empty();
    Ok(found
        .into_iter()
        .map(|pull| {
            if pull.is_some() || is_complete {
                Ok(pull)
            } else {
                Err(forge.incomplete())
            }
        })
        .collect())
}

pub(super) fn open_page(forge: &Forge, cursor: Option<String>) -> Result<Page> {
    let filter = Filter {
        alias: "open",
        argument: ("state", "MergeRequestState", json!("opened")),
        cursor,
    };
    query(forge, &[filter])?
        .pop()
        .ok_or_else(|| forge.incomplete())
}

fn query(forge: &Forge, filters: &[Filter]) -> Result<Vec<Page>> {
    let (mut parameters, mut fields, mut variables) = (
        String::new(),
        String::new(),
        json!({"path": forge.project.path}),
    );
    for Filter {
        alias,
        argument: (name, type_name, value),
        cursor,
    } in filters
    {
        parameters += &format!(", ${name}: {type_name}, ${alias}After: String");
        fields += &format!(
            "{alias}: mergeRequests({name}: ${name}, sort: CREATED_DESC, first: 100, after: ${alias}After) {{ ...Fields }}\n"
        );
        variables[name] = value.clone();
        variables[format!("{alias}After")] = json!(cursor);
    }
    let query = format!(
        "query($path: ID!{parameters}) {{ currentUser {{ username }} project(fullPath: $path) {{\n{fields}}} }}\n{FIELDS}"
    );
    let reply = forge.query("project", &query, variables)?;
    let viewer = reply.data["currentUser"]["username"].as_str();
    let page = |filter: &Filter| {
        Page::read(&reply.data["project"][filter.alias], |node| {
            read_pull(forge, node, viewer)
        })
    };
    filters
        .iter()
        .map(|filter| page(filter).ok_or_else(|| forge.incomplete()))
        .collect()
}

fn read_pull(forge: &Forge, node: &Value, viewer: Option<&str>) -> Option<Pull> {
    let is_approved = node["approvedBy"]["nodes"]
        .as_array()
        .is_some_and(|approvers| !approvers.is_empty());
    let record = PullRequest {
        number: node["iid"]
            .as_str()?
            .parse()
            .ok()
            .filter(|number| *number > 0)?,
        state: match node["state"].as_str()? {
            // A merge request is locked while it is being merged.
            "opened" | "locked" => PullState::Open,
            "merged" => PullState::Merged,
            "closed" => PullState::Closed,
            _ => return None,
        },
        is_draft: node["draft"] == true,
        url: text(&node["webUrl"]),
        title: text(&node["title"]),
        author: text(&node["author"]["username"]),
        comment_count: node["userNotesCount"].as_u64().unwrap_or(0),
        has_reviews: is_approved,
        is_approved,
        checks: node["headPipeline"]["status"]
            .as_str()
            .and_then(|status| match status {
                "SUCCESS" => Some(Checks::Passed),
                "FAILED" | "CANCELED" | "CANCELING" => Some(Checks::Failed),
                "SKIPPED" => None,
                _ => Some(Checks::Pending),
            }),
        head: node["diffHeadSha"].as_str().and_then(Oid::parse),
        is_mine: viewer.map(|viewer| node["author"]["username"] == viewer),
        base_branch: node["targetBranch"].as_str().map(Into::into),
        ..PullRequest::none(forge.context.now())
    };
    Some(Pull {
        record,
        head_branch: node["sourceBranch"].as_str()?.to_owned(),
        head_project: node["sourceProject"]["fullPath"].as_str().map(Into::into),
        is_from_fork: node["sourceProjectId"].is_null()
            || node["sourceProjectId"] != node["targetProjectId"],
        maintainers_may_push: node["allowCollaboration"] == true,
        commits: Vec::new(),
    })
}
