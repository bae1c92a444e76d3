//! GitHub's GraphQL API.

use serde_json::{Value, json};

use super::client::{Accept, Answer, MAX_PAGES, Page, text};
use super::http::Reply;
use super::{Checks, Forge, Pull, PullRequest, PullState, Question};
use crate::Oid;
use crate::error::{Result, error};

/// `reviewDecision` is null where no review is required, so the reviews themselves are asked for too.
const FIELDS: &str = "fragment Fields on PullRequest {
  number state isDraft url title author { login } viewerDidAuthor totalCommentsCount
  reviewDecision reviews { totalCount } latestOpinionatedReviews(first: 20) { nodes { state } }
  baseRefName headRefName headRefOid headRepository { nameWithOwner } isCrossRepository maintainerCanModify
  commits(last: 1) { nodes { commit { statusCheckRollup { state } } } }
}";
/// Tells whether a worktree is behind a head that was never fetched.
const LATEST_COMMITS: &str = "latest: commits(last: 20) { nodes { commit { oid } } }";
const NEWEST_FIRST: &str = "orderBy: {field: CREATED_AT, direction: DESC}";
const PAGE_INFO: &str = "pageInfo { hasNextPage endCursor }";

pub(super) fn ask(
    forge: &Forge,
    questions: &[Question],
    accept: Accept<'_>,
) -> Result<Vec<Answer>> {
    let mut answers: Vec<Answer> = vec![Ok(None); questions.len()];
    let mut open: Vec<(usize, Option<String>)> = (0..questions.len())
        .map(|position| (position, None))
        .collect();
    for _ in 0..MAX_PAGES {
        let reply = query_batch(forge, questions, &open)?;
        for (position, _) in std::mem::take(&mut open) {
            let alias = format!("q{position}");
            let node = &reply.data["repository"][&alias];
            if let Question::Number(_) = questions[position] {
                let is_about_it =
                    |path: &Vec<Value>| path.get(1).is_some_and(|field| *field == alias);
                let has_failed = reply
                    .errors
                    .iter()
                    .any(|e| !e.is_not_found() && e.path.as_ref().is_none_or(is_about_it));
                let is_absent =
                    reply.data["repository"].get(&alias) == Some(&Value::Null) && !has_failed;
                answers[position] = if is_absent {
                    Ok(None)
                } else {
                    read_pull(forge, node)
                        .map(Some)
                        .ok_or_else(|| forge.incomplete())
                };
                continue;
            }
            let page = Page::read(node, |node| read_pull(forge, node));
            if page.as_ref().is_none_or(|page| page.has_gaps) {
                answers[position] = Err(forge.incomplete());
            }
            let Some(page) = page else { continue };
            match page.pulls.into_iter().find(|pull| accept(position, pull)) {
                Some(pull) => answers[position] = Ok(Some(pull)),
                None => open.extend(page.next.map(|cursor| (position, Some(cursor)))),
            }
        }
        if open.is_empty() {
            break;
        }
    }
    open.into_iter()
        .for_each(|(position, _)| answers[position] = Err(forge.incomplete()));
    Ok(answers)
}

/// One request, with an aliased field for each open question.
fn query_batch(
    forge: &Forge,
    questions: &[Question],
    open: &[(usize, Option<String>)],
) -> Result<Reply> {
    let (mut parameters, mut fields, mut variables) = (String::new(), String::new(), json!({}));
    for (n, cursor) in open {
        match &questions[*n] {
            Question::Number(number) => {
                parameters += &format!(", $n{n}: Int!");
                fields +=
                    &format!("q{n}: pullRequest(number: $n{n}) {{ ...Fields {LATEST_COMMITS} }}\n");
                variables[format!("n{n}")] = json!(number);
            }
            Question::Branch(name) => {
                // Most names have one pull request; common ones have a great many from strangers.
                let size = if cursor.is_some() { 100 } else { 10 };
                parameters += &format!(", $b{n}: String!, $c{n}: String");
                fields += &format!(
                    "q{n}: pullRequests(headRefName: $b{n}, first: {size}, after: $c{n}, {NEWEST_FIRST}) \
                     {{ {PAGE_INFO} nodes {{ ...Fields {LATEST_COMMITS} }} }}\n"
                );
                variables[format!("b{n}")] = json!(name);
                variables[format!("c{n}")] = json!(cursor);
            }
        }
    }
    query_repository(forge, &parameters, &fields, variables)
}

