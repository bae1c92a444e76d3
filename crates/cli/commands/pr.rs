//! `git wt-pr`

use git_wt_core::{OpenPull, PullOptions, PullTarget, Repository};
use serde::Serialize;

use super::add::{self, NO_CHECKOUT, NO_HOOKS, PATH};
use crate::failure::{Failure, Outcome};
use crate::spec::args::Args;
use crate::spec::{Flag, JSON, Live, Spec, Values};
use crate::term::table::{self, Cell, Column, Fit};
use crate::term::ui::{BOLD, DIM, PLAIN, Ui};
use crate::view::{json, rows};

const FORCE: Flag = Flag::new(
    "force",
    "Follow a force-push; local work is saved under a ref",
)
.short('f');
const DETACH: Flag = Flag::new("detach", "Make no branch").short('d');
const TRUST: Flag = Flag::new(
    "trust",
    "Give code from a fork the included files, and run the hooks in it",
);

pub(crate) const SPEC: Spec = Spec {
    name: "pr",
    summary: "Check out a pull request in a worktree, or list the open ones",
    usage: &["[OPTIONS] NUMBER|URL", "[--json]"],
    description: &[
        "Makes a worktree on a pull request or merge request and prints its path. NUMBER may start with `#` or `!`. \
         With no argument, lists the open pull requests, with the ID of each that has a worktree.",
        "One from the same repository gets its own branch, tracked. One from a fork gets `pr-NUMBER`; if you may push \
         to the fork, a remote of that name lets plain `git pull` and `git push` reach it. With no token, no API or \
         another kind of host, the pull ref is checked out as `pr-NUMBER`.",
        "Run again, it finds the same worktree and brings it up to date. It follows a force-push unless there is a \
         local commit or change. `--force` then saves those under `refs/wt/saved/`, where they stay until you delete them. \
         Untracked files that are not in the way stay in place, and an ignored file is never overwritten.",
        "Code from a fork, or of unknown origin, gets no `.worktreeinclude` files, submodules or git-crypt key, and \
         no hook runs in it. Once you have read it, run the command again with `--trust`, which lasts for as long as \
         the worktree does.",
    ],
    flags: &[PATH, FORCE, NO_CHECKOUT, DETACH, TRUST, NO_HOOKS, JSON],
    operands: Values::Live(Live::PullRequests),
    examples: &[
        ("cd \"$(git wt-pr 123)\"", "Review pull request 123."),
        ("git wt-pr", "See what is waiting for review."),
    ],
    fails_when: "There is no such pull request, it cannot be fetched or listed, an update would lose local work, or a hook failed.",
};

pub(crate) fn run(args: &Args, ui: &Ui) -> Outcome {
    args.at_most_operands(1)?;
    let Some(operand) = args.operands.first() else {
        return match SPEC
            .flags
            .iter()
            .find(|flag| **flag != JSON && args.has(flag))
        {
            Some(flag) => Err(Failure::usage(format!(
                "--{} needs a pull request's number or URL",
                flag.long
            ))),
            None => list(args, ui),
        };
    };
    // The operand is not repeated: a mistyped URL may have a password in it.
    let target = operand.to_str().and_then(PullTarget::parse);
    let target = target.ok_or_else(|| {
        Failure::usage("the argument is neither the number nor the URL of a pull request")
    })?;
    crate::term::interrupt::allow_time_to_clean_up();
    let mut options = PullOptions::default();
    options.create = add::create_options(args);
    options.force = args.has(&FORCE);
    options.detach = args.has(&DETACH);
    options.trust = args.has(&TRUST);
    let repo = Repository::discover(&ui.context()?)?;
    add::report(
        args,
        ui,
        git_wt_core::check_out_pull_request(&repo, &target, &options)?,
    )
}

#[derive(Serialize)]
struct Listing<'a> {
    pull_requests: Vec<Listed<'a>>,
}

#[derive(Serialize)]
struct Listed<'a> {
    #[serde(flatten)]
    pr: json::Pr<'a>,
    branch: &'a str,
    fork: bool,
    id: Option<u64>,
}

fn list(args: &Args, ui: &Ui) -> Outcome {
    let context = ui.context()?;
    let pulls = git_wt_core::open_pull_requests(&Repository::discover(&context)?)?;
    let now = context.now();
    if args.has(&JSON) {
        let listed = pulls.iter().map(|pull| Listed {
            pr: json::Pr::new(&pull.pull_request, now),
            branch: &pull.branch,
            fork: pull.is_from_fork,
            id: pull.worktree_id,
        });
        return ui.print_json(Listing {
            pull_requests: listed.collect(),
        });
    }
    if pulls.is_empty() {
        ui.note("no pull request is open");
    }
    let columns = [
        Column {
            title: "PR",
            fit: Fit::Whole,
            importance: 9,
        },
        Column {
            title: "ID",
            fit: Fit::Whole,
            importance: 8,
        },
        Column {
            title: "AUTHOR",
            fit: Fit::CutEnd(8),
            importance: 2,
        },
        Column {
            title: "BRANCH",
            fit: Fit::CutEnd(12),
            importance: 1,
        },
        Column {
            title: "TITLE",
            fit: Fit::CutEnd(20),
            importance: 7,
        },
    ];
    let cells = |pull: &OpenPull| {
        vec![
            rows::pull_request(Some(&pull.pull_request), None, now),
            Cell::new(
                pull.worktree_id
                    .map(|id| id.to_string())
                    .unwrap_or_default(),
                BOLD,
            ),
            Cell::new(&pull.pull_request.author, PLAIN),
            Cell::new(&pull.branch, DIM),
            Cell::new(&pull.pull_request.title, PLAIN),
        ]
    };
    ui.print(table::render(
        ui,
        &columns,
        &pulls.iter().map(cells).collect::<Vec<_>>(),
    ))
}
