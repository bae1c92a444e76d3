//! A dry run changes nothing, and has the exit code, the warnings and the refusals of the real run.

use std::collections::BTreeMap;

use super::commands::Step;
use super::state::{REMOTE, State, differences};
use super::world::World;
use crate::support::{Dir, Ran};

impl World {
    /// `None` if the command has no `-n`.
    pub(super) fn dry_run(&mut self, place: &Dir, args: &str, before: &State) -> Option<Ran> {
        if args.starts_with("add") || args.ends_with("--continue") || args.ends_with("--abort") {
            return None;
        }
        let pulls = self.forge.pulls();
        let running = std::fs::read_dir(self.shop.path.join(".git/wt/operations/running"));
        let was_one_killed = running.is_ok_and(|mut records| records.next().is_some());
        let ran = self.run_ours(place, &format!("{args} -n"));

        let mut changes = differences(&before.all_facts(), &self.look().all_facts());
        // Whatever reads the log gives a killed command its number.
        changes.retain(|change| !(was_one_killed && change.trim().starts_with("operations")));
        changes.extend((self.forge.pulls() != pulls).then(|| "a pull request".to_owned()));
        self.fault_if_any(&format!("{args} -n changed something"), &changes);
        Some(ran)
    }

    pub(super) fn assert_agrees(&mut self, dry_run: &Ran, step: &Step) {
        if pushed_to_a_remote_that_had_moved(step) {
            return;
        }
        let (kind, real) = (step.kind(), &step.ran);
        // `git wt-sync -n` succeeds in foreseeing a conflict.
        let stops = step.is("sync") && dry_run.stdout.contains("would stop at a conflict");
        if dry_run.code.max(stops.into()) != real.code {
            let (dry, real) = (dry_run.code, real.code);
            return self.fault(format!(
                "{kind} exits with {real}, but with {dry} in a dry run"
            ));
        }

        let (foreseen, given) = (objections(dry_run, step), objections(real, step));
        for (_, line) in foreseen.iter().filter(|it| !given.contains_key(it.0)) {
            self.fault(format!("only the dry run of {kind} says: {line}"));
        }
        for (_, line) in given.iter().filter(|it| !foreseen.contains_key(it.0)) {
            self.fault(format!("the dry run of {kind} does not say: {line}"));
        }
    }
}

/// `git wt-pr --create` does not fetch, so only its push can find this out.
fn pushed_to_a_remote_that_had_moved(step: &Step) -> bool {
    let refs = &step.before.refs;
    let has_moved = |branch: &String| {
        let known = refs.get(&format!("refs/remotes/origin/{branch}"));
        known != refs.get(&format!("{REMOTE}refs/heads/{branch}"))
            && step.ran.stderr.contains(&format!("cannot push '{branch}'"))
    };
    step.is("pr") && step.before.branches.keys().any(has_moved)
}

/// The lines with warnings, errors and refusals, each under its [`gist`].
fn objections<'a>(ran: &'a Ran, step: &Step) -> BTreeMap<String, &'a str> {
    let marks = [
        "warning: ",
        "error: ",
        "skip",
        "failed",
        "conflict",
        "not pushed",
        "refus",
    ];
    let is_objection = |line: &&str| marks.iter().any(|mark| line.contains(mark));
    // A sync has each worktree's error in its report too, and only the report is part of the plan.
    let is_repeated =
        |line: &str| step.is("sync") && line.starts_with("error: ") && !ran.stdout.is_empty();
    let is_detail = |line: &str| line.starts_with(' ') || line.starts_with("hint: ");

    let lines = ran.stderr.lines().chain(ran.stdout.lines());
    let lines = lines.filter(|line| is_objection(line) && !is_repeated(line) && !is_detail(line));
    lines.map(|line| (gist(line), line)).collect()
}

/// What a line says, whatever its tense.
fn gist(line: &str) -> String {
    if line.contains("conflict in rebasing") {
        let worktree = line.split(['(', ')']).nth(1).unwrap_or(line);
        return format!("conflict in {worktree}");
    }

    let stem = |word: &str| {
        let word = word.trim_matches(|it: char| it.is_ascii_punctuation());
        let is_hash = word.len() >= 7 && word.chars().all(|it| it.is_ascii_hexdigit());
        match word {
            "would" | "be" | "is" | "are" | "was" | "were" | "has" | "have" | "had" | "been" => {
                None
            }
            // "Saved as" a ref, or "would be saved under" its folder.
            "as" | "under" => None,
            // The name of a new commit or ref depends on the time.
            _ if is_hash || word.starts_with("refs/wt") => None,
            "keep" | "kept" => Some("keep".to_owned()),
            "leave" | "leaves" | "left" => Some("leave".to_owned()),
            _ => Some(word.trim_end_matches(['e', 'd', 's']).to_owned()),
        }
    };
    let line = line.replace("it would be left as it is: ", "");
    line.split(' ')
        .filter_map(stem)
        .collect::<Vec<_>>()
        .join(" ")
}
