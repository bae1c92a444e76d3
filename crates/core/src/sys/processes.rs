//! Other programs on this machine, and the folders that they run in.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System, UpdateKind};

pub(crate) struct Process {
    pub(crate) name: String,
    /// Its current folder.
    pub(crate) folder: PathBuf,
    /// Rounded down to a second.
    pub(crate) started: SystemTime,
}

/// The processes whose current folder we may see, without this one and those that started it.
pub(crate) fn others() -> Vec<Process> {
    let Ok(mut system) = System::new() else {
        return Vec::new();
    };
    let details = ProcessRefreshKind::nothing()
        .without_tasks()
        .with_cwd(UpdateKind::Always);
    system.refresh_processes_specifics(ProcessesToUpdate::All, true, details);

    let parent_of = |pid: &sysinfo::Pid| system.process(*pid)?.parent();
    let ours: Vec<_> = std::iter::successors(sysinfo::get_current_pid().ok(), parent_of)
        .take(100)
        .collect();
    let describe = |process: &sysinfo::Process| {
        Some(Process {
            name: process.name().to_string_lossy().into_owned(),
            folder: process.cwd()?.to_owned(),
            started: SystemTime::UNIX_EPOCH + Duration::from_secs(process.start_time()),
        })
    };
    let others = system
        .processes()
        .values()
        .filter(|process| !ours.contains(&process.pid()));
    others.filter_map(describe).collect()
}
