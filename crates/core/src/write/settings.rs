//! Steps that change the repository's config file.

use std::collections::BTreeSet;

use bstr::BString;

use super::local_config;
use super::log::{Change, Update};
use super::transaction::Transaction;
use crate::Branch;
use crate::error::Result;
use crate::sys::git::Git;
use crate::sys::text::{Bytes, os_str};

impl Transaction {
    /// Gives `key` exactly these values; with none, it is unset.
    pub(crate) fn set_values(&self, key: &[u8], new: &[Bytes]) -> Result {
        let old = local_config::read(&self.repo)?.values(key);
        if old == new {
            return Ok(());
        }
        let change = Change::Setting {
            key: Bytes(key.into()),
            values: Update {
                old,
                new: new.to_vec(),
            },
        };
        self.apply(vec![change], || {
            if new.is_empty() {
                self.git_config("--unset-all", key).run()?;
            }
            for (position, value) in new.iter().enumerate() {
                let action = if position == 0 {
                    "--replace-all"
                } else {
                    "--add"
                };
                self.git_config(action, key).arg(os_str(&value.0)).run()?;
            }
            Ok(())
        })
    }

    pub(crate) fn set_config(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result {
        self.set_values(key.as_ref(), &[Bytes(value.as_ref().into())])
    }

    /// Gives `key` one more value, unless it has that already.
    pub(crate) fn add_value(&self, key: &[u8], value: &[u8]) -> Result {
        let old = local_config::read(&self.repo)?.values(key);
        if old.iter().any(|known| known.0 == value) {
            return Ok(());
        }
        let new = [old.clone(), vec![Bytes(value.into())]].concat();
        let change = Change::Setting {
            key: Bytes(key.into()),
            values: Update { old, new },
        };
        let git = self.git_config("--add", key).arg(os_str(value));
        self.apply(vec![change], || git.run().map(drop))
    }

    /// Sets keys within `branch.NAME`.
    pub(crate) fn configure_branch(&self, branch: &Branch, settings: &[(&str, BString)]) -> Result {
        for (name, value) in settings {
            self.set_config(branch.key(name), value)?;
        }
        Ok(())
    }

    pub(crate) fn unconfigure_branch(&self, branch: &Branch, name: &str) -> Result {
        self.set_values(&branch.key(name), &[])
    }

    /// Removes a section such as `branch.topic`, if there is one.
    pub(crate) fn remove_section(&self, section: &[u8]) -> Result {
        let config = local_config::read(&self.repo)?;
        let unset = |key: Vec<u8>| Change::Setting {
            values: Update {
                old: config.values(&key),
                new: Vec::new(),
            },
            key: Bytes(key.into()),
        };
        let changes: Vec<_> = keys(section, &config.section(section))
            .into_iter()
            .map(unset)
            .collect();
        if changes.is_empty() {
            return Ok(());
        }
        self.apply(changes, || {
            self.git_config("--remove-section", section).run().map(drop)
        })
    }

    /// Gives a section exactly these names and values.
    pub(crate) fn replace_section(&self, section: &[u8], settings: &[(String, Bytes)]) -> Result {
        self.remove_section(section)?;
        for (name, _) in settings {
            let of_name = settings
                .iter()
                .filter(|(other, _)| other.eq_ignore_ascii_case(name));
            let values: Vec<_> = of_name.map(|(_, value)| value.clone()).collect();
            self.set_values(&[section, b".", name.as_bytes()].concat(), &values)?;
        }
        Ok(())
    }

    fn git_config(&self, action: &str, name: &[u8]) -> Git {
        let git = self.repo.git().args(["config", "--local", action, "--"]);
        git.arg(os_str(name)).patient()
    }
}

fn keys(section: &[u8], settings: &[(String, Bytes)]) -> BTreeSet<Vec<u8>> {
    let key = |(name, _): &(String, Bytes)| [section, b".", name.as_bytes()].concat();
    settings.iter().map(key).collect()
}
