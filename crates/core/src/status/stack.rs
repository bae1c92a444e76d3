//! How a row stands to the branch that it is stacked on.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::history::Graph;
use crate::history::parents::{Parent, Parents, Start};
use crate::sys::disk::{self, fingerprint};
use crate::{Branch, Oid, Repository, Worktree, worktrees};

/// How many of a parent's latest tips are tried as a child's starting point.
const EARLIER_TIPS: usize = 50;

/// How a worktree stands to its parent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ParentStanding {
    /// Such as `login`, or `origin/login` for a remote branch.
    pub name: String,
    /// The worktree that has the parent checked out.
    pub id: Option<u64>,
    /// Commits that only the child has.
    pub ahead: usize,
    /// Commits that only the parent has. With any, the child needs a rebase.
    pub behind: usize,
    /// Where the child's own commits start, even if the parent has been rewritten since.
    pub(crate) fork: Option<Oid>,
}

/// What took a walk through history to find out, each with the fingerprint of its inputs.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct StackFacts {
    start: Option<(u64, Option<Start>)>,
    distance: Option<(u64, ParentStanding)>,
}

pub(super) struct Stacks<'a> {
    repo: &'a Repository,
    /// Those that are being looked at, which may not be all.
    worktrees: &'a [Worktree],
    all_worktrees: OnceLock<Vec<Worktree>>,
    /// `None` if the base is damaged.
    parents: Option<Parents<'a>>,
}

impl<'a> Stacks<'a> {
    pub(super) fn new(repo: &'a Repository, worktrees: &'a [Worktree]) -> Self {
        Self {
            repo,
            worktrees,
            all_worktrees: OnceLock::new(),
            parents: Parents::new(repo, worktrees).ok(),
        }
    }

    /// For a caller that writes no facts. `known` are the last list's.
    pub(super) fn peek(&self, worktree: &Worktree, known: &StackFacts) -> Option<ParentStanding> {
        self.parent_of(worktree, known, &mut StackFacts::default())
    }

    /// `None` if the parent is the base. A damaged parent is for its own row to report.
    pub(super) fn parent_of(
        &self,
        worktree: &Worktree,
        old: &StackFacts,
        new: &mut StackFacts,
    ) -> Option<ParentStanding> {
        let (branch, head) = (worktree.branch.as_ref()?, worktree.head?);
        let parents = self.parents.as_ref()?;
        let find_start = || {
            let key = fingerprint((branch, head, self.repo.refs.log_stamp(&branch.reference())));
            let start = match &old.start {
                Some((old_key, start)) if *old_key == key => start.clone(),
                _ => parents.start_of(branch)?,
            };
            new.start = Some((key, start.clone()));
            Ok(start)
        };
        let parent = parents.nearest(branch, find_start).ok()??;

        let key = fingerprint((head, &parent.name, parent.tip, parent.fork));
        let distance = match &old.distance {
            Some((old_key, distance)) if *old_key == key => distance.clone(),
            _ => measure(self.repo, head, &parent)?,
        };
        new.distance = Some((key, distance.clone()));
        Some(ParentStanding {
            id: parent
                .is_local()
                .then(|| self.id_of(&parent.name, worktree))
                .flatten(),
            ..distance
        })
    }

    fn id_of(&self, branch: &Branch, child: &Worktree) -> Option<u64> {
        let find = |among: &[Worktree]| among.iter().find(|it| it.is_on(branch))?.id;
        let all = || {
            let linked = disk::children(&self.repo.common_dir.join("worktrees")).len();
            if self.worktrees.len() > linked {
                return Vec::new();
            }
            worktrees(&child.repo).unwrap_or_default()
        };
        find(self.worktrees).or_else(|| {
            // Not `get_or_init`: a thread that waits within it may take up another row, and come here again.
            if self.all_worktrees.get().is_none() {
                _ = self.all_worktrees.set(all());
            }
            find(self.all_worktrees.get()?)
        })
    }
}

fn measure(repo: &Repository, head: Oid, parent: &Parent) -> Option<ParentStanding> {
    let (mut graph, tip) = (Graph::new(repo), parent.tip?);
    let only_in_child = graph.only_in(head, tip).ok()?;

    let log = repo.refs.log(&parent.reference);
    let earlier_tips = log.iter().rev().take(EARLIER_TIPS).map(|entry| entry.new);
    let earlier_tips: Vec<_> = earlier_tips.chain(parent.fork).collect();
    let rewritten = only_in_child
        .iter()
        .find(|commit| earlier_tips.contains(commit));
    Some(ParentStanding {
        name: parent.name.to_string(),
        id: None,
        ahead: only_in_child.len(),
        behind: graph.only_in(tip, head).ok()?.len(),
        fork: rewritten.copied().or(graph.merge_base(head, tip).ok()?),
    })
}
