//! The `wt.*` settings, checked once.

use std::path::{Component, Path, PathBuf};

use super::Config;
use crate::error::{Error, Result, error};
use crate::sys::disk;

pub(crate) struct Settings {
    /// `wt.dir` as the main worktree has it. The ID cache is there, whichever worktree asks.
    pub(crate) dir: Option<PathBuf>,
    /// `wt.dir` as the current worktree has it.
    pub(crate) new_worktrees_dir: Option<PathBuf>,
    pub(crate) format: String,
    pub(crate) pr_format: String,
    pub(crate) stale_days: u32,
    pub(crate) keep_days: u32,
    /// In bytes.
    pub(crate) keep_size: u64,
    pub(crate) port_base: u16,
}

impl Settings {
    /// `config` is the current worktree's. What is stored for the whole repository goes by `main_config`.
    pub(super) fn read(config: &Config, main_config: &Config, main_path: &Path) -> Result<Self> {
        let dir_in = |config: &Config| -> Result<_> {
            let dir = config.path("wt.dir")?;
            Ok(dir.map(|dir| disk::real_path(&main_path.join(dir))))
        };
        Ok(Self {
            dir: dir_in(main_config)?,
            new_worktrees_dir: dir_in(config)?,
            format: folder_format(
                config,
                "wt.format",
                "{repo}-{branch}",
                &["{repo}", "{branch}"],
            )?,
            pr_format: folder_format(
                config,
                "wt.prFormat",
                "{repo}-pr-{number}",
                &["{repo}", "{number}", "{branch}"],
            )?,
            stale_days: days(config, "wt.staleDays", 7)?,
            keep_days: days(main_config, "wt.keepDays", 30)?,
            keep_size: size(main_config, "wt.keepSize", 2 << 30)?,
            port_base: port(main_config, "wt.portBase", 10_000)?,
        })
    }

    /// The error for a setting whose value cannot be used.
    pub(crate) fn invalid(key: &str, value: &str, problem: &str) -> Error {
        let error = error!("{key} is '{value}', which {problem}");
        error.hint(
            "to see where it is set",
            format!("git config --show-origin {}", crate::quote(key)),
        )
    }
}

fn days(config: &Config, key: &str, default: u32) -> Result<u32> {
    let Some(value) = config.string(key) else {
        return Ok(default);
    };
    value
        .trim()
        .parse()
        .map_err(|_| Settings::invalid(key, &value, "is not a whole number of days"))
}

fn port(config: &Config, key: &str, default: u16) -> Result<u16> {
    let Some(value) = config.string(key) else {
        return Ok(default);
    };
    let port = value.trim().parse().ok().filter(|port| *port > 0);
    port.ok_or_else(|| Settings::invalid(key, &value, "is not a port from 1 to 65535"))
}

/// A number of bytes, with one of git's suffixes or none.
fn size(config: &Config, key: &str, default: u64) -> Result<u64> {
    let Some(value) = config.string(key) else {
        return Ok(default);
    };
    let text = value.trim().to_ascii_lowercase();
    let mut units = [("k", 1 << 10), ("m", 1 << 20), ("g", 1 << 30), ("", 1)].into_iter();
    let bytes = units.find_map(|(suffix, unit)| {
        let number: u64 = text.strip_suffix(suffix)?.parse().ok()?;
        number.checked_mul(unit)
    });
    bytes.ok_or_else(|| Settings::invalid(key, &value, "is not a size such as 500m or 2g"))
}

fn folder_format(
    config: &Config,
    key: &str,
    default: &str,
    placeholders: &[&str],
) -> Result<String> {
    let Some(format) = config.string(key) else {
        return Ok(default.to_owned());
    };
    let sample = placeholders
        .iter()
        .fold(format.clone(), |text, placeholder| {
            text.replace(placeholder, "x")
        });
    if sample.contains(['{', '}']) {
        return Err(Settings::invalid(
            key,
            &format,
            &format!("may only use {}", placeholders.join(", ")),
        ));
    }
    if sample.is_empty()
        || !Path::new(&sample)
            .components()
            .all(|part| matches!(part, Component::Normal(_)))
    {
        return Err(Settings::invalid(key, &format, "is not a folder name"));
    }
    Ok(format)
}
