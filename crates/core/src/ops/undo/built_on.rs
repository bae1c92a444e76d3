//! What has been built on the commits that an undo takes off a branch.

use std::collections::BTreeMap;

use crate::error::{Error, Result, error};
use crate::history::Graph;
use crate::repo::RefName;
use crate::write::log::Record;
use crate::write::sync::rebasing_onto;
use crate::{Branch, Oid, Repository, Worktree, quote};

pub(super) struct BuiltOn<'a> {
    pub(super) repo: &'a Repository,
    pub(super) worktrees: &'a [Worktree],
    pub(super) record: &'a Record,
    /// Where the undo leaves the refs that it moves.
    pub(super) planned: &'a BTreeMap<RefName, Option<Oid>>,
}

impl BuiltOn<'_> {
    /// The undo moves `branch` away from `tip`. Fails if a stopped sync is rebasing onto that, since going on would make
    /// it the branch's own. Otherwise it returns a warning for each branch and detached HEAD that keeps it.
    pub(super) fn check(&self, branch: &Branch, tip: Oid) -> Result<Vec<Error>> {
        let mut graph = Graph::new(self.repo);
        let mut has_it =
            |commit: Option<Oid>| commit.is_some_and(|it| graph.contains(it, tip) == Ok(true));
        let base = self.repo.readable_base_refs()?;
        let base = [base.local, base.remote].into_iter().flatten();
        let mut staying = base.map(|it| self.tip_after(&it.name, it.oid));
        if staying.any(&mut has_it) || has_it(self.tip_after(&branch.reference(), tip)) {
            return Ok(Vec::new());
        }

        let mut warnings = Vec::new();
        for worktree in self.worktrees {
            if has_it(rebasing_onto(worktree)) {
                let error =
                    error!("a sync is rebasing {worktree} onto what this takes off '{branch}'");
                let abort = format!("git wt-sync --abort {}", worktree.target());
                return Err(error.hint("to end that first", abort));
            }
            if worktree.is_detached() && !self.concerns(worktree) && has_it(worktree.head) {
                warnings.push(error!(
                    "{worktree} still has the commits that this takes off '{branch}'"
                ));
            }
        }

        let keeping = self.repo.refs.branches()?.into_iter();
        let keeping = keeping.filter(|(other, at)| has_it(self.tip_after(&other.reference(), *at)));
        let keeping: Vec<_> = keeping.map(|(other, _)| other).collect();
        for other in &keeping {
            let holder = self
                .worktrees
                .iter()
                .find(|it| it.branch.as_ref() == Some(other));
            // The branch that was landed has them as its own, and a child has them from its parent.
            let is_explained = holder.is_some_and(|holder| self.concerns(holder))
                || self.planned.contains_key(&other.reference())
                || self
                    .repo
                    .lineage(other)
                    .iter()
                    .any(|it| it != other && keeping.contains(it));
            if !is_explained {
                let warning = error!(
                    "branch '{other}' is built on the commits that this takes off '{branch}', and keeps them"
                );
                let log = format!("git log {}..{}", quote(branch), quote(other));
                warnings.push(warning.hint("to see what it has", log));
            }
        }
        Ok(warnings)
    }

    fn tip_after(&self, name: &RefName, now: Oid) -> Option<Oid> {
        self.planned.get(name).copied().unwrap_or(Some(now))
    }

    fn concerns(&self, worktree: &Worktree) -> bool {
        let uid = worktree.uid.as_ref();
        uid.is_some_and(|uid| self.record.concerns.contains(uid))
    }
}
