//! Looking at worktrees. Nothing of git's is changed, and only disposable facts are written.

mod candidates;
mod changes;
mod commit;
mod completion;
mod conflicts;
mod facts;
mod history;
mod last_checkout;
mod mood;
mod pairs;
mod parents;
mod row;
mod scan;
mod show;
mod stack;
mod standing;
mod status;
mod watch;

pub use candidates::Candidate;
pub use changes::Changes;
pub use commit::Commit;
pub use completion::{Live, Typed, completions, target_completions};
pub(crate) use facts::forget_facts;
pub use history::Merged;
pub(crate) use history::{FileChange, Graph, Ownership, changes_between, has_change_of, ownership};
pub use mood::Mood;
pub use pairs::{ConflictingPair, conflicting_pairs};
pub(crate) use parents::{Parent, Parents, is_copy_of};
pub use row::{Depth, Row, find_parents, inspect};
pub use show::{Comparison, Details, Diff, FileStat, Overlap, PatchStyle, Scope, details};
pub use stack::ParentStanding;
pub(crate) use standing::{Base, is_merged_into};
pub use standing::{BaseStanding, Upstream};
pub(crate) use status::{Status, StatusEntry, StatusKind};
pub use watch::Watch;
