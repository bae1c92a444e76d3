//! Which branch is the base. Choosing between it and its remote-tracking branch needs history, and is left to `history`.

use bstr::ByteSlice;

use super::refs::Resolved;
use super::{Branch, RefName, Repository, Settings};
use crate::Oid;
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NamedRef {
    pub(crate) name: RefName,
    pub(crate) oid: Oid,
}

/// The base as a local branch and as a remote one. Either or both may be absent.
#[derive(Clone, Debug, Default)]
pub(crate) struct BaseRefs {
    pub(crate) branch: Option<Branch>,
    pub(crate) local: Option<NamedRef>,
    pub(crate) remote: Option<NamedRef>,
    /// Why one of the two is left out although it exists.
    pub(crate) damage: Option<Error>,
}

impl BaseRefs {
    fn exists(&self) -> bool {
        self.local.is_some() || self.remote.is_some() || self.damage.is_some()
    }
}

impl Repository {
    pub(crate) fn base_refs(&self) -> Result<BaseRefs> {
        let base = self.readable_base_refs()?;
        match base.damage {
            Some(error) => Err(error),
            None => Ok(base),
        }
    }

    /// For looking only: a damaged ref is left out, and no other branch takes its place.
    pub(crate) fn readable_base_refs(&self) -> Result<BaseRefs> {
        let remote = self.base_remote()?;
        if let Some(name) = self.config.string("wt.base") {
            return self.configured_base(&name, remote.as_deref());
        }
        for branch in self.default_branches()? {
            let base = self.local_and_remote(branch, remote.as_deref());
            if base.exists() {
                return Ok(base);
            }
        }
        let of_main_worktree = self.main_branch();
        let base = of_main_worktree.map(|branch| self.local_and_remote(branch, remote.as_deref()));
        Ok(base.unwrap_or_default())
    }

    /// Whether `branch` is the base, or would be by default. Such a branch is never deleted or rewritten.
    pub(crate) fn is_trunk(&self, branch: &Branch) -> Result<bool> {
        Ok(self.base_refs()?.branch.as_ref() == Some(branch)
            || self.default_branches()?.contains(branch))
    }

    /// The branches that are the base unless `wt.base` says otherwise, likeliest first.
    fn default_branches(&self) -> Result<Vec<Branch>> {
        let mut branches = Vec::from(["main", "master"].map(Branch::new));
        let Some(remote) = self.base_remote()? else {
            return Ok(branches);
        };
        let Some(head) = self.remote_head(&remote) else {
            return Ok(branches);
        };

        // After a rename on the remote and `git fetch --prune`, its HEAD here still has the old name.
        let is_gone =
            |branch: &Branch| self.refs.get(&self.remote_ref(&remote, branch)) == Ok(None);
        let is_renamed = is_gone(&head) && !branches.iter().all(is_gone);
        branches.insert(0, head);
        if is_renamed {
            branches.sort_by_key(is_gone);
        }
        Ok(branches)
    }

    /// The branch that `REMOTE/HEAD` names. As git does, this ignores a damaged one.
    pub(crate) fn remote_head(&self, remote: &str) -> Option<Branch> {
        let prefix = format!("refs/remotes/{remote}/");
        let head = format!("{prefix}HEAD");
        let target = self.refs.symbolic_target(head.as_bytes()).ok()??;
        target.strip_prefix(prefix.as_bytes()).map(Branch::new)
    }

    fn configured_base(&self, name: &str, base_remote: Option<&str>) -> Result<BaseRefs> {
        let short = super::short_name(name.as_bytes());
        let remotes = self.remotes();
        let on_remotes = remotes.iter().filter_map(|remote| {
            let branch = short.strip_prefix(remote.as_bytes())?.strip_prefix(b"/")?;
            Some((branch, Some(&**remote)))
        });
        for (branch, remote) in std::iter::once((short, base_remote)).chain(on_remotes) {
            let base = self.local_and_remote(Branch::new(branch), remote);
            if base.exists() {
                return Ok(base);
            }
        }

        for full_name in [format!("refs/tags/{}", short.as_bstr()), name.to_owned()] {
            let tagged = self.refs.get(full_name.as_bytes())?;
            let Some(oid) = tagged.or_else(|| Oid::parse(&full_name)) else {
                continue;
            };
            let local = NamedRef {
                name: RefName::new(full_name),
                oid: self.objects().peel(oid)?,
            };
            return Ok(BaseRefs {
                local: Some(local),
                ..BaseRefs::default()
            });
        }

        let branches = self.refs.branches()?;
        // Before the first commit, no name can be right yet.
        if branches.is_empty() {
            return Ok(BaseRefs::default());
        }
        let names = branches.iter().map(|(branch, _)| branch.to_string());
        Err(Settings::invalid("wt.base", name, "names no branch or tag").suggest(name, names))
    }

    fn local_and_remote(&self, branch: Branch, remote: Option<&str>) -> BaseRefs {
        // `master` may be a symbolic ref to `main`, and a worktree on either is on `main`.
        let (branch, local) = match self.refs.resolve(&branch.reference()) {
            Ok(Resolved { name, oid }) => (
                Branch::from_reference(&name).unwrap_or(branch),
                Ok(oid.map(|oid| NamedRef { name, oid })),
            ),
            Err(error) => (branch, Err(error)),
        };
        let remote = match remote {
            Some(remote) => self.named_ref(self.remote_ref(remote, &branch)),
            None => Ok(None),
        };

        BaseRefs {
            branch: Some(branch),
            damage: local.as_ref().and(remote.as_ref()).err().cloned(),
            local: local.unwrap_or_default(),
            remote: remote.unwrap_or_default(),
        }
    }

    pub(crate) fn named_ref(&self, name: RefName) -> Result<Option<NamedRef>> {
        Ok(self.refs.get(&name)?.map(|oid| NamedRef { name, oid }))
    }
}
