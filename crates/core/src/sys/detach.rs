//! Starting a process that outlives this one, and that nothing waits for.

use std::fs::File;
use std::io;
use std::os::fd::RawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use command_fds::{CommandFdExt, FdMapping};
use rustix::fs::OFlags;
use rustix::process::{Pid, setpriority_process};

use super::lock::Lock;

/// Not the lowest priority, because a chore takes locks that other commands wait for.
const CHORE_NICENESS: i32 = 10;

/// What a detached process is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detached {
    /// It leads a process group, so it outlives the terminal, and can be stopped with all that it has started.
    Job,
    /// A job that gives way to the user's own programs.
    Chore,
    /// One of our programs, which calls [`start_session`]. The leader of a process group could not.
    Daemon,
}

impl Detached {
    /// Starts `command`, and returns its process ID. Its output goes to `log`, if there is one.
    ///
    /// It has `lock` as its input, and so holds that from before it starts until it ends. It has no other file of
    /// ours or of our caller's: a pipe would stay open, and whoever reads from that would wait.
    pub(crate) fn spawn(
        self,
        mut command: Command,
        lock: &Lock,
        log: Option<&File>,
    ) -> io::Result<u32> {
        let output = || log.map_or(Ok(Stdio::null()), |log| log.try_clone().map(Stdio::from));
        command.stdin(lock.file().try_clone()?);
        command.stdout(output()?).stderr(output()?);
        withhold_inherited_files(&mut command)?;
        if self != Self::Daemon {
            command.process_group(0);
        }

        let mut child = command.spawn()?;
        let pid = child.id();
        if self == Self::Chore {
            // This fails only if we are nicer than that already, or it has ended.
            let _ = setpriority_process(Some(Pid::from_child(&child)), CHORE_NICENESS);
        }
        std::thread::spawn(move || child.wait());
        Ok(pid)
    }
}

/// Leaves the terminal and the process group of whoever started this process.
pub(crate) fn start_session() {
    // This fails only for the leader of a process group, which a shell has started.
    let _ = rustix::process::setsid();
}

/// Another of git-wt's programs: the one beside this program, or else the one on `PATH`.
pub(crate) fn sibling_program(name: &str) -> PathBuf {
    let beside_us = std::env::current_exe().map(|ours| ours.with_file_name(name));
    let beside_us = beside_us.ok().filter(|path| path.exists());
    beside_us.unwrap_or(name.into())
}

/// The child gets `/dev/null` in their place. If they were only closed, a variable such as `GIT_TRACE=3` would have
/// it write to whichever file it opened next. Our own hooks still get them.
fn withhold_inherited_files(command: &mut Command) -> io::Result<()> {
    let open: Vec<_> = close_fds::iter_open_fds(3).collect();
    let mut mappings = Vec::new();
    for child_fd in open.into_iter().filter(|fd| !closes_on_exec(*fd)) {
        let null = File::options().read(true).write(true).open("/dev/null")?;
        let parent_fd = null.into();
        mappings.push(FdMapping {
            parent_fd,
            child_fd,
        });
    }
    if !mappings.is_empty() {
        command.fd_mappings(mappings).map_err(io::Error::other)?;
    }
    Ok(())
}

/// All files that we have opened ourselves do. Only Linux tells.
fn closes_on_exec(fd: RawFd) -> bool {
    let details = std::fs::read_to_string(format!("/proc/self/fdinfo/{fd}")).unwrap_or_default();
    let flags = details.lines().find_map(|line| line.strip_prefix("flags:"));
    let flags = flags.and_then(|octal| u32::from_str_radix(octal.trim(), 8).ok());
    flags.is_some_and(|flags| OFlags::from_bits_retain(flags).contains(OFlags::CLOEXEC))
}
