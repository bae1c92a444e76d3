//! `git wt-sync`: fetch once, then bring each worktree up to date, parents first.

mod carry;
mod fetch;
mod plan;
mod published;
mod run;
mod stack;
mod state;
mod twins;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use self::plan::{Decision, Fate};
use self::state::Underway;
use crate::error::{Error, Result, error};
use crate::{Branch, Depth, Repository, Worktree, inspect, worktrees};

/// The choices of `git wt-sync`.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct SyncOptions {
    /// Rebase each branch onto its parent, or the base.
    pub rebase: bool,
    /// Push the branches that were rewritten.
    pub push: bool,
    /// Go by what was last fetched.
    pub no_fetch: bool,
    /// The worktrees were not named one by one, so a colleague's branch among them is not meant to be rewritten.
    pub all: bool,
    /// Plan, but move no ref.
    pub dry_run: bool,
}

impl SyncOptions {
    fn command_without_fetch(&self, targets: &[Worktree]) -> String {
        let flags = [
            (self.all, "--all"),
            (self.rebase, "--rebase"),
            (self.push, "--push"),
            (self.dry_run, "-n"),
        ];
        let flags = flags
            .into_iter()
            .filter(|(is_given, _)| *is_given)
            .map(|(_, flag)| flag.to_owned());
        let words: Vec<_> = targets
            .iter()
            .filter(|_| !self.all)
            .map(Worktree::target)
            .chain(flags)
            .collect();
        format!("git wt-sync {} --no-fetch", words.join(" "))
    }
}

/// How syncing a worktree ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SyncResult {
    /// Moved up to its upstream.
    FastForwarded,
    /// Moved onto its parent or the base.
    Rebased,
    /// Left where it was.
    Skipped,
    /// Stopped, until the user has seen to it.
    Conflict,
    /// Left where it was, although it should have moved.
    Failed,
    /// Put back as it was before the sync.
    Aborted,
}

/// What became of one worktree, or would.
#[derive(Clone)]
#[non_exhaustive]
pub struct Synced {
    /// As it was before.
    pub worktree: Worktree,
    /// In a word.
    pub result: SyncResult,
    /// In a phrase: what happened, or why nothing did.
    pub message: String,
    /// Whether its branch was pushed.
    pub is_pushed: bool,
    /// The files in conflict.
    pub conflicts: Vec<PathBuf>,
    /// What went wrong, and the ways forward.
    pub problem: Option<Error>,
}

impl Synced {
    fn new(worktree: &Worktree, result: SyncResult, message: impl Into<String>) -> Self {
        Self {
            worktree: worktree.clone(),
            result,
            message: message.into(),
            is_pushed: false,
            conflicts: Vec::new(),
            problem: None,
        }
    }

    fn failed(worktree: &Worktree, error: Error) -> Self {
        let message = error.to_string();
        Self {
            problem: Some(error.within(format!("cannot sync {worktree}"))),
            ..Self::new(worktree, SyncResult::Failed, message)
        }
    }
}

/// Syncs `targets`, for as long as `go_on` says so. An error means that no worktree was touched.
pub fn sync(
    targets: &[Worktree],
    options: &SyncOptions,
    go_on: &dyn Fn() -> bool,
) -> Result<Vec<Synced>> {
    let mut by_repo: Vec<(Arc<Repository>, Vec<Worktree>)> = Vec::new();
    for target in targets.iter().filter(|target| !target.is_bare) {
        match by_repo
            .iter_mut()
            .find(|(repo, _)| repo.common_dir == target.repo.common_dir)
        {
            Some((_, siblings)) => siblings.push(target.clone()),
            None => by_repo.push((target.repo.clone(), vec![target.clone()])),
        }
    }
    for (repo, siblings) in &mut by_repo {
        if options.rebase {
            stack::sort_parents_first(repo, siblings)?;
        }
        if !options.no_fetch {
            let without_fetch = |error: Error| {
                error.hint(
                    "to go by what was last fetched",
                    options.command_without_fetch(targets),
                )
            };
            *repo = fetch::fetch_for(repo, siblings, options).map_err(without_fetch)?;
        }
    }
    let synced = by_repo
        .iter()
        .map(|(repo, siblings)| sync_in_order(repo, siblings, options, go_on));
    Ok(synced.collect::<Result<Vec<_>>>()?.concat())
}

