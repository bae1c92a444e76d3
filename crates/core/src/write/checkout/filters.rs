//! Files with a clean filter. What the filter strips, such as a notebook's output, is in the file and in no tree.

use bstr::BString;

use crate::error::{Result, error};
use crate::sys::text::{join_records, records};
use crate::{Worktree, quote};

pub(crate) struct Filtered {
    pub(crate) path: BString,
    filter: BString,
}

/// Those of `paths` that have a filter.
pub(crate) fn filtered<'a>(
    worktree: &Worktree,
    paths: impl IntoIterator<Item = &'a BString>,
) -> Result<Vec<Filtered>> {
    let paths = join_records(paths);
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let git = worktree
        .git()
        .args(["check-attr", "-z", "--stdin", "filter"]);
    let answers = git.input(paths).run()?;

    let fields: Vec<_> = records(&answers).map(BString::from).collect();
    let answers = fields.as_chunks().0.iter().cloned();
    Ok(answers
        .map(|[path, _, filter]| Filtered { path, filter })
        .filter(|it| it.filter != "unspecified" && it.filter != "unset")
        .collect())
}

/// Fails if one of `paths`, which have uncommitted work and are to be merged, has a filter.
pub(crate) fn ensure_unfiltered<'a>(
    worktree: &Worktree,
    paths: impl IntoIterator<Item = &'a BString>,
) -> Result {
    let Some(Filtered { path, filter }) = filtered(worktree, paths)?.into_iter().next() else {
        return Ok(());
    };
    let error =
        error!("{path} has uncommitted work, which cannot be merged through its filter, {filter}");
    let commit = format!("git -C {} commit --all", quote(&worktree.path));
    Err(error.hint("to commit it first", commit))
}