pub(super) fn open_page(forge: &Forge, cursor: Option<String>) -> Result<Page> {
    let fields = format!(
        "pullRequests(states: [OPEN], first: 100, after: $cursor, {NEWEST_FIRST}) {{ {PAGE_INFO} nodes {{ ...Fields }} }}"
    );
    let reply = query_repository(
        forge,
        ", $cursor: String",
        &fields,
        json!({"cursor": cursor}),
    )?;
    Page::read(&reply.data["repository"]["pullRequests"], |node| {
        read_pull(forge, node)
    })
    .ok_or_else(|| forge.incomplete())
}

fn query_repository(
    forge: &Forge,
    parameters: &str,
    fields: &str,
    mut variables: Value,
) -> Result<Reply> {
    let path = &forge.project.path;
    let (owner, name) = path
        .split_once('/')
        .ok_or_else(|| error!("'{path}' is not of the form OWNER/NAME"))?;
    (variables["owner"], variables["name"]) = (json!(owner), json!(name));
    let query = format!(
        "query($owner: String!, $name: String!{parameters}) {{ repository(owner: $owner, name: $name) {{\n{fields}}} }}\n{FIELDS}"
    );
    forge.query("repository", &query, variables)
}

fn read_pull(forge: &Forge, node: &Value) -> Option<Pull> {
    let nodes = |field: &str| node[field]["nodes"].as_array().into_iter().flatten();
    let has_review =
        |state: &str| nodes("latestOpinionatedReviews").any(|review| review["state"] == state);
    let record = PullRequest {
        number: node["number"].as_u64().filter(|number| *number > 0)?,
        state: match node["state"].as_str()? {
            "OPEN" => PullState::Open,
            "MERGED" => PullState::Merged,
            "CLOSED" => PullState::Closed,
            _ => return None,
        },
        is_draft: node["isDraft"] == true,
        url: text(&node["url"]),
        title: text(&node["title"]),
        author: text(&node["author"]["login"]),
        comment_count: node["totalCommentsCount"].as_u64().unwrap_or(0),
        has_reviews: node["reviews"]["totalCount"].as_u64() > Some(0)
            || nodes("latestOpinionatedReviews").next().is_some(),
        is_approved: match node["reviewDecision"].as_str() {
            Some(decision) => decision == "APPROVED",
            None => has_review("APPROVED") && !has_review("CHANGES_REQUESTED"),
        },
        checks: nodes("commits").next_back().and_then(|last| {
            match last["commit"]["statusCheckRollup"]["state"].as_str()? {
                "SUCCESS" => Some(Checks::Passed),
                "FAILURE" | "ERROR" => Some(Checks::Failed),
                _ => Some(Checks::Pending),
            }
        }),
        head: node["headRefOid"].as_str().and_then(Oid::parse),
        is_mine: node["viewerDidAuthor"].as_bool(),
        base_branch: node["baseRefName"].as_str().map(Into::into),
        ..PullRequest::none(forge.context.now())
    };
    Some(Pull {
        record,
        head_branch: node["headRefName"].as_str()?.to_owned(),
        head_project: node["headRepository"]["nameWithOwner"]
            .as_str()
            .map(Into::into),
        is_from_fork: node["isCrossRepository"] != false,
        maintainers_may_push: node["maintainerCanModify"] == true,
        commits: nodes("latest")
            .filter_map(|node| Oid::parse(node["commit"]["oid"].as_str()?))
            .collect(),
    })
}
