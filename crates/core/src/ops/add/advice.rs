//! What the user should know about a worktree that has just been added.

use crate::error::{Result, error};
use crate::history::Graph;
use crate::repo::{NamedRef, short_name};
use crate::sys::text::{count, lossy};
use crate::write::worktree::add::NewHead;
use crate::{Branch, Oid, Repository, Worktree, quote};

pub(super) fn announce(worktree: &Worktree, head: &NewHead) {
    let context = &worktree.repo.context;
    let place = match (head.start(), worktree.head) {
        (Some(start), _) if start.name.starts_with(b"refs/") => {
            format!(", starting from {} at {:.7}", name_of(start), start.oid)
        }
        (Some(start), _) => format!(", starting from {:.7}", start.oid),
        (None, Some(commit)) => format!(" at {commit:.7}"),
        (None, None) => String::new(),
    };
    // That of a dry run has no folder.
    if !worktree.is_missing() {
        context.note(format!("added {worktree}{place}"));
    }

    // The worktree is there, and advice that cannot be worked out is no reason to fail.
    let _ = warn_if_behind(worktree, head);
    let _ = warn_if_name_is_taken(worktree, head);
}

/// For a worktree that was there already.
pub(super) fn warn_if_out_of_date(worktree: &Worktree) {
    if let Some(branch) = &worktree.branch {
        let _ = warn_if_behind(worktree, &NewHead::Existing(branch.clone()));
    }
}

fn name_of(reference: &NamedRef) -> String {
    lossy(short_name(&reference.name))
}

fn warn_if_behind(worktree: &Worktree, head: &NewHead) -> Result {
    let repo = &worktree.repo;
    let start = match head {
        NewHead::Existing(branch) => Some(branch.clone()),
        NewHead::New { start, .. } => Branch::from_reference(&start.name),
        NewHead::Orphan(_) | NewHead::Detached(_) => None,
    };
    let (Some(start), Some(tip)) = (start, worktree.head) else {
        return Ok(());
    };
    let Some(upstream) = upstream_of(repo, &start)? else {
        warn_if_never_fetched(worktree, &start);
        return Ok(());
    };

    let mut graph = Graph::new(repo);
    let behind = graph.only_in(upstream.oid, tip)?.len();
    if behind == 0 {
        return Ok(());
    }
    let (behind, theirs) = (count(behind, "commit"), name_of(&upstream));
    let warning = error!("{start} is {behind} behind {theirs}");
    let command = catch_up_command(worktree, &upstream, tip, &mut graph)?;
    repo.context
        .warn(warning.hint("to catch up there", command));
    Ok(())
}

fn catch_up_command(
    worktree: &Worktree,
    upstream: &NamedRef,
    tip: Oid,
    graph: &mut Graph<'_>,
) -> Result<String> {
    let verb = if graph.contains(upstream.oid, tip)? {
        "merge --ff-only"
    } else {
        "rebase"
    };
    let (path, theirs) = (quote(&worktree.path), quote(name_of(upstream)));
    Ok(format!("git -C {path} {verb} {theirs}"))
}

fn upstream_of(repo: &Repository, branch: &Branch) -> Result<Option<NamedRef>> {
    match repo.tracking(branch).and_then(|tracking| tracking.local) {
        Some(name) => repo.named_ref(name),
        None => Ok(repo.forgotten_upstream(branch)?.map(|it| it.tip)),
    }
}

fn warn_if_never_fetched(worktree: &Worktree, start: &Branch) {
    let repo = &worktree.repo;
    let Some(remote) = repo.remote_cloned_from() else {
        return;
    };
    let fetched = repo.refs.under(&format!("refs/remotes/{remote}/"));
    if repo.is_copy_from_bare_clone(start) && fetched.is_ok_and(|refs| refs.is_empty()) {
        let warning =
            error!("{start} may be out of date: this bare clone has never fetched from {remote}");
        let command = format!("git wt-add --fetch {}", quote(start));
        repo.context
            .warn(warning.hint("to fetch and track it", command));
    }
}

fn warn_if_name_is_taken(worktree: &Worktree, head: &NewHead) -> Result {
    let (NewHead::New { branch, .. } | NewHead::Orphan(branch)) = head else {
        return Ok(());
    };
    let repo = &worktree.repo;
    let namesakes = repo.on_remotes(branch)?;
    let start = head.start().map(|start| &start.name);
    if namesakes.iter().any(|it| Some(&it.tip.name) == start) {
        return Ok(());
    }

    for namesake in namesakes {
        let remote = &namesake.remote;
        let warning =
            error!("{remote} already has a branch '{branch}', and this one does not start from it");
        let command = format!("git log {} --", quote(name_of(&namesake.tip)));
        repo.context.warn(warning.hint("to see that one", command));
    }
    Ok(())
}
