//! `git wt-remove`: from what the user has chosen to plans, and from plans to removals.

use std::ffi::OsString;
use std::sync::Arc;

use super::branch::BranchFate;
use super::checks::{
    AlreadyRemoved, RemovalCandidate, Verdicts, has_detached_commits, plan_removals,
    plan_unregistering,
};
use super::obstacle::{self, Force};
use super::options::{Removal, RemoveOptions, RemoveResult};
use super::purge::{purge, purge_just_removed};
use super::sweep::{Sweep, SweepInputs};
use crate::error::{Error, Result, error};
use crate::ids::resolve_removed;
use crate::ops::pr::forget_pull_request;
use crate::ops::sync::Pretence;
use crate::repo::{Condition, TEAM_FILE};
use crate::sys::text::abridged;
use crate::write::Transaction;
use crate::write::fetch::fetch_remote;
use crate::write::restore_point::{ExpectedHead, RemovalPlan, clean_up, is_unclaimed};
use crate::write::worktree::approval::APPROVE;
use crate::{Context, Removed, Repository, Worktree, resolve_all, worktrees};

const HOOK: &str = "wt.preRemove";

/// What to remove.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Selection {
    /// The worktrees that these name. In a purge, the ID of a removed worktree names its restore point.
    Targets(Vec<OsString>),
    /// The clean worktrees of the current repository that fit.
    Sweep(Sweep),
    /// Every restore point of the current repository, which is purged.
    RestorePoints,
}

