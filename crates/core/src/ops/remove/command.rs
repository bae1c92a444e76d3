//! `git wt-remove`: from what the user has chosen to plans, and from plans to removals.

use std::ffi::OsString;
use std::sync::Arc;

use super::obstacle::{self, Force};
use super::options::{Removal, RemoveOptions, RemoveResult};
use super::plan::{Candidate, Plan, Plans, has_detached_commits, plan};
use super::removal::carry_out;
use super::sweep::{Sweep, SweepInputs};
use super::{clean_up, purge};
use crate::error::{Error, OrFail, Result, error};
use crate::ids::resolve_removed;
use crate::ops::sync::Pretence;
use crate::repo::Condition;
use crate::write::Transaction;
use crate::write::fetch::fetch_remote;
use crate::{Context, Repository, Worktree, resolve_all, worktrees};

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
        Selection::RestorePoints => purge::purge_all(&Repository::discover(context)?, options),
    }
}

/// Removes a worktree so that [`restore`](crate::restore) can bring it back.
///
/// The inner error is a refusal, with its reason; the outer one is a failure. Either way the worktree is still there.
pub fn remove(worktree: &Worktree, options: &RemoveOptions) -> Result<Result<Removal>> {
    let transaction = begin_unless_dry_run(&worktree.repo, options)?;
    let remover = Remover::of_named(transaction.as_ref(), options);
    match remover.remove_and_clean_up(worktree) {
        RemoveResult::Refused(_, reason) => Ok(Err(reason)),
        other => removal_of(other).map(Ok),
    }
}

/// [`remove`], as part of a larger operation. A refusal is an error too.
pub(in crate::ops) fn remove_within(
    transaction: &Transaction,
    worktree: &Worktree,
    options: &RemoveOptions,
) -> Result<Removal> {
    let remover = Remover::of_named(Some(transaction).filter(|_| !options.dry_run), options);
    removal_of(remover.remove_and_clean_up(worktree))
}

/// Unregisters a worktree whose folder is gone or has become something else. The folder and the branch stay.
pub(in crate::ops) fn clear_registration(transaction: &Transaction, worktree: &Worktree) -> Result {
    let mut worktree = worktree.clone();
    worktree.checkout.condition = Condition::Missing;
    obstacle::check(&worktree, obstacle::in_registration(&worktree), Force::Once)?;
    worktree.stop_background_job();

    let repo = worktree.repo.clone();
    let plan = Plan::of_registration(worktree)?;
    let warnings = work_at_risk(&plan);
    for result in carry_out(transaction, &repo, vec![plan])? {
        removal_of(result)?;
    }
    for warning in warnings {
        repo.context.warn(warning);
    }
    Ok(())
}

/// What only the restore point will have of a worktree that nobody asked to remove.
fn work_at_risk(plan: &Plan) -> Vec<Error> {
    let worktree = &plan.worktree;
    let in_submodule =
        |work| error!("in {worktree}, {work}, so its restore point is kept beyond wt.keepDays");
    let unannounced = plan.contents.unannounced_work.iter();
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
        results.extend(purge::purge(&repo, vec![removed], options));
    }
    for (group, pretence) in groups.into_iter().zip(pretences) {
        let repo = group[0].repo.clone();
        let transaction = match begin_unless_dry_run(&repo, options) {
            Ok(transaction) => transaction,
            Err(error) => {
                let fail = |worktree| RemoveResult::Failed(worktree, error.clone());
                results.extend(group.into_iter().map(fail));
                continue;
            }
        };
        let remover = Remover {
            pretence,
            ..Remover::of_named(transaction.as_ref(), options)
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
    let mut candidates = Candidate::all(&linked)?;
    candidates.retain(|one| sweep.takes(SweepInputs::of(&one.row, context.now())));
    if is_interrupted() {
        return Ok(Vec::new());
    }

    let transaction = begin_unless_dry_run(&repo, options)?;
    let remover = Remover {
        transaction: transaction.as_ref(),
        force: Force::Swept,
        pretence,
        options,
    };
    let chosen: Vec<_> = candidates
        .iter()
        .map(|one| one.row.worktree.clone())
        .collect();
    // A hook, or the removal of an inner worktree, changes what the next check finds.
    let results = if chosen.iter().any(has_hook_or_job) || has_nesting(&chosen) {
        remover.remove_in_turn(chosen, is_interrupted)
    } else {
        remover.carry_out(&repo, plan(&repo, &candidates, Force::Swept, options)?)?
    };
    remover.clean_up(&repo);
    Ok(results)
}

struct Remover<'a> {
    /// `None` in a dry run.
    transaction: Option<&'a Transaction>,
    force: Force,
    pretence: Pretence,
    options: &'a RemoveOptions,
}

