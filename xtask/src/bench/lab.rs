//! Running and timing the contenders, in a sealed environment.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::time::Instant;

use nix::sys::resource::{UsageWho, getrusage};
use tempfile::TempDir;

use crate::Result;
use crate::shell::{build, folder_of, output};

/// Something to time.
pub(super) type Contender<'a> = Box<dyn Fn() -> Result + 'a>;

pub(super) struct Lab {
    /// Holds the generated repositories, and serves as the home folder.
    pub(super) scratch: TempDir,
    pub(super) worktrunk: Option<PathBuf>,
    /// The `git-wt-list` of an earlier release, with its other programs beside it.
    pub(super) baseline: Option<PathBuf>,
    pub(super) seed: u64,
    pub(super) runs: usize,
    path: OsString,
}

impl Lab {
    pub(super) fn new(worktrunk: Option<PathBuf>, seed: u64, runs: usize) -> Result<Self> {
        Ok(Self {
            worktrunk,
            ..Self::with_programs(folder_of(&build(&["--release"])?)?, seed, runs)?
        })
    }

    pub(super) fn with_programs(programs: &Path, seed: u64, runs: usize) -> Result<Self> {
        let path = std::env::join_paths([programs.to_owned()].into_iter().chain(
            std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()),
        ))?;
        let scratch = tempfile::tempdir()?;
        let config = "[user]\nname = Bench\nemail = bench@example.com\n[gc]\nauto = 0\n[maintenance]\nauto = false\n";
        std::fs::write(scratch.path().join(".gitconfig"), config)?;
        Ok(Self {
            scratch,
            worktrunk: None,
            baseline: None,
            seed,
            runs,
            path,
        })
    }

    pub(super) fn command(&self, folder: &Path, program: impl AsRef<OsStr>, args: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(folder)
            .args(args.split_whitespace())
            .stdin(Stdio::null());
        command
            .env_clear()
            .env("PATH", &self.path)
            .env("HOME", self.scratch.path())
            .env("GIT_CONFIG_NOSYSTEM", "1");
        command
    }

    pub(super) fn git(&self, folder: &Path, args: &str) -> Result<String> {
        output(&mut self.command(folder, "git", args))
    }

    pub(super) fn contender<'a>(
        &'a self,
        folder: &'a Path,
        program: impl AsRef<OsStr> + 'a,
        args: &'a str,
    ) -> Contender<'a> {
        Box::new(move || run_silently(&mut self.command(folder, &program, args)))
    }

    pub(super) fn ours<'a>(&'a self, repo: &'a Path) -> Contender<'a> {
        self.contender(repo, "git", "wt-list --json")
    }

    pub(super) fn peer<'a>(&'a self, repo: &'a Path) -> Option<Contender<'a>> {
        Some(self.contender(repo, self.worktrunk.as_ref()?, "list --format=json"))
    }

    /// `git status` in each worktree, two at a time.
    pub(super) fn git_status<'a>(&'a self, worktrees: &'a [PathBuf]) -> Contender<'a> {
        Box::new(move || {
            let queue = Mutex::new(worktrees.iter());
            let work = || {
                let mut next = std::iter::from_fn(|| queue.lock().ok()?.next());
                next.all(|worktree| {
                    run_silently(&mut self.command(
                        worktree,
                        "git",
                        "--no-optional-locks status --porcelain=v2",
                    ))
                    .is_ok()
                })
            };
            let all_ran = std::thread::scope(|scope| {
                [scope.spawn(work), scope.spawn(work)]
                    .into_iter()
                    .all(|thread| thread.join().unwrap_or(false))
            });
            if all_ran {
                Ok(())
            } else {
                Err("git status failed".into())
            }
        })
    }

    pub(super) fn floor<'a>(&'a self, worktrees: &'a [PathBuf]) -> Contender<'a> {
        Box::new(move || {
            run_silently(
                self.command(
                    self.scratch.path(),
                    std::env::current_exe()?,
                    "bench --floor",
                )
                .args(worktrees),
            )
        })
    }

    /// The median time of each contender in milliseconds. They take turns, so that drift affects all alike.
    pub(super) fn race(
        &self,
        contenders: &[&Contender<'_>],
        runs: usize,
        prepare: &dyn Fn() -> Result,
    ) -> Result<Vec<f64>> {
        let mut times = vec![Vec::new(); contenders.len()];
        for _ in 0..runs {
            for (contender, times) in contenders.iter().zip(&mut times) {
                prepare()?;
                let started = Instant::now();
                contender()?;
                times.push(started.elapsed().as_secs_f64() * 1000.0);
            }
        }
        Ok(times.into_iter().map(median).collect())
    }

    /// The same, after two rounds that fill every cache.
    pub(super) fn race_warm(&self, contenders: &[&Contender<'_>], runs: usize) -> Result<Vec<f64>> {
        self.race(contenders, 2, &|| Ok(()))
            .and_then(|_| self.race(contenders, runs, &|| Ok(())))
    }

    /// That of our list, in MB.
    pub(super) fn peak_memory(&self, repo: &Path) -> Result<f64> {
        Ok(output(&mut self.command(
            repo,
            std::env::current_exe()?,
            "bench --peak-memory git-wt-list --json",
        ))?
        .trim()
        .parse()?)
    }
}

pub(super) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

pub(super) fn run_silently(command: &mut Command) -> Result {
    let status = command
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status()?;
    if status.success() {
        Ok(())
    } else {
        Err(format!(
            "{:?} {:?} ended with {status}",
            command.get_program(),
            command.get_args()
        )
        .into())
    }
}

/// The kernel keeps one peak for all of a process's children, hence a process for each measurement.
pub(super) fn print_peak_memory(command_line: &[OsString]) -> Result {
    let (program, args) = command_line.split_first().ok_or("a command is needed")?;
    run_silently(Command::new(program).args(args))?;
    let unit = if cfg!(target_os = "macos") {
        1.0
    } else {
        1024.0
    };
    println!(
        "{}",
        getrusage(UsageWho::RUSAGE_CHILDREN)?.max_rss() as f64 * unit / 1e6
    );
    Ok(())
}
