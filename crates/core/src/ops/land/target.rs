//! The branch that another lands on, and whether it can take that.

use crate::error::{Result, error};
use crate::history::{Graph, changes_between_commits};
use crate::ops::sync::{parent_in_force, tracks_itself, upstream_ref};
use crate::repo::short_name;
use crate::status::Status;
use crate::sys::text::{abridged, os_str};
use crate::write::checkout::worktree_on;
use crate::{Branch, Oid, Worktree, quote};

pub(super) struct LandTarget {
    pub(super) branch: Branch,
    pub(super) tip: Oid,
    /// What the landing builds on: the tip or, if that is only behind, its upstream.
    pub(super) start: Oid,
    pub(super) worktree: Option<Worktree>,
}

impl LandTarget {
    /// Fails if there is none, it has diverged from its upstream, or git is at work in its worktree.
    pub(super) fn of(worktree: &Worktree, branch: &Branch) -> Result<Self> {
        let repo = &worktree.repo;
        let target = match parent_in_force(worktree, branch)? {
            Some(parent) => parent.own_name,
            None => repo
                .base_refs()?
                .branch
                .ok_or_else(|| error!("the base is not a branch"))?,
        };
        let Some(tip) = repo.refs.tip(&target)? else {
            let error = error!("there is no local branch '{target}' to land on");
            return Err(error.hint("to make it", format!("git wt-add {}", quote(&target))));
        };
        let holder = worktree_on(repo, &target)?;

        let mut graph = Graph::new(repo);
        // A parent may track the branch that it was only started from.
        let follows_it = repo.is_protected(&target)? || tracks_itself(repo, &target)?;
        let upstream = upstream_ref(repo, &target)
            .filter(|name| follows_it && !name.starts_with(b"refs/heads/"));
        let start = match upstream.map_or(Ok(None), |name| repo.named_ref(name))? {
            Some(upstream) if graph.contains(upstream.oid, tip)? => upstream.oid,
            Some(upstream) if !graph.contains(tip, upstream.oid)? => {
                let name = os_str(short_name(&upstream.name));
                let error = error!("'{target}' has diverged from {}", name.display());
                let compare = format!(
                    "git log --oneline --left-right {}...{}",
                    quote(&target),
                    quote(name)
                );
                return Err(error.hint("to see how", compare));
            }
            _ => tip,
        };
        Ok(Self {
            branch: target,
            tip,
            start,
            worktree: holder,
        })
    }

    pub(super) fn is_where(&self, earlier: &Self) -> bool {
        (&self.branch, self.tip, self.start) == (&earlier.branch, earlier.tip, earlier.start)
    }

    /// As `git merge` does, fails if going to `commit` would change a file that has uncommitted work. It also spares
    /// ignored files, which git does not.
    pub(super) fn ensure_files_are_free(&self, commit: Oid) -> Result {
        let Some(worktree) = self.worktree.as_ref().filter(|it| it.has_files()) else {
            return Ok(());
        };
        let changes = changes_between_commits(&worktree.repo.objects(), self.tip, commit)?;
        let options = ["--untracked-files=no", "--ignore-submodules=all"];
        let mut edited = Status::ask(worktree.git(), &options)?.0;
        edited.retain(|entry| changes.iter().any(|change| change.path == entry.path));
        if !edited.is_empty() {
            let paths = edited.iter().map(|entry| entry.path.to_string()).collect();
            return Err(error!("it would overwrite uncommitted work in {worktree}")
                .with_details(abridged(paths)));
        }
        worktree
            .check_move(commit)
            .map_err(|error| error.within(format!("in {worktree}")))
    }
}
