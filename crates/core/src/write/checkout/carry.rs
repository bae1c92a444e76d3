//! Carrying uncommitted work from one commit to another.

use super::snapshot::{Snapshot, Target};
use crate::error::{Result, error};
use crate::sys::text::abridged;
use crate::write::keep::write_commit;
use crate::write::merge::{Merge, cherry_pick};
use crate::{Oid, Worktree, quote};

/// What the index and the files become at `commit`, with the work staged as it is. Fails if it does not fit there.
pub(crate) fn carried(snapshot: &Snapshot<'_>, commit: Oid) -> Result<Target> {
    let worktree = snapshot.worktree;
    if snapshot.has_conflicts() {
        return Err(error!("it has unresolved conflicts"));
    }
    let tree = worktree.repo.objects().tree_of(commit)?;
    let carry = |work: Oid| {
        let merge = merge_work(worktree, snapshot.head, work, tree)?;
        if merge.is_clean {
            return Ok(merge.tree);
        }
        let paths = merge
            .conflicted_paths()
            .iter()
            .map(ToString::to_string)
            .collect();
        Err(
            error!("its uncommitted work conflicts with the new commits")
                .with_details(abridged(paths))
                .hint(
                    "to commit it first",
                    format!("git -C {} commit --all", quote(&worktree.path)),
                ),
        )
    };

    let staged = carry(snapshot.staged)?;
    let files = if snapshot.files == snapshot.staged {
        staged
    } else {
        carry(snapshot.files)?
    };
    let objects = worktree.repo.objects();
    snapshot.ensure_no_filtered_work(|path| {
        objects.lookup(files, path) != objects.lookup(snapshot.files, path)
    })?;
    Ok(Target {
        files,
        intended: snapshot.intended(),
        ..Target::clean(staged)
    })
}

/// Applies to the tree `onto` what the tree `work` changes from the commit `base`.
pub(crate) fn merge_work(worktree: &Worktree, base: Oid, work: Oid, onto: Oid) -> Result<Merge> {
    let repo = &worktree.repo;
    if repo.objects().tree_of(base)? == work {
        return Ok(Merge::clean(onto));
    }

    // A merge driver may well pick one side, and uncommitted work is nowhere else. Nor does it follow a folder's rename.
    let mut git = worktree.git().config("merge.directoryRenames", "false");
    for driver in repo.config.subsections("merge") {
        git = git.config(
            &format!("merge.{driver}.driver"),
            "git merge-file %A %O %B || exit 1",
        );
    }
    let commit = write_commit(repo, work, &[base], "Uncommitted work")?;
    cherry_pick(git, repo, commit, Some(base), onto)
}
