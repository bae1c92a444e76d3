//! The picker on a pseudo-terminal: how soon it draws, how soon it echoes a key, and its memory, which needs `/proc`.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{Winsize, tcsetwinsize};

use super::fixture::{Shape, generate};
use super::lab::{Lab, median};
use super::table::{heading, report};
use crate::Result;

const SHAPE: Shape = Shape {
    worktrees: 30,
    files: 5000,
    commits: 20_000,
};
const BRANCHES: usize = 5000;
/// Every row matches the first letters, which is the most work for the filter.
const TYPED: &str = "topic-1";
const BETWEEN_KEYS: Duration = Duration::from_millis(40);
const PATIENCE: Duration = Duration::from_secs(120);
/// The columns to the left of what is typed.
const PROMPT_WIDTH: usize = 2;

pub(super) fn measure(lab: &Lab) -> Result {
    let (repo, files) = generate(lab, SHAPE)?;
    lab.git(&repo, "wt-list")?;
    heading("The picker, on 30 worktrees × 5,000 files");
    session(lab, &repo, "As it is", "")?;

    let tip = lab.git(&repo, "rev-parse main")?;
    for number in 0..BRANCHES {
        let name = format!(".git/refs/heads/topic-idle-{number}");
        fs::write(repo.join(name), format!("{}\n", tip.trim()))?;
    }
    session(lab, &repo, "With 5,000 loose branches", "")?;

    // The first match of what is typed is topic-0, and then topic-1.
    for worktree in ["main", "topic-0", "topic-1"].map(|name| repo.with_file_name(name)) {
        for file in &files {
            fs::write(worktree.join(file), "changed\n".repeat(200))?;
        }
    }
    session(
        lab,
        &repo,
        "With those, while a diff of 5,000 files loads",
        "\t",
    )
}

/// Opens the picker several times. `first_keys` are pressed once the rows have their status.
fn session(lab: &Lab, repo: &Path, title: &str, first_keys: &str) -> Result {
    let (mut first_frames, mut statuses, mut echoes) = (Vec::new(), Vec::new(), Vec::new());
    let mut peak: Option<f64> = None;
    for _ in 0..lab.runs {
        let started = Instant::now();
        let mut picker = Picker::open(lab, repo)?;
        first_frames.push(picker.wait_for("quit", started)?);
        statuses.push(picker.wait_for("stable", started)?);

        picker.keyboard.write_all(first_keys.as_bytes())?;
        for (position, key) in TYPED.bytes().enumerate() {
            std::thread::sleep(BETWEEN_KEYS);
            echoes.push(picker.echo(key, position + 1)?);
        }
        std::thread::sleep(Duration::from_millis(500));
        peak = peak
            .into_iter()
            .chain(picker.peak_megabytes())
            .reduce(f64::max);
        picker.close()?;
    }

    let (first_frame, status) = (median(first_frames), median(statuses));
    let figures = format!("{first_frame:.0} ms; status after {status:.0} ms");
    report(
        &format!("{title}: first frame"),
        &figures,
        "within 50 ms",
        Some(first_frame <= 50.0),
    );
    let worst = echoes.iter().copied().fold(0.0, f64::max);
    let figures = format!("median {:.1} ms, worst {worst:.1} ms", median(echoes));
    report(
        &format!("{title}: echo of a key"),
        &figures,
        "within 30 ms",
        Some(worst <= 30.0),
    );
    if let Some(peak) = peak {
        report(
            &format!("{title}: peak memory"),
            &format!("{peak:.0} MB"),
            "under 64 MB",
            Some(peak < 64.0),
        );
    }
    Ok(())
}

struct Picker {
    child: Child,
    keyboard: File,
    output: Receiver<Vec<u8>>,
    /// What has been drawn since the last key.
    drawn: Vec<u8>,
}

impl Picker {
    fn open(lab: &Lab, repo: &Path) -> Result<Self> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = File::from(rustix::fs::open(
            pty::ptsname(&master, Vec::new())?,
            flags,
            Mode::empty(),
        )?);
        let size = Winsize {
            ws_col: 120,
            ws_row: 40,
            ws_xpixel: 0,
            ws_ypixel: 0,
        };
        tcsetwinsize(&master, size)?;

        let mut command = lab.command(repo, "git-wt-switch", "");
        command.env("TERM", "xterm").stdout(Stdio::null());
        let child = command.stdin(slave.try_clone()?).stderr(slave).spawn()?;
        let keyboard = File::from(master);
        let (mut screen, (sender, output)) = (keyboard.try_clone()?, channel());
        std::thread::spawn(move || {
            let mut buffer = [0; 16 << 10];
            while let Ok(length @ 1..) = screen.read(&mut buffer) {
                let _ = sender.send(buffer[..length].to_vec());
            }
        });
        Ok(Self {
            child,
            keyboard,
            output,
            drawn: Vec::new(),
        })
    }

    /// Milliseconds from `since` until `text` has been drawn.
    fn wait_for(&mut self, text: &str, since: Instant) -> Result<f64> {
        while !self
            .drawn
            .windows(text.len())
            .any(|it| it == text.as_bytes())
        {
            self.drawn.extend(self.output.recv_timeout(PATIENCE)?);
        }
        Ok(since.elapsed().as_secs_f64() * 1000.0)
    }

    /// Milliseconds until the end of the frame that shows `length` typed characters, which places the cursor.
    fn echo(&mut self, key: u8, length: usize) -> Result<f64> {
        self.drawn.clear();
        let pressed = Instant::now();
        self.keyboard.write_all(&[key])?;
        let column = PROMPT_WIDTH + length + 1;
        self.wait_for(&format!("\x1b[?25h\x1b[1;{column}H"), pressed)
    }

    fn peak_megabytes(&self) -> Option<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))?;
        let kibibytes: f64 = line.split_whitespace().next()?.parse().ok()?;
        Some(kibibytes * 1024.0 / 1e6)
    }

    /// With Ctrl-C, so that it ends its git too.
    fn close(&mut self) -> Result {
        self.keyboard.write_all(b"\x03")?;
        self.child.wait()?;
        Ok(())
    }
}

impl Drop for Picker {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
