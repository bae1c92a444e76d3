//! Telling a branch's own pull request from others that only share its name.

use std::collections::HashMap;

use crate::find::LogEntry;
use crate::forge::{Forge, Project, Pull};
use crate::inspect::{Base, Graph};
use crate::sys::text::lossy;
use crate::{Branch, Oid, PullState, Repository, Worktree};

/// Under which name, and on which remotes, a branch may have been pushed.
pub(super) struct Published {
    pub(super) name: String,
    remotes: Vec<String>,
}

impl Published {
    pub(super) fn of(repo: &Repository, branch: &Branch, base: Option<&Base>) -> Self {
        let mut published = Self::as_upstream(repo, branch, base).unwrap_or_else(|| {
            let base_remote = repo.base_remote().ok().flatten();
            Self {
                name: branch.to_string(),
                remotes: base_remote.into_iter().chain(["origin".into()]).collect(),
            }
        });

        let push_remote = match repo.config.of_branch(branch, "pushRemote") {
            Some(remote) => Some(lossy(&remote)),
            None => repo.config.string("remote.pushDefault"),
        };
        published.remotes.extend(push_remote);
        published
    }

    /// `None` if the branch tracks the base, its parent or a local branch: it only started there.
    fn as_upstream(repo: &Repository, branch: &Branch, base: Option<&Base>) -> Option<Self> {
        let tracking = repo.tracking(branch)?;
        let upstream = Branch::from_reference(&tracking.merge)?;
        if tracking.remote == "." {
            return None;
        }

        if upstream != *branch {
            let is_base = base.is_some_and(|base| base.is(Some(&upstream)));
            let exists_here = matches!(repo.refs.tip(&upstream), Ok(Some(_)));
            let is_parent = exists_here && repo.remote_url(&tracking.remote).is_some();
            if is_base || is_parent {
                return None;
            }
        }
        Some(Self {
            name: upstream.to_string(),
            remotes: vec![tracking.remote],
        })
    }
}

pub(super) struct Matcher<'a> {
    repo: &'a Repository,
    forge: &'a Forge,
    /// The remote whose pull requests these are.
    remote: &'a str,
    base: Option<&'a Base>,
    graph: Graph<'a>,
    /// Each remote's project, if it is on this forge. Looking one up may start `ssh`.
    projects: HashMap<String, Option<Project>>,
}

impl<'a> Matcher<'a> {
    pub(super) fn new(
        repo: &'a Repository,
        forge: &'a Forge,
        remote: &'a str,
        base: Option<&'a Base>,
    ) -> Self {
        Self {
            repo,
            forge,
            remote,
            base,
            graph: Graph::new(repo),
            projects: HashMap::new(),
        }
    }

    pub(super) fn belongs(&mut self, worktree: &Worktree, pull: &Pull) -> bool {
        let Some(branch) = &worktree.branch else {
            return false;
        };
        let remotes = Published::of(self.repo, branch, self.base).remotes;
        if !remotes.iter().any(|remote| self.is_source(remote, pull)) {
            // Once a fork is deleted, only the commits can tell whose it was.
            return pull.head_project.is_none() && self.shares_work(worktree, branch, pull);
        }

        // The name of a closed pull request's branch may have been used again.
        let known = worktree.pull_request().map(|known| known.number);
        pull.record.state == PullState::Open
            || known == Some(pull.record.number)
            || self.shares_work(worktree, branch, pull)
    }

    /// Whether the pull request's branch is on `remote`.
    fn is_source(&mut self, remote: &str, pull: &Pull) -> bool {
        if remote == self.remote && !pull.is_from_fork {
            return true;
        }
        let Some(head_project) = &pull.head_project else {
            return false;
        };
        let project = self.project_of(remote);
        project.is_some_and(|project| project.is_at(head_project))
    }

    fn project_of(&mut self, remote: &str) -> Option<&Project> {
        let look_up = || {
            let project = self.repo.project_of(remote)?;
            (project.host == self.forge.project().host).then_some(project)
        };
        let entry = self.projects.entry(remote.to_owned());
        entry.or_insert_with(look_up).as_ref()
    }

    /// Whether the branch has, or once had, commits of the pull request's that it did not just get from the base.
    fn shares_work(&mut self, worktree: &Worktree, branch: &Branch, pull: &Pull) -> bool {
        let (Some(tip), Some(head)) = (worktree.head, pull.record.head) else {
            return false;
        };

        let reflog = self.repo.refs.log(&branch.reference());
        let start = self.start_on_base(&reflog);
        let is_in_pull = |commit: Oid| commit == head || pull.commits.contains(&commit);
        let mut tips = reflog.iter().map(|entry| entry.new).chain([tip]);
        if tips.any(|commit| is_in_pull(commit) && Some(commit) != start) {
            return true;
        }

        let (Some(base), Ok(Some(shared))) = (self.base, self.graph.merge_base(tip, head)) else {
            return false;
        };
        let mut base_tips = base.tips();
        base_tips.all(|base_tip| matches!(self.graph.contains(base_tip, shared), Ok(false)))
    }

    /// The commit at which a branch was made, if it was made from the base.
    fn start_on_base(&self, reflog: &[LogEntry]) -> Option<Oid> {
        let created = reflog.first()?;
        let is_from_base = created.message.ends_with(self.base?.name().as_bytes());
        is_from_base.then_some(created.new)
    }
}
