//! Commits that a rebase would pass over because the other side seems to have them.

use std::collections::HashSet;

use bstr::ByteSlice;

use crate::error::Result;
use crate::{Oid, Worktree};

/// Whether one of `tip`'s commits is taken for one of `upstream`'s although they differ. Git's comparison ignores
/// whitespace, which in Python or YAML is the whole change.
pub(super) fn has_false_twin(worktree: &Worktree, upstream: Oid, tip: Oid) -> Result<bool> {
    let git = || worktree.git().read_only();
    let exact_patches = |side: &str| -> Result<HashSet<Vec<u8>>> {
        let marked = git().args([
            "rev-list",
            "--cherry-mark",
            "--no-merges",
            side,
            &format!("{upstream}...{tip}"),
            "--",
        ]);
        let twins = bstr::join(
            "\n",
            marked
                .run()?
                .lines()
                .filter_map(|line| line.strip_prefix(b"=")),
        );
        if twins.is_empty() {
            return Ok(HashSet::new());
        }
        let patches = git()
            .args(["diff-tree", "--stdin", "--root", "-p", "--full-index"])
            .input([&twins[..], b"\n"].concat());
        let ids = git()
            .args(["patch-id", "--verbatim"])
            .input(patches.run()?)
            .run()?;
        Ok(ids
            .lines()
            .filter_map(|line| line.fields().next())
            .map(<[u8]>::to_vec)
            .collect())
    };
    let ours = exact_patches("--right-only")?;
    Ok(!ours.is_empty() && !ours.is_subset(&exact_patches("--left-only")?))
}
