//! Which of the commands in `.wtconfig` the user has approved.

use std::path::PathBuf;

use bstr::BString;
use xxhash_rust::xxh3::xxh3_128;

use super::team::HOOKS;
use super::{Config, Repository};
use crate::sys::disk;

/// One of the commands in `.wtconfig`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TeamCommand {
    pub(crate) key: &'static str,
    pub(crate) script: BString,
}

impl TeamCommand {
    /// The exact text that an approval is for.
    pub(crate) fn text(&self) -> Vec<u8> {
        [self.key.as_bytes(), b": ", &self.script].concat()
    }

    /// The same, for showing.
    pub(crate) fn describe(&self) -> String {
        format!("{}: {}", self.key, self.script)
    }
}

impl Repository {
    /// The team's commands that apply under the user's `config`, and still need approval.
    pub(crate) fn unapproved_commands(&self, config: &Config) -> Vec<TeamCommand> {
        let mut commands = Vec::new();
        for key in HOOKS {
            let scripts = self.team.list_before(config, key).into_iter();
            commands.extend(scripts.map(|script| TeamCommand { key, script }));
        }
        commands.retain(|command| !self.is_approved(command));
        commands
    }

    /// The name only finds the file: it is the text in it that counts.
    pub(crate) fn approval_file(&self, command: &TeamCommand) -> PathBuf {
        let name = format!("{:032x}", xxh3_128(&command.text()));
        self.state_dir().join("approved").join(name)
    }

    fn is_approved(&self, command: &TeamCommand) -> bool {
        let stored = disk::if_present(std::fs::read(self.approval_file(command)));
        stored.is_ok_and(|text| text == Some(command.text()))
    }
}
