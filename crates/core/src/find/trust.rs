//! Which worktrees have a stranger's code: a pull request from a fork, or of unknown origin, before `--trust`.

use std::path::PathBuf;

use bstr::BString;

use super::{Branch, Checkout, Repository};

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

impl Checkout {
    /// Whether it has code from a fork, or of unknown origin, for which `--trust` has not been given.
    pub(crate) fn is_untrusted(&self) -> bool {
        self.trust != Trust::Trusted
    }

    pub(crate) fn untrusted_file(&self) -> PathBuf {
        self.git_dir.join(UNTRUSTED_FILE)
    }
}

impl Repository {
    pub(crate) fn is_untrusted_branch(&self, branch: &Branch) -> bool {
        self.config.of_branch(branch, UNTRUSTED).is_some()
    }

    /// Completes a checkout that has just been read. `is_marked` says whether it has the [`UNTRUSTED_FILE`].
    pub(super) fn with_trust(&self, mut checkout: Checkout, is_marked: bool) -> Checkout {
        let branch = checkout.branch.as_ref();
        if !is_marked && !branch.is_some_and(|branch| self.is_untrusted_branch(branch)) {
            return checkout;
        }

        let own_config = self.own_config(&checkout).ok().flatten();
        let configured_hooks = own_config.as_ref().unwrap_or(&self.config).hook_names();
        checkout.trust = Trust::Untrusted { configured_hooks };
        checkout
    }
}
