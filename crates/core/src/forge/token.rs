//! Finding the token for a host, and no other host's.

use std::process::{Command, Stdio};

use super::Kind;
use crate::sys::text::lossy;

const CLOUD_VARIABLES: [&str; 2] = ["GH_TOKEN", "GITHUB_TOKEN"];
const SERVER_VARIABLES: [&str; 2] = ["GH_ENTERPRISE_TOKEN", "GITHUB_ENTERPRISE_TOKEN"];
const GITLAB_VARIABLES: [&str; 1] = ["GITLAB_TOKEN"];

/// A secret. It has no `Debug` or `Display`, so that it cannot be printed by accident.
pub(super) struct Token {
    pub(super) secret: String,
    /// Where it came from, to name when it is refused.
    pub(super) source: String,
}

/// `is_named` says whether the user has `wt.HOST.*` settings for this host, and so vouches for it.
pub(super) fn find(kind: Kind, host: &str, is_named: bool) -> Option<Token> {
    let host_in = |variable: &str| {
        let value = std::env::var(variable)
            .ok()
            .filter(|value| !value.is_empty())?
            .to_lowercase();
        value
            .rsplit("://")
            .next()?
            .split(['/', ':'])
            .next()
            .map(str::to_owned)
    };
    match kind {
        Kind::GitHub => {
            let is_for_host =
                is_github_cloud(host) || is_named || host_in("GH_HOST").as_deref() == Some(host);
            let from_variable = is_for_host
                .then(|| from_variables(variables(kind, host)))
                .flatten();
            from_variable.or_else(|| from_program("gh", &["auth", "token", "--hostname", host]))
        }
        // glab may answer with a token that is not tied to a host, so it gets no more trust than the variable.
        Kind::GitLab
            if is_named || host_in("GITLAB_HOST").as_deref().unwrap_or("gitlab.com") == host =>
        {
            from_variables(&GITLAB_VARIABLES)
                .or_else(|| from_program("glab", &["config", "get", "token", "--host", host]))
        }
        Kind::GitLab => None,
    }
}

pub(super) fn is_github_cloud(host: &str) -> bool {
    host == "github.com" || host.ends_with(".ghe.com")
}

pub(super) fn variables(kind: Kind, host: &str) -> &'static [&'static str] {
    match kind {
        Kind::GitHub if is_github_cloud(host) => &CLOUD_VARIABLES,
        Kind::GitHub => &SERVER_VARIABLES,
        Kind::GitLab => &GITLAB_VARIABLES,
    }
}

fn from_variables(names: &[&str]) -> Option<Token> {
    names
        .iter()
        .find_map(|name| token(&std::env::var(name).ok()?, name))
}

#[expect(clippy::disallowed_methods, reason = "this starts gh or glab")]
fn from_program(program: &str, args: &[&str]) -> Option<Token> {
    let mut command = Command::new(program);
    // These programs hand out what is in the variables whatever host they are asked about.
    for variable in [CLOUD_VARIABLES, SERVER_VARIABLES]
        .as_flattened()
        .iter()
        .chain(&GITLAB_VARIABLES)
    {
        command.env_remove(variable);
    }
    let output = command
        .args(args)
        .stdin(Stdio::null())
        .stderr(Stdio::null())
        .output()
        .ok()?;
    output
        .status
        .success()
        .then(|| token(&lossy(&output.stdout), program))?
}

fn token(secret: &str, source: &str) -> Option<Token> {
    (!secret.trim().is_empty()).then(|| Token {
        secret: secret.trim().into(),
        source: source.into(),
    })
}
