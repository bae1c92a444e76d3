//! `git wt-sync`

use git_wt_core::{Context, Error, Repository, SyncOptions, SyncResult, Synced, Worktree};
use serde::Serialize;

use crate::failure::{Failure, Outcome, succeed_if};
use crate::spec::args::Args;
use crate::spec::{DRY_RUN, Flag, JSON, Live, Spec, Values};
use crate::term::text::escape;
use crate::term::ui::{DIM, GREEN, RED, Ui};

const ALL: Flag = Flag::new("all", "Sync every worktree").short('a');
const REBASE: Flag = Flag::new(
    "rebase",
    "Also rebase each branch onto its parent, or the base",
)
.short('r');
const PUSH: Flag = Flag::new("push", "Push the branches that have been rewritten");
const NO_FETCH: Flag = Flag::new("no-fetch", "Go by what was last fetched");
const CONTINUE: Flag = Flag::new("continue", "Go on after resolving a conflict");
const ABORT: Flag = Flag::new("abort", "Put a stopped worktree back as it was");

pub(crate) const SPEC: Spec = Spec {
    name: "sync",
    summary: "Bring worktrees up to date, stacks and all",
    usage: &[
        "[TARGET... | --all] [--rebase] [--push] [--no-fetch] [-n]",
        "[TARGET... | --all] --continue | --abort",
    ],
    description: &[
        "Fetches once, then fast-forwards each worktree, by default the current one, to its upstream. It ends with a line \
         for each: what happened, or why nothing did.",
        "`--rebase` also rebases each branch in its own worktree, parents first. The parent is `branch.NAME.wtParent`, \
         which `git wt-add -b NEW START` records; without one it is the base. If the parent was amended, rebased or \
         merged, only the child's own commits are replayed, and a merged parent's children move to its parent. The base \
         branch, and someone else's pull request, are only ever fast-forwarded; so, under `--all`, is a remote branch with no commit \
         of yours. A branch is skipped if it has a merge commit with changes of its own, since a rebase drops merges. \
         A commit that the parent already has is dropped; unlike in `git rebase`, one that differs in whitespace is not.",
        "Uncommitted work comes back as it was, staged or not, and the stash list is not used. If it conflicts with the \
         new commits, or an untracked or ignored file is in their way, that worktree is left as it was.",
        "A conflict stops that worktree and its children; the others go on. Resolve and stage the files, and \
         `--continue` finishes it and goes on to the children. `--abort` puts it back, also after a sync was \
         killed; like `git rebase --abort`, it discards a resolution in progress. Until one of the two is run, the \
         uncommitted work stays set aside, and the list shows the worktree as `syncing`.",
        "`--push` pushes a rewritten branch to where it was pushed before, and only if the branch has had every commit \
         that is there. `-n` fetches objects, as `git fetch --dry-run` does, but moves no ref; it cannot foresee conflicts.",
    ],
    flags: &[ALL, REBASE, PUSH, NO_FETCH, CONTINUE, ABORT, DRY_RUN, JSON],
    operands: Values::Live(Live::Worktrees),
    examples: &[
        (
            "git wt-sync --all --rebase -n",
            "See what catching up would involve.",
        ),
        ("git wt-sync --all --rebase --push", "Do it."),
    ],
    fails_when: "A remote cannot be reached, the parents form a loop, or a worktree has a conflict, failed to move, or had its push rejected. Skipping one is no failure.",
};

#[derive(Serialize)]
struct Report<'a> {
    dry_run: bool,
    worktrees: Vec<Line<'a>>,
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    worktree: crate::view::json::Identity,
    result: &'static str,
    message: &'a str,
    pushed: bool,
    conflicts: Vec<String>,
}

