//! A stand-in for GitHub and GitLab: real repositories on disk, and an API on the loopback interface.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::forge_changes::{self, Change};
use super::graphql::{gitlab_complexity, page_size};
use super::{Dir, Ran, Request, Response, Server, sandbox, tls_config};

pub(crate) const TOKEN: &str = "ghp_s3cretT0ken";

type Interceptor = Box<dyn Fn(&Request) -> Option<Response> + Send>;

#[derive(Default)]
struct State {
    host: String,
    project: String,
    /// Given for each change, after making it.
    answer_to_changes: Option<Response>,
    /// In GitHub's shape, oldest first.
    pulls: Vec<Value>,
    /// Given in place of the next real answers.
    scripted: VecDeque<Response>,
    interceptor: Option<Interceptor>,
}

pub(crate) struct Forge {
    /// The user's clone, with a token in its environment.
    pub(crate) shop: Dir,
    /// Where everybody else's commits are made.
    pub(crate) author: Dir,
    pub(crate) server: Server,
    host: String,
    project: String,
    state: Arc<Mutex<State>>,
}

impl Forge {
    pub(crate) fn github() -> Self {
        Self::new("github.com", "acme/shop", None)
    }

    pub(crate) fn gitlab() -> Self {
        Self::new("gitlab.com", "acme/retail/shop", None)
    }

    /// A forge at its real address, reached through the server as a proxy, with a certificate that only we trust.
    pub(crate) fn behind_proxy(host: &str, api_host: &str) -> Self {
        let issued = rcgen::generate_simple_self_signed([api_host.to_owned()]).unwrap();
        let tls = tls_config(&issued.cert, &issued.signing_key);
        let mut forge = Self::new(host, "acme/shop", Some(tls));

        forge.shop.write("../root.pem", issued.cert.pem());
        let root = forge.shop.root().at("root.pem");
        forge.shop = forge.shop.with_env("SSL_CERT_FILE", root.path);
        forge
    }

    /// With `tls`, the API is at its usual address, behind the server as a proxy.
    pub(crate) fn new(host: &str, project: &str, tls: Option<rustls::ServerConfig>) -> Self {
        let (root, is_proxy) = (sandbox(), tls.is_some());
        let state = Arc::new(Mutex::new(State {
            host: host.into(),
            project: project.into(),
            ..State::default()
        }));
        let shared = state.clone();
        let server = Server::start(tls, move |request| shared.lock().unwrap().respond(request));
        let author = root.init("author", "");
        root.git(&format!("clone -q --bare author forge/{project}.git"));
        root.git(&format!(
            "config --global url.{}/forge/.insteadOf https://{host}/",
            root.str()
        ));
        root.git(&format!("clone -q https://{host}/{project}.git shop"));
        author.git(&format!("remote add origin https://{host}/{project}.git"));
        let mut shop = root
            .at("shop")
            .with_env("GH_TOKEN", TOKEN)
            .with_env("GITLAB_TOKEN", TOKEN);
        if is_proxy {
            shop = shop.with_env("HTTPS_PROXY", server.url());
        } else {
            root.git(&format!(
                "config --global wt.{host}.apiUrl {}",
                server.url()
            ));
        }
        // Whatever is installed on this machine must not be asked.
        ["gh", "glab", "ssh"]
            .iter()
            .for_each(|program| root.write_script(format!("bin/{program}"), "exit 1"));
        Self {
            shop,
            author,
            server,
            host: host.into(),
            project: project.into(),
            state,
        }
    }

    pub(crate) fn repository(&self, project: &str) -> Dir {
        self.shop.root().at(format!("forge/{project}.git"))
    }

    /// Opens a pull request with one commit, from `branch` of `owner`'s fork or else of the project. Returns its head.
    pub(crate) fn open(&self, number: u64, owner: Option<&str>, branch: &str) -> String {
        let source = owner.map_or(self.project.clone(), |owner| format!("{owner}/shop"));
        self.shop
            .root()
            .git(&format!("init -q --bare forge/{source}.git"));
        self.describe(number, &source, branch, "");
        self.author.git("switch -q --detach main");
        self.author.commit(&format!("file-{number}"), "first\n");
        self.push(number)
    }

    /// Makes the API know of a pull request, and nothing more.
    pub(crate) fn describe(&self, number: u64, source: &str, branch: &str, head: &str) {
        self.state
            .lock()
            .unwrap()
            .describe(number, source, branch, head);
    }

    /// In GitHub's shape, oldest first.
    pub(crate) fn pulls(&self) -> Vec<Value> {
        self.state.lock().unwrap().pulls.clone()
    }

    /// From now on changes are made, but the client gets `response`.
    pub(crate) fn answer_changes_with(&self, response: Response) {
        self.state.lock().unwrap().answer_to_changes = Some(response);
    }

