//! The requests that change something on GitLab.

use serde_json::json;

use super::api::Api;
use super::graphql::{Mutation, Query, text};
use super::proposal::{Opened, Proposal, encode};
use crate::error::Result;

pub(super) fn open(api: &Api, proposal: &Proposal) -> Result<Opened> {
    if let Some(fork) = &proposal.fork {
        return open_from_fork(api, proposal, fork);
    }

    let payload = api.mutate(&Mutation {
        field: "mergeRequestCreate",
        input_type: "MergeRequestCreateInput",
        input: json!({
            "projectPath": api.project.path,
            "sourceBranch": proposal.head,
            "targetBranch": proposal.base,
            "title": title(proposal),
            "description": proposal.body,
        }),
        selection: "mergeRequest { iid webUrl } errors",
    })?;
    let request = &payload["mergeRequest"];
    Ok(Opened {
        number: text(&request["iid"])
            .parse()
            .map_err(|_| api.incomplete())?,
        url: text(&request["webUrl"]),
    })
}

/// The mutation has no argument for a second project, so this takes the REST API.
fn open_from_fork(api: &Api, proposal: &Proposal, fork: &str) -> Result<Opened> {
    let parameters = json!({
        "target_project_id": project_id(api)?,
        "source_branch": proposal.head,
        "target_branch": proposal.base,
        "title": title(proposal),
        "description": proposal.body,
    });
    let resource = format!("v4/projects/{}/merge_requests", encode(fork, ""));
    let request = api.post(&resource, &parameters)?;
    Ok(Opened {
        number: request["iid"].as_u64().ok_or_else(|| api.incomplete())?,
        url: text(&request["web_url"]),
    })
}

pub(super) fn set_base(api: &Api, number: u64, base: &str) -> Result {
    api.mutate(&Mutation {
        field: "mergeRequestUpdate",
        input_type: "MergeRequestUpdateInput",
        input: json!({
            "projectPath": api.project.path,
            "iid": number.to_string(),
            "targetBranch": base,
        }),
        selection: "mergeRequest { iid } errors",
    })?;
    Ok(())
}

/// A draft is a merge request whose title says so.
fn title(proposal: &Proposal) -> String {
    let title = &proposal.title;
    if proposal.is_draft && !title.to_lowercase().starts_with("draft:") {
        return format!("Draft: {title}");
    }
    title.clone()
}

/// The 7 of `gid://gitlab/Project/7`.
fn project_id(api: &Api) -> Result<u64> {
    let reply = api.query("project", |_| {
        let mut query = Query::default();
        let path = query.variable("path", "ID!", json!(api.project.path));
        query.selection = format!("project(fullPath: {path}) {{ id }}");
        query
    })?;
    let id = text(&reply.data["project"]["id"]);
    let number = id.rsplit('/').next().and_then(|last| last.parse().ok());
    number.ok_or_else(|| api.incomplete())
}
