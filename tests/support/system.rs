//! Awkward surroundings: a terminal, a full disk, a user who is not root, a git that does something else first.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::pty::{self, OpenptFlags};
use rustix::termios::{Winsize, tcsetwinsize};

use super::{Dir, Ran, binaries};

/// Waits for something that is sure to happen. The limit only keeps a failure from hanging.
#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool, explain: impl FnOnce() -> String) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain: {}", explain());
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Lets timestamps become old enough for the scan to remember things by them.
pub(crate) fn let_timestamps_settle() {
    std::thread::sleep(Duration::from_millis(35));
}

/// A program on a pseudo-terminal.
pub(crate) struct Terminal {
    pub(crate) child: Child,
    keyboard: File,
    output: Arc<Mutex<Vec<u8>>>,
    reader: Option<std::thread::JoinHandle<()>>,
}

impl Terminal {
    pub(crate) fn start(mut command: Command, columns: u16) -> Self {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC).unwrap();
        pty::grantpt(&master)
            .and_then(|()| pty::unlockpt(&master))
            .unwrap();
        let name = pty::ptsname(&master, Vec::new()).unwrap();
        let flags =
            rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY | rustix::fs::OFlags::CLOEXEC;
        let slave = File::from(rustix::fs::open(name, flags, rustix::fs::Mode::empty()).unwrap());
        tcsetwinsize(&master, size(columns)).unwrap();
        command
            .stdin(slave.try_clone().unwrap())
            .stdout(slave.try_clone().unwrap())
            .stderr(slave);
        let child = command.env("TERM", "xterm").spawn().unwrap();
        let (keyboard, output) = (File::from(master), Arc::<Mutex<Vec<u8>>>::default());
        let (mut screen, shared) = (keyboard.try_clone().unwrap(), output.clone());
        let reader = std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = screen.read(&mut buffer) {
                shared.lock().unwrap().extend(&buffer[..length]);
            }
        });
        Self {
            child,
            keyboard,
            output,
            reader: Some(reader),
        }
    }

    pub(crate) fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    pub(crate) fn resize(&self, columns: u16) {
        tcsetwinsize(&self.keyboard, size(columns)).unwrap();
    }

    fn output(&self) -> String {
        String::from_utf8_lossy(&self.output.lock().unwrap()).replace("\r\n", "\n")
    }

    /// Waits for `text`, and returns all that was written since the last call.
    #[track_caller]
    pub(crate) fn expect(&self, text: &str) -> String {
        eventually(
            || self.output().contains(text),
            || format!("no {text:?} in {:?}", self.output()),
        );
        String::from_utf8_lossy(&std::mem::take(&mut *self.output.lock().unwrap()))
            .replace("\r\n", "\n")
    }

    /// Waits for the program to end, and returns what is left of its output.
    pub(crate) fn finish(&mut self) -> String {
        self.child.wait().unwrap();
        self.reader.take().unwrap().join().unwrap();
        self.output()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn size(columns: u16) -> Winsize {
    Winsize {
        ws_col: columns,
        ws_row: 50,
        ws_xpixel: 0,
        ws_ypixel: 0,
    }
}

/// A small file system, mounted for as long as this lives.
pub(crate) struct SmallDisk(pub(crate) Dir);

impl SmallDisk {
    pub(crate) fn mount(root: &Dir) -> Self {
        root.sh("mkdir disk && mount -t tmpfs -o size=4m tmpfs disk")
            .ok();
        Self(root.at("disk"))
    }

    /// Hides `disk`, as if it had been unplugged.
    pub(crate) fn mount_over(disk: &Dir) -> Self {
        disk.root().sh("mount -t tmpfs -o size=4m tmpfs disk").ok();
        Self(disk.clone())
    }

    /// Takes up all the room but `spare` bytes.
    pub(crate) fn fill(&self, spare: u64) {
        let mut file = File::create(self.0.path.join("filler")).unwrap();
        while file.write_all(&[1; 4096]).is_ok() {}
        file.set_len(file.metadata().unwrap().len() - spare)
            .unwrap();
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        self.0.wait_for_clean_up();
        self.0.root().sh("umount -l disk");
    }
}

impl Dir {
    /// What `git wt-ARGS` shows in a terminal of this width.
    pub(crate) fn wt_in_terminal(&self, args: &str, columns: u16) -> String {
        let mut command = self.command("git");
        command.args(format!("wt-{args}").split_whitespace());
        Terminal::start(command, columns).finish()
    }

    /// Runs `git wt-ARGS` with no right to write in `folder`. Root has every right, so it becomes `nobody`.
    pub(crate) fn wt_without_write_access(&self, folder: &Dir, args: &str) -> Ran {
        let program = format!("git-wt-{}", args.split(' ').next().unwrap());
        let root = self.root();
        root.sh(&format!(
            "mkdir -p bin && cp '{}' bin/",
            binaries().join(&program).display()
        ))
        .ok();
        folder.sh("chmod -R a-w .").ok();
        let mut command = self.command("git");
        if rustix::process::geteuid().is_root() {
            root.sh("chown -R 65534:65534 .").ok();
            command.uid(65534).gid(65534);
        }
        let ran = Ran::of(command.args(format!("wt-{args}").split_whitespace()));
        root.sh("chown -R \"$(id -u):$(id -g)\" . && chmod -R u+w .")
            .ok();
        ran
    }

    /// `git-wt-ARGS`, with a `git` on its path that runs `script` before doing what it is asked.
    /// `$MEDDLED_WITH` is the command's process ID; `$PPID` would name a stranger once the command has died.
    pub(crate) fn wt_with_meddling_git(&self, script: &str, args: &str) -> Ran {
        let real = self.sh("command -v git").ok();
        let root = self.root();
        root.write_script(
            "meddler/git",
            &format!("PATH=${{PATH#*:}}\n{script}\nexec '{}' \"$@\"", real.line()),
        );
        self.sh(&format!(
            "PATH='{}/meddler':$PATH; export MEDDLED_WITH=$$; exec git-wt-{args}",
            root.str()
        ))
    }
}
