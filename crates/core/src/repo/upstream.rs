//! The upstream that a branch should get, and the refspec that it needs.

use bstr::BString;

use super::reflog::Cause;
use super::{Branch, BranchSettings, OnRemote, RefName, RemoteName, Repository, tracking_settings};
use crate::error::Result;

/// A refspec that is missing from `remote.NAME.fetch`.
pub(crate) struct MissingRefspec {
    pub(crate) remote: RemoteName,
    pub(crate) refspec: BString,
}

impl Repository {
    /// What `git branch --track` would set, with `branch.autoSetupRebase`.
    pub(crate) fn upstream_settings(&self, remote: &str, merge: RefName) -> BranchSettings {
        let mut settings = tracking_settings(remote, merge);
        let rebase = self.config.string("branch.autoSetupRebase");
        if matches!(rebase.as_deref(), Some("always" | "remote")) {
            settings.push(("rebase", "true".into()));
        }
        settings
    }

    /// The settings of a new `branch` that starts at the one of that name on `remote`.
    pub(crate) fn automatic_upstream(&self, remote: &str, branch: &Branch) -> BranchSettings {
        // With `inherit`, git copies the upstream of the start, and a remote branch has none.
        let key = "branch.autoSetupMerge";
        let inherits = self
            .config
            .string(key)
            .is_some_and(|mode| mode == "inherit");
        if inherits || self.config.flag(key) == Some(false) {
            return Vec::new();
        }
        self.upstream_settings(remote, branch.reference())
    }

    /// Whether `git clone --bare` made `branch`. It copies every branch of the remote, with no reflog and no upstream,
    /// and no fetch ever moves them again.
    pub(crate) fn is_copy_from_bare_clone(&self, branch: &Branch) -> bool {
        if !self.is_bare || self.tracking(branch).is_some() {
            return false;
        }
        let log = self.refs.log(&branch.reference());
        let first = log.first();
        !first.is_some_and(|entry| matches!(entry.cause(), Cause::Creation { .. }))
    }

    /// The remote branch that such a copy should track, once it has been fetched.
    pub(crate) fn forgotten_upstream(&self, branch: &Branch) -> Result<Option<OnRemote>> {
        if !self.is_copy_from_bare_clone(branch) {
            return Ok(None);
        }
        let cloned_from = self.remote_cloned_from();
        let mut found = self.on_remotes(branch)?.into_iter();
        Ok(found.find(|it| Some(&it.remote) == cloned_from.as_ref()))
    }

    /// `None` for a mirror, whose fetches move its own branches.
    pub(crate) fn remote_cloned_from(&self) -> Option<RemoteName> {
        let remotes = self.remotes();
        let default = self.config.string("clone.defaultRemoteName");
        let default = default.as_deref().unwrap_or("origin");
        let only = remotes.first().filter(|_| remotes.len() == 1);
        let remote = remotes.iter().find(|it| *it == default).or(only)?;

        (!self.fetches_into_branches(remote)).then(|| remote.clone())
    }

    /// What git needs before it will fetch the upstream of `branch`, as in a bare or single-branch clone.
    pub(crate) fn missing_refspec(&self, branch: &Branch) -> Option<MissingRefspec> {
        let tracking = self.tracking(branch).filter(|it| it.local.is_none())?;
        let theirs = Branch::from_reference(&tracking.merge)?;
        let remote = RemoteName::new(tracking.remote);
        if !self.remotes().contains(&remote) {
            return None;
        }

        // A name with no `*` would make every fetch fail once the remote has deleted the branch.
        let has_others = self.has_fetch_refspec(&remote);
        let prefix = if has_others { theirs.as_bytes() } else { b"" };
        let destination = [b"refs/remotes/", remote.as_bytes(), b"/", prefix].concat();
        let refspec = [b"+refs/heads/", prefix, b"*:", &destination, b"*"].concat();
        Some(MissingRefspec {
            remote,
            refspec: refspec.into(),
        })
    }
}
