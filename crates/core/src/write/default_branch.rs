//! Following a remote whose default branch has been renamed. A fetch alone leaves `origin/HEAD` at the old name.

use std::collections::BTreeMap;

use bstr::ByteSlice;

use crate::error::Result;
use crate::repo::{RefName, RemoteName};
use crate::{Branch, Oid, Repository};

/// A remote's default branch, and its other branches, as they were known before a fetch.
pub(super) struct DefaultBranch {
    remote: RemoteName,
    branch: Branch,
    known: BTreeMap<RefName, Oid>,
}

impl DefaultBranch {
    /// `None` unless the base comes from `remote`.
    pub(super) fn before_fetch(repo: &Repository, remote: &str) -> Option<Self> {
        let remote = repo.base_remote().ok()?.filter(|base| base == remote)?;
        let known = repo.refs.under(&remote.ref_prefix()).ok()?;
        let is_known = |branch: &Branch| known.contains_key(&repo.remote_ref(&remote, branch));
        let usual = ["main", "master"].map(Branch::new);
        let by_name = || usual.into_iter().find(is_known);
        let branch = repo.remote_head(&remote).or_else(by_name)?;
        Some(Self {
            remote,
            branch,
            known,
        })
    }

    /// Points `REMOTE/HEAD` at the remote's default branch, if the one that it had is no longer there.
    pub(super) fn follow_rename(&self, repo: &Repository) -> Result {
        let (repo, remote, old) = (repo.reopen()?, &self.remote, &self.branch);
        let fetched = repo.refs.under(&remote.ref_prefix())?;
        if !self.may_be_renamed(&repo, &fetched) {
            return Ok(());
        }
        let Some(new) = self.ask_for_successor(&repo)? else {
            return Ok(());
        };
        let target = repo.remote_ref(remote, &new);
        if !fetched.contains_key(&target) {
            return Ok(());
        }

        let git = repo.git().arg("symbolic-ref");
        let git = git.arg(format!("{}HEAD", remote.ref_prefix()));
        git.arg(target).patient().run()?;
        repo.context.note(format!(
            "{remote} no longer has '{old}'; its default branch is now '{new}'"
        ));
        Ok(())
    }

    /// Asking costs a second connection, so there must be a sign: the branch is gone, or stood still as another came.
    fn may_be_renamed(&self, repo: &Repository, fetched: &BTreeMap<RefName, Oid>) -> bool {
        let name = repo.remote_ref(&self.remote, &self.branch);
        let has_new_branch = fetched.keys().any(|name| !self.known.contains_key(name));
        match fetched.get(&name) {
            Some(tip) => self.known.get(&name) == Some(tip) && has_new_branch,
            None => true,
        }
    }

    /// The remote's default branch, unless it still has the old one, which the user may have chosen on purpose.
    fn ask_for_successor(&self, repo: &Repository) -> Result<Option<Branch>> {
        let git = repo.git().args(["ls-remote", "--symref", "--"]);
        let git = git.args([&self.remote, "HEAD"]);
        let listing = git.arg(self.branch.reference()).run()?;

        let mut default = None;
        for (value, name) in listing.lines().filter_map(|line| line.split_once_str("\t")) {
            if name == *self.branch.reference() {
                return Ok(None);
            }
            if name == b"HEAD"
                && let Some(target) = value.strip_prefix(b"ref: ")
            {
                default = Branch::from_reference(target);
            }
        }
        Ok(default)
    }
}
