//! `git wt-remove`

use git_wt_core::{
    BranchPolicy, Context, Depth, Error, Removal, RemoveOptions, Repository, Worktree, quote,
};
use serde::Serialize;

use crate::failure::{Failure, Outcome, succeed_if};
use crate::spec::args::Args;
use crate::spec::{DRY_RUN, Flag, JSON, Live, Spec, Values};
use crate::term::text::escape;
use crate::term::ui::Ui;

const MERGED: Flag = Flag::new(
    "merged",
    "Remove every clean worktree whose work has reached the base",
);
const STALE: Flag = Flag::new("stale", "Remove every stale worktree");
const FORCE: Flag = Flag::new(
    "force",
    "Remove despite uncommitted work; twice, despite what may not be saved",
)
.short('f');
const KEEP_BRANCH: Flag = Flag::new("keep-branch", "Keep the branch even if it is merged");
const DELETE_BRANCH: Flag = Flag::new(
    "delete-branch",
    "Delete the branch even if it is not merged",
);

pub(crate) const SPEC: Spec = Spec {
    name: "remove",
    summary: "Remove worktrees, in a way that can be undone",
    usage: &["[OPTIONS] TARGET...", "[OPTIONS] --merged | --stale"],
    description: &[
        "Saves each worktree in a restore point, then deletes it. For `wt.keepDays`, `git wt-add --restore ID` brings \
         back its branch and that branch's settings, HEAD, staged, unstaged and untracked work, and ignored files such \
         as `.env`. Wholly ignored folders such as `target/` are not saved, and are named in the output.",
        "It refuses the main worktree, a locked one, and one with another worktree inside it. It refuses uncommitted \
         work or an operation under way unless `--force` is given. It refuses what it may not be able to save unless `--force` is \
         given twice: a nested repository or submodule with work that is on no remote, or over 100 MiB of files to keep.",
        "The branch is deleted if it is merged or has no commit of its own. A base branch, and one that is checked out \
         elsewhere, never are. If the folder had been deleted by hand, the branch is kept.",
        "`--merged` and `--stale` take only clean worktrees, never the current one, and say what they skip. All targets \
         are resolved before anything is removed. `wt.preRemove` runs in each worktree first; if it fails, that one stays.",
        "A ref under `refs/wt/removed/` keeps each restore point's commits. To hide them from `git log --all`, put \
         `--exclude='refs/wt/*'` before `--all`.",
    ],
    flags: &[
        MERGED,
        STALE,
        FORCE,
        KEEP_BRANCH,
        DELETE_BRANCH,
        DRY_RUN,
        JSON,
    ],
    operands: Values::Live(Live::Worktrees),
    examples: &[
        (
            "git wt-remove --merged -n",
            "See what a clean-up would take.",
        ),
        (
            "git wt-remove --force 1",
            "Remove worktree 1 along with its uncommitted work, restorably.",
        ),
    ],
    fails_when: "A TARGET names no worktree, one that was named was refused, or a removal or its hook failed.",
};

#[derive(Default, Serialize)]
struct Report {
    dry_run: bool,
    removed: Vec<Removed>,
    skipped: Vec<Skipped>,
}

#[derive(Serialize)]
struct Removed {
    #[serde(flatten)]
    worktree: crate::view::json::Identity,
    branch_deleted: bool,
    deleted_for_good: Vec<String>,
}

#[derive(Serialize)]
struct Skipped {
    #[serde(flatten)]
    worktree: crate::view::json::Identity,
    reason: String,
}

