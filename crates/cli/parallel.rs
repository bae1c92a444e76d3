//! Running several commands at once, with none outliving an interrupt.
//!
//! Each command leads a process group of its own, so that a signal reaches all that it has started.

use std::env;
use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use git_wt_core::{Error, Result};
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, kill_process_group, test_kill_process_group, waitid,
};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::failure::{Failure, Outcome};

const GRACE: Duration = Duration::from_secs(2);

pub(crate) enum Event {
    Started,
    Stdout(Vec<u8>),
    Stderr(Vec<u8>),
    Failed(Error),
    /// Its program does not exist.
    NotFound(Error),
    /// There was no command to run, for the reason given in its place.
    Unprepared(Error),
}

#[derive(Clone, Copy)]
pub(crate) enum Mode {
    /// Up to `jobs` commands run at a time, and all of one's events are reported before any of the next one's.
    Grouped { jobs: usize },
    /// All run at once, and events are reported as they come.
    Streamed,
}

/// Where the events of the command at `position` go.
struct Events {
    position: usize,
    sender: Sender<(usize, Event)>,
}

impl Events {
    /// `None` if nobody listens any more.
    fn send(&self, event: Event) -> Option<()> {
        self.sender.send((self.position, event)).ok()
    }
}

#[derive(Default)]
struct Running {
    groups: Vec<Pid>,
    /// Once set, nothing more is started.
    stopped_by: Option<i32>,
}

/// Runs the commands. `report` hears each event, with the position of its command.
pub(crate) fn run(
    commands: Vec<Result<Command>>,
    mode: Mode,
    mut report: impl FnMut(usize, Event) -> Outcome,
) -> Outcome {
    let running = Arc::<Mutex<Running>>::default();
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT])
        .map_err(|cause| Failure::io("cannot handle signals", &cause))?;
    let (handle, shared) = (signals.handle(), running.clone());
    let stopper =
        std::thread::spawn(move || signals.forever().next().map(|signal| stop(&shared, signal)));

    let (senders, receivers): (Vec<_>, Vec<_>) = match mode {
        Mode::Grouped { .. } => commands.iter().map(|_| channel()).unzip(),
        Mode::Streamed => {
            let (sender, receiver) = channel();
            (vec![sender; commands.len()], vec![receiver])
        }
    };
    let jobs = match mode {
        Mode::Grouped { jobs } => jobs.min(commands.len()),
        Mode::Streamed => commands.len(),
    };
    let senders = senders.into_iter().enumerate();
    let senders = senders.map(|(position, sender)| Events { position, sender });
    let queue = Mutex::new(commands.into_iter().zip(senders));
    let reported = std::thread::scope(|scope| {
        for _ in 0..jobs {
            scope.spawn(|| {
                for (command, events) in std::iter::from_fn(|| lock(&queue).next()) {
                    if let Err(error) = run_one(command, &events, &running) {
                        let _ = events.send(Event::Failed(error));
                    }
                }
            });
        }
        let mut events = receivers.iter().flatten();
        events
            .try_for_each(|(position, event)| report(position, event))
            .inspect_err(|_| stop(&running, SIGTERM))
    });
    handle.close();
    let _ = stopper.join();
    reported?;
    let stopped_by = lock(&running).stopped_by;
    stopped_by.map_or(Ok(()), |signal| Err(Failure::Exit(128 + signal as u8)))
}

