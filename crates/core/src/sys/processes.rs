//! Other programs on this machine, and the folders that they run in.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System, UpdateKind};

use super::disk;

/// Guards against a loop of parents, which reused process IDs can make.
const MAX_ANCESTORS: usize = 100;

pub(crate) struct Process {
    pub(crate) pid: u32,
    pub(crate) name: String,
    /// Its current folder.
    pub(crate) folder: PathBuf,
    executable: Option<PathBuf>,
    /// Rounded down to a second.
    pub(crate) started: SystemTime,
    /// Whether it started this process, as the user's shell did.
    pub(crate) is_ancestor: bool,
}

impl Process {
    /// Whether its current folder or its program is in `folder`.
    pub(crate) fn runs_in(&self, folder: &Path) -> bool {
        let mut places = std::iter::once(&self.folder).chain(&self.executable);
        places.any(|place| place.starts_with(folder))
    }

    /// Only Linux tells these.
    pub(crate) fn open_files(&self) -> Vec<PathBuf> {
        let descriptors = disk::children(format!("/proc/{}/fd", self.pid).as_ref());
        let files = descriptors.iter().map(|link| link.read_link());
        files.flatten().collect()
    }
}

/// The processes whose current folder we may see, without this one, those that started it and those that it started.
pub(crate) fn others() -> Vec<Process> {
    let mut processes = all();
    processes.retain(|process| !process.is_ancestor);
    processes
}

/// As [`others`], but with the processes that started this one.
pub(crate) fn all() -> Vec<Process> {
    let (Ok(mut system), Ok(ours)) = (System::new(), sysinfo::get_current_pid()) else {
        return Vec::new();
    };
    let details = ProcessRefreshKind::nothing()
        .without_tasks()
        .with_cwd(UpdateKind::Always)
        .with_exe(UpdateKind::Always);
    system.refresh_processes_specifics(ProcessesToUpdate::All, true, details);

    let with_ancestors = |pid: Pid| -> Vec<Pid> {
        let line = std::iter::successors(Some(pid), |pid| system.process(*pid)?.parent());
        line.take(MAX_ANCESTORS).collect()
    };
    let our_ancestors = with_ancestors(ours);
    let describe = |process: &sysinfo::Process| {
        Some(Process {
            pid: process.pid().as_u32(),
            name: process.name().to_string_lossy().into_owned(),
            folder: process.cwd()?.to_owned(),
            executable: process.exe().map(Path::to_owned),
            started: SystemTime::UNIX_EPOCH + Duration::from_secs(process.start_time()),
            is_ancestor: our_ancestors.contains(&process.pid()),
        })
    };
    let is_not_ours = |process: &&sysinfo::Process| !with_ancestors(process.pid()).contains(&ours);
    let processes = system.processes().values().filter(is_not_ours);
    processes.filter_map(describe).collect()
}
