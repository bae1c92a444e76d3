//! The project that `gh` or `glab` was told has the pull requests.

use super::{RemoteName, Repository};
use crate::forge::{Kind, Project};
use crate::sys::git_says::hide_credentials;
use crate::sys::text::lossy;

/// The keys under `remote.NAME` in which the choice is stored.
const KEYS: [&str; 3] = ["gh-resolved", "glab-resolved-base", "glab-resolved"];

pub(super) enum DefaultProject {
    Remote(RemoteName),
    /// Usually the parent of a fork that was cloned alone.
    NoRemote {
        /// The key that names it.
        setting: String,
        path: String,
        url: String,
    },
}

/// What one value of such a key says.
#[derive(Debug, PartialEq)]
enum ProjectChoice {
    ThisRemote,
    /// A project on this remote's host.
    Path(String),
}

impl ProjectChoice {
    /// `None` for glab's choice of the head project, and for what is no project's path.
    fn parse(key: &str, value: &str) -> Option<Self> {
        if value == "base" {
            return Some(Self::ThisRemote);
        }
        let path = value.strip_prefix("base:").unwrap_or(value);
        let mut parts: Vec<_> = path.split('/').collect();
        // gh also reads HOST/OWNER/NAME, and ignores the host.
        if key == "gh-resolved" && parts.len() == 3 {
            parts.remove(0);
        }

        let is_allowed = |c: char| c.is_alphanumeric() || "._-".contains(c);
        let is_name = |part: &&str| !matches!(*part, "" | "..") && part.chars().all(is_allowed);
        (parts.len() >= 2 && parts.iter().all(is_name)).then(|| Self::Path(parts.join("/")))
    }
}

impl Repository {
    /// `None` if there is no such choice, or `wt.remote` overrides it. Every list asks, so this starts no process.
    pub(super) fn default_project(&self) -> Option<DefaultProject> {
        if self.config.string("wt.remote").is_some() {
            return None;
        }
        let mut remotes = self.remotes();
        // The order in which gh and glab look.
        remotes.sort_by_key(|name| match &**name {
            "upstream" => 0,
            "github" | "gitlab" => 1,
            "origin" => 2,
            _ => 3,
        });

        for remote in &remotes {
            for key in KEYS {
                // glab adds a value for the base and one for the head.
                let values = self.config.get_all("remote", remote.as_bytes(), key);
                let parse = |value: &bstr::BString| ProjectChoice::parse(key, &lossy(value));
                match values.iter().rev().find_map(parse) {
                    Some(ProjectChoice::ThisRemote) => {
                        return Some(DefaultProject::Remote(remote.clone()));
                    }
                    Some(ProjectChoice::Path(path)) => {
                        return self.locate(path, remote, key, &remotes);
                    }
                    None => {}
                }
            }
        }
        None
    }

    /// Finds the project at `path` on the host of `marked`, the remote that has the `key`.
    fn locate(
        &self,
        path: String,
        marked: &RemoteName,
        key: &str,
        remotes: &[RemoteName],
    ) -> Option<DefaultProject> {
        let Some(Address { url, project }) = self.addresses(marked).next() else {
            // A local path has no host on which to look for another project.
            return Some(DefaultProject::Remote(marked.clone()));
        };

        let remote_on = |is_right_host: &dyn Fn(&Project) -> bool| {
            let is_it =
                |other: Address| other.project.is_at(&path) && is_right_host(&other.project);
            remotes
                .iter()
                .find(|remote| self.addresses(remote).any(is_it))
        };
        let found = remote_on(&|other| other.host == project.host)
            .or_else(|| remote_on(&|other| self.may_share_host(&project, other)));
        if let Some(remote) = found {
            return Some(DefaultProject::Remote(remote.clone()));
        }

        // The remote's own URL keeps the user's way of reaching the host.
        let (before, after) = url.rsplit_once(&project.path)?;
        Some(DefaultProject::NoRemote {
            setting: format!("remote.{marked}.{key}"),
            url: hide_credentials(&format!("{before}{path}{after}")),
            path,
        })
    }

    /// What a remote's URL names as it is written, and after `insteadOf`.
    fn addresses(&self, remote: &str) -> impl Iterator<Item = Address> {
        let written = self.remote_url(remote).unwrap_or_default();
        let expanded = self.expand_url(&written);
        [written, expanded].into_iter().filter_map(|url| {
            let project = Project::from_url(&url, |_| true)?;
            Some(Address { url, project })
        })
    }

    /// Only `ssh` could tell which host an alias stands for, so this goes by the names alone.
    fn may_share_host(&self, a: &Project, b: &Project) -> bool {
        let may_be_alias = |project: &Project| {
            let is_configured = self.config.get("wt", &project.host, "forge").is_some();
            let is_known = is_configured || matches!(&*project.host, "github.com" | "gitlab.com");
            project.url.starts_with("ssh://") && !is_known
        };
        let are_different_forges = match (Kind::of_host(&a.host), Kind::of_host(&b.host)) {
            (Some(a), Some(b)) => a != b,
            _ => false,
        };
        (may_be_alias(a) || may_be_alias(b)) && !are_different_forges
    }
}

struct Address {
    url: String,
    project: Project,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_as_gh_and_glab_read_them() {
        let path = |path: &str| Some(ProjectChoice::Path(path.into()));
        for (key, value, expected) in [
            ("gh-resolved", "base", Some(ProjectChoice::ThisRemote)),
            ("gh-resolved", "acme/shop", path("acme/shop")),
            ("gh-resolved", "github.com/acme/shop", path("acme/shop")),
            ("gh-resolved", "", None),
            ("gh-resolved", "../shop", None),
            ("glab-resolved", "base", Some(ProjectChoice::ThisRemote)),
            ("glab-resolved", "base:a/b/shop", path("a/b/shop")),
            ("glab-resolved", "a/b/shop", path("a/b/shop")),
            ("glab-resolved", "head", None),
            ("glab-resolved", "head:me/shop", None),
        ] {
            assert_eq!(
                ProjectChoice::parse(key, value),
                expected,
                "{key} = {value}"
            );
        }
    }
}
