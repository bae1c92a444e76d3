//! A full-screen program on a pseudo-terminal, with what it writes put through a terminal emulator.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};

use super::{Ran, eventually};

/// Stdin and stderr are the terminal. Stdout is a pipe, as it is under `wtcd`.
pub(crate) struct Screen {
    pub(crate) child: Child,
    keyboard: File,
    emulator: Arc<Mutex<vt100::Parser>>,
    reader: Option<JoinHandle<()>>,
}

impl Screen {
    /// With 80 columns and 24 lines.
    pub(crate) fn start(mut command: Command) -> Self {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC).unwrap();
        pty::grantpt(&master).unwrap();
        pty::unlockpt(&master).unwrap();
        let name = pty::ptsname(&master, Vec::new()).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = File::from(rustix::fs::open(name, flags, Mode::empty()).unwrap());
        tcsetwinsize(&master, size(80, 24)).unwrap();

        command.stdin(slave.try_clone().unwrap()).stderr(slave);
        let child = command.stdout(Stdio::piped()).env("TERM", "xterm").spawn();
        let keyboard = File::from(master);
        let emulator = Arc::new(Mutex::new(vt100::Parser::new(24, 80, 0)));
        let (mut output, shared) = (keyboard.try_clone().unwrap(), emulator.clone());
        let reader = std::thread::spawn(move || {
            let mut buffer = [0; 16 << 10];
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                shared.lock().unwrap().process(&buffer[..length]);
            }
        });
        Self {
            child: child.unwrap(),
            keyboard,
            emulator,
            reader: Some(reader),
        }
    }

    pub(crate) fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    pub(crate) fn resize(&self, columns: u16, lines: u16) {
        let mut emulator = self.emulator.lock().unwrap();
        emulator.screen_mut().set_size(lines, columns);
        tcsetwinsize(&self.keyboard, size(columns, lines)).unwrap();
    }

    pub(crate) fn now(&self) -> vt100::Screen {
        self.emulator.lock().unwrap().screen().clone()
    }

    fn text(&self) -> String {
        let screen = self.now();
        let lines = screen.rows(0, screen.size().1);
        lines.map(|it| format!("{}\n", it.trim_end())).collect()
    }

    /// Waits until a whole frame has been drawn for which `is_wanted` is true, and returns it.
    #[track_caller]
    pub(crate) fn wait_until(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        let mut text = String::new();
        let is_there = || {
            // A frame ends with the cursor going back to the first line.
            let is_whole = self.now().cursor_position().0 == 0;
            let is_unchanged = std::mem::replace(&mut text, self.text()) == text;
            is_whole && is_unchanged && is_wanted(&text)
        };
        eventually(is_there, || format!("the screen is\n{}", self.text()));
        text
    }

    #[track_caller]
    pub(crate) fn wait_for(&self, parts: &[&str]) -> String {
        self.wait_until(|text| parts.iter().all(|part| text.contains(part)))
    }

    /// Waits for the program to end, and checks that it has given the terminal back. `stderr` is the last screen.
    #[track_caller]
    pub(crate) fn finish(&mut self) -> Ran {
        eventually(
            || self.child.try_wait().unwrap().is_some(),
            || "the program does not end".into(),
        );
        let status = self.child.wait().unwrap();
        let mut stdout = Vec::new();
        let mut pipe = self.child.stdout.take().unwrap();
        pipe.read_to_end(&mut stdout).unwrap();
        self.reader.take().unwrap().join().unwrap();

        let (screen, modes) = (self.now(), tcgetattr(&self.keyboard).unwrap().local_modes);
        assert!(modes.contains(LocalModes::ECHO | LocalModes::ICANON | LocalModes::ISIG));
        assert!(!screen.alternate_screen() && !screen.hide_cursor() && !screen.bracketed_paste());
        let output = std::process::Output {
            status,
            stdout,
            stderr: screen.contents().into(),
        };
        Ran::from_output("a full-screen program".into(), &output)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn size(columns: u16, lines: u16) -> Winsize {
    Winsize {
        ws_col: columns,
        ws_row: lines,
        ws_xpixel: 0,
        ws_ypixel: 0,
    }
}
