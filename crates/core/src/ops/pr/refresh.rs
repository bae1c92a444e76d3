//! `git wt-list --refresh`: finding each worktree's pull request.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::error::Result;
use crate::forge::{Forge, Project, Pull, Question};
use crate::ids::save_forge_answers;
use crate::inspect::{Base, Graph};
use crate::sys::text::lossy;
use crate::{Branch, PullRequest, PullState, Repository, Worktree, worktrees};

/// Asks the forge about every worktree and stores the answers. Where asking fails, what was cached stays.
pub fn refresh_pull_requests(repo: &Arc<Repository>) -> Result {
    let worktrees = worktrees(repo)?;
    if repo.remotes().is_empty() {
        return Ok(());
    }
    let (base, base_remote) = (Base::find(repo, true)?, repo.pull_request_remote()?);
    let mut by_remote: BTreeMap<String, (Vec<&Worktree>, Vec<Question>)> = BTreeMap::new();
    for worktree in &worktrees {
        let (remote, question) = match (repo.pull_link(worktree), &worktree.branch) {
            (Some(link), _) => (link.remote, Question::Number(link.number)),
            (None, Some(branch)) if !base.as_ref().is_some_and(|base| base.is(Some(branch))) => (
                base_remote.clone(),
                Question::Branch(Published::of(repo, branch, base.as_ref()).name),
            ),
            _ => continue,
        };
        let (asked, questions) = by_remote.entry(remote).or_default();
        asked.push(worktree);
        questions.push(question);
    }

    let (mut answers, mut failure) = (Vec::new(), None);
    for (remote, (asked, questions)) in by_remote {
        let replies = repo.forge(&remote).map(|forge| {
            let mut matcher = Matcher {
                repo,
                forge: &forge,
                base: base.as_ref(),
                graph: Graph::new(repo),
                projects: HashMap::new(),
            };
            forge.ask(&questions, |position, pull| {
                matcher.belongs(asked[position], pull)
            })
        });
        for (worktree, reply) in asked
            .into_iter()
            .zip(replies.unwrap_or_else(|error| vec![Err(error)]))
        {
            match reply {
                Ok(pull) => answers.push((
                    worktree,
                    pull.map_or_else(
                        || PullRequest::none(repo.context.now()),
                        |pull| record(worktree, pull),
                    ),
                )),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
    }
    if !answers.is_empty() {
        save_forge_answers(repo, &answers)?;
    }
    failure.map_or(Ok(()), |error| {
        Err(error.within("cannot refresh the pull requests"))
    })
}

fn record(worktree: &Worktree, pull: Pull) -> PullRequest {
    let includes = worktree
        .head
        .filter(|tip| pull.commits.contains(tip) && pull.record.head != Some(*tip));
    PullRequest {
        includes,
        ..pull.record
    }
}

/// Under which name, and on which remotes, a branch may have been pushed.
struct Published {
    name: String,
    remotes: Vec<String>,
}

impl Published {
    fn of(repo: &Repository, branch: &Branch, base: Option<&Base>) -> Self {
        // A branch that tracks the base, or a local branch, only started there.
        let upstream = repo
            .tracking(branch)
            .filter(|tracking| tracking.remote != ".")
            .and_then(|tracking| {
                let name = Branch::from_reference(&tracking.merge).filter(|name| {
                    name == branch || !base.is_some_and(|base| base.is(Some(name)))
                })?;
                let is_parent = name != *branch
                    && repo.refs.tip(&name).is_ok_and(|tip| tip.is_some())
                    && repo.remote_url(&tracking.remote).is_some();
                (!is_parent).then_some((name, tracking.remote))
            });
        let push_remote = repo
            .config
            .of_branch(branch, "pushRemote")
            .map(|name| lossy(&name))
            .or_else(|| repo.config.string("remote.pushDefault"));
        let (name, mut remotes) = match upstream {
            Some((name, remote)) => (name, vec![remote]),
            None => (
                branch.clone(),
                repo.base_remote()
                    .ok()
                    .flatten()
                    .into_iter()
                    .chain(["origin".into()])
                    .collect(),
            ),
        };
        remotes.extend(push_remote);
        Self {
            name: name.to_string(),
            remotes,
        }
    }
}

/// Tells a branch's own pull request from others that only share its name.
struct Matcher<'a> {
    repo: &'a Repository,
    forge: &'a Forge,
    base: Option<&'a Base>,
    graph: Graph<'a>,
    /// Looking a remote's project up may start `ssh`.
    projects: HashMap<String, Option<Project>>,
}

impl Matcher<'_> {
    fn belongs(&mut self, worktree: &Worktree, pull: &Pull) -> bool {
        let Some(branch) = &worktree.branch else {
            return false;
        };
        let is_known = worktree
            .pull_request()
            .is_some_and(|known| known.number == pull.record.number);
        let is_ours = Published::of(self.repo, branch, self.base)
            .remotes
            .into_iter()
            .any(|remote| self.is_source(remote, pull));
        // Once a fork is deleted, only the commits can tell whose it was.
        let is_open = pull.record.state == PullState::Open;
        if is_ours {
            is_open || is_known || self.shares_work(worktree, branch, pull)
        } else {
            pull.head_project.is_none() && self.shares_work(worktree, branch, pull)
        }
    }

    fn is_source(&mut self, remote: String, pull: &Pull) -> bool {
        let is_base_remote = self.repo.base_remote().ok().flatten().as_ref() == Some(&remote);
        let project = self
            .projects
            .entry(remote)
            .or_insert_with_key(|remote| self.repo.project_of(remote));
        let is_head = |project: &Project| {
            project.host == self.forge.project.host
                && pull
                    .head_project
                    .as_deref()
                    .is_some_and(|path| project.is_at(path))
        };
        (is_base_remote && !pull.is_from_fork) || project.as_ref().is_some_and(is_head)
    }

    /// Whether the branch has, or once had, commits of the pull request's that it did not just get from the base.
    fn shares_work(&mut self, worktree: &Worktree, branch: &Branch, pull: &Pull) -> bool {
        let (Some(tip), Some(head)) = (worktree.head, pull.record.head) else {
            return false;
        };
        let log = self.repo.refs.log(&branch.reference());
        let started_from_base = log
            .first()
            .filter(|first| {
                self.base
                    .is_some_and(|base| first.message.ends_with(base.name().as_bytes()))
            })
            .map(|first| first.new);
        let is_pulls = |commit| {
            (commit == head || pull.commits.contains(&commit)) && Some(commit) != started_from_base
        };
        if is_pulls(tip) || log.iter().any(|entry| is_pulls(entry.new)) {
            return true;
        }
        let Ok(Some(shared)) = self.graph.merge_base(tip, head) else {
            return false;
        };
        self.base.is_some_and(|base| {
            base.tips().all(|base_tip| {
                self.graph
                    .contains(base_tip, shared)
                    .is_ok_and(|is_in_base| !is_in_base)
            })
        })
    }
}
