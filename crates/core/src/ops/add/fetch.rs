//! `--fetch`.

use std::ffi::OsStr;

use bstr::ByteSlice;

use crate::error::Result;
use crate::sys::git_says;
use crate::write::fetch::{fetch, fetch_remote};
use crate::{Branch, Repository};

/// Fetches from every remote; only the base remote has to answer. `wanted` is the branch or START that was named.
pub(in crate::ops) fn fetch_all(repo: &Repository, wanted: Option<&OsStr>) -> Result {
    let base_remote = repo.base_remote()?;
    for remote in repo.remotes() {
        let mut fetched = fetch_remote(repo, &remote, &[]);
        if let (Ok(()), Some(name)) = (&fetched, wanted) {
            fetched = fetch_if_left_out(repo, &remote, name.as_encoded_bytes());
        }
        match fetched {
            Err(error) if Some(&remote) != base_remote.as_ref() => repo.context.warn(error),
            fetched => fetched?,
        }
    }
    Ok(())
}

/// The refspec of a single-branch clone leaves out every other branch.
fn fetch_if_left_out(repo: &Repository, remote: &str, name: &[u8]) -> Result {
    let name = match repo.remote_branch(name) {
        Some(named) if named.remote != *remote => return Ok(()),
        Some(named) => named.branch,
        None => Branch::new(name),
    };
    let Ok(branch) = Branch::validated(name.as_bytes()) else {
        return Ok(());
    };
    if !repo.has_fetch_refspec(remote) || repo.is_fetched(remote, &branch) {
        return Ok(());
    }

    let destination = repo.remote_ref(remote, &branch);
    let refspec = [b"+", branch.reference().as_bytes(), b":", &destination].concat();
    match fetch(repo, remote, &[refspec.into()], &["--refmap="]) {
        Err(error) if git_says::remote_lacks_ref(&error) => Ok(()),
        fetched => fetched,
    }
}
