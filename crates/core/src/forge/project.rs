//! Which project on which host a URL means.

use std::process::{Command, Stdio};

use gix::url::Scheme;

use crate::sys::text::lossy;

#[derive(Clone, Debug)]
pub(crate) struct Project {
    /// In lower case.
    pub(crate) host: String,
    /// Only that of a web URL: an SSH port says nothing about the API.
    pub(super) port: Option<u16>,
    /// `owner/name`, with any subgroups.
    pub(crate) path: String,
    /// Where to clone it from, with no user name or password.
    pub(crate) url: String,
}

/// What stands between the project and the number in the address of a pull request's page.
const PULL_REQUEST_MARKERS: [&str; 4] = [
    "/-/merge_requests/",
    "/merge_requests/",
    "/pull/",
    "/pulls/",
];

impl Project {
    /// `None` for a local path. `is_known` tells which hosts need not be looked up as SSH aliases.
    pub(crate) fn from_url(url: &str, is_known: impl Fn(&str) -> bool) -> Option<Self> {
        let url = gix::url::parse(url).ok()?;
        let written = url.host_argument_safe()?;
        let host = match url.scheme {
            Scheme::Ssh if !is_known(&written.to_lowercase()) => {
                resolve_ssh_alias(written).unwrap_or_else(|| written.into())
            }
            Scheme::Ssh | Scheme::Git | Scheme::Http | Scheme::Https => written.into(),
            _ => return None,
        };
        let host = canonical_host(&host);

        let path = lossy(&url.path);
        let path = path.trim_matches('/').trim_end_matches(".git").to_owned();

        let written_port = url.port.map(|port| format!(":{port}")).unwrap_or_default();
        let is_https = url.scheme == Scheme::Https;
        Some(Self {
            url: format!("{}://{host}{written_port}/{path}.git", url.scheme),
            host,
            port: url.port.filter(|port| is_https && *port != 443),
            path,
        })
    }

    /// The project and number in the address of a pull request's page, or of a page below that.
    pub(crate) fn from_pull_request_url(url: &str) -> Option<(Self, u64)> {
        let url = url.split(['?', '#']).next()?;
        let url = if url.contains("://") {
            url.to_owned()
        } else {
            format!("https://{url}")
        };

        PULL_REQUEST_MARKERS.into_iter().find_map(|marker| {
            let (project, rest) = url.rsplit_once(marker)?;
            let number = rest.split(['/', '.']).next()?.parse().ok()?;
            Some((Self::from_url(project, |_| true)?, number))
        })
    }

    /// Where it is cloned from over HTTPS.
    pub(crate) fn https_url(&self) -> String {
        format!("{}.git", self.web_url(&self.path))
    }

    /// The page of the project at `path` on the same host.
    pub(super) fn web_url(&self, path: &str) -> String {
        let port = self.port.map(|port| format!(":{port}")).unwrap_or_default();
        format!("https://{}{port}/{path}", self.host)
    }

    /// Whether an API is on this project's own host, or on `api.` before that.
    pub(crate) fn is_host_of_api(&self, api_url: &str) -> bool {
        let Some(api) = Self::from_url(api_url, |_| true) else {
            return false;
        };
        api.host == self.host || api.host.strip_prefix("api.") == Some(&self.host)
    }

    /// Forges take no notice of case.
    pub(crate) fn is_at(&self, path: &str) -> bool {
        self.path.eq_ignore_ascii_case(path)
    }
}

fn canonical_host(host: &str) -> String {
    match host.to_lowercase().as_str() {
        "ssh.github.com" | "www.github.com" => "github.com".into(),
        "altssh.gitlab.com" | "www.gitlab.com" => "gitlab.com".into(),
        other => other.into(),
    }
}

#[expect(clippy::disallowed_methods, reason = "this starts ssh")]
fn resolve_ssh_alias(alias: &str) -> Option<String> {
    let mut ssh = Command::new("ssh");
    ssh.args(["-G", alias]).stderr(Stdio::null());
    let output = ssh.stdin(Stdio::null()).output().ok()?;

    let settings = lossy(&output.stdout);
    let mut lines = settings.lines();
    let host = lines.find_map(|line| line.strip_prefix("hostname "))?;
    Some(host.to_owned())
}
