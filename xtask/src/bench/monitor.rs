//! The list and a prompt with the monitor, what the monitor itself costs; without it, submodules and a sparse index.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::Value;

use super::fixture::{Shape, generate};
use super::lab::{Contender, Lab};
use super::oracle;
use super::scenarios::against_peer;
use super::table::{heading, report};
use super::watch::{cpu_seconds, resident_megabytes};
use crate::Result;

const PROMPT: &str = "wt-list --current --format {id}:{branch}{changes}{base}{remote}{pr}";
/// Runs of a few milliseconds are noisy, and cheap.
const PROMPT_RUNS: usize = 51;
const IDLE: Duration = Duration::from_secs(10);
const CHANGES: usize = 100_000;
const BUILT_FILES: usize = 5000;

/// A monitor that runs for as long as this lives.
struct Monitor<'a> {
    lab: &'a Lab,
    repo: &'a Path,
}

impl<'a> Monitor<'a> {
    fn start(lab: &'a Lab, repo: &'a Path) -> Result<Self> {
        lab.git(repo, "wt-monitor start -q")?;
        Ok(Self { lab, repo })
    }

    fn status(&self, key: &str) -> Result<u64> {
        let status = self.lab.git(self.repo, "wt-monitor status --json")?;
        let status: Value = serde_json::from_str(&status)?;
        Ok(status[key].as_u64().ok_or("the monitor does not answer")?)
    }
}

impl Drop for Monitor<'_> {
    fn drop(&mut self) {
        let _ = self.lab.git(self.repo, "wt-monitor stop -q");
    }
}

pub(super) fn many(lab: &Lab) -> Result {
    let shape = Shape {
        worktrees: 30,
        files: 5000,
        commits: 20_000,
    };
    let (repo, _) = generate(lab, shape)?;
    let worktrees = oracle::check(lab, &repo, None)?;
    heading("The monitor, 30 worktrees × 5,000 files");
    prompt(lab, &worktrees[4], "A prompt, with no monitor", 3.0)?;

    let monitor = Monitor::start(lab, &repo)?;
    prompt(lab, &worktrees[4], "A prompt", 6.0)?;
    list(lab, &repo, &worktrees[1], 20.0)?;
    costs(&monitor, &worktrees)?;
    oracle::check(lab, &repo, None).map(drop)
}

pub(super) fn large(lab: &Lab) -> Result {
    let shape = Shape {
        worktrees: 4,
        files: 80_000,
        commits: 2000,
    };
    let (repo, _) = generate(lab, shape)?;
    let _monitor = Monitor::start(lab, &repo)?;
    let worktrees = oracle::check(lab, &repo, None)?;
    heading("The monitor, 5 worktrees × 80,000 files");
    list(lab, &repo, &worktrees[1], 50.0)?;
    oracle::check(lab, &repo, None).map(drop)
}

pub(super) fn layouts(lab: &Lab) -> Result {
    let shape = Shape {
        worktrees: 15,
        files: 1700,
        commits: 2000,
    };
    let (repo, files) = generate(lab, shape)?;
    let (library, _) = generate(
        lab,
        Shape {
            worktrees: 0,
            files: 100,
            commits: 50,
        },
    )?;
    let worktrees = oracle::check(lab, &repo, None)?;
    let in_each = |args: &str| -> Result {
        worktrees
            .iter()
            .try_for_each(|worktree| lab.git(worktree, args).map(drop))
    };
    let warm = |work: &str| -> Result {
        // Otherwise git itself would read the files that are as new as the index, on every status.
        std::thread::sleep(Duration::from_secs(1));
        in_each("status --short")?;
        oracle::check(lab, &repo, None)?;
        race(lab, work, lab.ours(&repo), lab.peer(&repo), lab.runs, 2.5)
    };
    heading("No monitor, 16 worktrees × 1,700 files");
    warm("Plain")?;

    let library = library.display();
    in_each(&format!(
        "-c protocol.file.allow=always submodule add -q {library} library"
    ))?;
    in_each("commit -qm Library")?;
    std::thread::sleep(Duration::from_secs(1));
    in_each("-C library status --short")?;
    warm("A submodule of 100 files in each")?;

    let mut folders: Vec<_> = files
        .iter()
        .filter_map(|file| Some(file.split_once('/')?.0))
        .collect();
    folders.sort_unstable();
    folders.dedup();
    folders.truncate(folders.len().div_ceil(2));
    for step in ["rm -qf library", "commit -qam Plain", "clean -qfd"] {
        in_each(step)?;
    }
    in_each(&format!(
        "sparse-checkout set --sparse-index {}",
        folders.join(" ")
    ))?;
    warm("A sparse index, with half of the top folders")
}

fn race(
    lab: &Lab,
    work: &str,
    ours: Contender<'_>,
    peer: Option<Contender<'_>>,
    runs: usize,
    speedup: f64,
) -> Result {
    let contenders: Vec<_> = std::iter::once(&ours).chain(&peer).collect();
    let times = lab.race_warm(&contenders, runs)?;
    against_peer(work, times[0], times.get(1), speedup);
    Ok(())
}

fn prompt(lab: &Lab, worktree: &Path, work: &str, speedup: f64) -> Result {
    let ours = lab.contender(worktree, "git", PROMPT);
    let peer = lab.worktrunk.as_ref();
    let peer = peer.map(|program| lab.contender(worktree, program, "list statusline"));
    race(lab, work, ours, peer, PROMPT_RUNS, speedup)
}

fn list(lab: &Lab, repo: &Path, worktree: &Path, speedup: f64) -> Result {
    race(
        lab,
        "The list",
        lab.ours(repo),
        lab.peer(repo),
        lab.runs,
        speedup,
    )?;
    let times = lab.race(&[&lab.ours(repo)], lab.runs, &|| toggle_file(worktree))?;
    let figures = format!("{:.0} ms", times[0]);
    report(
        "The list, straight after a change in one worktree",
        &figures,
        "",
        None,
    );
    Ok(())
}

fn toggle_file(worktree: &Path) -> Result {
    let file = worktree.join("toggled");
    Ok(fs::remove_file(&file).or_else(|_| fs::write(&file, ""))?)
}

fn costs(monitor: &Monitor<'_>, worktrees: &[PathBuf]) -> Result {
    let pid = monitor.status("pid")?.try_into()?;
    let before = cpu_seconds(pid)?;
    std::thread::sleep(IDLE);
    let share = (cpu_seconds(pid)? - before) / IDLE.as_secs_f64() * 100.0;
    report(
        "Idle",
        &format!("{share:.3}% of a core"),
        "under 0.1%",
        Some(share < 0.1),
    );

    let before = monitor.status("events")?;
    let build = worktrees[1].join("target/debug");
    (0..BUILT_FILES).try_for_each(|n| fs::write(build.join(format!("{n}.o")), "built"))?;
    let events = monitor.status("events")? - before;
    let work = "A build of 5,000 files in an ignored folder";
    report(work, &format!("{events} events"), "none", Some(events == 0));

    let mut resident = Vec::new();
    for change in 1..=CHANGES {
        toggle_file(&worktrees[change / 7 % worktrees.len()])?;
        if change % (CHANGES / 20) == 0 {
            oracle::rows(monitor.lab, monitor.repo)?;
            resident.push(resident_megabytes(pid)?);
        }
    }
    let (early, late) = (resident[1], resident[19]);
    report(
        "Memory",
        &format!("{early:.1} MB after 10,000 changes, {late:.1} MB after 100,000"),
        "under 64 MB, and flat (within 5%)",
        Some(late < 64.0 && late <= early * 1.05),
    );
    Ok(())
}
