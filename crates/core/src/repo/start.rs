//! From a name that the user typed to a commit.

use std::collections::BTreeSet;
use std::ffi::OsStr;

use super::{Branch, Checkout, NamedRef, RefName, RemoteName, Repository};
use crate::Oid;
use crate::error::{Result, error};
use crate::sys::text::lossy;

/// A remote's copy of a branch.
pub(crate) struct OnRemote {
    pub(crate) remote: RemoteName,
    pub(crate) tip: NamedRef,
}

impl Repository {
    /// The commit that `revision` names, as seen from the worktree `here`. A branch wins over a tag of the same name,
    /// and any ref comes with its full name.
    pub(crate) fn start_point(
        &self,
        here: Option<&Checkout>,
        revision: &OsStr,
    ) -> Result<NamedRef> {
        let name = revision.as_encoded_bytes();
        if let Some(found) = self.branch_called(here, name)? {
            return Ok(found);
        }
        if let Some(found) = self.revision_by_git(here, revision)? {
            return Ok(found);
        }
        if let [only] = &self.on_remotes(&Branch::new(name))?[..] {
            return Ok(only.tip.clone());
        }
        let error = error!("'{}' is not a branch, tag or commit", revision.display());
        Err(error
            .suggest(&lossy(name), self.branch_names())
            .hint("to see the branches", "git branch --all"))
    }

    /// A local branch, or else a remote one such as `origin/topic`.
    fn branch_called(&self, here: Option<&Checkout>, name: &[u8]) -> Result<Option<NamedRef>> {
        let local = match name {
            // During a rebase, HEAD is not where the branch is.
            b"HEAD" | b"@" => here
                .filter(|checkout| checkout.operation.is_none())
                .and_then(|checkout| checkout.branch.clone()),
            _ => Branch::from_reference(name).or_else(|| Some(Branch::new(name))),
        };
        if let Some(branch) = local
            && let Some(found) = self.named_ref(branch.reference())?
        {
            return Ok(Some(found));
        }

        if self.remote_branch(name).is_none() {
            return Ok(None);
        }
        let short = name.strip_prefix(b"refs/remotes/").unwrap_or(name);
        self.named_ref(RefName::below("refs/remotes/", short))
    }

    fn revision_by_git(
        &self,
        here: Option<&Checkout>,
        revision: &OsStr,
    ) -> Result<Option<NamedRef>> {
        let rev_parse = |option: Option<&str>| {
            let git = here.map_or_else(|| self.git(), Checkout::git);
            let git = git.args(["rev-parse", "--verify", "--quiet"]).args(option);
            git.arg("--end-of-options").arg(revision).line().ok()
        };
        let Some(oid) = rev_parse(None).and_then(Oid::parse) else {
            return Ok(None);
        };
        let oid = self.objects().peel(oid)?;

        // `HEAD~2` would mean another commit to whoever reads the reflog later.
        let full_name = rev_parse(Some("--symbolic-full-name"));
        let full_name = full_name.filter(|name| name.starts_with(b"refs/"));
        let name = full_name.map_or_else(|| RefName::new(oid.to_string()), RefName::new);
        Ok(Some(NamedRef { name, oid }))
    }

    /// The remotes that have `branch`, as of the last fetch.
    pub(crate) fn on_remotes(&self, branch: &Branch) -> Result<Vec<OnRemote>> {
        let mut found = Vec::new();
        for remote in self.remotes() {
            if let Some(tip) = self.named_ref(self.remote_ref(&remote, branch))? {
                found.push(OnRemote { remote, tip });
            }
        }
        Ok(found)
    }

    /// Local branches, and remote ones by the name that they would have here.
    pub(crate) fn branch_names(&self) -> Vec<String> {
        let remotes = self.remotes();
        let prefixes = remotes.iter().map(RemoteName::ref_prefix);

        let mut names = BTreeSet::new();
        for prefix in prefixes.chain(["refs/heads/".to_owned()]) {
            let refs = self.refs.under(&prefix).unwrap_or_default();
            names.extend(refs.keys().map(|name| lossy(&name[prefix.len()..])));
        }
        names.into_iter().collect()
    }
}
