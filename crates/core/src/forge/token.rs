//! Finding the token for a host, and no other host's.

use std::io::Write;
use std::process::{Command, Stdio};

use super::kind::{Kind, is_github_cloud};
use crate::error::{Error, Result, error};
use crate::quote;
use crate::sys::text::lossy;

const CLOUD_VARIABLES: &[&str] = &["GH_TOKEN", "GITHUB_TOKEN"];
const SERVER_VARIABLES: &[&str] = &["GH_ENTERPRISE_TOKEN", "GITHUB_ENTERPRISE_TOKEN"];
const GITLAB_VARIABLES: &[&str] = &["GITLAB_TOKEN", "GITLAB_ACCESS_TOKEN"];
/// glab reads this too, but nothing says that it is meant for GitLab.
const OTHER_VARIABLES: &[&str] = &["OAUTH_TOKEN"];
/// Redacting a shorter one would garble ordinary words.
const MIN_REDACTED_LENGTH: usize = 8;

/// A secret. It has no `Debug` or `Display`, so that it cannot be printed by accident.
pub(super) struct Token {
    secret: String,
    source: &'static str,
}

impl Token {
    fn new(secret: &str, source: &'static str) -> Option<Self> {
        let secret = secret.trim().to_owned();
        (!secret.is_empty()).then_some(Self { secret, source })
    }

    /// The variable or program that it came from, to name when it is refused.
    pub(super) fn source(&self) -> &str {
        self.source
    }

    pub(super) fn is_from_glab(&self) -> bool {
        self.source == "glab"
    }

    pub(super) fn validate(&self) -> Result {
        if self.secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Ok(());
        }
        let source = self.source;
        Err(error!(
            "the token from {source} has characters that no token has"
        ))
    }

    /// The value of the `Authorization` header.
    pub(super) fn authorization(&self) -> String {
        format!("Bearer {}", self.secret)
    }

    pub(super) fn redact(&self, text: String) -> String {
        if self.secret.len() < MIN_REDACTED_LENGTH {
            return text;
        }
        text.replace(&self.secret, "[token]")
    }
}

/// The host that a token is wanted for.
pub(super) struct TokenSearch<'a> {
    pub(super) kind: Kind,
    pub(super) host: &'a str,
    /// `wt.HOST.apiUrl`
    pub(super) api_url: Option<&'a str>,
    /// Whether the user has `wt.HOST.*` settings for it, and so vouches for it.
    pub(super) is_configured: bool,
}

impl TokenSearch<'_> {
    /// GitLab answers about public projects without a token. GitHub does not, so there it is an error to have none.
    pub(super) fn find(&self) -> Result<Option<Token>> {
        match self.kind {
            Kind::GitHub => match self.for_github() {
                Some(token) => Ok(Some(token)),
                None => Err(self.no_github_token()),
            },
            Kind::GitLab => Ok(self.for_gitlab()),
        }
    }

    fn for_github(&self) -> Option<Token> {
        let from_variable = if is_github_cloud(self.host) {
            from_variables(CLOUD_VARIABLES)
        } else if self.may_use_variables(github_server_in_environment()) {
            from_variables(SERVER_VARIABLES)
        } else {
            None
        };
        from_variable.or_else(|| from_gh(self.host))
    }

    fn for_gitlab(&self) -> Option<Token> {
        let named = host_in("GITLAB_HOST");
        let is_default = named.is_none() && self.host == "gitlab.com";
        if is_default || self.may_use_variables(named) {
            return from_variables(GITLAB_VARIABLES).or_else(|| from_glab(self.host));
        }

        // glab may answer with a token that is not tied to a host, so it is not asked about just any.
        self.is_configured.then(|| from_glab(self.host))?
    }

    /// A token in a variable is for the host that the environment names; failing that, for any that is configured.
    fn may_use_variables(&self, named: Option<String>) -> bool {
        match named {
            Some(named) => named == self.host || self.api_url.and_then(host_of) == Some(named),
            None => self.is_configured,
        }
    }

    fn no_github_token(&self) -> Error {
        let host = self.host;
        let named = github_server_in_environment();
        let variable = SERVER_VARIABLES[0];
        let to_set = match named {
            _ if is_github_cloud(host) => CLOUD_VARIABLES[0].to_owned(),
            _ if self.may_use_variables(named.clone()) => variable.to_owned(),
            Some(_) => format!("{variable} and GH_HOST={host}"),
            None => format!("{variable} and wt.{host}.forge"),
        };
        let log_in = format!("gh auth login --hostname {}", quote(host));
        error!("there is no token for {host}: set {to_set}, or log in with gh")
            .hint("to log in", log_in)
    }
}

fn github_server_in_environment() -> Option<String> {
    host_in("GH_HOST").filter(|host| !is_github_cloud(host))
}

/// The host that a variable names, alone or in a URL.
fn host_in(variable: &str) -> Option<String> {
    let value = std::env::var(variable).ok()?;
    host_of(&value)
}

fn host_of(url: &str) -> Option<String> {
    let after_scheme = url.split_once("://").map_or(url, |(_, rest)| rest);
    let host = after_scheme.split(['/', ':']).next()?;
    (!host.is_empty()).then(|| host.to_lowercase())
}

fn from_variables(names: &[&'static str]) -> Option<Token> {
    let read = |name: &&'static str| Token::new(&std::env::var(name).ok()?, name);
    names.iter().find_map(read)
}

fn from_gh(host: &str) -> Option<Token> {
    let printed = run("gh", &["auth", "token", "--hostname", host], "")?;
    Token::new(&printed, "gh")
}

/// An OAuth token lasts two hours. glab's credential helper renews it, and `config get` does not.
fn from_glab(host: &str) -> Option<Token> {
    let request = format!("protocol=https\nhost={host}\n\n");
    let credential = run("glab", &["auth", "git-credential", "get"], &request);
    if let Some(password) = credential.as_deref().and_then(api_password) {
        return Token::new(password, "glab");
    }

    let printed = run("glab", &["config", "get", "token", "--host", host], "")?;
    Token::new(&printed, "glab")
}

/// The password in a credential helper's answer, unless it is a CI job's, which GraphQL does not take.
fn api_password(credential: &str) -> Option<&str> {
    let field = |prefix| {
        credential
            .lines()
            .find_map(|line| line.strip_prefix(prefix))
    };
    if field("username=") == Some("gitlab-ci-token") {
        return None;
    }
    field("password=").filter(|password| !password.is_empty())
}

/// What a program prints, if it is installed and succeeds.
#[expect(clippy::disallowed_methods, reason = "this starts gh or glab")]
fn run(program: &str, args: &[&str], input: &str) -> Option<String> {
    let mut command = Command::new(program);
    // These programs hand out what is in the variables whatever host they are asked about.
    let hidden = [
        CLOUD_VARIABLES,
        SERVER_VARIABLES,
        GITLAB_VARIABLES,
        OTHER_VARIABLES,
    ];
    for variable in hidden.concat() {
        command.env_remove(variable);
    }
    command.args(args).stderr(Stdio::null());
    command.stdin(Stdio::piped()).stdout(Stdio::piped());

    let mut child = command.spawn().ok()?;
    if let Some(mut stdin) = child.stdin.take() {
        // If it does not read, its exit status says why.
        let _ = stdin.write_all(input.as_bytes());
    }
    let output = child.wait_with_output().ok()?;
    output.status.success().then(|| lossy(&output.stdout))
}
