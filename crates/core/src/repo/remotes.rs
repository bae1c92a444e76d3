//! Remotes, and what branches track.

use bstr::ByteSlice;

use super::default_project::DefaultProject;
use super::{Branch, Config, RefName, RemoteName, Repository, Settings};
use crate::error::Result;
use crate::sys::text::lossy;

/// What a branch pulls from.
#[derive(Clone, Debug)]
pub(crate) struct Tracking {
    /// A remote's name, a URL, or `.` for this repository.
    pub(crate) remote: String,
    /// The ref's name over there.
    pub(crate) merge: RefName,
    /// The ref that mirrors it here, if a refspec maps it. Only then does git call it an upstream.
    pub(crate) local: Option<RefName>,
}

impl Repository {
    /// The user's remotes, without those that were made for one pull request.
    pub(crate) fn remotes(&self) -> Vec<RemoteName> {
        let names = self.config.subsections("remote").into_iter();
        let names = names.map(|name| RemoteName::new(lossy(name)));
        names
            .filter(|name| self.remote_url(name).is_some() && !self.is_pull_request_remote(name))
            .collect()
    }

    pub(crate) fn is_pull_request_remote(&self, remote: &str) -> bool {
        self.config.get("remote", remote, "wtPr").is_some()
    }

    /// The URL as configured. It may hold a password.
    pub(crate) fn remote_url(&self, remote: &str) -> Option<String> {
        self.config
            .get_all("remote", remote, "url")
            .first()
            .map(|url| lossy(url))
    }

    /// The URL after `url.*.insteadOf`, of which the longest match counts.
    pub(crate) fn expand_url(&self, url: &str) -> String {
        let mut expanded = url.to_owned();
        let mut longest = 0;
        for base in self.config.subsections("url") {
            for prefix in self.config.get_all("url", base, "insteadOf") {
                if let Some(rest) = url.strip_prefix(&lossy(&prefix))
                    && prefix.len() >= longest
                {
                    expanded = format!("{base}{rest}");
                    longest = prefix.len();
                }
            }
        }
        expanded
    }

    /// The remote that has the base and the pull requests.
    pub(crate) fn base_remote(&self) -> Result<Option<RemoteName>> {
        let remotes = self.remotes();
        if let Some(chosen) = self.config.string("wt.remote") {
            let chosen = RemoteName::new(chosen);
            if !remotes.contains(&chosen) {
                let error = Settings::invalid("wt.remote", &chosen, "is not a remote");
                return Err(error.suggest(&chosen, remotes.into_iter().map(String::from)));
            }
            return Ok(Some(chosen));
        }
        if let Some(DefaultProject::Remote(remote)) = self.default_project() {
            return Ok(Some(remote));
        }

        let named = |name: &str| remotes.iter().find(|remote| *remote == name);
        let only = remotes.first().filter(|_| remotes.len() == 1);
        Ok(named("upstream").or(named("origin")).or(only).cloned())
    }

    pub(crate) fn tracking(&self, branch: &Branch) -> Option<Tracking> {
        self.tracking_by(&self.config, branch)
    }

    /// As [`Self::tracking`], unless `branch` pulls from this repository.
    pub(crate) fn remote_tracking(&self, branch: &Branch) -> Option<Tracking> {
        self.tracking(branch).filter(|it| it.remote != ".")
    }

    /// As `config` has it, which may be one worktree's own.
    pub(crate) fn tracking_by(&self, config: &Config, branch: &Branch) -> Option<Tracking> {
        let remote = lossy(&config.of_branch(branch, "remote")?);
        let merges = config.get_all("branch", branch.as_bytes(), "merge");
        let merge = RefName::new(merges.into_iter().next()?);
        let local = if remote == "." {
            Some(self.refs.full_name(&merge))
        } else {
            self.mapped_ref(&remote, &merge)
        };
        Some(Tracking {
            remote,
            merge,
            local,
        })
    }

    /// Where a fetch from `remote` puts, or would put, its branch `name`.
    pub(crate) fn remote_ref(&self, remote: &str, name: &Branch) -> RefName {
        let mapped = self.mapped_ref(remote, &name.reference());
        let mapped = mapped.filter(RefName::is_remote_tracking);
        let usual = || RefName::below(&format!("refs/remotes/{remote}/"), name.as_bytes());
        mapped.unwrap_or_else(usual)
    }

    pub(crate) fn has_fetch_refspec(&self, remote: &str) -> bool {
        self.config.get("remote", remote, "fetch").is_some()
    }

    /// Whether a refspec maps the remote's branches to local ones, as that of a mirror does.
    pub(crate) fn fetches_into_branches(&self, remote: &str) -> bool {
        let refspecs = self.config.get_all("remote", remote, "fetch");
        let mut refspecs = refspecs.iter();
        refspecs.any(|it| it.contains_str(":refs/heads/") || it.ends_with(b":refs/*"))
    }

    /// Whether a refspec of `remote` covers its `branch`.
    pub(crate) fn is_fetched(&self, remote: &str, branch: &Branch) -> bool {
        self.mapped_ref(remote, &branch.reference()).is_some()
    }

    fn mapped_ref(&self, remote: &str, name: &RefName) -> Option<RefName> {
        let refspecs = self.config.get_all("remote", remote, "fetch");
        refspecs.iter().find_map(|refspec| {
            let refspec = refspec.strip_prefix(b"+").unwrap_or(refspec);
            let (source, destination) = refspec.split_once_str(":")?;
            name.mapped(source, destination)
        })
    }
}
