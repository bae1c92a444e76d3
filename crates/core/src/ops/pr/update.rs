//! Bringing a worktree up to its pull request's head.

use super::fetch::Fetched;
use crate::error::{Result, error};
use crate::history::Graph;
use crate::repo::LogEntry;
use crate::repo::reflog::{self, Cause, MergeSource};
use crate::sys::text::{abridged, count};
use crate::write::Transaction;
use crate::write::checkout::{Leaving, Move};
use crate::write::keep::keep_for_user;
use crate::write::successors::Rewrite;
use crate::write::uncommitted::{
    ScratchIndex, Snapshot, ignored_files_in_the_way, untracked_in_the_way,
};
use crate::{Branch, Error, Oid, Worktree, quote};

/// The branch setting with the head that the branch was last brought to.
pub(super) const HEAD_SEEN: &str = "wtPrHead";

/// What to do about local work that stands in the way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LocalWork {
    Refuse,
    SaveUnderRef,
}

/// No hook such as `post-merge` runs: one that builds or installs would run code that nobody has read yet.
pub(super) fn bring_up_to_date(
    transaction: &Transaction,
    worktree: &Worktree,
    fetched: &Fetched,
    local_work: LocalWork,
) -> Result {
    let (repo, number, head) = (&worktree.repo, fetched.link.number, fetched.head);
    let Some(tip) = worktree.head.filter(|tip| *tip != head) else {
        return Ok(());
    };
    let in_use = |error: Error| error.within(format!("cannot update {worktree}"));
    worktree.ensure_idle().map_err(in_use)?;

    let mut graph = Graph::new(repo);
    let leaving = graph.only_in(tip, head)?;
    let has_own_commits = !leaving.is_empty() && has_own_commits(worktree, fetched, tip, &leaving)?;
    if has_own_commits && graph.contains(tip, head)? {
        let ahead = count(leaving.len(), "local commit");
        repo.context.note(format!(
            "{worktree} has all of pull request {number}, and {ahead}"
        ));
        return Ok(());
    }

    let update = PullUpdate {
        transaction,
        worktree,
        number,
        tip,
        head,
        leaving,
        has_own_commits,
    };
    update.carry_out(local_work)?;
    let phrase = match update.leaving[..] {
        [] => format!("{worktree} was updated to {head:.7}"),
        _ => format!("{worktree} followed a force-push to {head:.7}"),
    };
    transaction.summarize(&phrase)?;
    repo.context.note(phrase);
    if !update.leaving.is_empty() {
        repo.context.note(format!(
            "it was at {tip:.7}, which is kept under refs/wt-undo/ for git wt-undo"
        ));
    }
    match &worktree.branch {
        Some(branch) => {
            transaction.configure_branch(branch, &[(HEAD_SEEN, head.to_string().into())])
        }
        None => Ok(()),
    }
}

struct PullUpdate<'a> {
    transaction: &'a Transaction,
    worktree: &'a Worktree,
    number: u64,
    tip: Oid,
    head: Oid,
    leaving: Vec<Oid>,
    has_own_commits: bool,
}

