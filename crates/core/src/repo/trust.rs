//! Which worktrees have a stranger's code: a pull request from a fork, or of unknown origin, before `--trust`.

use bstr::BString;

use super::{Branch, Repository};

/// The branch setting that marks such code, so that any later worktree on the branch is untrusted too.
pub(crate) const UNTRUSTED: &str = "wtPrUntrusted";

/// The file in a worktree's git directory that marks it. A restore brings it back with that directory.
pub(super) const UNTRUSTED_FILE: &str = "wt-setup-withheld";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    Trusted,
    Untrusted {
        /// The hooks in its configuration, which git can only be told to skip by name.
        configured_hooks: Vec<BString>,
    },
}

impl Repository {
    pub(crate) fn is_untrusted_branch(&self, branch: &Branch) -> bool {
        self.config.of_branch(branch, UNTRUSTED).is_some()
    }
}
