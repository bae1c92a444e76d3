//! Making, configuring and deleting branches and other refs.

use std::ffi::OsStr;

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::sys::text::os_str;
use crate::{Branch, Oid, Repository};

/// Keys within `branch.NAME`, with their values.
pub(super) type BranchSettings = Vec<(&'static str, BString)>;

/// The branch that this one is stacked on.
pub(super) const PARENT: &str = "wtParent";
/// The parent's commit that this branch's own commits start from.
pub(super) const FORK: &str = "wtFork";
/// The parent's parents, nearest first, for when the parent is deleted along with its settings.
pub(super) const ANCESTORS: &str = "wtAncestors";

impl Repository {
    /// Fails if the branch exists.
    pub(super) fn create_branch(&self, branch: &Branch, start: Oid, origin: &str) -> Result {
        let git = self.git().args([
            "update-ref",
            "--create-reflog",
            "-m",
            &format!("branch: Created from {origin}"),
        ]);
        let created = git
            .arg(branch.reference_arg())
            .args([&start.to_string(), ""])
            .run();
        created
            .map(drop)
            .map_err(|error| error.within(format!("cannot create branch '{branch}'")))
    }

    /// Deletes a branch and its settings, but only if it still points at `tip`.
    pub(super) fn delete_branch(&self, branch: &Branch, tip: Oid) -> Result {
        self.git()
            .args(["update-ref", "--no-deref", "-d"])
            .arg(branch.reference_arg())
            .arg(tip.to_string())
            .patient()
            .run()?;
        self.remove_config_section(&branch.section())
    }

    pub(super) fn set_ref(&self, name: &[u8], oid: Oid) -> Result {
        let git = self.git().config("core.fsync", "reference");
        git.arg("update-ref")
            .arg(os_str(name))
            .arg(oid.to_string())
            .patient()
            .run()
            .map(drop)
    }

    pub(super) fn delete_ref(&self, name: &[u8]) -> Result {
        self.git()
            .args(["update-ref", "-d"])
            .arg(os_str(name))
            .patient()
            .run()
            .map(drop)
    }

    pub(super) fn configure_branch(&self, branch: &Branch, settings: &[(&str, BString)]) -> Result {
        settings
            .iter()
            .try_for_each(|(key, value)| self.set_config(branch_key(branch, key), os_str(value)))
    }

    pub(super) fn set_config(&self, key: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Result {
        self.git()
            .args(["config", "--local", "--replace-all", "--"])
            .arg(key)
            .arg(value)
            .patient()
            .run()
            .map(drop)
    }

    pub(super) fn remove_config_section(&self, section: &OsStr) -> Result {
        let output = self
            .git()
            .args(["config", "--local", "--remove-section", "--"])
            .arg(section)
            .patient()
            .output()?;
        let is_gone = output.status.success() || output.stderr.contains_str("no such section");
        if is_gone {
            Ok(())
        } else {
            Err(crate::sys::git::complaint(&output))
        }
    }

    /// The branches that `branch` is stacked on, nearest first, as recorded.
    pub(super) fn lineage(&self, branch: &Branch) -> Vec<Branch> {
        let Some(parent) = self
            .config
            .of_branch(branch, PARENT)
            .filter(|parent| !parent.is_empty())
        else {
            return Vec::new();
        };
        let ancestors = self.config.of_branch(branch, ANCESTORS).unwrap_or_default();
        std::iter::once(&parent[..])
            .chain(ancestors.fields())
            .map(Branch::new)
            .collect()
    }

    /// The settings that stack a branch on `parent` at `fork`.
    pub(super) fn stacking_on(&self, parent: &Branch, fork: Oid) -> Result<BranchSettings> {
        let mut settings = vec![(PARENT, parent.as_bytes().into())];
        // A commit that was made on the base by mistake, and taken off it again, must stay with the branch.
        if self.base_refs()?.branch.as_ref() != Some(parent) {
            let ancestors = bstr::join(" ", self.lineage(parent).iter().map(Branch::as_bytes));
            settings.push((FORK, fork.to_string().into()));
            settings.extend((!ancestors.is_empty()).then(|| (ANCESTORS, ancestors.into())));
        }
        Ok(settings)
    }

    pub(super) fn unconfigure_branch(&self, branch: &Branch, key: &str) -> Result {
        self.git()
            .args(["config", "--local", "--unset-all", "--"])
            .arg(branch_key(branch, key))
            .patient()
            .run()
            .map(drop)
    }

    /// Gives `commit` a ref that only the user ever deletes, and returns its name.
    pub(super) fn keep_for_user(&self, label: &str, commit: Oid) -> Result<String> {
        let name = format!("refs/wt/saved/{label}-{commit:.8}");
        self.set_ref(name.as_bytes(), commit).map(|()| name)
    }
}

pub(super) fn branch_key(branch: &Branch, key: &str) -> std::ffi::OsString {
    let mut full = branch.section();
    full.push(format!(".{key}"));
    full
}

pub(super) fn tracking_settings(remote: &str, merge: BString) -> BranchSettings {
    vec![("remote", remote.into()), ("merge", merge)]
}
