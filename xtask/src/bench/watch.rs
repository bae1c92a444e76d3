//! `--watch`: how soon a change shows, what idling costs, and whether memory stays flat. The last two need `/proc`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use super::lab::{Lab, median};
use super::table::report;
use crate::Result;

const IDLE: Duration = Duration::from_secs(20);
const CHANGES: usize = 10_000;

struct Watcher {
    child: Child,
    lines: Receiver<String>,
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

impl Watcher {
    /// Milliseconds from the end of `change` to the next line.
    fn latency(&self, change: impl FnOnce() -> Result) -> Result<f64> {
        while self.lines.recv_timeout(Duration::from_millis(150)).is_ok() {}
        change()?;
        let started = Instant::now();
        self.lines.recv_timeout(Duration::from_secs(30))?;
        Ok(started.elapsed().as_secs_f64() * 1000.0)
    }
}

pub(super) fn cpu_seconds(pid: u32) -> Result<f64> {
    let threads = fs::read_dir(format!("/proc/{pid}/task"))?;
    let nanoseconds = |thread: fs::DirEntry| {
        fs::read_to_string(thread.path().join("schedstat"))
            .ok()?
            .split(' ')
            .next()?
            .parse::<f64>()
            .ok()
    };
    Ok(threads
        .map(|thread| nanoseconds(thread.ok()?))
        .sum::<Option<f64>>()
        .ok_or("no scheduler statistics")?
        / 1e9)
}

pub(super) fn resident_megabytes(pid: u32) -> Result<f64> {
    let pages: f64 = fs::read_to_string(format!("/proc/{pid}/statm"))?
        .split(' ')
        .nth(1)
        .unwrap_or_default()
        .parse()?;
    Ok(pages * rustix::param::page_size() as f64 / 1e6)
}

pub(super) fn measure(lab: &Lab, repo: &Path, worktrees: &[PathBuf]) -> Result {
    let mut child = lab
        .command(repo, "git-wt-list", "--watch --json")
        .stdout(Stdio::piped())
        .spawn()?;
    let (stdout, (sender, lines)) = (
        BufReader::new(child.stdout.take().ok_or("no output")?),
        channel(),
    );
    std::thread::spawn(move || {
        stdout
            .lines()
            .map_while(std::result::Result::ok)
            .try_for_each(|line| sender.send(line))
    });
    let watcher = Watcher { child, lines };
    watcher.lines.recv()?;

    let toggle = |worktree: &Path| {
        Ok(fs::remove_file(worktree.join("toggled"))
            .or_else(|_| fs::write(worktree.join("toggled"), ""))?)
    };
    let commit = |worktree: &Path| {
        lab.git(worktree, "commit -q --allow-empty -m Watched")
            .map(drop)
    };
    for (what, change) in [
        ("a file", &toggle as &dyn Fn(&Path) -> Result),
        ("a commit", &commit),
    ] {
        let times = worktrees
            .iter()
            .map(|worktree| watcher.latency(|| change(worktree)))
            .collect::<Result<Vec<_>>>()?;
        let worst = times.iter().copied().fold(0.0, f64::max);
        let figures = format!("median {:.0} ms, worst {worst:.0} ms", median(times));
        report(
            &format!("`--watch`, {what} in each worktree"),
            &figures,
            "within 300 ms",
            Some(worst <= 300.0),
        );
    }
    if !cfg!(target_os = "linux") {
        return Ok(());
    }

    std::thread::sleep(Duration::from_secs(2));
    let before = cpu_seconds(watcher.child.id())?;
    std::thread::sleep(IDLE);
    let share = (cpu_seconds(watcher.child.id())? - before) / IDLE.as_secs_f64() * 100.0;
    report(
        "`--watch`, idle",
        &format!("{share:.2}% of a core"),
        "under 0.5%",
        Some(share < 0.5),
    );

    let mut resident = Vec::new();
    for change in 1..=CHANGES {
        toggle(&worktrees[change / 7 % worktrees.len()])?;
        std::thread::sleep(Duration::from_millis(5));
        watcher.lines.try_iter().for_each(drop);
        if change == CHANGES / 10 || change == CHANGES {
            resident.push(resident_megabytes(watcher.child.id())?);
        }
    }
    let figures = format!(
        "{:.1} MB after 1,000 changes, {:.1} MB after 10,000",
        resident[0], resident[1]
    );
    report(
        "`--watch`, memory",
        &figures,
        "flat (within 5%)",
        Some(resident[1] <= resident[0] * 1.05),
    );
    Ok(())
}
