//! `git wt-exec`

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::os::unix::process::CommandExt;

use git_wt_core::{Error, Repository, Worktree};

use crate::failure::{Failure, Outcome, succeed_if};
use crate::parallel::{self, Event};
use crate::spec::args::Args;
use crate::spec::{Flag, Live, Spec, Values};
use crate::term::ui::{BOLD, Ui};

const ID: Flag = Flag::new("id", "Run in the worktree with this ID; may be repeated")
    .short('i')
    .value("ID", Values::Live(Live::Worktrees));
const ALL: Flag = Flag::new("all", "Run in every worktree").short('a');
const JOBS: Flag = Flag::new(
    "jobs",
    "Run in this many worktrees at once; the default is 1",
)
.short('j')
.value("N", Values::Free);

pub(crate) const SPEC: Spec = Spec {
    name: "exec",
    summary: "Run a command in one worktree, or in several",
    usage: &["(TARGET... | -i ID... | --all) [-j N] -- COMMAND [ARG]..."],
    description: &[
        "Runs COMMAND, with no shell, at the top of each worktree. The `GIT_WT_*` variables describe the worktree.",
        "With one target, the command has the terminal, and its exit status is ours. A command that does not exist \
         gives 127, and one that cannot be run 126.",
        "With several, or `--all`, every one is run, with no input and no terminal. Output is grouped by worktree, in \
         order. Ctrl-C is passed on to the commands and all that they started; what is still there two seconds later is killed.",
    ],
    flags: &[ID, ALL, JOBS],
    operands: Values::Live(Live::Worktrees),
    examples: &[
        (
            "git wt-exec 1 -- git log -3",
            "Run one command in worktree 1.",
        ),
        (
            "git wt-exec --all -j 4 -- sh -c 'echo \"$GIT_WT_ID: $(git log -1 --format=%s)\"'",
            "Use a shell for what needs one.",
        ),
    ],
    fails_when: "A TARGET names no worktree, or the command failed in at least one of several.",
};

pub(crate) fn run(args: &Args, ui: &Ui) -> Outcome {
    let (targets, command_line) = args
        .operands
        .split_at(args.operands_before_dashes.unwrap_or(args.operands.len()));
    let (program, arguments) = command_line
        .split_first()
        .ok_or_else(|| Failure::usage("a command is needed, after --"))?;
    let jobs = args
        .number::<NonZeroUsize>(&JOBS)?
        .map_or(1, NonZeroUsize::get);
    let targets: Vec<OsString> = args
        .values(&ID)
        .map(Into::into)
        .chain(targets.iter().cloned())
        .collect();
    if args.has(&ALL) != targets.is_empty() {
        return Err(Failure::usage(
            "either name the worktrees to run in, or give --all",
        ));
    }
    let context = ui.context()?;
    let worktrees = match args.has(&ALL) {
        true => git_wt_core::worktrees(&Repository::discover(&context)?)?
            .into_iter()
            .filter(|worktree| !worktree.is_bare)
            .collect(),
        false => git_wt_core::resolve_all(&context, &targets)?,
    };
    let command_for = |worktree: &Worktree| {
        let mut command = worktree.command(program)?;
        command.args(arguments);
        Ok(command)
    };
    if let ([worktree], false) = (&worktrees[..], args.has(&ALL)) {
        return Err(replace_this_process(ui, &mut command_for(worktree)?));
    }

    let mut failures = 0;
    parallel::run(
        worktrees.iter().map(command_for).collect(),
        jobs,
        |position, event| match event {
            Event::Started if args.has(&crate::spec::QUIET) => Ok(()),
            Event::Started => {
                ui.print(ui.paint(&format!("== {}", worktrees[position]), BOLD) + "\n")
            }
            Event::Stdout(bytes) => ui.print(bytes),
            Event::Stderr(bytes) => {
                ui.say(bytes);
                Ok(())
            }
            Event::Unprepared(error) => {
                failures += 1;
                ui.error(&error);
                Ok(())
            }
            Event::Failed(error) => {
                failures += 1;
                ui.error(&Error::new(format!("in {}: {error}", worktrees[position])));
                Ok(())
            }
        },
    )?;
    succeed_if(failures == 0)
}

/// Returns only if `command` cannot be started, with the exit code that a shell would give.
pub(super) fn replace_this_process(ui: &Ui, command: &mut std::process::Command) -> Failure {
    let cause = command.exec();
    ui.error(&parallel::cannot_run(command, &cause));
    match cause.kind() {
        std::io::ErrorKind::NotFound => Failure::Exit(127),
        _ => Failure::Exit(126),
    }
}