fn run_one(command: Result<Command>, events: &Events, running: &Mutex<Running>) -> Result {
    let mut state = lock(running);
    if state.stopped_by.is_some() {
        return Ok(());
    }
    let _ = events.send(Event::Started);
    let mut command = match command {
        Ok(command) => command,
        Err(error) => {
            let _ = events.send(Event::Unprepared(error));
            return Ok(());
        }
    };
    let spawned = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .process_group(0)
        .spawn();
    let mut child = match spawned {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            let _ = events.send(Event::NotFound(cannot_run(&command, &cause)));
            return Ok(());
        }
        other => other.map_err(|cause| cannot_run(&command, &cause))?,
    };
    let group = Pid::from_child(&child);
    state.groups.push(group);
    drop(state);

    let wanted_terminal = relay(&mut child, events);
    // The group's ID is ours until its leader has been waited for.
    lock(running).groups.retain(|other| *other != group);
    match child.wait().map_err(|cause| cannot_run(&command, &cause))? {
        _ if wanted_terminal => Err(Error::new(
            "the command needs the terminal, which it has only with a single target",
        )),
        status if !status.success() => Err(Error::new(format!("the command ended with {status}"))),
        _ => Ok(()),
    }
}

/// Passes on the child's output until it has ended. Returns whether it had to be killed for using the terminal.
fn relay(child: &mut Child, events: &Events) -> bool {
    let copy = |pipe: Option<&mut (dyn Read + Send)>, wrap: fn(Vec<u8>) -> Event| {
        let (Some(pipe), mut buffer) = (pipe, vec![0; 16 << 10]) else {
            return None;
        };
        let mut last = None;
        while let Ok(length @ 1..) = pipe.read(&mut buffer) {
            last = Some(buffer[length - 1]);
            events.send(wrap(buffer[..length].to_vec()))?;
        }
        // The next heading needs a line of its own.
        last.filter(|last| *last != b'\n')
            .map(|_| events.send(wrap(vec![b'\n'])))
    };
    let group = Pid::from_child(child);
    let (mut stdout, mut stderr) = (child.stdout.take(), child.stderr.take());
    std::thread::scope(|scope| {
        scope.spawn(|| copy(stdout.as_mut().map(|pipe| pipe as _), Event::Stdout));
        scope.spawn(|| copy(stderr.as_mut().map(|pipe| pipe as _), Event::Stderr));
        // A background group that reads the terminal, as for a password, is stopped and would stay so for ever.
        let options = WaitIdOptions::EXITED | WaitIdOptions::STOPPED | WaitIdOptions::NOWAIT;
        let status = rustix::io::retry_on_intr(|| waitid(WaitId::Pid(group), options))
            .ok()
            .flatten();
        let is_about_terminal = |signal| {
            [Signal::TTIN, Signal::TTOU]
                .map(Signal::as_raw)
                .contains(&signal)
        };
        status
            .and_then(|status| status.stopping_signal())
            .is_some_and(is_about_terminal)
            && kill_process_group(group, Signal::KILL).is_ok()
    })
}

/// Passes `signal` on, and kills whatever has not ended after a short while.
fn stop(running: &Mutex<Running>, signal: i32) {
    let mut groups = {
        let mut state = lock(running);
        state.stopped_by.get_or_insert(signal);
        state.groups.clone()
    };
    groups.retain(|group| {
        kill_process_group(
            *group,
            Signal::from_named_raw(signal).unwrap_or(Signal::TERM),
        )
        .is_ok()
    });
    let deadline = Instant::now() + GRACE;
    while !groups.is_empty() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(10));
        groups.retain(|group| test_kill_process_group(*group).is_ok());
    }
    groups
        .into_iter()
        .for_each(|group| _ = kill_process_group(group, Signal::KILL));
}

pub(crate) fn cannot_run(command: &Command, cause: &io::Error) -> Error {
    let (program, folder) = (
        command.get_program(),
        command.get_current_dir().unwrap_or(Path::new(".")),
    );
    let exists = || match program.as_encoded_bytes().contains(&b'/') {
        true => folder.join(program).is_file(),
        false => env::split_paths(&env::var_os("PATH").unwrap_or_default())
            .any(|bin| folder.join(bin).join(program).is_file()),
    };
    match cause.kind() {
        io::ErrorKind::NotFound if exists() => Error::new(format!(
            "cannot run {}: the interpreter that it names is not found",
            program.display()
        )),
        io::ErrorKind::NotFound => Error::new(format!("{}: command not found", program.display())),
        _ => Error::new(format!("cannot run {}: {cause}", program.display())),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
