//! Files with a clean filter. What the filter strips, such as a notebook's output, is in the file and in no tree.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};

use crate::error::{Result, error};
use crate::sys::text::join_records;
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
    let found = attributes(worktree, &["filter"], paths)?.into_iter();
    Ok(found
        .map(|[path, _, filter]| Filtered { path, filter })
        .collect())
}

/// Those of `paths` for which a checkout may write other bytes than those of the blob.
pub(super) fn may_be_converted<'a>(
    worktree: &Worktree,
    paths: impl IntoIterator<Item = &'a BString>,
) -> Result<HashSet<BString>> {
    let config = worktree.config()?;
    let is_crlf = |value: String| value.eq_ignore_ascii_case("crlf");
    if config.is_on("core.autocrlf") || config.string("core.eol").is_some_and(is_crlf) {
        return Ok(paths.into_iter().cloned().collect());
    }
    let names = ["filter", "eol", "ident", "working-tree-encoding"];
    let found = attributes(worktree, &names, paths)?.into_iter();
    let converting = found.filter(|[_, name, value]| name != "eol" || value == "crlf");
    Ok(converting.map(|[path, ..]| path).collect())
}

/// The path, the name and the value, for each of these attributes that one of `paths` has.
fn attributes<'a>(
    worktree: &Worktree,
    names: &[&str],
    paths: impl IntoIterator<Item = &'a BString>,
) -> Result<Vec<[BString; 3]>> {
    let paths = join_records(paths);
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let git = worktree.git().args(["check-attr", "-z", "--stdin"]);
    let answers = git.args(names).input(paths).run()?;

    let fields: Vec<_> = answers.split_str("\0").map(BString::from).collect();
    let answers = fields.as_chunks().0.iter().cloned();
    Ok(answers
        .filter(|[_, _, value]| value != "unspecified" && value != "unset")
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