pub(crate) fn run(args: &Args, ui: &Ui) -> Outcome {
    args.at_most_one(&[KEEP_BRANCH, DELETE_BRANCH])?;
    let is_sweep = args.has(&MERGED) || args.has(&STALE);
    if is_sweep != args.operands.is_empty() {
        return Err(Failure::usage(
            "either name the worktrees to remove, or give --merged or --stale",
        ));
    }
    crate::term::interrupt::allow_time_to_clean_up();
    let context = ui.context()?;
    let mut worktrees = if is_sweep {
        sweep(args, &context)?
    } else {
        git_wt_core::resolve_all(&context, &args.operands)?
    };
    // One that lies inside another has to go first.
    let is_nested = |inner: &Worktree| {
        worktrees
            .iter()
            .any(|outer| inner.path != outer.path && inner.path.starts_with(&outer.path))
    };
    if worktrees.iter().any(is_nested) {
        worktrees.sort_by(|a, b| b.path.cmp(&a.path));
    }
    let mut options = RemoveOptions::default();
    options.force = if is_sweep { 0 } else { args.count(&FORCE) };
    options.dry_run = args.has(&DRY_RUN);
    options.branch = match (args.has(&KEEP_BRANCH), args.has(&DELETE_BRANCH)) {
        (true, _) => BranchPolicy::Keep,
        (_, true) => BranchPolicy::Delete,
        _ => BranchPolicy::Auto,
    };

    let mut report = Report {
        dry_run: options.dry_run,
        ..Report::default()
    };
    let mut has_failed = false;
    for worktree in worktrees
        .iter()
        .take_while(|_| !crate::term::interrupt::has_come())
    {
        let outcome = match worktree {
            _ if is_sweep && worktree.is_current => {
                Ok(Err(Error::new(format!("{worktree} is the current one"))))
            }
            _ if is_sweep && worktree.is_missing() => Ok(Err(Error::new(format!(
                "the folder of {worktree} is missing"
            )))),
            _ => git_wt_core::remove(worktree, &options),
        };
        let is_mere_skip = is_sweep && outcome.is_ok();
        match outcome.flatten() {
            Ok(removal) => {
                announce(args, ui, worktree, &removal)?;
                let deleted_for_good = removal
                    .deleted_for_good
                    .iter()
                    .map(|path| path.display().to_string())
                    .collect();
                let branch_deleted = removal.branch.is_some_and(|fate| fate.is_deleted);
                report.removed.push(Removed {
                    worktree: worktree.into(),
                    branch_deleted,
                    deleted_for_good,
                });
            }
            Err(error) => {
                has_failed |= !is_mere_skip;
                if is_mere_skip {
                    ui.note(&format!("skipped: {error}"))
                } else {
                    ui.error(&error)
                }
                report.skipped.push(Skipped {
                    worktree: worktree.into(),
                    reason: error.to_string(),
                });
            }
        }
    }
    if worktrees.is_empty() {
        ui.note("there is nothing to remove");
    }
    if args.has(&JSON) {
        ui.print_json(&report)?;
    }
    succeed_if(!has_failed && !crate::term::interrupt::has_come())
}

/// The worktrees that are merged or stale, or would be but for uncommitted work: those are skipped aloud.
fn sweep(args: &Args, context: &Context) -> Outcome<Vec<Worktree>> {
    let rows = git_wt_core::inspect(
        &git_wt_core::worktrees(&Repository::discover(context)?)?,
        Depth::Fresh,
    )?;
    let mut sweep = git_wt_core::Sweep::default();
    sweep.merged = args.has(&MERGED);
    sweep.stale = args.has(&STALE);
    Ok(rows
        .into_iter()
        .filter(|row| sweep.takes(row, context.now()))
        .map(|row| row.worktree)
        .collect())
}

fn announce(args: &Args, ui: &Ui, worktree: &Worktree, removal: &Removal) -> Outcome {
    let is_real = !args.has(&DRY_RUN);
    let (removed, deleted, kept) = if is_real {
        ("removed", "deleted", "kept")
    } else {
        ("would remove", "delete", "keep")
    };
    if !args.has(&JSON) {
        let branch = removal.branch.as_ref().map(|fate| {
            format!(
                " and {} its branch: {}",
                if fate.is_deleted { deleted } else { kept },
                fate.reason
            )
        });
        let mut text = format!(
            "{}\n",
            escape(&format!(
                "{removed} {worktree}{}",
                branch.unwrap_or_default()
            ))
        );
        if !removal.deleted_for_good.is_empty() {
            let names: Vec<_> = removal
                .deleted_for_good
                .iter()
                .map(|path| path.display().to_string())
                .collect();
            text += &format!(
                "  {} for good: {}\n",
                if is_real { "deleted" } else { "would delete" },
                escape(&names.join(", "))
            );
        }
        ui.print(text)?;
    }
    if is_real && worktree.is_current {
        ui.note(&format!(
            "hint: your shell is in the removed folder; to leave it, run: cd {}",
            quote(worktree.repo_path())
        ));
    }
    if let Some(id) = worktree.id.filter(|_| is_real) {
        ui.note(&format!(
            "hint: to undo this, run: git wt-add --restore {id}"
        ));
    }
    Ok(())
}
