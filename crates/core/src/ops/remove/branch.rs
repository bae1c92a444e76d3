//! What becomes of a removed worktree's branch, and of the branches that are stacked on it.

use std::fs;

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::history::{Base, Graph, has_only_borrowed_commits};
use crate::repo::{FORK, PARENT};
use crate::sys::disk;
use crate::sys::text::Bytes;
use crate::write::Transaction;
use crate::{Branch, Checkout, Oid, Repository, Row};

const AS_ASKED: &str = "as asked";

/// What to do with the branch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BranchPolicy {
    /// Delete it if it is merged or has no commit of its own.
    #[default]
    Auto,
    /// Keep it.
    Keep,
    /// Delete it even if it is not merged.
    Delete,
}

/// What became of the branch, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BranchFate {
    /// Whether it was deleted.
    pub is_deleted: bool,
    /// Such as "merged" or "checked out elsewhere".
    pub reason: &'static str,
    pub(super) branch: Branch,
    /// Where it pointed when this was decided.
    pub(super) tip: Oid,
}

impl BranchFate {
    /// Whether it is deleted because another branch has its work.
    pub(super) fn is_superseded(&self) -> bool {
        self.is_deleted && self.reason != AS_ASKED
    }

    pub(super) fn keep(&mut self, reason: &'static str) {
        self.is_deleted = false;
        self.reason = reason;
    }
}

#[derive(Debug, PartialEq, Eq)]
enum Decision {
    Keep(&'static str),
    Delete(&'static str),
}

/// What the decision is made from.
struct BranchInputs {
    is_base: bool,
    is_protected: bool,
    is_used_elsewhere: bool,
    is_folder_missing: bool,
    is_merged: bool,
    has_no_own_commits: bool,
}

impl BranchInputs {
    fn decide(&self, policy: BranchPolicy) -> Decision {
        match policy {
            _ if self.is_base => Decision::Keep("a base branch"),
            _ if self.is_protected => Decision::Keep("a protected branch"),
            _ if self.is_used_elsewhere => Decision::Keep("checked out elsewhere"),
            BranchPolicy::Keep => Decision::Keep(AS_ASKED),
            BranchPolicy::Delete => Decision::Delete(AS_ASKED),
            _ if self.is_folder_missing => Decision::Keep("only the folder was gone"),
            _ if self.is_merged => Decision::Delete("merged"),
            _ if self.has_no_own_commits => Decision::Delete("no commits of its own"),
            BranchPolicy::Auto => Decision::Keep("not merged"),
        }
    }
}

/// Decides on the branches of several worktrees as if each were removed before the next.
pub(super) struct BranchPlanner<'r> {
    repo: &'r Repository,
    /// The worktrees that are still there.
    checkouts: Vec<Checkout>,
    pub(super) deleted: Vec<Branch>,
}

impl<'r> BranchPlanner<'r> {
    pub(super) fn new(repo: &'r Repository, checkouts: &[Checkout]) -> Self {
        Self {
            repo,
            checkouts: checkouts.to_vec(),
            deleted: Vec::new(),
        }
    }

    /// `None` if the worktree is on no branch, or on one with no commit yet.
    pub(super) fn decide(&mut self, row: &Row, policy: BranchPolicy) -> Result<Option<BranchFate>> {
        let (repo, worktree) = (self.repo, &row.worktree);
        let Some(branch) = &worktree.branch else {
            return Ok(None);
        };
        let Some(tip) = repo.refs.tip(branch)? else {
            return Ok(None);
        };
        self.checkouts
            .retain(|other| other.git_dir != worktree.git_dir);

        let is_merged = worktree.head == Some(tip) && row.merged().is_some();
        let inputs = BranchInputs {
            is_base: repo.is_trunk(branch)?,
            is_protected: repo.is_protected(branch)?,
            is_used_elsewhere: self.checkouts.iter().any(|other| uses(other, branch)),
            is_folder_missing: worktree.is_missing(),
            is_merged,
            has_no_own_commits: !is_merged && self.has_no_own_commits(branch, tip)?,
        };
        let (is_deleted, reason) = match inputs.decide(policy) {
            Decision::Keep(reason) => (false, reason),
            Decision::Delete(reason) => (true, reason),
        };

        self.deleted.extend(is_deleted.then(|| branch.clone()));
        Ok(Some(BranchFate {
            is_deleted,
            reason,
            branch: branch.clone(),
            tip,
        }))
    }

