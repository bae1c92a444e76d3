//! Syncing several worktrees: fetch once, then one after another, parents first.

use std::collections::HashMap;
use std::sync::Arc;

use super::decide::{Decision, Round, decide};
use super::fetch::{Pretence, fetch_for};
use super::outcome::{Remark, SyncOptions, SyncResult, Synced};
use super::run;
use super::state::Underway;
use crate::error::{Error, Result, error};
use crate::history::Parents;
use crate::write::Transaction;
use crate::{Depth, Oid, Repository, Worktree, inspect, worktrees};

/// Syncs `targets`, for as long as `go_on` says so. An error means that no worktree was touched.
pub fn sync(
    targets: &[Worktree],
    options: &SyncOptions,
    go_on: &dyn Fn() -> bool,
) -> Result<Vec<Synced>> {
    if options.onto.is_some() && targets.len() != 1 {
        return Err(error!("--onto takes one worktree"));
    }
    let mut by_repo: Vec<Vec<Worktree>> = Vec::new();
    for target in targets.iter().filter(|target| !target.is_bare) {
        let is_sibling =
            |others: &&mut Vec<Worktree>| others[0].repo.common_dir == target.repo.common_dir;
        match by_repo.iter_mut().find(is_sibling) {
            Some(siblings) => siblings.push(target.clone()),
            None => by_repo.push(vec![target.clone()]),
        }
    }

    let mut prepared = Vec::new();
    for mut siblings in by_repo {
        let repo = siblings[0].repo.clone();
        let transaction = if options.dry_run {
            None
        } else {
            Some(Transaction::begin(&repo, "sync")?)
        };
        if options.rebase && options.onto.is_none() {
            Parents::new(&repo, &worktrees(&repo)?)?.sort_parents_first(&mut siblings)?;
        }
        let without_fetch = |error: Error| {
            error.hint(
                "to go by what was last fetched",
                options.command_without_fetch(targets),
            )
        };
        let pretence = if options.no_fetch {
            Pretence::default()
        } else {
            fetch_for(&repo, &siblings, options).map_err(without_fetch)?
        };
        prepared.push((
            Syncer {
                repo,
                transaction: None,
                pretence,
            },
            transaction,
            siblings,
        ));
    }

    let mut results = Vec::new();
    for (syncer, transaction, siblings) in prepared {
        let mut syncer = Syncer {
            transaction: transaction.as_ref(),
            ..syncer
        };
        results.extend(syncer.sync_in_order(&siblings, options, go_on)?);
    }
    Ok(results)
}

/// Syncs worktrees of one repository in the order given, as part of a larger operation, and without a fetch.
pub(in crate::ops) fn sync_within(
    transaction: &Transaction,
    targets: &[Worktree],
    options: &SyncOptions,
) -> Result<Vec<Synced>> {
    let Some(first) = targets.first() else {
        return Ok(Vec::new());
    };
    let mut syncer = Syncer {
        repo: first.repo.clone(),
        transaction: Some(transaction),
        pretence: Pretence::default(),
    };
    syncer.sync_in_order(targets, options, &|| true)
}

/// What [`sync_within`] would come to in one worktree, and where its branch would be then.
pub(in crate::ops) fn foresee_rebase(
    worktree: &Worktree,
    options: &SyncOptions,
) -> Result<(Synced, Oid)> {
    let mut syncer = Syncer {
        repo: worktree.repo.clone(),
        transaction: None,
        pretence: Pretence::default(),
    };
    let options = SyncOptions {
        dry_run: true,
        ..options.clone()
    };
    let synced = syncer
        .sync_in_order(std::slice::from_ref(worktree), &options, &|| true)?
        .pop();
    let repo = syncer.pretence.apply_to(&worktree.repo)?;
    let tip = repo.refs.tip_of(worktree.branch.as_ref())?;
    synced
        .zip(tip)
        .ok_or_else(|| error!("it is on no branch with commits"))
}

/// A sync in one repository.
pub(super) struct Syncer<'t> {
    pub(super) repo: Arc<Repository>,
    /// `None` in a dry run.
    pub(super) transaction: Option<&'t Transaction>,
    pub(super) pretence: Pretence,
}

impl Syncer<'_> {
    pub(super) fn sync_in_order(
        &mut self,
        targets: &[Worktree],
        options: &SyncOptions,
        go_on: &dyn Fn() -> bool,
    ) -> Result<Vec<Synced>> {
        let depth = if options.dry_run {
            Depth::Fresh
        } else {
            Depth::Full
        };
        let rows = inspect(&worktrees(&self.pretence.apply_to(&self.repo)?)?, depth)?;
        let mut round = Round {
            options,
            rows,
            stopped: HashMap::new(),
        };

        let mut results = Vec::new();
        for target in targets.iter().take_while(|_| go_on()) {
            let synced = self
                .sync_one(target, &mut round)
                .unwrap_or_else(|error| Synced::failed(target, error));
            if matches!(synced.result, SyncResult::Conflict | SyncResult::Failed) {
                round
                    .stopped
                    .extend(target.branch.clone().zip(Some(target.git_dir.clone())));
            }
            results.push(synced);
        }
        Ok(results)
    }

    fn sync_one(&mut self, target: &Worktree, round: &mut Round<'_>) -> Result<Synced> {
        // Earlier worktrees have moved refs and changed settings.
        let repo = self.pretence.apply_to(&self.repo)?;
        let worktree = worktrees(&repo)?
            .into_iter()
            .find(|worktree| worktree.git_dir == target.git_dir);
        let worktree = worktree.ok_or_else(|| error!("it has just been removed"))?;

        match (decide(&worktree, round)?, self.transaction) {
            (Decision::Skip(reason), _) => Ok(Synced::skipped(&worktree, reason)),
            (Decision::WaitFor { parent, stopped_in }, transaction) => {
                if transaction.is_some() {
                    Underway::note_waiting(&stopped_in, &worktree, round.options)?;
                }
                round
                    .stopped
                    .extend(worktree.branch.clone().zip(Some(stopped_in)));
                Ok(Synced::skipped(
                    &worktree,
                    Remark::new(format!("it waits for its parent, {parent}")),
                ))
            }
            (Decision::Go(plan), Some(transaction)) => {
                if round.options.onto.is_some() {
                    transaction.make_notable()?;
                    transaction.concerns(&worktree)?;
                }
                run::carry_out(transaction, &worktree, *plan, round.options)
            }
            (Decision::Go(plan), None) => {
                let (synced, tip) = run::foresee(&worktree, &plan)?;
                self.pretence.set(plan.branch.reference(), Some(tip));
                Ok(synced)
            }
        }
    }
}
