//! `git wt-path`

use crate::args::Args;
use crate::failure::Outcome;
use crate::spec::{Live, Spec, Values};
use crate::ui::Ui;

pub(crate) const SPEC: Spec = Spec {
    name: "path",
    summary: "Print a worktree's path",
    usage: &["[TARGET]"],
    description: &["Prints the absolute path of the worktree that TARGET names; by default, of the main worktree."],
    flags: &[],
    operands: Values::Live(Live::Worktrees),
    examples: &[("cd \"$(git wt-path 3)\"", "Go to worktree 3.")],
    fails_when: "TARGET names no worktree, or several.",
};

pub(crate) fn run(args: &Args, ui: &Ui) -> Outcome {
    args.at_most_operands(1)?;
    let target = args.operands.first().map_or("0".as_ref(), |target| target.as_os_str());
    let worktree = git_wt_core::resolve(&ui.context()?, target)?;
    if worktree.is_missing() {
        ui.warning(
            &git_wt_core::Error::new(format!("the folder of {worktree} is missing"))
                .hint("to look into it", "git wt-doctor"),
        );
    }
    ui.print_path(&worktree.path)
}
