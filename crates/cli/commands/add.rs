//! `git wt-add`

use std::ffi::OsStr;

use git_wt_core::{
    AddOptions, Added, CreateOptions, Depth, Error, Repository, RestoreOptions, Source, quote,
};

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
pub(super) const FORCE: Flag = Flag::new(
    "force",
    "Allow a branch that is checked out elsewhere, or the path of a missing worktree",
)
.short('f');
pub(super) const SPARSE: Flag = Flag::new("sparse", "Check out only this folder; may be repeated")
    .value("DIR", Values::Folders);
pub(super) const FETCH: Flag = Flag::new("fetch", "Fetch from the remotes first");
pub(super) const NOTE: Flag =
    Flag::new("note", "Describe the branch; the list shows it").value("TEXT", Values::Free);
pub(super) const TRUST: Flag = Flag::new("trust", "Set up code from a fork like your own");
pub(super) const CARRY: Flag = Flag::new(
    "carry",
    "Move the current worktree's uncommitted work into the new one",
);
pub(super) const PATH: Flag =
    Flag::new("path", "Put the worktree in this folder").value("DIR", Values::Folders);
pub(super) const NO_CHECKOUT: Flag = Flag::new(
    "no-checkout",
    "Leave the folder empty; copy nothing and run no hook",
);
pub(super) const NO_HOOKS: Flag =
    Flag::new("no-hooks", "Do not run `wt.postAdd` or `wt.background`");

/// A command's own flags, with those that [`options`] reads in place of the semicolon.
macro_rules! with_new_worktree_flags {
    ($($before:expr),*; $($after:expr),*) => {{
        use $crate::commands::add::*;
        &[$($before,)* PATH, FORCE, NO_CHECKOUT, SPARSE, CARRY, FETCH, NOTE, NO_HOOKS, TRUST, $($after),*]
    }};
}
pub(super) use with_new_worktree_flags;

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
        "START is a branch, a tag or a commit; `.` for what the current worktree has checked out; or `id:3` for what \
         worktree 3 has. A branch wins over a tag of the same name. If START is a branch other than the base, it is \
         recorded as the parent for `git wt-sync`. There is a warning if it is behind its upstream, or if a remote \
         already has a branch called NEW.",
        "A new branch gets no upstream, so that a push cannot land on the base. The exception is a start of the same \
         name, as in `git wt-add -b topic origin/topic`.",
        "In a bare clone, BRANCH is fast-forwarded to the remote branch of its name, and tracks it from then on. In a \
         single-branch clone, `--fetch` also gets the branch that you name, and `git fetch` keeps it up to date.",
        "The folder is named by `wt.format` and placed in `wt.dir`; a name that is taken gets a suffix. No file is \
         ever overwritten, and an add that git cannot complete leaves nothing behind. The checkout uses every \
         core, unless you have set `checkout.workers`.",
        "As with `git worktree add`, the new worktree gets the sparse patterns and the per-worktree settings of the \
         current one. It also gets git-crypt's keys. If `submodule.recurse` is set, its submodules are checked out \
         from the copies that other worktrees have, without the network.",
        "Then git's `post-checkout` hook runs, the ignored files that `.worktreeinclude` and `wt.include` name are \
         copied in, `wt.postAdd` runs, and `wt.background` is started; `git wt-prepare` does the last three again. Code from a fork gets none of this, nor keys or submodules, until you give `--trust`. That \
         holds for any branch that builds on its commits too, as in `git wt-add -b mine pr-123`, until one of your \
         remotes, a protected branch or a trusted pull request has them.",
        "`--carry` is for work that you have started in the wrong place. It moves the current worktree's staged, \
         unstaged and untracked changes into the new one, staged as they were, and START defaults to HEAD. If they \
         conflict with START, nothing is added. Ignored files, nested repositories and changes inside submodules stay \
         behind, and so does the newer version of a file that is written to meanwhile. If BRANCH has a clean worktree \
         already, the work goes there. `git wt-undo` carries it back. A file with a clean filter, such as a notebook \
         whose output is stripped, is carried byte for byte and never merged, so START must not change it.",
        "`--restore` undoes `git wt-remove`: the worktree comes back with its ID, branch, staged and unstaged work and \
         ignored files, and no hook runs. It names the ignored folders that were discarded, and how to rebuild them. \
         In place of the ID it takes a branch or a folder name, which means the last such worktree that was removed. \
         If its folder or branch name has been taken since, give another with `--path` \
         or `-b`, or do without a branch with `--detach`.",
    ],
    flags: with_new_worktree_flags![BRANCH, DETACH, ORPHAN, RESTORE; JSON],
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
            "git wt-add --carry -b experiment",
            "Take the uncommitted work along to a new branch, and leave this worktree clean.",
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
    refuse_two_new_branches(args)?;
    refuse_folder_and_branch(args)?;
    args.at_most_operands(1)?;
    crate::term::interrupt::allow_time_to_clean_up();
    if let Some(name) = args.value(&RESTORE) {
        return restore(args, ui, name);
    }
    let source = source(args)?;
    let options = options(args);
    let repo = Repository::discover(&ui.context()?)?;
    report(args, ui, git_wt_core::add(&repo, &source, &options)?)
}

