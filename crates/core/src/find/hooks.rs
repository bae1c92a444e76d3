//! Which of git's hooks there are: files in the hooks folder, and since git 2.54 commands in `hook.NAME.*`.

use std::path::{Path, PathBuf};

use bstr::BString;

use super::{Config, Repository};
use crate::error::Result;
use crate::sys::git::Git;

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
}

impl Git {
    /// Turns off every hook, whether it is a file or set in `config`. This must come before the subcommand.
    pub(crate) fn without_hooks(self, config: &Config) -> Self {
        self.without_hook_files_and(&config.hook_names())
    }
}
