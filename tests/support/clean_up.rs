//! The background clean-up of restore points, and programs that keep running in a worktree.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Stdio};

use super::{Dir, eventually};

/// A clean-up has a shared lock on its repository's `clean-up.running` from before it is started until it ends.
pub(super) fn wait_for_clean_ups_below(folder: &Path) {
    if let Ok(running) = File::open(folder.join("clean-up.running")) {
        running.lock().unwrap();
        // Closing it is not enough: a process that another test is starting may have a copy.
        return running.unlock().unwrap();
    }
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) && entry.file_name() != "objects" {
            wait_for_clean_ups_below(&entry.path());
        }
    }
}

/// A shell script that runs for as long as this lives.
pub(crate) struct Running(pub(crate) Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Dir {
    /// Waits until no clean-up runs anywhere in the sandbox.
    pub(crate) fn wait_for_clean_up(&self) {
        wait_for_clean_ups_below(&self.root().path);
    }

    /// The worktree's folder in this repository's only restore point.
    pub(crate) fn removed_folder(&self) -> Self {
        self.printed(self.sh("ls -d .git/wt/removed/*/worktree"))
    }

    /// Starts `script` here. It may use only the shell's own commands, and has an input that never ends.
    pub(crate) fn start(&self, script: &str) -> Running {
        let started = self.root().at("started");
        let mut command = self.command("sh");
        command.args(["-c", &format!(": >'{}'; {script}", started.str())]);
        let running = Running(
            command
                .stdin(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        eventually(|| started.path.exists(), || script.into());
        started.delete("");
        running
    }
}