    /// Checks a JSON list of request bodies against GitHub's schema.
    pub(crate) fn validate(&self, bodies: &str) -> Ran {
        self.shop.write("../requests.json", bodies);
        let project = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
        let mut node = self.shop.command("node");
        node.arg(project.join("tests/support/validate-queries.cjs"));
        node.arg(project.join("target/schema/node_modules"));
        Ran::of(node.arg("../requests.json"))
    }

    /// Force-pushes the author's HEAD to a pull request, and returns it.
    pub(crate) fn push(&self, number: u64) -> String {
        let (head, pull) = (self.author.head(), self.set(number, json!({})));
        let source = self.repository(pull["headRepository"]["nameWithOwner"].as_str().unwrap());
        let folder = if self.host.contains("gitlab") {
            "merge-requests"
        } else {
            "pull"
        };
        self.author.git(&format!(
            "push -qf {} HEAD:refs/heads/{}",
            source.str(),
            pull["headRefName"].as_str().unwrap()
        ));
        self.author
            .git(&format!("push -qf origin HEAD:refs/{folder}/{number}/head"));
        let commits: Vec<_> = self
            .author
            .git("rev-list main..HEAD")
            .lines()
            .map(|oid| json!({"commit": {"oid": oid}}))
            .collect();
        self.set(
            number,
            json!({"headRefOid": head, "latest": {"nodes": commits}}),
        );
        head
    }

    /// Changes fields of a pull request, by GitHub's names, and returns it.
    pub(crate) fn set(&self, number: u64, fields: Value) -> Value {
        let mut state = self.state.lock().unwrap();
        let pull = state
            .pulls
            .iter_mut()
            .find(|pull| pull["number"] == number)
            .unwrap();
        pull.as_object_mut()
            .unwrap()
            .extend(fields.as_object().unwrap().clone());
        pull.clone()
    }

    pub(crate) fn script(&self, responses: impl IntoIterator<Item = Response>) {
        self.state.lock().unwrap().scripted = responses.into_iter().collect();
    }

    /// Lets `answer` respond in the forge's place to any request that it likes.
    pub(crate) fn intercept(&self, answer: impl Fn(&Request) -> Option<Response> + Send + 'static) {
        self.state.lock().unwrap().interceptor = Some(Box::new(answer));
    }

    pub(crate) fn pr(&self, args: &str) -> Dir {
        self.shop.printed(self.shop.wt(&format!("pr {args}")))
    }

    pub(crate) fn refresh(&self) -> Vec<Value> {
        self.shop.wt("list --refresh --json").ok().list("worktrees")
    }
}

impl State {
    fn describe(&mut self, number: u64, source: &str, branch: &str, head: &str) {
        self.pulls.push(json!({
            "number": number, "state": "OPEN", "isDraft": false, "title": format!("Title {number}"),
            "url": format!("https://{}/{}/pull/{number}", self.host, self.project),
            "author": {"login": source.split('/').next()}, "viewerDidAuthor": false, "totalCommentsCount": 2,
            "reviewDecision": null, "reviews": {"totalCount": 0}, "latestOpinionatedReviews": {"nodes": []},
            "headRefName": branch, "headRefOid": head, "headRepository": {"nameWithOwner": source},
            "isCrossRepository": source != self.project, "maintainerCanModify": false, "baseRefName": "main",
            "commits": {"nodes": [{"commit": {"statusCheckRollup": {"state": "SUCCESS"}}}]}, "latest": {"nodes": []}
        }));
    }

    /// Unlike a real forge, this opens a second pull request for a branch when asked to.
    fn change(&mut self, request: &Request) -> Response {
        let (number, fields) = match Change::read(request) {
            Change::Open { fields, fork } => {
                let number = self.pulls.len() as u64 + 1;
                self.describe(number, &fork.unwrap_or(self.project.clone()), "", "");
                (number, fields)
            }
            Change::SetBase { number, base } => (number, json!({"baseRefName": base})),
        };
        let pull = self
            .pulls
            .iter_mut()
            .find(|pull| pull["number"] == number)
            .unwrap();
        pull.as_object_mut()
            .unwrap()
            .extend(fields.as_object().unwrap().clone());

        let answer = Response::new(200, "", forge_changes::answer(request, pull));
        self.answer_to_changes.clone().unwrap_or(answer)
    }