impl<'a> Remover<'a> {
    fn of_named(transaction: Option<&'a Transaction>, options: &'a RemoveOptions) -> Self {
        Self {
            transaction,
            force: Force::given(options.force),
            pretence: Pretence::default(),
            options,
        }
    }

    fn remove_and_clean_up(&self, worktree: &Worktree) -> RemoveResult {
        let result = self.remove_one(worktree);
        self.clean_up(&worktree.repo);
        result
    }

    fn remove_in_turn(
        &self,
        mut worktrees: Vec<Worktree>,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Vec<RemoveResult> {
        // One that lies inside another has to go first.
        if has_nesting(&worktrees) {
            worktrees.sort_by(|a, b| b.path.cmp(&a.path));
        }
        let in_time = worktrees.iter().take_while(|_| !is_interrupted());
        in_time.map(|worktree| self.remove_one(worktree)).collect()
    }

    fn remove_one(&self, worktree: &Worktree) -> RemoveResult {
        let attempt = || {
            let mut plans = self.plan_anew(worktree)?;
            if let Some(plan) = plans.accepted.first()
                && self.transaction.is_some()
                && has_hook_or_job(&plan.worktree)
            {
                plan.worktree.stop_background_job();
                if !plan.worktree.is_missing() {
                    plan.worktree.run_hooks(HOOK)?;
                }
                plans = self.plan_anew(worktree)?;
            }
            let repo = plans
                .accepted
                .first()
                .map_or(worktree, |plan| &plan.worktree)
                .repo
                .clone();
            let result = self.carry_out(&repo, plans)?.pop();
            result.ok_or_else(|| error!("{worktree} has just been removed or moved"))
        };
        attempt().unwrap_or_else(|error| RemoveResult::Failed(worktree.clone(), error))
    }

    /// Everything is read again: an earlier removal, a hook or the user may have changed any of it.
    fn plan_anew(&self, worktree: &Worktree) -> Result<Plans> {
        let repo = self.pretence.apply_to(&worktree.repo)?;
        let mut same = worktrees(&repo)?;
        same.retain(|other| other.path == worktree.path && other.uid == worktree.uid);

        let _working = repo.context.working(format!("checking {worktree}"));
        plan(&repo, &Candidate::all(&same)?, self.force, self.options)
    }

    fn carry_out(&self, repo: &Arc<Repository>, plans: Plans) -> Result<Vec<RemoveResult>> {
        let Plans {
            accepted,
            mut refused,
        } = plans;
        let Some(transaction) = self.transaction.filter(|_| !accepted.is_empty()) else {
            let foreseen = |plan: Plan| RemoveResult::Removed(plan.worktree, plan.removal);
            refused.extend(accepted.into_iter().map(foreseen));
            return Ok(refused);
        };

        let cwd = std::env::current_dir().unwrap_or_default();
        if accepted
            .iter()
            .any(|plan| cwd.starts_with(&plan.worktree.path))
        {
            std::env::set_current_dir(&repo.main_path).or_cannot("change to", &repo.main_path)?;
        }
        let mut results = refused;
        for result in carry_out(transaction, repo, accepted)? {
            results.push(match result {
                RemoveResult::Removed(worktree, removal) if self.options.purge => {
                    match purge::purge_just_removed(transaction, &worktree, self.force) {
                        Ok(()) => RemoveResult::Removed(worktree, removal),
                        Err(error) => RemoveResult::Failed(worktree, error),
                    }
                }
                other => other,
            });
        }
        Ok(results)
    }

    fn clean_up(&self, repo: &Repository) {
        let Some(transaction) = self.transaction else {
            return;
        };
        if let Err(error) = clean_up::start(transaction, repo) {
            repo.context
                .warn(error.within("cannot clean up the restore points"));
        }
    }
}

fn begin_unless_dry_run(
    repo: &Arc<Repository>,
    options: &RemoveOptions,
) -> Result<Option<Transaction>> {
    if options.dry_run {
        return Ok(None);
    }
    Transaction::begin(repo, "remove").map(Some)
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
