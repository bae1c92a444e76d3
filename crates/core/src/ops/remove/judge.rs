//! Whether a worktree may go, and what becomes of its branch.

use super::survey::{Kept, Survey};
use crate::error::{Error, Result, error};
use crate::find::PARENT;
use crate::inspect::{Base, Graph, Ownership, ownership};
use crate::sys::text::abridged;
use crate::{Branch, Checkout, Depth, Merged, Oid, Worktree, inspect, quote};

const MAX_KEPT_BYTES: u64 = 100 << 20;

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
    /// Where it pointed when it was judged.
    pub(super) tip: Oid,
}

impl BranchFate {
    pub(super) const ASKED: &str = "as asked";
}

/// Refusals that need no look at the files.
pub(super) fn check_registration(worktree: &Worktree, force: usize) -> Result {
    let refuse = |reason: &str| error!("cannot remove {worktree}: {reason}");
    if worktree.is_main {
        return Err(refuse("it is the main worktree"));
    }
    if let Some(reason) = &worktree.locked {
        let error = refuse(&if reason.is_empty() {
            "it is locked".into()
        } else {
            format!("it is locked ({reason})")
        });
        return Err(error.hint(
            "to unlock it",
            format!("git worktree unlock {}", quote(&worktree.path)),
        ));
    }
    if let Some(fault) = worktree.fault().filter(|_| !worktree.is_missing()) {
        return Err(refuse(fault).hint("to mend it first", "git wt-doctor --fix"));
    }
    match worktree.operation {
        _ if force > 0 || worktree.is_missing() => Ok(()),
        _ if worktree.is_syncing => {
            let error = refuse("git wt-sync is under way").hint(
                "to finish that",
                format!("git wt-sync --continue {}", worktree.target()),
            );
            Err(hint_force(error, worktree))
        }
        Some(operation) => Err(hint_force(
            refuse(&format!("git {} is under way", operation.name())),
            worktree,
        )),
        None => Ok(()),
    }
}

/// Refusals that follow from the survey. With `--force` twice, what is over the limit moves from kept to lost.
pub(super) fn check_contents(
    worktree: &Worktree,
    survey: &mut Survey,
    force: usize,
) -> Result<Vec<Kept>> {
    let refuse = |reason: &str| error!("cannot remove {worktree}: {reason}");
    if let Some(nested) = survey.nested_worktrees.first() {
        let path = worktree.path.join(nested);
        return Err(refuse(&format!(
            "there is another worktree inside it, at {}",
            path.display()
        ))
        .hint(
            "to remove that first",
            format!("git -C {} wt-remove .", quote(&path)),
        ));
    }
    survey.kept.sort_by_key(|file| file.weight);
    let mut total = 0;
    let fitting = survey.kept.iter().take_while(|file| {
        total += file.weight;
        total <= MAX_KEPT_BYTES
    });
    let too_big = survey.kept.split_off(fitting.count());
    if force < 2 && (!survey.unsaveable.is_empty() || !too_big.is_empty()) {
        let sizes = too_big.iter().rev().map(|file| {
            format!(
                "{} ({} MiB) is beyond the 100 MiB that are kept",
                file.path.display(),
                file.weight >> 20
            )
        });
        return Err(refuse("not all of it is sure to be saved")
            .with_details(abridged(
                survey.unsaveable.iter().cloned().chain(sizes).collect(),
            ))
            .hint(
                "to risk losing that for good",
                format!("git wt-remove --force --force {}", worktree.target()),
            ));
    }
    if force == 0 && !survey.uncommitted.is_empty() {
        return Err(hint_force(
            refuse("it has uncommitted work").with_details(abridged(survey.uncommitted.clone())),
            worktree,
        ));
    }
    Ok(too_big)
}

fn hint_force(error: Error, worktree: &Worktree) -> Error {
    error.hint(
        "to remove it all the same, restorably",
        format!("git wt-remove --force {}", worktree.target()),
    )
}

pub(super) fn branch_fate(
    worktree: &Worktree,
    checkouts: &[Checkout],
    policy: BranchPolicy,
) -> Result<Option<BranchFate>> {
    let repo = &worktree.repo;
    let Some(branch) = &worktree.branch else {
        return Ok(None);
    };
    let Some(tip) = repo.refs.tip(branch)? else {
        return Ok(None);
    };
    let base = Base::find(repo, false)?;

    let (is_deleted, reason) = match policy {
        _ if repo.is_trunk(branch)? => (false, "a base branch"),
        _ if repo.is_protected(branch)? => (false, "a protected branch"),
        _ if is_used_elsewhere(branch, worktree, checkouts) => (false, "checked out elsewhere"),
        BranchPolicy::Keep => (false, BranchFate::ASKED),
        BranchPolicy::Delete => (true, BranchFate::ASKED),
        BranchPolicy::Auto if worktree.is_missing() => (false, "only the folder was gone"),
        BranchPolicy::Auto if worktree.head == Some(tip) && merged(worktree)?.is_some() => {
            (true, "merged")
        }
        BranchPolicy::Auto if has_nothing_of_its_own(worktree, branch, tip, base.as_ref())? => {
            (true, "no commits of its own")
        }
        BranchPolicy::Auto => (false, "not merged"),
    };
    Ok(Some(BranchFate {
        is_deleted,
        reason,
        branch: branch.clone(),
        tip,
    }))
}

/// Being bisected counts, although HEAD is then detached.
pub(super) fn is_used_elsewhere(
    branch: &Branch,
    worktree: &Checkout,
    checkouts: &[Checkout],
) -> bool {
    let is_bisected = |other: &Checkout| {
        crate::sys::disk::read_line(&other.git_dir.join("BISECT_START"))
            .is_ok_and(|name| name == branch.as_bytes())
    };
    checkouts.iter().any(|other| {
        other.git_dir != worktree.git_dir
            && (other.branch.as_ref() == Some(branch) || is_bisected(other))
    })
}

fn merged(worktree: &Worktree) -> Result<Option<Merged>> {
    Ok(inspect(std::slice::from_ref(worktree), Depth::Fresh)?
        .first()
        .and_then(|row| row.merged()))
}

fn has_nothing_of_its_own(
    worktree: &Worktree,
    branch: &Branch,
    tip: Oid,
    base: Option<&Base>,
) -> Result<bool> {
    let repo = &worktree.repo;
    let mut graph = Graph::new(repo);
    let mut holders: Vec<Oid> = base.iter().flat_map(|base| base.tips()).collect();
    if ownership(
        &mut graph,
        branch,
        tip,
        base.and_then(|base| base.branch.as_ref()),
    )? == Ownership::Borrowed
    {
        let parent = repo.config.of_branch(branch, PARENT).map(Branch::new);
        let lenders = repo
            .refs
            .branches()?
            .into_iter()
            .filter(|(other, other_tip)| {
                other != branch && (*other_tip == tip || Some(other) == parent.as_ref())
            });
        holders.extend(lenders.map(|(_, tip)| tip));
    }
    Ok(holders
        .into_iter()
        .any(|holder| graph.contains(holder, tip).unwrap_or(false)))
}
