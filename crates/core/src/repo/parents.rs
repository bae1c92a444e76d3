//! The settings that stack one branch on another.

use bstr::{BString, ByteSlice};

use super::{Branch, RefName, RemoteName, Repository};
use crate::Oid;
use crate::error::Result;

/// Keys within `branch.NAME`, with their values.
pub(crate) type BranchSettings = Vec<(&'static str, BString)>;

/// The branch that this one is stacked on: a local one, or else a remote one such as `origin/release/1.x`.
pub(crate) const PARENT: &str = "wtParent";
/// The parent's commit that this branch's own commits start from.
pub(crate) const FORK: &str = "wtFork";
/// The parent's parents, nearest first, for when the parent is deleted along with its settings.
pub(crate) const ANCESTORS: &str = "wtAncestors";

impl Repository {
    /// The branches that `branch` is stacked on, nearest first, as recorded.
    pub(crate) fn lineage(&self, branch: &Branch) -> Vec<Branch> {
        let parent = self.config.of_branch(branch, PARENT);
        let Some(parent) = parent.filter(|parent| !parent.is_empty()) else {
            return Vec::new();
        };
        let ancestors = self.config.of_branch(branch, ANCESTORS).unwrap_or_default();
        std::iter::once(&parent[..])
            .chain(ancestors.fields())
            .map(Branch::new)
            .collect()
    }

    pub(crate) fn recorded_fork(&self, branch: &Branch) -> Option<Oid> {
        Oid::parse(self.config.of_branch(branch, FORK)?)
    }

    /// The settings that stack a branch on `parent` at `fork`.
    pub(crate) fn stacking_on(&self, parent: &Branch, fork: Oid) -> Result<BranchSettings> {
        let mut settings = vec![(PARENT, parent.as_bytes().into())];
        // A commit that was made on the base by mistake, and taken off it again, must stay with the branch.
        if self.base_refs()?.branch.as_ref() == Some(parent) {
            return Ok(settings);
        }
        settings.push((FORK, fork.to_string().into()));
        let ancestors = bstr::join(" ", self.lineage(parent).iter().map(Branch::as_bytes));
        if !ancestors.is_empty() {
            settings.push((ANCESTORS, ancestors.into()));
        }
        Ok(settings)
    }

    /// The settings for `branch`, which starts at `fork`, the tip of the ref `start`. A remote branch is no parent if
    /// it is the base, or has the same name: the new branch is then its local copy.
    pub(crate) fn stacking_from(
        &self,
        branch: &Branch,
        start: &[u8],
        fork: Oid,
    ) -> Result<BranchSettings> {
        if let Some(parent) = Branch::from_reference(start) {
            return self.stacking_on(&parent, fork);
        }
        match self.remote_branch(start) {
            Some(remote)
                if remote.branch != *branch
                    && self.base_refs()?.branch.as_ref() != Some(&remote.branch) =>
            {
                self.stacking_on(&Branch::new(super::short_name(start)), fork)
            }
            _ => Ok(Vec::new()),
        }
    }

    /// What a remote-tracking ref stands for, given its full name or one such as `origin/topic`.
    pub(crate) fn remote_branch(&self, name: &[u8]) -> Option<RemoteBranch> {
        let name = name.strip_prefix(b"refs/remotes/").unwrap_or(name);
        let on_remote = |remote: RemoteName| {
            let branch = name.strip_prefix(remote.as_bytes())?.strip_prefix(b"/")?;
            (branch != b"HEAD").then(|| RemoteBranch {
                branch: Branch::new(branch),
                remote,
            })
        };
        // Of the remotes `a` and `a/b`, the longer name comes last.
        self.remotes().into_iter().rev().find_map(on_remote)
    }

    /// The ref that mirrors `theirs` here.
    pub(crate) fn tracking_ref(&self, theirs: &RemoteBranch) -> RefName {
        self.remote_ref(&theirs.remote, &theirs.branch)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct RemoteBranch {
    pub(crate) remote: RemoteName,
    /// Its name over there.
    pub(crate) branch: Branch,
}

/// `origin/topic`.
impl std::fmt::Display for RemoteBranch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.remote, self.branch)
    }
}

pub(crate) fn tracking_settings(remote: &str, merge: RefName) -> BranchSettings {
    vec![("remote", remote.into()), ("merge", merge.into())]
}
