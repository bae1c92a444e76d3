//! Finding the token for a host, and no other host's.

use std::process::{Command, Stdio};

use super::kind::{Kind, is_github_cloud};
use crate::error::{Error, Result, error};
use crate::quote;
use crate::sys::text::lossy;

const CLOUD_VARIABLES: &[&str] = &["GH_TOKEN", "GITHUB_TOKEN"];
const SERVER_VARIABLES: &[&str] = &["GH_ENTERPRISE_TOKEN", "GITHUB_ENTERPRISE_TOKEN"];
const GITLAB_VARIABLES: &[&str] = &["GITLAB_TOKEN"];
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
        let host = self.host;
        let from_variable = if is_github_cloud(host) {
            from_variables(CLOUD_VARIABLES)
        } else if self.is_configured || host_in("GH_HOST").as_deref() == Some(host) {
            from_variables(SERVER_VARIABLES)
        } else {
            None
        };
        from_variable.or_else(|| from_gh(host))
    }

    fn for_gitlab(&self) -> Option<Token> {
        let chosen = host_in("GITLAB_HOST").unwrap_or_else(|| "gitlab.com".into());
        // glab may answer with a token that is not tied to a host, so it gets no more trust than the variable.
        if !self.is_configured && chosen != self.host {
            return None;
        }
        from_variables(GITLAB_VARIABLES).or_else(|| from_glab(self.host))
    }

    fn no_github_token(&self) -> Error {
        let host = self.host;
        let to_set = if is_github_cloud(host) {
            CLOUD_VARIABLES[0].to_owned()
        } else if self.is_configured {
            SERVER_VARIABLES[0].to_owned()
        } else {
            format!("{} and wt.{host}.forge", SERVER_VARIABLES[0])
        };
        let log_in = format!("gh auth login --hostname {}", quote(host));
        error!("there is no token for {host}: set {to_set}, or log in with gh")
            .hint("to log in", log_in)
    }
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
    let printed = run("gh", &["auth", "token", "--hostname", host])?;
    Token::new(&printed, "gh")
}

fn from_glab(host: &str) -> Option<Token> {
    let printed = run("glab", &["config", "get", "token", "--host", host])?;
    Token::new(&printed, "glab")
}

/// What a program prints, if it is installed and succeeds.
#[expect(clippy::disallowed_methods, reason = "this starts gh or glab")]
fn run(program: &str, args: &[&str]) -> Option<String> {
    let mut command = Command::new(program);
    // These programs hand out what is in the variables whatever host they are asked about.
    for variable in [CLOUD_VARIABLES, SERVER_VARIABLES, GITLAB_VARIABLES].concat() {
        command.env_remove(variable);
    }
    command.args(args).stderr(Stdio::null());

    let output = command.stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| lossy(&output.stdout))
}