/// Removes worktrees, as one operation in each repository. Nothing new is begun once `is_interrupted` is true.
///
/// It fails, with nothing removed, if a target names no worktree.
pub fn remove_all(
    context: &Context,
    selection: &Selection,
    options: &RemoveOptions,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Vec<RemoveResult>> {
    match selection {
        Selection::Targets(targets) => remove_targets(context, targets, options, is_interrupted),
        Selection::Sweep(sweep) => remove_swept(context, *sweep, options, is_interrupted),
        Selection::RestorePoints => {
            let repo = Repository::discover(context)?;
            let mut removed = crate::removed(&repo)?;
            removed.retain(Removed::is_restorable);
            Ok(purge(&repo, removed, options))
        }
    }
}

/// Removes a worktree so that [`restore`](crate::restore) can bring it back.
///
/// The inner error is a refusal, with its reason; the outer one is a failure. Either way the worktree is still there.
pub fn remove(worktree: &Worktree, options: &RemoveOptions) -> Result<Result<Removal>> {
    let transaction = begin(&worktree.repo, options)?;
    match Remover::new(&transaction, options).remove_and_clean_up(worktree) {
        RemoveResult::Refused(_, reason) => Ok(Err(reason)),
        other => removal_of(other).map(Ok),
    }
}

/// [`remove`], as part of a larger operation, which may be a dry run. A refusal is an error too.
///
/// It fails if HEAD or the branch is no longer that of `worktree`, since the caller has decided by those.
pub(in crate::ops) fn remove_within(
    transaction: &Transaction,
    worktree: &Worktree,
    options: &RemoveOptions,
) -> Result<Removal> {
    let remover = Remover {
        expected_head: ExpectedHead::SameCommit,
        ..Remover::new(transaction, options)
    };
    removal_of(remover.remove_and_clean_up(worktree))
}

/// Unregisters a worktree whose folder is gone or has become something else. The folder and the branch stay.
pub(in crate::ops) fn clear_registration(transaction: &Transaction, worktree: &Worktree) -> Result {
    let mut worktree = worktree.clone();
    worktree.checkout.condition = Condition::Missing;
    obstacle::check(&worktree, obstacle::in_registration(&worktree), Force::Once)?;
    worktree.stop_background_job();

    let plan = plan_unregistering(&worktree)?;
    let warnings = work_at_risk(&plan);
    for result in transaction.remove_worktrees(&[&plan])? {
        result.map_err(|error| cannot_remove(&worktree, error))?;
    }
    forget_its_pull_request(transaction, &plan, None);
    for warning in warnings {
        worktree.repo.context.warn(warning);
    }
    Ok(())
}

/// What only the restore point will have of a worktree that nobody asked to remove.
fn work_at_risk(plan: &RemovalPlan) -> Vec<Error> {
    let worktree = &plan.worktree;
    let in_submodule =
        |work| error!("in {worktree}, {work}, so its restore point is kept beyond wt.keepDays");
    let unannounced = plan.inventory.unannounced_work.iter();
    let mut warnings: Vec<_> = unannounced.map(in_submodule).collect();

    if let (Some(head), Ok(true)) = (worktree.head, has_detached_commits(worktree)) {
        let warning = error!("{worktree} had commits that are on no branch");
        warnings.push(warning.hint("to keep them", format!("git branch saved-{head:.8} {head}")));
    }
    warnings
}

fn removal_of(result: RemoveResult) -> Result<Removal> {
    match result {
        RemoveResult::Removed(_, removal) => Ok(removal),
        RemoveResult::Refused(_, error)
        | RemoveResult::Failed(_, error)
        | RemoveResult::NotPurged(_, error) => Err(error),
        RemoveResult::Purged(removed, _) => Err(removed.explain()),
    }
}

fn remove_targets(
    context: &Context,
    targets: &[OsString],
    options: &RemoveOptions,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Vec<RemoveResult>> {
    let (mut names, mut points) = (Vec::new(), Vec::new());
    for (position, target) in targets.iter().enumerate() {
        if targets[..position].contains(target) {
            continue;
        }
        let id = target.to_str().and_then(|text| text.parse().ok());
        match id
            .filter(|_| options.purge)
            .map(|id| resolve_removed(context, id))
        {
            Some(Ok(point)) => points.push(point),
            _ => names.push(target.clone()),
        }
    }
    let groups = by_repository(resolve_all(context, &names)?);
    let fetched = groups
        .iter()
        .map(|group| fetch_if_asked(&group[0].repo, options));
    let pretences = fetched.collect::<Result<Vec<_>>>()?;

    let mut results = Vec::new();
    for (repo, removed) in points {
        results.extend(purge(&repo, vec![removed], options));
    }
    for (group, pretence) in groups.into_iter().zip(pretences) {
        let repo = group[0].repo.clone();
        let transaction = match begin(&repo, options) {
            Ok(transaction) => transaction,
            Err(error) => {
                let fail = |worktree| RemoveResult::Failed(worktree, error.clone());
                results.extend(group.into_iter().map(fail));
                continue;
            }
        };
        let mut remover = Remover {
            pretence,
            ..Remover::new(&transaction, options)
        };
        results.extend(remover.remove_in_turn(group, is_interrupted));
        remover.clean_up(&repo);
    }
    Ok(results)
}

fn remove_swept(
    context: &Context,
    sweep: Sweep,
    options: &RemoveOptions,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Vec<RemoveResult>> {
    let mut repo = Repository::discover(context)?;
    let pretence = fetch_if_asked(&repo, options)?;
    if options.fetch {
        repo = pretence.apply_to(&repo)?;
    }
    let mut linked = worktrees(&repo)?;
    linked.retain(|worktree| !worktree.is_main);
    let mut candidates = RemovalCandidate::all(&linked)?;
    candidates.retain(|one| sweep.takes(SweepInputs::of(&one.row, context.now())));
    if is_interrupted() {
        return Ok(Vec::new());
    }

    let transaction = begin(&repo, options)?;
    let mut remover = Remover {
        force: Force::Swept,
        pretence,
        ..Remover::new(&transaction, options)
    };
    let chosen: Vec<_> = candidates
        .iter()
        .map(|one| one.row.worktree.clone())
        .collect();
    // A hook, or the removal of an inner worktree, changes what the next check finds.
    let results = if chosen.iter().any(has_hook_or_job) || has_nesting(&chosen) {
        remover.remove_in_turn(chosen, is_interrupted)
    } else {
        remover.carry_out(remover.plan(&repo, &candidates)?)?
    };
    remover.clean_up(&repo);
    Ok(results)
}

struct Remover<'a> {
    transaction: &'a Transaction,
    options: &'a RemoveOptions,
    force: Force,
    expected_head: ExpectedHead,
    pretence: Pretence,
    gone: AlreadyRemoved,
}

impl<'a> Remover<'a> {
    fn new(transaction: &'a Transaction, options: &'a RemoveOptions) -> Self {
        Self {
            transaction,
            options,
            force: Force::given(options.force),
            expected_head: ExpectedHead::SameBranch,
            pretence: Pretence::default(),
            gone: AlreadyRemoved::default(),
        }
    }

    fn remove_and_clean_up(&self, worktree: &Worktree) -> RemoveResult {
        let result = self.remove_one(worktree);
        self.clean_up(&worktree.repo);
        result
    }

    fn remove_in_turn(
        &mut self,
        mut worktrees: Vec<Worktree>,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Vec<RemoveResult> {
        // One that lies inside another has to go first.
        if has_nesting(&worktrees) {
            worktrees.sort_by(|a, b| b.path.cmp(&a.path));
        }
        let mut results = Vec::new();
        for worktree in worktrees.iter().take_while(|_| !is_interrupted()) {
            let result = self.remove_one(worktree);
            if let RemoveResult::Removed(_, removal) = &result
                && self.transaction.is_dry_run()
            {
                let deleted = removal.branch.iter().filter(|fate| fate.is_deleted);
                self.gone
                    .branches
                    .extend(deleted.map(|fate| fate.branch.clone()));
                self.gone.folders.push(worktree.path.clone());
            }
            results.push(result);
        }
        results
    }

    fn remove_one(&self, worktree: &Worktree) -> RemoveResult {
        let attempt = || {
            let mut verdicts = self.plan_anew(worktree)?;
            if let Some((plan, _)) = verdicts.accepted.first()
                && has_hook_or_job(&plan.worktree)
            {
                plan.check()
                    .map_err(|error| cannot_remove(worktree, error))?;
                self.stop_programs(&plan.worktree)?;
                verdicts = self.plan_anew(worktree)?;
            }
            let result = self.carry_out(verdicts)?.pop();
            result.ok_or_else(|| error!("{worktree} has just been removed or moved"))
        };
        attempt().unwrap_or_else(|error| RemoveResult::Failed(worktree.clone(), error))
    }

    /// Stops `wt.background`, and runs the hook. A dry run only says which of its commands would be skipped.
    fn stop_programs(&self, worktree: &Worktree) -> Result {
        if !self.transaction.is_dry_run() {
            worktree.stop_background_job();
        }
        if worktree.is_missing() {
            Ok(())
        } else if self.transaction.is_dry_run() {
            warn_of_skipped_commands(worktree)
        } else {
            worktree.run_hooks(HOOK)
        }
    }

    /// Everything is read again: an earlier removal, a hook or the user may have changed any of it.
    fn plan_anew(&self, worktree: &Worktree) -> Result<Verdicts> {
        let repo = self.pretence.apply_to(&worktree.repo)?;
        let mut same = worktrees(&repo)?;
        same.retain(|other| other.path == worktree.path && other.uid == worktree.uid);
        let has_moved =
            |now: &Worktree| (now.head, &now.branch) != (worktree.head, &worktree.branch);
        if self.expected_head == ExpectedHead::SameCommit && same.iter().any(has_moved) {
            let error = error!("it has been committed to or switched meanwhile");
            return Err(cannot_remove(worktree, error));
        }

        let _working = repo.context.working(format!("checking {worktree}"));
        self.plan(&repo, &RemovalCandidate::all(&same)?)
    }

    fn plan(&self, repo: &Repository, candidates: &[RemovalCandidate]) -> Result<Verdicts> {
        let mut verdicts = plan_removals(repo, candidates, self.force, self.options, &self.gone)?;
        for (plan, _) in &mut verdicts.accepted {
            plan.expected_head = self.expected_head;
        }
        Ok(verdicts)
    }

    fn carry_out(&self, verdicts: Verdicts) -> Result<Vec<RemoveResult>> {
        let plans: Vec<_> = verdicts.accepted.iter().map(|(plan, _)| plan).collect();
        let outcomes = self.transaction.remove_worktrees(&plans)?;

        let mut results = verdicts.refused;
        for ((plan, mut removal), outcome) in verdicts.accepted.into_iter().zip(outcomes) {
            let outcome = outcome.map_err(|error| cannot_remove(&plan.worktree, error));
            results.push(
                match outcome.and_then(|()| self.follow_up(&plan, &mut removal)) {
                    Ok(()) => RemoveResult::Removed(plan.worktree, removal),
                    Err(error) => RemoveResult::Failed(plan.worktree, error),
                },
            );
        }
        Ok(results)
    }

    /// For a worktree that has been removed.
    fn follow_up(&self, plan: &RemovalPlan, removal: &mut Removal) -> Result {
        if self.transaction.is_dry_run() {
            return Ok(());
        }
        if let Some(fate) = removal.branch.as_mut().filter(|fate| fate.is_deleted) {
            let repo = plan.worktree.repo.reopen()?;
            if repo.refs.tip(&fate.branch)?.is_some() {
                let is_as_checked = is_unclaimed(&repo, &repo.checkouts()?, &fate.branch, fate.tip);
                fate.keep(if is_as_checked {
                    "deleting it failed"
                } else {
                    "it changed meanwhile"
                });
            }
        }
        forget_its_pull_request(self.transaction, plan, removal.branch.as_ref());
        if self.options.purge {
            purge_just_removed(self.transaction, &plan.worktree, self.force)?;
        }
        Ok(())
    }

    fn clean_up(&self, repo: &Repository) {
        if let Err(error) = clean_up::start(self.transaction, repo) {
            repo.context
                .warn(error.within("cannot clean up the restore points"));
        }
    }
}

fn begin(repo: &Arc<Repository>, options: &RemoveOptions) -> Result<Transaction> {
    Transaction::begin_or_dry_run(repo, "remove", options.dry_run)
}

fn cannot_remove(worktree: &Worktree, error: Error) -> Error {
    error.within(format!("cannot remove {worktree}"))
}

fn forget_its_pull_request(
    transaction: &Transaction,
    plan: &RemovalPlan,
    fate: Option<&BranchFate>,
) {
    let worktree = &plan.worktree;
    if let Some(link) = worktree.repo.pull_link(worktree) {
        let is_deleted = fate.is_some_and(|fate| fate.is_deleted);
        let kept = worktree.branch.as_ref().filter(|_| !is_deleted);
        forget_pull_request(transaction, &worktree.repo, &link, kept);
    }
}

/// No group is empty.
fn by_repository(worktrees: Vec<Worktree>) -> Vec<Vec<Worktree>> {
    let mut groups: Vec<Vec<Worktree>> = Vec::new();
    for worktree in worktrees {
        let is_its_own =
            |group: &&mut Vec<Worktree>| group[0].repo.common_dir == worktree.repo.common_dir;
        match groups.iter_mut().find(is_its_own) {
            Some(group) => group.push(worktree),
            None => groups.push(vec![worktree]),
        }
    }
    groups
}

fn has_nesting(worktrees: &[Worktree]) -> bool {
    let is_inside = |inner: &Worktree, outer: &Worktree| {
        inner.path != outer.path && inner.path.starts_with(&outer.path)
    };
    let is_nested = |inner| worktrees.iter().any(|outer| is_inside(inner, outer));
    worktrees.iter().any(is_nested)
}

/// Says what running the hook would say of the commands that may not run, without asking for approval.
fn warn_of_skipped_commands(worktree: &Worktree) -> Result {
    let (context, commands) = (&worktree.repo.context, worktree.hook_commands(HOOK)?);
    if worktree.is_untrusted() && !commands.is_empty() {
        context.note(format!(
            "skipped {HOOK}, because {worktree} may have code from a fork"
        ));
    } else if !commands.skipped.is_empty() {
        let scripts = commands.skipped.iter().map(ToString::to_string).collect();
        let warning = error!("{HOOK} from {TEAM_FILE} is not approved, so it is not run");
        let warning = warning.with_details(abridged(scripts));
        context.warn(warning.hint("to approve the file's commands", APPROVE));
    }
    Ok(())
}

fn has_hook_or_job(worktree: &Worktree) -> bool {
    let has_hook = !worktree.hook_commands(HOOK).is_ok_and(|it| it.is_empty());
    (has_hook && !worktree.is_missing()) || worktree.background_pid().is_some()
}

/// Only the base's remote has to answer: a fork that is gone must not stop every sweep. In a dry run, the refs move
/// only in what is returned.
fn fetch_if_asked(repo: &Repository, options: &RemoveOptions) -> Result<Pretence> {
    let mut pretence = Pretence::default();
    if !options.fetch {
        return Ok(pretence);
    }
    let flags: &[&str] = if options.dry_run {
        &["--prune", "--dry-run", "--no-auto-gc"]
    } else {
        &["--prune"]
    };

    let base_remote = repo.base_remote()?;
    for remote in repo.remotes() {
        match fetch_remote(repo, &remote, flags) {
            Ok(()) if options.dry_run => pretence.fetch_and_prune(repo, &remote)?,
            Err(error) if Some(&remote) != base_remote.as_ref() => repo.context.warn(error),
            fetched => fetched?,
        }
    }
    Ok(pretence)
}
