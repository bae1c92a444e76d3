//! Branch names that differ only by case. Git stores a branch as a file, so where the file system ignores case,
//! whatever is done to `Main` is done to `main`. A packed `main` is hidden by a new `Main`.

use bstr::ByteSlice;

use super::{Branch, Checkout, Repository};
use crate::error::{Result, error};
use crate::sys::stat;

impl Repository {
    /// The disk is asked, since `core.ignoreCase` is often set by hand, or comes from another disk.
    pub(crate) fn ignores_case_of_refs(&self) -> bool {
        !self.refs.is_reftable() && stat::is_found_in_any_case(&self.common_dir.join("config"))
    }

    /// Another branch, of the repository or of one of `checkouts`, that the disk confuses with `branch`.
    pub(crate) fn case_twin(&self, branch: &Branch, checkouts: &[Checkout]) -> Option<Branch> {
        if !self.ignores_case_of_refs() {
            return None;
        }
        let checked_out = checkouts.iter().filter_map(|it| it.branch.as_ref());
        let mut all = self.refs.branch_names().iter().chain(checked_out);
        all.find(|other| are_twins(branch, other)).cloned()
    }

    /// Fails if `branch` has a [twin](Self::case_twin) now.
    pub(crate) fn ensure_no_case_twin(&self, branch: &Branch) -> Result {
        if !self.ignores_case_of_refs() {
            return Ok(());
        }
        let now = self.reopen()?;
        match now.case_twin(branch, &now.checkouts()?) {
            Some(twin) => Err(error!(
                "this file system ignores case, so git would confuse '{branch}' with the branch '{twin}'"
            )),
            None => Ok(()),
        }
    }
}

/// `Fix/a` and `fix/b` count too. They share a folder, so one of them changes its name when git packs the refs.
fn are_twins(one: &Branch, other: &Branch) -> bool {
    let mut parts = one
        .as_bytes()
        .split_str("/")
        .zip(other.as_bytes().split_str("/"));
    let first_difference = parts.find(|(a, b)| a != b);
    first_difference.is_some_and(|(a, b)| a.to_lowercase() == b.to_lowercase())
}
