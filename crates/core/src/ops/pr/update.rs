//! Bringing a worktree up to its pull request's head.

use super::fetch::Fetched;
use super::overrule::{LocalWork, git_without_hooks, save_and_reset, spare_ignored_files};
use crate::error::{Result, error};
use crate::inspect::Graph;
use crate::sys::disk;
use crate::sys::text::{abridged, count};
use crate::write::work::ScratchIndex;
use crate::{Oid, Worktree};

/// The branch setting with the head that the branch was last brought to.
pub(super) const HEAD_SEEN: &str = "wtPrHead";

pub(super) fn bring_up_to_date(
    transaction: &crate::write::Transaction,
    worktree: &Worktree,
    fetched: &Fetched,
    force: bool,
    is_new: bool,
) -> Result {
    let (repo, number, head) = (&worktree.repo, fetched.link.number, fetched.head);
    let Some(tip) = worktree.head.filter(|tip| *tip != head) else {
        if !is_new {
            repo.context.note(format!("{worktree} is up to date"));
        }
        return Ok(());
    };
    if let Some(operation) = worktree.operation {
        return Err(error!(
            "cannot update {worktree}: a {} is under way",
            operation.name()
        ));
    }
    let mut graph = Graph::new(repo);
    let is_fast_forward = graph.contains(head, tip)?;
    let has_own_commits = !is_fast_forward && !came_from_forge(worktree, fetched, tip, &mut graph);
    if has_own_commits && graph.contains(tip, head)? {
        let ahead = count(graph.only_in(tip, head)?.len(), "local commit");
        repo.context.note(format!(
            "{worktree} has all of pull request {number}, and {ahead}"
        ));
        return Ok(());
    }
    move_to_head(
        worktree,
        fetched,
        tip,
        Situation {
            is_fast_forward,
            has_own_commits,
            force,
        },
    )?;
    repo.context.note(format!(
        "{worktree} {} {head:.7}",
        if is_fast_forward {
            "was updated to"
        } else {
            "followed a force-push to"
        }
    ));
    worktree.branch.as_ref().map_or(Ok(()), |branch| {
        transaction.configure_branch(branch, &[(HEAD_SEEN, head.to_string().into())])
    })
}

struct Situation {
    is_fast_forward: bool,
    has_own_commits: bool,
    force: bool,
}

fn move_to_head(worktree: &Worktree, fetched: &Fetched, tip: Oid, situation: Situation) -> Result {
    let (number, head) = (fetched.link.number, fetched.head.to_string());
    let git = || git_without_hooks(worktree);
    if !disk::occupied(&worktree.git_dir.join("index")) && !situation.has_own_commits {
        return git()
            .args(["update-ref", "-m", "wt-pr", "HEAD", &head, &tip.to_string()])
            .run()
            .map(drop);
    }
    spare_ignored_files(worktree, tip, number, fetched.head)?;
    let index = ScratchIndex::new(worktree)?;
    let changes = index.status(&["--untracked-files=normal"])?.0;
    let refusal = if situation.is_fast_forward {
        let merged = git()
            .args([
                "merge",
                "--quiet",
                "--ff-only",
                "--no-autostash",
                "--no-verify-signatures",
                &head,
            ])
            .run();
        merged
            .err()
            .map(|error| error.within(format!("cannot update {worktree}")))
    } else if situation.has_own_commits || !changes.is_empty() {
        let work = if situation.has_own_commits {
            "local commits"
        } else {
            "uncommitted changes"
        };
        let error = error!("pull request {number} has diverged from {worktree}, which has {work}");
        let files = changes
            .iter()
            .filter(|_| !situation.has_own_commits)
            .map(|change| change.path.to_string());
        Some(error.with_details(abridged(files.collect())))
    } else {
        git().args(["reset", "--quiet", "--keep", &head]).run()?;
        None
    };
    let Some(refusal) = refusal else {
        return Ok(());
    };
    if !situation.force {
        return Err(refusal.hint(
            "to save the local work under a ref and follow it",
            format!("git wt-pr {number} --force"),
        ));
    }
    save_and_reset(
        worktree,
        LocalWork {
            index,
            tip,
            has_commits: situation.has_own_commits,
        },
        number,
        fetched.head,
    )
}

/// Whether the forge had `tip` at some time, so that leaving it behind loses nothing of the user's.
fn came_from_forge(
    worktree: &Worktree,
    fetched: &Fetched,
    tip: Oid,
    graph: &mut Graph<'_>,
) -> bool {
    let repo = &worktree.repo;
    let mut once_there = repo.refs.log(fetched.link.local_ref().as_bytes());
    let mut last_seen = None;
    if let Some(branch) = &worktree.branch {
        once_there.extend(
            repo.tracking(branch)
                .and_then(|tracking| tracking.local)
                .iter()
                .flat_map(|name| repo.refs.log(name)),
        );
        // A plain `git pull` of a pull ref leaves its only trace in the branch's own log.
        let pulls = repo.refs.log(&branch.reference()).into_iter();
        once_there.extend(pulls.filter(|entry| {
            entry.message.starts_with(b"pull") && entry.message.ends_with(b": Fast-forward")
        }));
        last_seen = repo
            .config
            .of_branch(branch, HEAD_SEEN)
            .and_then(Oid::parse);
    }
    last_seen
        .into_iter()
        .chain(once_there.iter().rev().map(|entry| entry.new))
        .any(|seen| graph.contains(seen, tip).unwrap_or(false))
}
