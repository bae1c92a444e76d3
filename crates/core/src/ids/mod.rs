//! Giving every worktree its ID, and finding worktrees by name. See docs/cache-format.md.

mod assign;
mod cache;
mod current;
mod deleted_folder;
mod digest;
mod forge_answers;
mod main_answer;
mod places;
mod reconcile;
mod removed;
mod reset;
mod restore_points;
mod shared;
mod slots;
mod stamp;
mod store;
mod target;
mod worktree;

pub(crate) use assign::Change;
pub(crate) use cache::Entry;
pub use current::current_worktree;
pub(crate) use forge_answers::save_forge_answers;
pub(crate) use places::ignore_own_folder;
pub use reconcile::worktrees;
pub(crate) use reconcile::{Reconciliation, edit_entries, registered};
pub(crate) use removed::removed_by_name;
pub use removed::{Removed, removed};
pub use reset::{Renumbering, reset_ids};
pub(crate) use restore_points::restorable;
pub use shared::all_repositories;
pub(crate) use shared::common_dir_of_entry;
pub(crate) use stamp::Stamp;
pub(crate) use store::{Reading, Store};
pub(crate) use target::{named_by, resolve_removed};
pub use target::{resolve, resolve_all};
pub use worktree::Worktree;
