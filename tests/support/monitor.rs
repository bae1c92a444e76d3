//! The monitor, in a sandbox.

use std::fs::{self, File};
use std::path::Path;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::{Dir, eventually, let_timestamps_settle};

/// A monitor has `monitor/lock` locked for as long as it lives, and its process ID in it.
pub(super) fn end_monitors_below(folder: &Path) {
    if let Ok(lock) = File::open(folder.join("monitor/lock")) {
        let has_ended = || {
            if lock.try_lock().is_ok() {
                return true;
            }
            // One that a failed test has left paused must go on, to see that its socket is gone.
            let pid = fs::read_to_string(folder.join("monitor/lock")).unwrap_or_default();
            if let Some(pid) = pid.trim().parse().ok().and_then(Pid::from_raw) {
                let _ = kill_process(pid, Signal::CONT);
            }
            let _ = fs::remove_file(folder.join("monitor/socket"));
            false
        };
        return eventually(has_ended, || "the monitor does not end".into());
    }
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) && entry.file_name() != "objects" {
            end_monitors_below(&entry.path());
        }
    }
}

/// Returns once a pause has taken effect.
pub(crate) fn signal_monitor(pid: Pid, signal: Signal) {
    kill_process(pid, signal).unwrap();
    let status = format!("/proc/{}/status", pid.as_raw_nonzero());
    let is_paused = || fs::read_to_string(&status).unwrap().contains("(stopped)");
    eventually(
        || signal != Signal::STOP || is_paused(),
        || "no pause".into(),
    );
}

impl Dir {
    pub(crate) fn monitor_status(&self) -> Value {
        self.wt("monitor status --json").json()
    }

    pub(crate) fn monitor_pid(&self) -> Pid {
        let pid = self.monitor_status()["pid"].as_i64().unwrap();
        Pid::from_raw(pid.try_into().unwrap()).unwrap()
    }

    /// This worktree's row from a list that the monitor spared every scan.
    #[track_caller]
    pub(crate) fn list_until_monitor_answers(&self) -> Value {
        let mut row = Value::Null;
        let has_answered = || {
            let_timestamps_settle();
            let before = self.monitor_status();
            row = self.row();
            let after = self.monitor_status();
            let mut worktrees = after["worktrees"].as_array().unwrap().iter();
            worktrees.any(|it| it["path"] == row["path"] && it["state"] == "unchanged")
                && after["requests"] != before["requests"]
                && after["scans"] == before["scans"]
        };
        eventually(has_answered, || self.monitor_status().to_string());
        row
    }
}
