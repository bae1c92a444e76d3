//! Which of git's hooks there are: files in the hooks folder, and since git 2.54 commands in `hook.NAME.*`.

use std::path::{Path, PathBuf};

use bstr::BString;

use super::{Checkout, Config, Repository};
use crate::error::Result;
use crate::sys::git::Git;

/// A `core.hooksPath` that leads nowhere.
pub(crate) struct HooksFolder {
    /// As it is set, with `~` expanded.
    pub(crate) setting: PathBuf,
    /// Whether it is set for this worktree alone.
    pub(crate) is_own: bool,
}

impl Config {
    pub(super) fn hook_names(&self) -> Vec<BString> {
        let names = self.subsections("hook").into_iter();
        names.map(ToOwned::to_owned).collect()
    }

    /// The commands that `hook.NAME.*` sets for `event`, in the order in which git runs them.
    pub(crate) fn hook_commands(&self, event: &str) -> Vec<BString> {
        let is_enabled = |name: &[u8]| {
            let value = self.get("hook", name, "enabled");
            value.is_none_or(|value| gix::config::Boolean::try_from(value).is_ok_and(bool::from))
        };
        if !is_enabled(event.as_bytes()) {
            return Vec::new();
        }

        let mut names: Vec<BString> = Vec::new();
        for (name, value) in self.in_every_subsection("hook", "event") {
            // An empty value clears the hook's events, and naming one again moves the hook to the end.
            if value.is_empty() || value == event {
                names.retain(|other| *other != name);
            }
            if value == event {
                names.push(name);
            }
        }
        names.retain(|name| is_enabled(name));
        let command = |name: &BString| self.get("hook", name, "command");
        names.iter().filter_map(command).collect()
    }
}

impl Repository {
    /// Where git looks for hook files when it runs in `top_folder` with `config`.
    pub(crate) fn hooks_folder(&self, config: &Config, top_folder: &Path) -> Result<PathBuf> {
        Ok(match config.path("core.hooksPath")? {
            Some(path) => top_folder.join(path),
            // Git then looks in the root of the file system, and people set it so to turn hooks off.
            None if config.string("core.hooksPath").is_some() => "/dev/null".into(),
            None => self.common_dir.join("hooks"),
        })
    }

    /// Git in `checkout`, kept from running hooks out of the very files that it is checking out, as a relative
    /// `core.hooksPath` would have it do.
    pub(crate) fn git_with_main_hooks(&self, checkout: &Checkout) -> Git {
        if checkout.is_untrusted() {
            return checkout.git();
        }
        let config = self.config_of(checkout);
        match config.and_then(|config| self.hooks_folder(&config, &self.main_path)) {
            Ok(folder) => checkout.git().config("core.hooksPath", folder),
            Err(_) => self.turn_off_hooks(checkout.git(), &checkout.git_dir),
        }
    }

    /// Git runs no hook there, and does not say so.
    pub(crate) fn missing_hooks_folder(&self, checkout: &Checkout) -> Result<Option<HooksFolder>> {
        let config = self.config_of(checkout)?;
        let Some(setting) = config.path("core.hooksPath")? else {
            return Ok(None);
        };
        // `/dev/null` exists, and is how hooks are turned off on purpose.
        if checkout.path.join(&setting).exists() {
            return Ok(None);
        }
        let is_own = config.is_set_for_one_worktree("core.hooksPath");
        Ok(Some(HooksFolder { setting, is_own }))
    }

    /// A worktree of the user's own code that has the folder `relative`; the main one if it does.
    pub(crate) fn worktree_with_hooks_in(&self, relative: &Path) -> Result<Option<Checkout>> {
        let has_it = |checkout: &Checkout| {
            let is_usable = checkout.fault().is_none() && !checkout.is_bare;
            is_usable && !checkout.is_untrusted() && checkout.path.join(relative).is_dir()
        };
        Ok(self.checkouts()?.into_iter().find(has_it))
    }
}
