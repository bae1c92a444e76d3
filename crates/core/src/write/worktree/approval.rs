//! Choosing the commands of a hook, and getting approval for those from `.wtconfig`.

use std::io::Write;

use bstr::BString;

use crate::error::{OrFail, Result, error};
use crate::repo::{TEAM_FILE, TeamCommand};
use crate::sys::text::abridged;
use crate::sys::{disk, files};
use crate::{Error, Repository, Worktree};

/// Approves, and runs nothing.
pub(crate) const APPROVE: &str = "git wt-prepare --approve --no-hooks";

/// The commands of one hook.
pub(crate) struct HookCommands {
    /// The team's, then the user's own.
    pub(crate) to_run: Vec<BString>,
    /// The team's from the first unapproved one on, since each may depend on those before it.
    pub(crate) skipped: Vec<BString>,
}

impl HookCommands {
    pub(crate) fn is_empty(&self) -> bool {
        self.to_run.is_empty() && self.skipped.is_empty()
    }

    /// Says what was skipped, if anything was.
    pub(super) fn lack_of_approval(&self, key: &str) -> Option<Error> {
        if self.skipped.is_empty() {
            return None;
        }
        let scripts = self.skipped.iter().map(ToString::to_string).collect();
        let error = error!("{key} from {TEAM_FILE} is not approved, so it is not run");
        Some(error.with_details(abridged(scripts)))
    }
}

impl Worktree {
    /// The commands of the setting `key`, as this worktree has it.
    pub(crate) fn hook_commands(&self, key: &str) -> Result<HookCommands> {
        let config = &self.config()?;
        let mut unapproved = self.repo.unapproved_commands(config);
        unapproved.retain(|command| command.key == key);

        let mut to_run = self.repo.team.list_before(config, key);
        let is_unapproved = |script: &BString| unapproved.iter().any(|it| it.script == *script);
        let first_skipped = to_run.iter().position(is_unapproved);
        let skipped = to_run.split_off(first_skipped.unwrap_or(to_run.len()));
        to_run.extend(config.list(key));
        Ok(HookCommands { to_run, skipped })
    }

    /// The same, after asking the user about unapproved ones where that is possible.
    ///
    /// Both the question and the result come from `.wtconfig` as it was when the repository was opened, so what was
    /// shown is what runs.
    pub(super) fn hook_commands_after_asking(&self, key: &str) -> Result<HookCommands> {
        let commands = self.hook_commands(key)?;
        if commands.skipped.is_empty() || self.is_untrusted() {
            return Ok(commands);
        }

        let waiting = self.unapproved_commands()?;
        let shown: Vec<_> = waiting.iter().map(TeamCommand::describe).collect();
        if self.repo.context.approves(&shown) {
            approve(&self.repo, &waiting)?;
        }
        self.hook_commands(key)
    }

    pub(crate) fn unapproved_commands(&self) -> Result<Vec<TeamCommand>> {
        Ok(self.repo.unapproved_commands(&self.config()?))
    }
}

/// Each approval is a file of its own, so parallel commands need no lock. [`files::write_durably`] allows only one writer.
pub(crate) fn approve(repo: &Repository, commands: &[TeamCommand]) -> Result {
    for command in commands {
        let path = repo.approval_file(command);
        let folder = disk::parent(&path);
        files::create_folder(folder)?;

        let write = || -> std::io::Result<()> {
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(&command.text())?;
            file.persist(&path)?;
            Ok(())
        };
        write().or_cannot("write", &path)?;
    }
    Ok(())
}