impl PullUpdate<'_> {
    fn carry_out(&self, local_work: LocalWork) -> Result {
        let worktree = self.worktree;
        if worktree.has_files() {
            self.spare_ignored_files(self.tip)?;
        }
        let refusal = match self.local_work_in_the_way()? {
            Some(refusal) => refusal,
            None => match self.transaction.move_head(worktree, &self.step()) {
                Ok(()) => return Ok(()),
                Err(error) => error.within(format!("cannot update {worktree}")),
            },
        };
        if local_work == LocalWork::SaveUnderRef {
            return self.save_and_reset();
        }
        let force = format!("git wt-pr {} --force", self.number);
        let refusal = Error::new(refusal.message()).with_details(refusal.details().to_vec());
        Err(refusal.hint("to save the local work under a ref and follow it", force))
    }

    /// The pull request's author has replaced the commits that leave; any local ones are saved before this is used.
    fn step(&self) -> Move<'_> {
        let reason = if self.leaving.is_empty() {
            reflog::PULL_REQUEST_ADVANCED
        } else {
            reflog::PULL_REQUEST_REWRITTEN
        };
        Move {
            from: self.tip,
            to: self.head,
            reason,
            leaving: Leaving::CheckedExcept(&self.leaving),
        }
    }

    /// Uncommitted work is carried over new commits, but not over a force-push.
    fn local_work_in_the_way(&self) -> Result<Option<Error>> {
        let (worktree, number) = (self.worktree, self.number);
        let diverged = |work: &str| {
            error!("pull request {number} has diverged from {worktree}, which has {work}")
        };
        if self.has_own_commits {
            return Ok(Some(diverged("local commits")));
        }
        if self.leaving.is_empty() || !worktree.has_files() {
            return Ok(None);
        }
        let changes = ScratchIndex::new(worktree)?
            .status(&["--untracked-files=normal"])?
            .0;
        let files: Vec<_> = changes
            .iter()
            .map(|change| change.path.to_string())
            .collect();
        Ok((!files.is_empty())
            .then(|| diverged("uncommitted changes").with_details(abridged(files))))
    }

    /// Refuses if going from the files of the commit `from` to the new head would overwrite ignored ones.
    fn spare_ignored_files(&self, from: Oid) -> Result {
        let (worktree, number) = (self.worktree, self.number);
        let ignored = ignored_files_in_the_way(worktree, from, self.head)?;
        if ignored.is_empty() {
            return Ok(());
        }
        Err(
            error!("cannot update {worktree}: pull request {number} would overwrite ignored files")
                .with_details(ignored)
                .hint(
                    "once you have moved them away",
                    format!("git wt-pr {number}"),
                ),
        )
    }

    fn save_and_reset(&self) -> Result {
        let (worktree, number) = (self.worktree, self.number);
        // Other untracked files stay where they are, and would make `git stash apply` refuse if it held them too.
        let untracked = if worktree.has_files() {
            untracked_in_the_way(worktree, self.head)?
        } else {
            Vec::new()
        };
        if let Some(nested) = untracked.iter().find(|path| path.0.ends_with(b"/")) {
            return Err(error!(
                "cannot update {worktree}: pull request {number} would overwrite the repository {}",
                nested.0
            )
            .hint(
                "once you have moved it away",
                format!("git wt-pr {number} --force"),
            ));
        }

        if worktree.has_files() {
            // The files that were deleted here come back too, and an ignored one may have taken such a place.
            let work = Snapshot::take(worktree, self.tip, &untracked)?;
            self.spare_ignored_files(work.write_stash(worktree)?)?;
        }

        let (transaction, label) = (self.transaction, format!("pr-{number}"));
        let keep_commits = || keep_for_user(&worktree.repo, &label, self.tip);
        let commits = self.has_own_commits.then(keep_commits).transpose()?;
        let stash = transaction.reset_head(worktree, &self.step(), &untracked, &label)?;
        if let Some(name) = stash.as_ref().or(commits.as_ref()) {
            let saved = self.saved_as(name, stash.as_deref());
            worktree.repo.context.warn(saved);
        }
        match commits {
            // The stash has the commits too.
            Some(name) if stash.is_some() => transaction.delete_ref(name.as_bytes()),
            _ => Ok(()),
        }
    }

    fn saved_as(&self, name: &str, stash: Option<&str>) -> Error {
        let git = format!("git -C {}", quote(&self.worktree.path));
        let mut saved = error!("the local work is saved as {name}");
        if self.has_own_commits {
            saved = saved.hint(
                "to see its commits",
                format!("{git} log {:.12}..{:.12}", self.head, self.tip),
            );
        }
        if let Some(stash) = stash {
            saved = saved.hint(
                "to apply its uncommitted changes again",
                format!("{git} stash apply {stash}"),
            );
        }
        saved
    }
}

/// Whether following the pull request would cost the user a commit: one that the forge never had, or one that was made
/// here, pushed, and then force-pushed away by someone else.
fn has_own_commits(
    worktree: &Worktree,
    fetched: &Fetched,
    tip: Oid,
    leaving: &[Oid],
) -> Result<bool> {
    if !came_from_forge(worktree, fetched, tip) {
        return Ok(true);
    }
    let repo = &worktree.repo;
    let reflogs: Vec<_> = worktree.branch.iter().map(Branch::reference).collect();
    let log = reflogs.iter().flat_map(|name| repo.refs.lasting_log(name));
    let made_here = log.filter(LogEntry::is_new_commit);
    let made_here: Vec<_> = made_here
        .map(|entry| entry.new)
        .filter(|commit| leaving.contains(commit))
        .collect();

    let rewrite = Rewrite {
        repo,
        old: tip,
        new: fetched.head,
        reflogs: &reflogs,
    };
    Ok(!rewrite.without_successor(&made_here)?.is_empty())
}

/// Whether the forge had `tip` at some time.
fn came_from_forge(worktree: &Worktree, fetched: &Fetched, tip: Oid) -> bool {
    let repo = &worktree.repo;
    let mut once_there = repo.refs.log(&fetched.link.local_ref());
    let mut last_seen = None;
    if let Some(branch) = &worktree.branch {
        if let Some(upstream) = repo.tracking(branch).and_then(|tracking| tracking.local) {
            once_there.extend(repo.refs.log(&upstream));
        }
        // A plain `git pull` of a pull ref leaves its only trace in the branch's own log.
        let mut pulls = repo.refs.log(&branch.reference());
        pulls.retain(|entry| {
            matches!(
                entry.cause(),
                Cause::FastForward(MergeSource::Upstream | MergeSource::RemoteBranch(_))
            )
        });
        once_there.extend(pulls);
        last_seen = repo
            .config
            .of_branch(branch, HEAD_SEEN)
            .and_then(Oid::parse);
    }

    let mut graph = Graph::new(repo);
    let mut seen = last_seen
        .into_iter()
        .chain(once_there.iter().rev().map(|entry| entry.new));
    seen.any(|seen| graph.contains(seen, tip).unwrap_or(false))
}
