//! Running the user's commands in a worktree.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;

use bstr::ByteSlice;

use crate::error::{OrFail, Result, error};
use crate::sys::git::{Git, command_in, complaint};
use crate::sys::text::{lossy, os_str};
use crate::{Checkout, Repository, Worktree};

impl Worktree {
    /// A command that runs in this worktree, with the `GIT_WT_*` variables describing it.
    pub fn command(&self, program: &OsStr) -> Result<Command> {
        if let Some(fault) = self.fault() {
            return Err(error!("cannot run anything in {self}: {fault}")
                .hint("to look into it", "git wt-doctor"));
        }
        let number =
            |number: Option<u64>| number.map(|number| number.to_string()).unwrap_or_default();
        let mut command = command_in(program, &self.path);
        command
            .env("PWD", &self.path)
            .env("GIT_WT_ID", number(self.id))
            .env("GIT_WT_PATH", &self.path)
            .env(
                "GIT_WT_BRANCH",
                self.branch.as_ref().map_or(OsStr::new(""), AsRef::as_ref),
            )
            .env("GIT_WT_REPO", self.repo_path())
            .env("GIT_WT_PR", number(self.pull_number()));
        Ok(command)
    }

    /// Runs each command of the setting `key` until one fails. Their output goes to stderr: stdout is for results.
    pub(crate) fn run_hooks(&self, key: &str) -> Result {
        for script in self.repo.config.list(key) {
            self.repo.context.note(format!("running {key}: {script}"));
            let mut command = self.command("sh".as_ref())?;
            let status = command
                .arg("-c")
                .arg(os_str(&script))
                .stdout(std::io::stderr())
                .status();
            let status = status.or_fail(|| format!("cannot run {key}"))?;
            if !status.success() {
                let again = format!(
                    "git wt-exec {} -- sh -c {}",
                    self.target(),
                    crate::quote(os_str(&script))
                );
                return Err(
                    error!("{key} failed in {self}: '{script}' ended with {status}")
                        .hint("to try it again", again),
                );
            }
        }
        Ok(())
    }

    /// Git's own hook, with the arguments that `git worktree add` gives it.
    pub(crate) fn run_post_checkout(&self) -> Result {
        let Some(head) = self
            .head
            .filter(|_| self.repo.hooks_dir().join("post-checkout").exists())
        else {
            return Ok(());
        };
        let git = self.repo.git_with_main_hooks(self).args([
            "hook",
            "run",
            "--ignore-missing",
            "post-checkout",
            "--",
        ]);
        let output = git
            .args([
                head.0.kind().null().to_string(),
                head.to_string(),
                "1".into(),
            ])
            .output()?;
        if !output.status.success() {
            return Err(
                complaint(&output).within(format!("the post-checkout hook failed in {self}"))
            );
        }
        output
            .stderr
            .lines()
            .for_each(|line| self.repo.context.note(lossy(line)));
        Ok(())
    }
}

impl Repository {
    fn hooks_dir(&self) -> PathBuf {
        let configured = self.config.path("core.hooksPath").ok().flatten();
        configured.map_or_else(
            || self.common_dir.join("hooks"),
            |path| self.main_path.join(path),
        )
    }

    /// Git in `checkout`, kept from running hooks out of the very files that it is checking out, as a relative
    /// `core.hooksPath` would have it do.
    pub(crate) fn git_with_main_hooks(&self, checkout: &Checkout) -> Git {
        checkout.git().config("core.hooksPath", self.hooks_dir())
    }
}
