//! Findings about `.wtconfig`. They are notes, since the user may not be the one who can change the file.

use super::Case;
use crate::Repository;
use crate::repo::TEAM_FILE;
use crate::write::worktree::approval::APPROVE;

pub(super) fn examine(repo: &Repository) -> Vec<Case> {
    let note = |code, message: String, advice: &str| {
        Case::for_the_user(code, &repo.main_path, message, advice).only_a_note()
    };
    let mut cases = Vec::new();

    let failure = repo.team.failure.iter().map(ToString::to_string);
    let ignored = repo.team.ignored.iter();
    let ignored = ignored.map(|reason| format!("a setting in {TEAM_FILE} is ignored: {reason}"));
    for message in failure.chain(ignored) {
        cases.push(note("wtconfig", message, "correct the file on the base"));
    }

    let advice = format!("once you have read it, run: {APPROVE}");
    for command in repo.unapproved_commands(&repo.config) {
        let message = format!(
            "{TEAM_FILE} is waiting for approval of {}",
            command.describe()
        );
        cases.push(note("unapproved", message, &advice));
    }
    cases
}
