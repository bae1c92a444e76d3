//! How the stand-in forges open pull requests and change their base.

use serde_json::{Value, json};

use super::Request;

/// A change, in GitHub's words.
pub(super) enum Change {
    /// With the fields of the new pull request, and the path of its fork.
    Open {
        fields: Value,
        fork: Option<String>,
    },
    SetBase {
        number: u64,
        base: Value,
    },
}

impl Request {
    pub(crate) fn is_change(&self) -> bool {
        self.query().starts_with("mutation(") || self.line.ends_with("/merge_requests")
    }
}

impl Change {
    pub(super) fn read(request: &Request) -> Self {
        let (body, input) = (&request.body, &request.body["variables"]["input"]);
        let open = |head: &Value, base: &Value, text: &Value, fork: Option<String>| {
            let title = input["title"].as_str().or(body["title"].as_str()).unwrap();
            let is_draft = input["draft"] == true || title.starts_with("Draft: ");
            let fields = json!({"headRefName": head, "baseRefName": base, "title": title, "body": text, "isDraft": is_draft});
            Self::Open { fields, fork }
        };

        if let Some(rest) = request.line.strip_prefix("POST /v4/projects/") {
            assert_eq!(body["target_project_id"], 1);
            let fork = rest.split('/').next().map(|it| it.replace("%2F", "/"));
            return open(
                &body["source_branch"],
                &body["target_branch"],
                &body["description"],
                fork,
            );
        }
        if request.query().contains("mergeRequestCreate") {
            return open(
                &input["sourceBranch"],
                &input["targetBranch"],
                &input["description"],
                None,
            );
        }
        if request.query().contains("createPullRequest") {
            let head = input["headRefName"].as_str().unwrap();
            let fork = head
                .split_once(':')
                .map(|(owner, _)| format!("{owner}/shop"));
            return open(
                &json!(head.rsplit(':').next()),
                &input["baseRefName"],
                &input["body"],
                fork,
            );
        }
        let number = input["iid"].as_str().or(input["pullRequestId"].as_str());
        Self::SetBase {
            number: number.unwrap().trim_start_matches("PR_").parse().unwrap(),
            base: json!(
                input["targetBranch"]
                    .as_str()
                    .or(input["baseRefName"].as_str())
            ),
        }
    }
}

/// The answer to `request`, which has made or changed `pull`.
pub(super) fn answer(request: &Request, pull: &Value) -> Value {
    let (number, url) = (&pull["number"], &pull["url"]);
    let Some(field) = request.query().split(['{', '(']).nth(2).map(str::trim) else {
        return json!({"iid": number, "web_url": url});
    };
    let payload = if field.starts_with("mergeRequest") {
        json!({"mergeRequest": {"iid": number.to_string(), "webUrl": url}, "errors": []})
    } else {
        json!({"pullRequest": {"number": number, "url": url}})
    };
    json!({"data": {field: payload}})
}

/// The answer to a query for nothing but the ID that a change needs.
pub(super) fn id(request: &Request) -> Option<Value> {
    let variables = &request.body["variables"];
    if !request.query().contains("{ id }") {
        return None;
    }
    let data = match (variables.get("path"), variables.get("number")) {
        (Some(_), _) => json!({"project": {"id": "gid://gitlab/Project/1"}}),
        (_, Some(number)) => json!({"repository": {"pullRequest": {"id": format!("PR_{number}")}}}),
        _ => json!({"repository": {"id": format!("R_{}", variables["name"].as_str()?)}}),
    };
    Some(json!({"data": data}))
}
