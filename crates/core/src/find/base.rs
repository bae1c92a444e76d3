//! Which branch is the base. Choosing between it and its remote-tracking branch needs history, and is left to `inspect`.

use bstr::{BString, ByteSlice};

use super::{Branch, Repository, Settings};
use crate::Oid;
use crate::error::Result;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NamedRef {
    pub(crate) name: BString,
    pub(crate) oid: Oid,
}

/// The base as a local branch and as a remote one. Either or both may be absent.
#[derive(Clone, Debug, Default)]
pub(crate) struct BaseRefs {
    pub(crate) branch: Option<Branch>,
    pub(crate) local: Option<NamedRef>,
    pub(crate) remote: Option<NamedRef>,
}

impl BaseRefs {
    fn exists(&self) -> bool {
        self.local.is_some() || self.remote.is_some()
    }
}

impl Repository {
    pub(crate) fn base_refs(&self) -> Result<BaseRefs> {
        let remote = self.base_remote()?;
        if let Some(name) = self.config.string("wt.base") {
            return self.configured_base(&name, remote.as_deref());
        }
        for branch in self.default_branches()? {
            let base = self.local_and_remote(branch, remote.as_deref())?;
            if base.exists() {
                return Ok(base);
            }
        }
        self.main_branch().map_or_else(
            || Ok(BaseRefs::default()),
            |branch| self.local_and_remote(branch, remote.as_deref()),
        )
    }

    /// Whether `branch` is the base, or would be by default. Such a branch is never deleted or rewritten.
    pub(crate) fn is_trunk(&self, branch: &Branch) -> Result<bool> {
        Ok(self.base_refs()?.branch.as_ref() == Some(branch)
            || self.default_branches()?.contains(branch))
    }

    /// The branches that are the base unless `wt.base` says otherwise, likeliest first.
    fn default_branches(&self) -> Result<Vec<Branch>> {
        let mut branches = Vec::new();
        if let Some(remote) = self.base_remote()? {
            let prefix = format!("refs/remotes/{remote}/");
            let target = self
                .refs
                .symbolic_target(format!("{prefix}HEAD").as_bytes())?;
            branches.extend(
                target.and_then(|target| target.strip_prefix(prefix.as_bytes()).map(Branch::new)),
            );
        }
        branches.extend(["main", "master"].map(Branch::new));
        Ok(branches)
    }

    fn configured_base(&self, name: &str, base_remote: Option<&str>) -> Result<BaseRefs> {
        let short = super::short_name(name.as_bytes());
        let remotes = self.remotes();
        let on_remotes = remotes.iter().filter_map(|remote| {
            Some((
                short.strip_prefix(remote.as_bytes())?.strip_prefix(b"/")?,
                Some(remote.as_str()),
            ))
        });
        for (branch, remote) in std::iter::once((short, base_remote)).chain(on_remotes) {
            let base = self.local_and_remote(Branch::new(branch), remote)?;
            if base.exists() {
                return Ok(base);
            }
        }
        for full_name in [format!("refs/tags/{}", short.as_bstr()), name.to_owned()] {
            if let Some(oid) = self
                .refs
                .get(full_name.as_bytes())?
                .or_else(|| Oid::parse(&full_name))
            {
                let local = NamedRef {
                    name: full_name.into(),
                    oid: self.objects().peel(oid)?,
                };
                return Ok(BaseRefs {
                    local: Some(local),
                    ..BaseRefs::default()
                });
            }
        }
        let branches = self.refs.branches()?;
        // Before the first commit, no name can be right yet.
        if branches.is_empty() {
            return Ok(BaseRefs::default());
        }
        let names = branches.iter().map(|(branch, _)| branch.to_string());
        Err(Settings::invalid("wt.base", name, "names no branch or tag").suggest(name, names))
    }

    fn local_and_remote(&self, branch: Branch, remote: Option<&str>) -> Result<BaseRefs> {
        // `master` may be a symbolic ref to `main`, and a worktree on either is on `main`.
        let target = self.refs.resolve(&branch.reference())?.name;
        let branch = Branch::from_reference(&target).unwrap_or(branch);

        let local = self.named_ref(branch.reference())?;
        let remote = remote
            .map(|remote| self.named_ref(self.remote_ref(remote, &branch)))
            .transpose()?
            .flatten();
        Ok(BaseRefs {
            branch: Some(branch),
            local,
            remote,
        })
    }

    pub(crate) fn named_ref(&self, name: BString) -> Result<Option<NamedRef>> {
        Ok(self.refs.get(&name)?.map(|oid| NamedRef { name, oid }))
    }
}