    fn respond(&mut self, request: &Request) -> Response {
        let intercept = || self.interceptor.as_ref()?(request);
        if let Some(response) = self.scripted.pop_front().or_else(intercept) {
            return response;
        }
        // Git itself has come to the API's address.
        if !request.line.starts_with("POST ") {
            return Response::new(404, "", "");
        }

        if request.is_change() {
            return self.change(request);
        }
        if let Some(id) = forge_changes::id(request) {
            return Response::new(200, "", id);
        }

        assert!(request.query().starts_with("query("), "{request:?}");
        let answer = if request.body["variables"]["path"].is_string() {
            self.as_gitlab(request)
        } else {
            self.as_github(request)
        };
        Response::new(200, "content-type: application/json", answer)
    }

    /// One page of the pull requests that `fit`, newest first. A cursor is an offset.
    fn page(
        &self,
        fits: impl Fn(&Value) -> bool,
        cursor: &Value,
        size: usize,
        shape: fn(&Value) -> Value,
    ) -> Value {
        let all: Vec<_> = self.pulls.iter().rev().filter(|pull| fits(pull)).collect();
        let start = cursor.as_str().map_or(0, |cursor| cursor.parse().unwrap());
        let end = all.len().min(start + size);
        let nodes: Vec<_> = all[start..end].iter().map(|pull| shape(pull)).collect();
        json!({"nodes": nodes, "pageInfo": {"hasNextPage": end < all.len(), "endCursor": end.to_string()}})
    }

    fn as_github(&self, request: &Request) -> Value {
        let variables = &request.body["variables"];
        let (mut repository, mut errors) = (json!({}), Vec::new());
        for (name, value) in variables.as_object().unwrap() {
            let alias = format!("q{}", &name[1..]);
            match name.trim_end_matches(|c: char| c.is_ascii_digit()) {
                "cursor" => {
                    let size = page_size(request.query(), "pullRequests");
                    let is_open = |pull: &Value| pull["state"] == "OPEN";
                    repository["pullRequests"] = self.page(is_open, value, size, Value::clone);
                }
                "b" => {
                    let cursor = &variables[format!("c{}", &name[1..])];
                    let size = page_size(request.query(), &alias);
                    let is_from_it = |pull: &Value| pull["headRefName"] == *value;
                    repository[alias] = self.page(is_from_it, cursor, size, Value::clone);
                }
                "n" => {
                    repository[&alias] =
                        json!(self.pulls.iter().find(|pull| pull["number"] == *value));
                    let missing = json!({"type": "NOT_FOUND", "path": ["repository", alias], "message": "Could not resolve"});
                    errors.extend(repository[&alias].is_null().then_some(missing));
                }
                _ => {}
            }
        }
        json!({"data": {"repository": repository}, "errors": errors})
    }

    fn as_gitlab(&self, request: &Request) -> Value {
        let limit = if request.token().is_some() { 250 } else { 200 };
        let complexity = gitlab_complexity(request.query());
        if complexity > limit {
            let message = format!("complexity of {complexity} exceeds max complexity of {limit}");
            return json!({"errors": [{"message": message}]});
        }

        let variables = &request.body["variables"];
        let lists = |name: &str, value: Value| {
            let values = variables[name].as_array();
            values.is_some_and(|values| values.contains(&value))
        };
        let mut project = json!({});
        for alias in ["byNumber", "byBranch", "open"] {
            let Some(cursor) = variables.get(format!("{alias}After")) else {
                continue;
            };
            let fits = |pull: &Value| match alias {
                "byNumber" => lists("iids", json!(pull["number"].to_string())),
                "byBranch" => lists("sourceBranches", pull["headRefName"].clone()),
                _ => pull["state"] == "OPEN",
            };
            let size = page_size(request.query(), alias);
            project[alias] = self.page(fits, cursor, size, merge_request);
        }
        let viewer = request.token().map(|_| json!({"username": "me"}));
        json!({"data": {"currentUser": viewer, "project": project}})
    }
}

fn merge_request(pull: &Value) -> Value {
    let state = pull["state"]
        .as_str()
        .unwrap()
        .to_lowercase()
        .replace("open", "opened");
    let approvers = if pull["reviewDecision"] == "APPROVED" {
        json!([{"username": "reviewer"}])
    } else {
        json!([])
    };
    json!({
        "iid": pull["number"].to_string(), "state": state, "draft": pull["isDraft"], "webUrl": pull["url"], "title": pull["title"],
        "author": {"username": pull["author"]["login"]}, "userNotesCount": pull["totalCommentsCount"], "approvedBy": {"nodes": approvers},
        "headPipeline": {"status": "SUCCESS"}, "sourceBranch": pull["headRefName"], "diffHeadSha": pull["headRefOid"],
        "sourceProject": {"fullPath": pull["headRepository"]["nameWithOwner"]}, "allowCollaboration": pull["maintainerCanModify"],
        "sourceProjectId": if pull["isCrossRepository"] == true { 2 } else { 1 }, "targetProjectId": 1, "targetBranch": pull["baseRefName"]
    })
}
