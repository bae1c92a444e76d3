//! Ending the programs that this process has started, for a command that leaves while other threads still read.

use std::sync::{PoisonError, RwLock};

use rustix::process::{Pid, Signal, getpgid, getpgrp, kill_process};
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

static HAS_STOPPED: RwLock<bool> = RwLock::new(false);

/// Calls `start`, unless [`stop_child_processes`] has been called.
pub(super) fn unless_stopped<T>(start: impl FnOnce() -> std::io::Result<T>) -> std::io::Result<T> {
    let has_stopped = HAS_STOPPED.read().unwrap_or_else(PoisonError::into_inner);
    if *has_stopped {
        return Err(std::io::ErrorKind::Interrupted.into());
    }
    start()
}

/// Kills every git of this process, with what that has started, and lets no other start. This is only for a process
/// that is about to end, and that is not in the middle of a change.
pub fn stop_child_processes() {
    *HAS_STOPPED.write().unwrap_or_else(PoisonError::into_inner) = true;
    let (Ok(mut system), Ok(ours)) = (System::new(), sysinfo::get_current_pid()) else {
        return;
    };

    // Each generation is stopped before its children are listed, so that it can start no more.
    let mut found = Vec::new();
    let mut parents = vec![ours];
    while !parents.is_empty() {
        let nothing_more = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::All, true, nothing_more);
        let processes = system.processes().values();
        let children = processes.filter(|it| it.parent().is_some_and(|it| parents.contains(&it)));
        let children: Vec<_> = children.map(sysinfo::Process::pid).collect();

        parents.clear();
        for child in children {
            // One that has left our group is a daemon, such as git's file system monitor, and is meant to stay.
            let pid = Pid::from_raw(child.as_u32().cast_signed());
            if let Some(pid) = pid.filter(|pid| getpgid(Some(*pid)) == Ok(getpgrp()))
                && kill_process(pid, Signal::STOP).is_ok()
            {
                found.push(pid);
                parents.push(child);
            }
        }
    }
    for pid in found {
        // It fails only if the process has ended.
        let _ = kill_process(pid, Signal::KILL);
    }
}
