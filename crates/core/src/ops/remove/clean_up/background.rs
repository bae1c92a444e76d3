//! The clean-up's process, and its two locks.

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use rustix::process::{Pid, setpriority_process};

use crate::Repository;
use crate::error::{OrFail, Result};
use crate::sys::git::command_in;
use crate::sys::{disk, files};

const PROGRAM: &str = "git-wt-remove";
/// Not the lowest priority, because it takes locks that other commands wait for.
const NICENESS: i32 = 10;

/// Every clean-up has a shared lock on this, from before it is started until it ends.
fn running_file(repo: &Repository) -> PathBuf {
    repo.state_dir().join("clean-up.running")
}

/// Starts `git wt-remove --clean-up`, and does not wait for it.
pub(super) fn spawn(repo: &Repository) -> Result {
    let running = mark_as_running(repo)?;
    let program = std::env::current_exe().map(|ours| ours.with_file_name(PROGRAM));
    let program = program
        .ok()
        .filter(|path| path.exists())
        .unwrap_or(PROGRAM.into());

    // It inherits the lock with its input. In a process group of its own, it outlives the terminal.
    let mut command = command_in(&program, &repo.common_dir);
    command.arg("--clean-up").env("GIT_DIR", &repo.common_dir);
    command
        .stdin(running)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let mut child = command
        .process_group(0)
        .spawn()
        .or_cannot("start", &program)?;

    // This fails only if we are nicer than that already, or it has ended.
    let _ = setpriority_process(Some(Pid::from_child(&child)), NICENESS);
    std::thread::spawn(move || child.wait());
    Ok(())
}

/// The right to delete, until this is dropped.
pub(super) struct Turn {
    _running: File,
    _working: File,
}

/// Waits for as long as another clean-up works.
pub(super) fn wait_for_turn(repo: &Repository) -> Result<Turn> {
    let running = mark_as_running(repo)?;
    let path = repo.state_dir().join("clean-up.lock");
    let working = open(&path)?;
    working.lock().or_cannot("lock", &path)?;
    Ok(Turn {
        _running: running,
        _working: working,
    })
}

pub(super) fn is_running(repo: &Repository) -> bool {
    File::open(running_file(repo)).is_ok_and(|file| file.try_lock().is_err())
}

fn mark_as_running(repo: &Repository) -> Result<File> {
    let path = running_file(repo);
    let file = open(&path)?;
    file.lock_shared().or_cannot("lock", &path)?;
    Ok(file)
}

fn open(path: &Path) -> Result<File> {
    files::create_folder(disk::parent(path))?;
    let file = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(path);
    file.or_cannot("lock", path)
}
