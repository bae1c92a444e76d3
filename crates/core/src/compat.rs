//! Released items that would be designed otherwise today. They stay, so that programs which use them still build.

use std::path::PathBuf;
use std::sync::Arc;

use crate::status::candidates;
use crate::{Candidate, Commit, Diff, Oid, PatchStyle, Renumbering, Repository, Reset, Result};

// These need `status/`, which `repo/` must not use. They only read, and they are not deprecated.
impl Repository {
    /// What has no worktree, as of now: the local branches, then the remote ones, then the pull requests.
    pub fn candidates(&self) -> Result<Vec<Candidate>> {
        candidates::candidates(self)
    }

    /// The newest commits that lead to `tip`, no more than `limit`.
    pub fn recent_commits(&self, tip: Oid, limit: usize) -> Result<Vec<Commit>> {
        candidates::recent_commits(self, tip, limit)
    }

    /// Feeds `sink` what `tip` has changed since it left the base, until that returns false.
    pub fn patch_since_base(&self, tip: Oid, sink: impl FnMut(&[u8]) -> bool) -> Result {
        candidates::patch_since_base(self, tip, sink)
    }
}

impl Diff<'_> {
    /// [`write_patch`](Self::write_patch), with the fields of a [`PatchStyle`] as arguments.
    #[deprecated(note = "use `write_patch`, whose `PatchStyle` names the two flags")]
    pub fn patch(
        &self,
        is_for_reading: bool,
        color: bool,
        sink: impl FnMut(&[u8]) -> bool,
    ) -> Result {
        let style = PatchStyle {
            is_for_reading,
            color,
        };
        self.write_patch(style, sink)
    }
}

/// [`Reset::run`] or [`Reset::dry_run`]. Returns the backup's path, and what became of each ID.
#[deprecated(note = "use `Reset::run` or `Reset::dry_run`")]
pub fn reset_ids(
    repo: &Arc<Repository>,
    dry_run: bool,
) -> Result<(Option<PathBuf>, Vec<Renumbering>)> {
    let reset = if dry_run { Reset::dry_run } else { Reset::run };
    reset(repo).map(|reset| (reset.backup, reset.renumberings))
}