    /// Whether the base has all of its commits, or the branch that it was made from does.
    fn has_no_own_commits(&self, branch: &Branch, tip: Oid) -> Result<bool> {
        let repo = self.repo;
        let base = Base::find(repo)?;
        let mut graph = Graph::new(repo);
        let mut tips: Vec<Oid> = base.iter().flat_map(Base::tips).collect();

        let base_branch = base.as_ref().and_then(|base| base.branch.as_ref());
        if has_only_borrowed_commits(&mut graph, branch, tip, base_branch) {
            let parent = repo.config.of_branch(branch, PARENT).map(Branch::new);
            for (other, other_tip) in repo.refs.branches()? {
                let stays = other != *branch && !self.deleted.contains(&other);
                if stays && (other_tip == tip || Some(other) == parent) {
                    tips.push(other_tip);
                }
            }
        }
        let has_them = |other: Oid| graph.contains(other, tip).unwrap_or(false);
        Ok(tips.into_iter().any(has_them))
    }
}

/// A bisect goes back to its branch, and `git rebase --update-refs` is going to move those that it lists.
fn uses(checkout: &Checkout, branch: &Branch) -> bool {
    let bisected = disk::read_line(&checkout.git_dir.join("BISECT_START")).unwrap_or_default();
    let to_update = fs::read(checkout.git_dir.join("rebase-merge/update-refs")).unwrap_or_default();
    checkout.branch.as_ref() == Some(branch)
        || bisected == branch.as_bytes()
        || to_update.lines().any(|line| line == branch.reference())
}

/// Whether the branch is still at `tip`, and no worktree has taken it.
pub(super) fn is_unclaimed(
    repo: &Repository,
    checkouts: &[Checkout],
    branch: &Branch,
    tip: Oid,
) -> bool {
    repo.refs.tip(branch) == Ok(Some(tip)) && !checkouts.iter().any(|other| uses(other, branch))
}

/// A branch that gets another parent because its own is deleted.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Child {
    branch: Branch,
    new_parent: Branch,
    /// Its fork point at the time. A sync changes that, and then the new parent is its real one.
    fork: Option<Bytes>,
}

impl Child {
    /// The children of `parent`, each with its nearest ancestor that is not `deleted`, or else the base.
    pub(super) fn all_of(repo: &Repository, parent: &Branch, deleted: &[Branch]) -> Vec<Self> {
        let ancestors =
            std::iter::successors(parent_of(repo, parent), |next| parent_of(repo, next));
        let mut ancestors = ancestors.take(deleted.len());
        let new_parent = ancestors.find(|ancestor| !deleted.contains(ancestor));
        let Some(new_parent) = new_parent.or_else(|| repo.base_refs().ok()?.branch) else {
            return Vec::new();
        };

        let branches = repo
            .config
            .subsections("branch")
            .into_iter()
            .map(Branch::new);
        let children = branches.filter(|branch| parent_of(repo, branch).as_ref() == Some(parent));
        let child = |branch| Self {
            fork: repo.config.of_branch(&branch, FORK).map(Bytes),
            new_parent: new_parent.clone(),
            branch,
        };
        children.map(child).collect()
    }

    pub(super) fn leave_parent(&self, transaction: &Transaction, repo: &Repository) -> Result {
        if repo.refs.tip(&self.branch)?.is_none() {
            return Ok(());
        }
        transaction.set_config(self.branch.key(PARENT), self.new_parent.as_bytes())
    }

    /// Stacks it on `parent` again, unless it has been moved since.
    pub(super) fn return_to(
        &self,
        transaction: &Transaction,
        repo: &Repository,
        parent: &Branch,
    ) -> Result {
        let is_as_left = parent_of(repo, &self.branch).as_ref() == Some(&self.new_parent)
            && repo.config.of_branch(&self.branch, FORK).map(Bytes) == self.fork;
        if !is_as_left {
            return Ok(());
        }
        transaction.set_config(self.branch.key(PARENT), parent.as_bytes())
    }
}

fn parent_of(repo: &Repository, branch: &Branch) -> Option<Branch> {
    let parent = repo.config.of_branch(branch, PARENT)?;
    (!parent.is_empty()).then(|| Branch::new(parent))
}

#[cfg(test)]
mod tests {
    use super::BranchPolicy::{Auto, Delete, Keep};
    use super::*;

    #[test]
    fn a_branch_is_deleted_only_with_proof_or_on_request() {
        let cases = [
            ("", Auto, Decision::Keep("not merged")),
            ("merged", Auto, Decision::Delete("merged")),
            ("empty", Auto, Decision::Delete("no commits of its own")),
            (
                "merged missing",
                Auto,
                Decision::Keep("only the folder was gone"),
            ),
            ("merged", Keep, Decision::Keep(AS_ASKED)),
            ("", Delete, Decision::Delete(AS_ASKED)),
            ("merged base", Delete, Decision::Keep("a base branch")),
            (
                "merged protected",
                Delete,
                Decision::Keep("a protected branch"),
            ),
            (
                "merged used",
                Delete,
                Decision::Keep("checked out elsewhere"),
            ),
        ];
        for (words, policy, expected) in cases {
            let inputs = BranchInputs {
                is_base: words.contains("base"),
                is_protected: words.contains("protected"),
                is_used_elsewhere: words.contains("used"),
                is_folder_missing: words.contains("missing"),
                is_merged: words.contains("merged"),
                has_no_own_commits: words.contains("empty"),
            };
            assert_eq!(inputs.decide(policy), expected, "{words}");
        }
    }
}
