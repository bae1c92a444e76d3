//! The requests that change something on GitHub.

use serde_json::{Value, json};

use super::api::Api;
use super::github::{RepositoryName, ask_repository};
use super::graphql::{Mutation, text};
use super::proposal::{Opened, Proposal};
use crate::error::Result;

pub(super) fn open(api: &Api, proposal: &Proposal) -> Result<Opened> {
    let mut input = json!({
        "repositoryId": repository_id(api, &api.project.path)?,
        "baseRefName": proposal.base,
        "headRefName": proposal.qualified_head(),
        "title": proposal.title,
        "body": proposal.body,
        "draft": proposal.is_draft,
    });
    // The owner's name does not tell a project from a fork with the same owner.
    let owner = RepositoryName::parse(&api.project.path)?.owner;
    if let Some(fork) = &proposal.fork
        && RepositoryName::parse(fork)?
            .owner
            .eq_ignore_ascii_case(owner)
    {
        input["headRepositoryId"] = repository_id(api, fork)?;
    }

    let payload = api.mutate(&Mutation {
        field: "createPullRequest",
        input_type: "CreatePullRequestInput",
        input,
        selection: "pullRequest { number url }",
    })?;
    let pull = &payload["pullRequest"];
    Ok(Opened {
        number: pull["number"].as_u64().ok_or_else(|| api.incomplete())?,
        url: text(&pull["url"]),
    })
}

pub(super) fn set_base(api: &Api, number: u64, base: &str) -> Result {
    let repository = ask_repository(api, &api.project.path, |query| {
        let number = query.variable("number", "Int!", json!(number));
        format!("pullRequest(number: {number}) {{ id }}")
    })?;
    let id = id_of(api, &repository["pullRequest"])?;

    api.mutate(&Mutation {
        field: "updatePullRequest",
        input_type: "UpdatePullRequestInput",
        input: json!({"pullRequestId": id, "baseRefName": base}),
        selection: "pullRequest { number }",
    })?;
    Ok(())
}

fn repository_id(api: &Api, path: &str) -> Result<Value> {
    id_of(api, &ask_repository(api, path, |_| "id".into())?)
}

fn id_of(api: &Api, node: &Value) -> Result<Value> {
    let id = node.get("id").filter(|id| id.is_string());
    id.cloned().ok_or_else(|| api.incomplete())
}
