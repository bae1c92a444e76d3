//! The forges that have an API client.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    GitHub,
    GitLab,
}

impl Kind {
    /// Reads the value of `wt.HOST.forge`.
    pub(crate) fn parse(name: &str) -> Option<Self> {
        match name.to_lowercase().as_str() {
            "github" => Some(Self::GitHub),
            "gitlab" => Some(Self::GitLab),
            _ => None,
        }
    }

    /// Guesses from a host's name.
    pub(crate) fn of_host(host: &str) -> Option<Self> {
        let is_called = |name: &str| host.split(['.', '-']).any(|label| label == name);
        if is_github_cloud(host) || is_called("github") {
            Some(Self::GitHub)
        } else {
            is_called("gitlab").then_some(Self::GitLab)
        }
    }
}

/// Whether GitHub itself runs this host, as opposed to a customer.
pub(super) fn is_github_cloud(host: &str) -> bool {
    host == "github.com" || host.ends_with(".ghe.com")
}
