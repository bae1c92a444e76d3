//! The repository as seen from one of its worktrees.

use std::path::Path;

use super::repository::{open_gix, read_config};
use super::{Branch, Checkout, Config, Repository};
use crate::error::Result;
use crate::sys::git::Git;

impl Repository {
    /// Git with the settings of the worktree that the command runs in, for work on the repository as a whole.
    pub(crate) fn git_with_current_settings(&self) -> Git {
        if self.config_git_dir == self.common_dir {
            return self.git();
        }
        let mut checkouts = self.checkouts().unwrap_or_default().into_iter();
        let current = checkouts.find(|it| it.is_current && it.fault().is_none());
        current.map_or_else(|| self.git(), |current| current.git())
    }

    /// gix as seen from one worktree. This reads the configuration again, so the common path avoids it.
    pub(crate) fn gix_in(&self, checkout: &Checkout) -> Result<gix::Repository> {
        open_gix(&checkout.git_dir)
    }

    /// The settings of `checkout`, as `git config` shows them there: with its `config.worktree`, and with each
    /// `includeIf` that holds for it. Nothing is read unless they can differ from those that we have.
    pub(crate) fn config_of(&self, checkout: &Checkout) -> Result<Config> {
        self.config_in(&checkout.git_dir)
    }

    pub(crate) fn config_in(&self, git_dir: &Path) -> Result<Config> {
        if git_dir == self.config_git_dir {
            return Ok(self.config.share());
        }
        // `git sparse-checkout` may have turned on `extensions.worktreeConfig` since the repository was opened.
        let can_differ = self.main_config.can_differ_by_worktree(&self.common_dir)
            || git_dir.join("config.worktree").exists();
        if can_differ {
            read_config(git_dir, &self.main_config, &self.refs)
        } else {
            Ok(self.config.share())
        }
    }

    /// The settings of the worktree that is on `branch`. If none is, those where the command runs.
    pub(crate) fn config_for(&self, branch: &Branch) -> Result<Config> {
        if self.main_config.can_differ_by_worktree(&self.common_dir)
            && let Some(checkout) = self.checkouts()?.iter().find(|it| it.is_on(branch))
        {
            return self.config_of(checkout);
        }
        Ok(self.config.share())
    }

    /// Turns off every hook of the worktree of `git_dir`, for a `git` that runs there and has no subcommand yet.
    pub(crate) fn turn_off_hooks(&self, git: Git, git_dir: &Path) -> Git {
        // If its settings cannot be read, git fails too, and says why.
        let config = self.config_in(git_dir);
        git.without_hook_files_and(&config.as_ref().unwrap_or(&self.config).hook_names())
    }
}
