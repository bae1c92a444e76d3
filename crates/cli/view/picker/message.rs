//! What the other threads tell the one that draws.

use git_wt_core::Error;

use super::entry::Entry;
use crate::term::table::Cell;

pub(super) enum Message {
    Worktrees(Vec<Entry>),
    /// The branches and pull requests that have no worktree.
    Candidates(Vec<Entry>),
    Preview {
        /// The number of the request that this answers.
        request: u64,
        lines: Vec<Cell>,
    },
    /// The removal or undo that was under way has ended.
    ActionEnded,
    Warning(Error),
}
