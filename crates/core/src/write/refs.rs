//! Steps that make, move and delete branches. Each says where it expects the branch to be, and fails otherwise.

use super::keep;
use super::log::{Change, Update};
use super::transaction::Transaction;
use crate::error::Result;
use crate::sys::git::Git;
use crate::sys::text::os_str;
use crate::{Branch, Oid};

impl Transaction {
    /// Fails if the branch exists. `origin` is what the reflog says that it was created from.
    pub(crate) fn create_branch(&self, branch: &Branch, start: Oid, origin: &str) -> Result {
        let tip = Update {
            old: None,
            new: Some(start),
        };
        self.update_branch(
            self.repo.git(),
            branch,
            tip,
            &format!("branch: Created from {origin}"),
        )
        .map_err(|error| error.within(format!("cannot create branch '{branch}'")))
    }

    /// Deletes a branch and its settings. The caller has seen to it that its commits are merged or saved.
    pub(crate) fn delete_branch(&self, branch: &Branch, tip: Oid) -> Result {
        let tip = Update {
            old: Some(tip),
            new: None,
        };
        self.update_branch(self.repo.git(), branch, tip, "wt: deleted")?;
        self.remove_section(branch.section().as_encoded_bytes())
    }

    /// Every change of a local branch ends here. With `git` in the branch's worktree, HEAD's reflog gets the entry too.
    pub(super) fn update_branch(
        &self,
        git: Git,
        branch: &Branch,
        tip: Update<Option<Oid>>,
        reason: &str,
    ) -> Result {
        keep::keep_for_undo(&self.repo, tip.old)?;

        let git = git
            .args(["update-ref", "--no-deref", "-m", reason])
            .patient();
        let git = match tip.new {
            Some(new) => git
                .arg("--create-reflog")
                .arg(branch.reference_arg())
                .arg(new.to_string()),
            None => git.arg("-d").arg(branch.reference_arg()),
        };
        let git = git.arg(tip.old.map(|old| old.to_string()).unwrap_or_default());
        let change = Change::Branch {
            branch: branch.clone(),
            tip,
        };
        self.apply(vec![change], || git.run().map(drop))
    }

    /// For a ref that is no branch, such as a pull request's head. As with a fetch, there is nothing to undo.
    pub(crate) fn set_ref(&self, name: &[u8], oid: Oid) -> Result {
        keep::set_ref(&self.repo, name, oid)
    }

    /// The counterpart of [`Self::set_ref`].
    pub(crate) fn delete_ref(&self, name: &[u8]) -> Result {
        let git = self.repo.git().args(["update-ref", "-d"]);
        git.arg(os_str(name)).patient().run().map(drop)
    }
}
