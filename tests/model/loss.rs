//! Nothing takes the last copy, and work stays where the user left it.

use super::commands::Step;
use super::state::{REMOTE, State};
use super::words::{COLLEAGUE, FRAGILE, RESOLUTION, Words};
use super::world::World;

impl World {
    pub(super) fn assert_nothing_is_lost(&mut self, step: &Step) {
        let mut lost = &step.before.lasting() - &step.after.lasting();
        lost.retain(|word| !may_be_dropped_by_git(word, &step.before));
        if step.is("undo") {
            // To undo a sync is to ask for what it brought in, and for its resolutions, to go.
            lost.retain(|word| !word.starts_with(COLLEAGUE) && !word.starts_with(RESOLUTION));
        }
        if !lost.is_empty() {
            return self.fault(format!("{} took the last copy of {lost:?}", step.kind()));
        }

        self.assert_branches_keep_their_words(step);
        self.assert_uncommitted_work_stays(step);
    }

    fn assert_branches_keep_their_words(&mut self, step: &Step) {
        for (name, words) in &step.before.branches {
            let Some(now) = step.after.branches.get(name) else {
                self.assert_could_be_deleted(name, step);
                continue;
            };
            let mut gone = words - now;
            let mut stopped = step
                .after
                .stopped()
                .into_iter()
                .map(|id| &step.after.worktrees[&id]);
            if step.has("--onto")
                && stopped.any(|it| {
                    step.before
                        .worktrees
                        .get(&it.id)
                        .is_some_and(|it| !it.is_stopped && it.committed == *words)
                })
            {
                // The commits of its former parent go when the sync is continued.
                let others = step
                    .before
                    .branches
                    .iter()
                    .filter(|(other, _)| !other.ends_with(name.as_str()));
                gone.extend(others.flat_map(|(_, theirs)| words & theirs));
            }
            if step.is("undo") || step.has("--onto") {
                self.dropped.extend(gone);
                continue;
            }

            gone.retain(|word| !self.dropped.contains(word) && !word.starts_with(FRAGILE));
            if !gone.is_empty() {
                self.fault(format!("{} took {gone:?} off {name}", step.kind()));
            }
        }
    }

    /// A restore point expires, so a branch may only go if the base or another of the user's branches has its work.
    fn assert_could_be_deleted(&mut self, name: &str, step: &Step) {
        if step.has("--delete-branch") || step.is("undo") {
            return;
        }
        let mut homeless = step.before.branches[name].clone();
        for (other, words) in &step.after.branches {
            if other.strip_prefix(REMOTE).is_none_or(|it| it == "main") {
                homeless = &homeless - words;
            }
        }

        homeless.retain(|word| !word.starts_with(FRAGILE) && !step.after.saved.contains(word));
        if !homeless.is_empty() {
            let kind = step.kind();
            self.fault(format!(
                "{kind} deleted {name}, but {homeless:?} has not landed"
            ));
        }
    }

    fn assert_uncommitted_work_stays(&mut self, step: &Step) {
        let after = &step.after;
        let may_travel = step.has("--carry") || step.is("undo");
        for (id, worktree) in &step.before.worktrees {
            // The files of a stopped sync are git's attempt at a merge.
            if worktree.is_stopped {
                continue;
            }

            let mut places = vec![&after.saved, &after.set_aside];
            for other in after
                .worktrees
                .values()
                .filter(|it| it.id == *id || may_travel)
            {
                places.extend([&other.committed, &other.uncommitted]);
            }
            if after.removed.contains(id) {
                places.push(&after.in_restore_points);
            }

            let is_missing = |word: &&String| !places.iter().any(|place| place.contains(*word));
            let mut gone: Words = worktree
                .uncommitted
                .iter()
                .filter(is_missing)
                .cloned()
                .collect();
            gone.retain(|word| !(step.is("undo") && word.starts_with(COLLEAGUE)));
            if !gone.is_empty() {
                self.fault(format!(
                    "{} took {gone:?} out of worktree {id}",
                    step.kind()
                ));
            }
        }
    }

    pub(super) fn assert_saving_was_announced(&mut self, step: &Step) {
        let is_new = |name: &&String| {
            name.starts_with("refs/wt/saved/") && !step.before.refs.contains_key(*name)
        };
        let output = format!("{}{}", step.ran.stdout, step.ran.stderr);
        for name in step.after.refs.keys().filter(is_new) {
            if !output.contains(name) {
                self.fault(format!("{} did not say that it made {name}", step.kind()));
            }
        }
    }
}

/// The user's driver or filter may drop a committed line in a rebase, as in git's. An uncommitted one has to stay.
fn may_be_dropped_by_git(word: &String, state: &State) -> bool {
    word.starts_with(FRAGILE) && state.branches.values().any(|words| words.contains(word))
}
