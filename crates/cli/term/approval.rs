//! Asking whether the commands in `.wtconfig` may run.

use std::io::{IsTerminal, stderr, stdin};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::term::text::escape;

/// A command may come to several hooks and worktrees, and one no is enough.
static HAS_DECLINED: AtomicBool = AtomicBool::new(false);

/// Without a terminal, the answer is no.
pub(super) fn ask(commands: &[String], say: impl FnOnce(String)) -> bool {
    if !stdin().is_terminal() || !stderr().is_terminal() || HAS_DECLINED.load(Ordering::Relaxed) {
        return false;
    }
    let mut question = String::from("This repository's .wtconfig has commands to run:\n");
    for command in commands {
        question += &format!("  {}\n", escape(command));
    }
    say(question + "Allow them, now and from now on? [y/N] ");

    let mut answer = String::new();
    let is_yes = stdin().read_line(&mut answer).is_ok()
        && ["y", "yes"].contains(&answer.trim().to_lowercase().as_str());
    HAS_DECLINED.store(!is_yes, Ordering::Relaxed);
    is_yes
}
