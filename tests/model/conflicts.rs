//! How the user ends a sync that has stopped at a conflict.

use std::collections::BTreeSet;

use super::state::{State, Worktree, differences};
use super::words::RESOLUTION;
use super::world::World;

/// Keeps both sides of each conflict, so that no word is thrown away.
const KEEP_BOTH: &str = "for file in $(git diff --name-only --diff-filter=U); do \
    [ ! -f $file ] || perl -ni -e 'print unless /^[<=>|]{7}/' $file; done";
const STAGE_RESOLVED: &str =
    "git diff --name-only --diff-filter=U | git update-index --add --remove --stdin";

impl World {
    /// Continues or aborts the syncs of these worktrees, and of the children that then stop in their turn.
    pub(super) fn end_syncs(&mut self, earlier: &State, ids: &BTreeSet<u64>) {
        if ids.is_empty() {
            return;
        }
        let mut state = self.look();
        let others = &state.stopped() - ids;
        for _ in 0..40 {
            let Some(id) = (&state.stopped() - &others).pop_first() else {
                return;
            };
            let worktree = &state.worktrees[&id];
            state = if self.one_in(4) {
                self.abort(worktree, earlier)
            } else {
                self.resolve_and_continue(worktree)
            };
        }
        panic!("worktrees {:?} are stuck in a sync", state.stopped());
    }

    fn abort(&mut self, worktree: &Worktree, earlier: &State) -> State {
        let step = self.step(&worktree.dir, "sync --abort");
        let original = earlier.worktrees.get(&worktree.id);
        if let Some(original) = original.filter(|it| !it.is_stopped) {
            let now = &step.after.worktrees[&worktree.id];
            self.fault_if_any(
                "sync --abort did not put the worktree back as it was",
                &differences(&original.facts(), &now.facts()),
            );
        }
        step.after
    }

    fn resolve_and_continue(&mut self, worktree: &Worktree) -> State {
        let word = self.word(RESOLUTION);
        let stage = self.pick(&[STAGE_RESOLVED, "git add -A --sparse"]);
        let mut script = format!("{KEEP_BOTH}; {stage}");
        if self.one_in(3) {
            script += &format!("; echo {word} >>shared; git add shared");
        }
        self.run(&worktree.dir, &script);
        self.step(&worktree.dir, "sync --continue").after
    }

    /// Uncommitted work may come back from a sync with conflicts of its own.
    pub(super) fn resolve_uncommitted_conflicts(&mut self, state: &State) {
        for worktree in state.worktrees.values().filter(|it| !it.is_stopped) {
            if worktree.has_conflicts() {
                self.run(&worktree.dir, &format!("{KEEP_BOTH}; {STAGE_RESOLVED}"));
            }
        }
    }

    pub(super) fn assert_nothing_is_stuck(&mut self) {
        let state = self.look();
        self.end_syncs(&state, &state.stopped());
        if self.run_ours(&self.shop.clone(), "doctor").code != 0 {
            self.fault("the doctor finds a problem at the end".into());
        }
    }
}
