//! Submodules follow a move if `submodule.recurse` is set, as they follow `git pull`.

use gix::objs::tree::EntryKind;

use crate::error::Result;
use crate::history::changes_between;
use crate::sys::git::Git;
use crate::sys::text::{as_path, os_str};
use crate::{Oid, Worktree, quote};

/// The move itself is done by now, so a failure is only a warning.
pub(crate) fn follow_submodules(worktree: &Worktree, from: Oid, to: Oid) {
    if let Err(error) = follow(worktree, from, to) {
        let again = format!(
            "git -C {} submodule update --recursive",
            quote(&worktree.path)
        );
        let error = error.within(format!("cannot update the submodules of {worktree}"));
        worktree
            .repo
            .context
            .warn(error.hint("to try again", again));
    }
}

fn follow(worktree: &Worktree, from: Oid, to: Oid) -> Result {
    let objects = worktree.repo.objects();
    let mut moved = changes_between(
        &objects,
        Some(objects.tree_of(from)?),
        Some(objects.tree_of(to)?),
    )?;
    moved.retain(|change| {
        let is_submodule = change
            .new
            .is_some_and(|item| item.kind == EntryKind::Commit);
        is_submodule
            && worktree
                .path
                .join(as_path(&change.path))
                .join(".git")
                .exists()
    });
    if moved.is_empty() || !worktree.git_flag("submodule.recurse")? {
        return Ok(());
    }

    for change in moved {
        let folder = worktree.path.join(as_path(&change.path));
        let head = Git::at(&folder)
            .args(["rev-parse", "--verify", "HEAD"])
            .oid()?;
        // At any other commit it may have the user's own, which only its detached HEAD leads to.
        if change.old.is_some_and(|old| old.oid == head) {
            let git =
                worktree
                    .git()
                    .args(["--literal-pathspecs", "submodule", "--quiet", "update"]);
            git.args(["--checkout", "--recursive", "--"])
                .arg(os_str(&change.path))
                .run()?;
        } else if change.new.is_some_and(|new| new.oid != head) {
            let note = format!(
                "left the submodule {} of {worktree} at the commit that you gave it",
                change.path
            );
            worktree.repo.context.note(note);
        }
    }
    Ok(())
}
