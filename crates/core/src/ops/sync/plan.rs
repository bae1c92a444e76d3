//! What is to be done with one worktree, as plain data. A sync that stops keeps it on the disk.

use std::collections::BTreeSet;

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::outcome::Remark;
use crate::error::Result;
use crate::history::changes_between;
use crate::repo::RemoteBranch;
use crate::write::push::Push;
use crate::{Branch, Oid, Repository};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    pub(super) branch: Branch,
    pub(super) old_tip: Oid,
    /// The upstream's name, and its commit.
    pub(super) fast_forward: Option<(String, Oid)>,
    /// Set with `--rebase` even if nothing has to be replayed, since the parent may have changed.
    pub(super) restack: Option<Restack>,
    /// A force-push.
    pub(super) push: Option<Push>,
    /// A first push, or one that only adds commits.
    pub(super) publish: Option<RemoteBranch>,
    /// It is someone else's pull request, and so no hook is run on its new commits.
    pub(super) is_someone_elses: bool,
    /// What the plan leaves undone.
    #[serde(skip)]
    pub(super) remarks: Vec<Remark>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Restack {
    /// To be recorded. `None` for the base.
    pub(super) parent: Option<Branch>,
    pub(super) onto_name: String,
    pub(super) onto: Oid,
    /// The commits to replay, newest first; `None` if the branch is in place already.
    pub(super) replayed: Option<Vec<Oid>>,
    /// How many of the branch's commits were its parent's, which has given them up.
    #[serde(default)]
    pub(super) inherited_and_kept: usize,
    /// The branch's own commits that `onto` has already, and that are therefore not among those to replay.
    #[serde(default)]
    pub(super) already_applied: usize,
    /// Commits that leave the branch because a parent has them, or their successors.
    #[serde(default)]
    pub(super) left_behind: Vec<Oid>,
}

impl Plan {
    /// Where the branch is after any fast-forward.
    pub(super) fn tip(&self) -> Oid {
        self.fast_forward
            .as_ref()
            .map_or(self.old_tip, |(_, tip)| *tip)
    }

    /// The restack, if it moves the branch.
    pub(super) fn rebase(&self) -> Option<&Restack> {
        self.restack
            .as_ref()
            .filter(|restack| restack.replayed.is_some())
    }

    pub(super) fn pushes(&self) -> bool {
        self.push.is_some() || self.publish.is_some()
    }

    pub(super) fn cancel_push(&mut self) {
        (self.push, self.publish) = (None, None);
    }

    pub(super) fn moves_branch(&self) -> bool {
        self.fast_forward.is_some() || self.rebase().is_some()
    }

    /// The files in which the commits of the plan differ from one another.
    pub(super) fn paths_touched(&self, repo: &Repository) -> Result<BTreeSet<BString>> {
        let mut commits = vec![self.old_tip];
        if let Some(restack) = self.rebase() {
            commits.push(restack.onto);
            commits.extend(restack.oldest_first());
        }
        differing_paths(repo, self.tip(), &commits)
    }
}

impl Restack {
    pub(super) fn oldest_first(&self) -> Vec<Oid> {
        self.replayed.iter().flatten().rev().copied().collect()
    }
}

/// The files in which one of `others` differs from `commit`.
pub(super) fn differing_paths(
    repo: &Repository,
    commit: Oid,
    others: &[Oid],
) -> Result<BTreeSet<BString>> {
    let objects = repo.objects();
    let mut paths = BTreeSet::new();
    for other in others {
        let changes = changes_between(
            &objects,
            Some(objects.tree_of(commit)?),
            Some(objects.tree_of(*other)?),
        )?;
        paths.extend(changes.into_iter().map(|change| change.path));
    }
    Ok(paths)
}