pub(crate) fn run(args: &Args, ui: &Ui) -> Outcome {
    args.forbid_with(&CONTINUE, &[ABORT, REBASE, PUSH, DRY_RUN])?;
    args.forbid_with(&ABORT, &[REBASE, PUSH, DRY_RUN])?;
    if args.has(&ALL) && !args.operands.is_empty() {
        return Err(Failure::usage(
            "either name the worktrees to sync, or give --all",
        ));
    }
    crate::term::interrupt::allow_time_to_clean_up();
    let (context, go_on) = (ui.context()?, || !crate::term::interrupt::has_come());
    let results = if args.has(&CONTINUE) {
        stopped(args, &context)?
            .iter()
            .map(|worktree| git_wt_core::continue_sync(worktree, &go_on))
            .collect::<Result<Vec<_>, _>>()?
            .concat()
    } else if args.has(&ABORT) {
        stopped(args, &context)?
            .iter()
            .map(git_wt_core::abort_sync)
            .collect::<Result<_, _>>()?
    } else {
        let mut options = SyncOptions::default();
        (options.rebase, options.push) = (args.has(&REBASE), args.has(&PUSH));
        (options.no_fetch, options.dry_run) = (args.has(&NO_FETCH), args.has(&DRY_RUN));
        options.all = args.has(&ALL);
        let targets = if args.has(&ALL) {
            all(&context)?
        } else {
            super::named_or_current(&context, &args.operands)?
        };
        if !args.has(&ALL) && targets.iter().all(|target| target.is_bare) {
            return Err(Error::new("a bare repository has nothing to sync")
                .hint("for its worktrees", "git wt-sync --all")
                .into());
        }
        git_wt_core::sync(&targets, &options, &go_on)?
    };
    results
        .iter()
        .filter_map(|synced| synced.problem.as_ref())
        .for_each(|problem| ui.error(problem));
    report(args, ui, &results)?;
    succeed_if(go_on() && results.iter().all(|synced| synced.problem.is_none()))
}

fn all(context: &Context) -> Outcome<Vec<Worktree>> {
    Ok(git_wt_core::worktrees(&Repository::discover(context)?)?)
}

/// The worktrees named; else the current one, or the only one, in which a sync has stopped.
fn stopped(args: &Args, context: &Context) -> Outcome<Vec<Worktree>> {
    if !args.operands.is_empty() {
        return Ok(git_wt_core::resolve_all(context, &args.operands)?);
    }
    let stopped: Vec<_> = all(context)?
        .into_iter()
        .filter(|worktree| worktree.is_syncing)
        .collect();
    match stopped.iter().find(|worktree| worktree.is_current) {
        _ if stopped.is_empty() => Err(Error::new("no sync has stopped").into()),
        _ if args.has(&ALL) || stopped.len() == 1 => Ok(stopped),
        Some(current) => Ok(vec![current.clone()]),
        None => {
            let names: Vec<_> = stopped.iter().map(ToString::to_string).collect();
            Err(Error::new(format!(
                "a sync has stopped in {}: name one, or give --all",
                names.join(" and ")
            ))
            .into())
        }
    }
}

fn report(args: &Args, ui: &Ui, results: &[Synced]) -> Outcome {
    let look = |result| match result {
        SyncResult::FastForwarded => ("fast-forwarded", GREEN),
        SyncResult::Rebased => ("rebased", GREEN),
        SyncResult::Aborted => ("aborted", GREEN),
        SyncResult::Conflict => ("conflict", RED),
        SyncResult::Failed => ("failed", RED),
        _ => ("skipped", DIM),
    };
    if args.has(&JSON) {
        let lines = results.iter().map(|synced| Line {
            worktree: (&synced.worktree).into(),
            result: look(synced.result).0,
            message: &synced.message,
            pushed: synced.is_pushed,
            conflicts: synced
                .conflicts
                .iter()
                .map(|path| path.display().to_string())
                .collect(),
        });
        return ui.print_json(Report {
            dry_run: args.has(&DRY_RUN),
            worktrees: lines.collect(),
        });
    }
    for synced in results {
        let (name, style) = look(synced.result);
        let is_left_alone =
            matches!(synced.result, SyncResult::Skipped | SyncResult::Failed) && !synced.is_pushed;
        let label = if is_left_alone {
            format!("{name}: ")
        } else {
            String::new()
        };
        let message = format!(
            "{label}{}{}",
            synced.message,
            if synced.is_pushed { "; pushed" } else { "" }
        );
        ui.print(format!(
            "{}: {}\n",
            escape(&synced.worktree.to_string()),
            ui.paint(&message, style)
        ))?;
    }
    if args.has(&DRY_RUN) {
        ui.note("that is the plan; nothing was changed");
    }
    Ok(())
}