fn sync_in_order(
    repo: &Arc<Repository>,
    targets: &[Worktree],
    options: &SyncOptions,
    go_on: &dyn Fn() -> bool,
) -> Result<Vec<Synced>> {
    let rows = inspect(
        &worktrees(repo)?,
        if options.dry_run {
            Depth::Fresh
        } else {
            Depth::Full
        },
    )?;
    let mut fates: HashMap<Branch, Fate> = HashMap::new();
    let mut results = Vec::new();
    for target in targets.iter().take_while(|_| go_on()) {
        // Earlier worktrees have moved refs and changed settings, unless this is only a plan.
        let repo = if options.dry_run {
            repo.clone()
        } else {
            repo.reopen()?
        };
        let mut fate = None;
        let mut attempt = || {
            let worktree = super::create::find(&repo, &target.path)?;
            match plan::decide(&worktree, &rows, &fates, options)? {
                Decision::Skip(reason) => Ok(Synced::new(&worktree, SyncResult::Skipped, reason)),
                Decision::WaitFor(parent, stopped) => {
                    fate = Some(Fate::Stopped(stopped.clone()));
                    if !options.dry_run {
                        Underway::note_waiting(&stopped, &worktree)?;
                    }
                    Ok(Synced::new(
                        &worktree,
                        SyncResult::Skipped,
                        format!("it waits for its parent, {parent}"),
                    ))
                }
                Decision::Go(plan) if options.dry_run => {
                    fate = plan.fate();
                    Ok(Synced {
                        is_pushed: plan.push.is_some(),
                        ..plan.describe(&worktree, None)
                    })
                }
                Decision::Go(plan) => run::start(&worktree, *plan, options),
            }
        };
        let synced = attempt().unwrap_or_else(|error| Synced::failed(target, error));
        if matches!(synced.result, SyncResult::Conflict | SyncResult::Failed) {
            fate = Some(Fate::Stopped(target.git_dir.clone()));
        }
        fates.extend(target.branch.clone().zip(fate));
        results.push(synced);
    }
    Ok(results)
}

/// Goes on with the sync that stopped in `worktree`, and then with the worktrees that waited for it.
pub fn continue_sync(worktree: &Worktree, go_on: &dyn Fn() -> bool) -> Result<Vec<Synced>> {
    let underway = take_over(worktree)?;
    let (waiting, options) = (
        underway.state.waiting.clone(),
        underway.state.options.clone(),
    );
    let mut results = vec![
        run::resume(worktree, underway).unwrap_or_else(|error| Synced::failed(worktree, error)),
    ];
    if !worktree.sync_dir().exists() {
        let repo = worktree.repo.reopen()?;
        let mut children = worktrees(&repo)?;
        children.retain(|child| waiting.iter().any(|path| path.as_path() == child.path));
        stack::sort_parents_first(&repo, &mut children)?;
        results.extend(sync_in_order(&repo, &children, &options, go_on)?);
    }
    Ok(results)
}

/// Puts `worktree` back as it was before the sync that stopped in it, uncommitted work and all.
pub fn abort_sync(worktree: &Worktree) -> Result<Synced> {
    let underway = take_over(worktree)?;
    if underway.state.is_stopped
        && !run::is_rebasing(worktree)
        && worktree.head != Some(underway.state.plan.old_tip)
    {
        let error = error!(
            "{worktree} has moved on since its sync stopped, and going back would undo that"
        );
        return Err(error.hint(
            "to finish the sync and get any uncommitted work back",
            format!("git wt-sync --continue {}", worktree.target()),
        ));
    }
    run::undo(worktree, underway)
        .map(|()| Synced::new(worktree, SyncResult::Aborted, "put back as it was"))
}

/// How a sync that nobody is seeing to came to be left.
pub(super) enum Abandoned {
    /// It was killed.
    CutOff,
    /// It stopped at a conflict, and the rebase was then ended with plain git.
    EndedByHand,
}

pub(super) fn abandoned(worktree: &Worktree) -> Option<Abandoned> {
    let underway = worktree
        .is_syncing
        .then(|| Underway::open(worktree).ok())??;
    if underway.state.is_stopped {
        (!run::is_rebasing(worktree)).then_some(Abandoned::EndedByHand)
    } else {
        Some(Abandoned::CutOff)
    }
}

/// Ends an abandoned sync with the uncommitted work back in place, and nothing pushed.
pub(super) fn wind_up(worktree: &Worktree) -> Result {
    let mut underway = take_over(worktree)?;
    underway.state.plan.push = None;
    if underway.state.is_stopped {
        run::resume(worktree, underway)?.problem.map_or(Ok(()), Err)
    } else {
        run::undo(worktree, underway)
    }
}

fn take_over(worktree: &Worktree) -> Result<Underway> {
    if !worktree.is_syncing {
        return Err(error!("no sync has stopped in {worktree}"));
    }
    if let Some(fault) = worktree.fault() {
        return Err(
            error!("cannot go on in {worktree}: {fault}").hint("to look into it", "git wt-doctor")
        );
    }
    let underway = Underway::open(worktree)?;
    if !underway.state.is_stopped {
        crate::write::stale_locks::clear(
            &worktree.repo,
            crate::sys::disk::modified(&underway.lock_file()),
            Some(&underway.state.plan.branch),
            Some(&worktree.git_dir),
        )?;
    }
    Ok(underway)
}
