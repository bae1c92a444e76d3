//! The repository as seen from one of its worktrees.

use super::repository::{open_gix, read_config};
use super::{Checkout, Config, Repository};
use crate::error::Result;
use crate::sys::git::Git;

impl Repository {
    /// The worktree that the command runs in.
    pub(crate) fn current_checkout(&self) -> Result<Option<Checkout>> {
        let mut checkouts = self.checkouts()?.into_iter();
        Ok(checkouts.find(|checkout| checkout.is_current))
    }

    /// Git with the settings of the worktree that the command runs in, for work on the repository as a whole.
    pub(crate) fn git_with_current_settings(&self) -> Git {
        if self.config_git_dir == self.common_dir {
            return self.git();
        }
        match self.current_checkout() {
            Ok(Some(current)) if current.fault().is_none() => current.git(),
            _ => self.git(),
        }
    }

    /// gix as seen from one worktree. This reads the configuration again, so the common path avoids it.
    pub(crate) fn gix_in(&self, checkout: &Checkout) -> Result<gix::Repository> {
        open_gix(&checkout.git_dir)
    }

    /// The configuration of `checkout`, if it can differ from [`Self::config`].
    pub(crate) fn own_config(&self, checkout: &Checkout) -> Result<Option<Config>> {
        let can_differ = self.config.can_differ_by_worktree(&self.common_dir);
        (can_differ && checkout.git_dir != self.config_git_dir)
            .then(|| read_config(&checkout.git_dir, &self.config, &self.refs))
            .transpose()
    }
}