fn restore(args: &Args, ui: &Ui, name: &OsStr) -> Outcome {
    args.at_most_operands(0)?;
    args.at_most_one(&[BRANCH, DETACH])?;
    let mut others = with_new_worktree_flags![ORPHAN;].to_vec();
    others.retain(|flag| ![PATH, NO_HOOKS].contains(flag));
    args.forbid_with(&RESTORE, &others)?;
    let mut options = RestoreOptions::default();
    options.path = args.value(&PATH).map(Into::into);
    options.branch = args.value(&BRANCH).map(Into::into);
    options.detach = args.has(&DETACH);

    let is_id = name.as_encoded_bytes().iter().all(u8::is_ascii_digit);
    let id = if is_id { args.number(&RESTORE)? } else { None };
    let restored = match id {
        Some(id) => git_wt_core::restore(&ui.context()?, id, &options)?,
        None => git_wt_core::restore_by_name(&ui.context()?, name, &options)?,
    };
    report(args, ui, restored)
}

fn refuse_two_new_branches(args: &Args) -> Outcome {
    let mut names = args.values(&BRANCH).map(quote);
    let (Some(first), Some(second)) = (names.next(), names.next()) else {
        return Ok(());
    };
    if first == second {
        return Ok(());
    }
    let error = Error::new("-b was given twice, but a worktree has one branch")
        .hint("to create the first", format!("git wt-add -b {first}"))
        .hint(
            "to start it from the second",
            format!("git wt-add -b {first} {second}"),
        );
    Err(Failure::Usage(error))
}

/// `git worktree add` takes a folder and then a branch.
fn refuse_folder_and_branch(args: &Args) -> Outcome {
    let [folder, start] = &args.operands[..] else {
        return Ok(());
    };
    if !["/", "./", "../"]
        .iter()
        .any(|it| folder.to_string_lossy().starts_with(it))
    {
        return Ok(());
    }
    let flags = match args.value(&BRANCH) {
        Some(new) => format!("-b {} ", quote(new)),
        None if args.has(&DETACH) => "--detach ".to_owned(),
        None => String::new(),
    };
    let command = format!(
        "git wt-add {flags}{} --path {}",
        quote(start),
        quote(folder)
    );
    let error = Error::new(format!(
        "the folder '{}' has to come after --path",
        folder.display()
    ));
    Err(Failure::Usage(
        error.hint("to put the worktree there", command),
    ))
}

fn source(args: &Args) -> Outcome<Source> {
    args.at_most_one(&[BRANCH, DETACH, ORPHAN])?;
    args.forbid_with(&DETACH, &[NOTE])?;
    args.forbid_with(&CARRY, &[ORPHAN, NO_CHECKOUT])?;

    match (args.value(&BRANCH), args.operands.first().cloned()) {
        (Some(new), start) => Ok(Source::NewBranch(new.into(), start)),
        (None, Some(commit)) if args.has(&DETACH) => Ok(Source::Detached(commit)),
        (None, Some(new)) if args.has(&ORPHAN) => Ok(Source::Orphan(new)),
        (None, Some(branch)) => Ok(Source::Branch(branch)),
        (None, None) if args.has(&DETACH) && args.has(&CARRY) => {
            Ok(Source::Detached("HEAD".into()))
        }
        (None, None) if args.has(&DETACH) => Err(Failure::usage("--detach needs a commit")),
        (None, None) => Err(Failure::usage("a branch is needed")),
    }
}

pub(super) fn options(args: &Args) -> AddOptions {
    let mut options = AddOptions::default();
    options.create = create_options(args);
    options.force = args.has(&FORCE);
    options.sparse = args.values(&SPARSE).map(Into::into).collect();
    options.carry = args.has(&CARRY);
    options.trust = args.has(&TRUST);
    options.fetch = args.has(&FETCH);
    options.note = args.value(&NOTE).map(Into::into);
    options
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
