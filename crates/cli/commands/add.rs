//! `git wt-add`

use git_wt_core::{AddOptions, Added, CreateOptions, Depth, Repository, RestoreOptions, Source};

use crate::failure::{Failure, Outcome};
use crate::spec::args::Args;
use crate::spec::{Flag, JSON, Live, Spec, Values};
use crate::term::ui::Ui;
use crate::view::json;

const BRANCH: Flag = Flag::new("branch", "Create the branch NEW, from START or the base")
    .short('b')
    .value("NEW", Values::Free)
    .operands(Live::Revisions);
const DETACH: Flag = Flag::new("detach", "Check out COMMIT with no branch")
    .short('d')
    .operands(Live::Revisions);
const ORPHAN: Flag = Flag::new("orphan", "Create the branch NEW with no history");
const RESTORE: Flag = Flag::new("restore", "Bring a removed worktree back, as it was")
    .value("ID", Values::Live(Live::Restorable));
const FORCE: Flag = Flag::new(
    "force",
    "Allow a branch's second checkout, or a missing worktree's path",
)
.short('f');
const SPARSE: Flag = Flag::new("sparse", "Check out only this folder; may be repeated")
    .value("DIR", Values::Folders);
const FETCH: Flag = Flag::new("fetch", "Fetch from the remotes first");
const NOTE: Flag =
    Flag::new("note", "Describe the branch; the list shows it").value("TEXT", Values::Free);
pub(super) const PATH: Flag =
    Flag::new("path", "Put the worktree in this folder").value("DIR", Values::Folders);
pub(super) const NO_CHECKOUT: Flag = Flag::new(
    "no-checkout",
    "Leave the folder empty; copy nothing and run no hook",
);
pub(super) const NO_HOOKS: Flag = Flag::new("no-hooks", "Do not run `wt.postAdd`");

pub(crate) const SPEC: Spec = Spec {
    name: "add",
    summary: "Add a worktree, and print its path",
    usage: &[
        "[OPTIONS] BRANCH",
        "[OPTIONS] -b NEW [START]",
        "[OPTIONS] --detach COMMIT",
        "[OPTIONS] --orphan NEW",
        "--restore ID [--path DIR] [-b NEW | --detach]",
    ],
    description: &[
        "BRANCH is a local branch, or one that a remote has, which is then tracked. If several remotes have it, \
         `checkout.defaultRemote` or a name such as `origin/topic` picks one. If the branch has a worktree already, \
         that one's path is printed.",
        "A new branch gets no upstream, so that a push cannot land on the base. If START is a local branch, it is \
         recorded as the parent for `git wt-sync`. A branch wins over a tag of the same name.",
        "The folder is named by `wt.format` and placed in `wt.dir`; a name that is taken gets a suffix. No file is \
         ever overwritten, and an add that git cannot complete leaves nothing behind.",
        "Ignored files that match `.worktreeinclude` in the main worktree are copied in, and then `wt.postAdd` runs.",
        "`--restore` undoes `git wt-remove`: the worktree comes back with its ID, branch, staged and unstaged work and \
         ignored files, and no hook runs. If its folder or branch name has been taken since, give another with `--path` \
         or `-b`, or do without a branch with `--detach`.",
    ],
    flags: &[
        BRANCH,
        DETACH,
        ORPHAN,
        RESTORE,
        PATH,
        FORCE,
        NO_CHECKOUT,
        SPARSE,
        FETCH,
        NOTE,
        NO_HOOKS,
        JSON,
    ],
    operands: Values::Live(Live::Branches),
    examples: &[
        (
            "cd \"$(git wt-add -b feature/login)\"",
            "Start a branch from the base, and go there.",
        ),
        (
            "git wt-add -b feature/logout feature/login",
            "Stack a second branch on the first.",
        ),
        (
            "git wt-add --fetch fix-typos",
            "Check out a branch that a colleague has just pushed.",
        ),
        (
            "git wt-add --restore 1",
            "Bring back worktree 1, which was removed.",
        ),
    ],
    fails_when: "Nothing was added; or the worktree was added and its path printed, but a hook failed.",
};

pub(crate) fn run(args: &Args, ui: &Ui) -> Outcome {
    args.at_most_operands(1)?;
    crate::term::interrupt::allow_time_to_clean_up();
    if let Some(id) = args.number(&RESTORE)? {
        return restore(args, ui, id);
    }
    let source = source(args)?;
    let mut options = AddOptions::default();
    options.create = create_options(args);
    options.force = args.has(&FORCE);
    options.sparse = args.values(&SPARSE).map(Into::into).collect();
    options.fetch = args.has(&FETCH);
    options.note = args.value(&NOTE).map(Into::into);
    let repo = Repository::discover(&ui.context()?)?;
    report(args, ui, git_wt_core::add(&repo, &source, &options)?)
}

fn restore(args: &Args, ui: &Ui, id: u64) -> Outcome {
    args.at_most_operands(0)?;
    args.at_most_one(&[BRANCH, DETACH])?;
    args.forbid_with(&RESTORE, &[ORPHAN, FORCE, NO_CHECKOUT, SPARSE, FETCH, NOTE])?;
    let mut options = RestoreOptions::default();
    options.path = args.value(&PATH).map(Into::into);
    options.branch = args.value(&BRANCH).map(Into::into);
    options.detach = args.has(&DETACH);
    report(
        args,
        ui,
        git_wt_core::restore(&ui.context()?, id, &options)?,
    )
}

fn source(args: &Args) -> Outcome<Source> {
    args.at_most_one(&[BRANCH, DETACH, ORPHAN])?;
    args.forbid_with(&DETACH, &[NOTE])?;
    Ok(
        match (args.value(&BRANCH), args.operands.first().cloned()) {
            (Some(new), start) => Source::NewBranch(new.into(), start),
            (None, Some(commit)) if args.has(&DETACH) => Source::Detached(commit),
            (None, Some(new)) if args.has(&ORPHAN) => Source::Orphan(new),
            (None, Some(branch)) => Source::Branch(branch),
            (None, None) if args.has(&DETACH) => {
                return Err(Failure::usage("--detach needs a commit"));
            }
            (None, None) => return Err(Failure::usage("a branch is needed")),
        },
    )
}

pub(super) fn create_options(args: &Args) -> CreateOptions {
    let mut options = CreateOptions::default();
    options.path = args.value(&PATH).map(Into::into);
    options.no_checkout = args.has(&NO_CHECKOUT);
    options.no_hooks = args.has(&NO_HOOKS);
    options
}

/// Prints the worktree's path or row, even if setting it up failed.
pub(super) fn report(args: &Args, ui: &Ui, added: Added) -> Outcome {
    if args.has(&JSON) {
        for row in git_wt_core::inspect(&[added.worktree], Depth::Full)? {
            ui.print_json(json::OneWorktree {
                worktree: json::Worktree::new(&row, ui.context()?.now()),
            })?;
        }
    } else {
        ui.print_path(&added.worktree.path)?;
    }
    added
        .setup_failure
        .map_or(Ok(()), |failure| Err(failure.into()))
}
