//! Steps that change one worktree's own settings, in its `config.worktree`.

use std::path::Path;

use crate::Checkout;
use crate::error::Result;
use crate::sys::git::Git;
use crate::sys::text::os_str;
use crate::write::{Transaction, local_config};

impl Transaction {
    pub(crate) fn set_for_worktree(&self, checkout: &Checkout, key: &str, value: &[u8]) -> Result {
        self.enable_worktree_config()?;
        let git = self.git_config_in(&checkout.git_dir, "--replace-all", key);
        git.arg(os_str(value)).run().map(drop)
    }

    pub(crate) fn unset_for_worktree(&self, checkout: &Checkout, key: &str) -> Result {
        let git = |action| self.git_config_in(&checkout.git_dir, action, key);
        if git("--get").answer()?.is_some() {
            git("--unset-all").run()?;
        }
        Ok(())
    }

    /// Turns `extensions.worktreeConfig` on. The settings that describe the main worktree then have to be in its own
    /// file, or they would reach every worktree.
    pub(crate) fn enable_worktree_config(&self) -> Result {
        let to_move = local_config::read(&self.repo)?.about_main_worktree();
        for (key, value) in &to_move {
            let git = self.git_config_in(&self.repo.common_dir, "--replace-all", key);
            git.arg(os_str(&value.0)).run()?;
        }

        self.set_config("extensions.worktreeConfig", "true")?;
        for (key, _) in to_move {
            self.set_values(key.as_bytes(), &[])?;
        }
        Ok(())
    }

    fn git_config_in(&self, git_dir: &Path, action: &str, key: &str) -> Git {
        let git = self.repo.git().args(["config", "--file"]);
        let git = git.arg(git_dir.join("config.worktree"));
        git.args([action, "--", key]).patient()
    }
}
