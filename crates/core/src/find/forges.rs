//! Which forge a remote is on.

use std::time::Duration;

use super::{PullLink, Repository, Settings};
use crate::error::{Result, error};
use crate::forge::{Forge, Kind, Project};
use crate::sys::text::lossy;

const DEFAULT_TIMEOUT_SECONDS: u16 = 15;

impl Repository {
    /// The project behind a remote's name, or behind a URL that stands in for one.
    pub(crate) fn project_of(&self, remote: &str) -> Option<Project> {
        let written = self.remote_url(remote).unwrap_or_else(|| remote.to_owned());
        let is_named = |host: &str| {
            self.config
                .subsections("wt")
                .iter()
                .any(|name| name.eq_ignore_ascii_case(host.as_bytes()))
        };
        let is_known = |host: &str| is_named(host) || matches!(host, "github.com" | "gitlab.com");
        let expanded = self.expand_url(&written);
        let project = Project::from_url(&expanded, is_known);
        let has_api =
            |project: &Project| is_named(&project.host) || Kind::of_host(&project.host).is_some();
        if expanded == written || project.as_ref().is_some_and(has_api) {
            return project;
        }
        // `insteadOf` may also lead away from the forge, to a mirror.
        let as_written = Project::from_url(&written, is_known);
        as_written
            .clone()
            .filter(has_api)
            .or(project)
            .or(as_written)
    }

    pub(crate) fn forge(&self, remote: &str) -> Result<Forge> {
        let project = self
            .project_of(remote)
            .ok_or_else(|| error!("remote '{remote}' is a local path, which has no API"))?;
        let section = self
            .config
            .subsections("wt")
            .into_iter()
            .find(|name| name.eq_ignore_ascii_case(project.host.as_bytes()));
        let setting = |key: &str| {
            self.config
                .get("wt", section?, key)
                .map(|value| lossy(&value))
        };
        let kind = setting("forge").map(|name| match name.to_lowercase().as_str() {
            "github" => Ok(Kind::GitHub),
            "gitlab" => Ok(Kind::GitLab),
            _ => Err(Settings::invalid(
                &format!("wt.{}.forge", project.host),
                &name,
                "is neither github nor gitlab",
            )),
        });
        let seconds =
            self.config
                .string("wt.apiTimeout")
                .map_or(Ok(DEFAULT_TIMEOUT_SECONDS), |value| {
                    let seconds = value.parse().ok().filter(|seconds| *seconds > 0);
                    seconds.ok_or_else(|| {
                        Settings::invalid("wt.apiTimeout", &value, "is not a number of seconds")
                    })
                })?;
        Forge::connect(
            project,
            kind.transpose()?,
            setting("apiUrl"),
            Duration::from_secs(seconds.into()),
            &self.context,
        )
    }

    /// The refs in which a forge keeps the head of a pull request, the likelier one first.
    pub(crate) fn pull_refs(&self, link: &PullLink) -> [String; 2] {
        let kind = self.project_of(&link.remote).and_then(|project| {
            match self.config.get("wt", &project.host, "forge") {
                Some(name) => name.eq_ignore_ascii_case(b"gitlab").then_some(Kind::GitLab),
                None => Kind::of_host(&project.host),
            }
        });
        let folders = if kind == Some(Kind::GitLab) {
            ["merge-requests", "pull"]
        } else {
            ["pull", "merge-requests"]
        };
        folders.map(|folder| format!("refs/{folder}/{}/head", link.number))
    }

    /// The base remote, which anything to do with pull requests needs.
    pub(crate) fn pull_request_remote(&self) -> Result<String> {
        self.base_remote()?
            .ok_or_else(|| match self.remotes().first() {
                Some(remote) => error!("it is not clear which remote has the pull requests").hint(
                    &format!("if it is {remote}"),
                    format!("git config wt.remote {}", crate::quote(remote)),
                ),
                None => error!("this repository has no remote, and so no pull requests"),
            })
    }
}
