//! Each command against the same command of an earlier release, which has a repository of its own.

use std::path::PathBuf;
use std::time::Instant;

use super::fixture::{Shape, generate};
use super::lab::{Lab, median, run_silently};
use super::table::{heading, report};
use crate::Result;
use crate::shell::output;

/// What is timed, a script that leads up to it, and git's arguments. Together they leave the worktrees as they were.
/// The scripts run in the main worktree, and `$FILE` is a tracked file.
const ROUND: [(&str, &str, &str); 16] = [
    ("List", "git wt-list", "wt-list --json"),
    ("List, with no cache", "rm -r .git/wt/facts", "wt-list --json"),
    ("Path", "", "wt-path 1"),
    ("Show", "", "wt-show 1"),
    ("Add", "", "wt-add -b first --path ../first"),
    ("Undo of an add", "", "wt-undo"),
    (
        "Rebase of one commit",
        "git wt-add -b timed --path ../timed main && cd ../timed && echo own >>own && git add own && git commit -m Own
         sleep 1 && git status && cd - && echo theirs >>\"$FILE\" && git commit -am Theirs
         git update-ref refs/remotes/origin/main main",
        "wt-sync --rebase --no-fetch timed",
    ),
    ("Undo of that rebase", "", "wt-undo"),
    (
        "Rebase with an edit and an untracked file",
        "echo edit >>../timed/own && echo new >../timed/new-$$",
        "wt-sync --rebase --no-fetch timed",
    ),
    ("Move", "", "wt-move timed --path ../moved"),
    ("Remove, with that work", "", "wt-remove --force timed"),
    ("Restore, with that work", "", "wt-add --restore timed"),
    (
        "Remove, clean",
        "git -C ../moved add . && git -C ../moved commit -m More",
        "wt-remove timed",
    ),
    ("Restore, clean", "", "wt-add --restore timed"),
    ("Land", "", "wt-land timed"),
    ("Doctor", "", "wt-doctor"),
];

pub(super) fn run(lab: &Lab) -> Result {
    heading("Against the baseline, 10 worktrees × 5,000 files");
    let Some(baseline) = &lab.baseline else {
        report("Each command", "not compared: no `--baseline`", "", None);
        return Ok(());
    };
    let programs = baseline.parent().ok_or("the baseline is no program")?;
    let earlier = Lab::with_programs(programs, lab.seed, lab.runs)?;
    let mut contenders = [Release::new(lab)?, Release::new(&earlier)?];
    for _ in 0..lab.runs {
        for step in 0..ROUND.len() {
            for contender in &mut contenders {
                contender.take(step)?;
            }
        }
    }

    for (step, (work, ..)) in ROUND.iter().enumerate() {
        let [ours, theirs] = contenders
            .each_ref()
            .map(|it| median(it.times[step].clone()));
        let percent = (ours / theirs - 1.0) * 100.0;
        let figures = format!("{ours:.1} ms, {percent:+.0}% on the baseline ({theirs:.1} ms)");
        report(work, &figures, "at most 10% slower", Some(percent <= 10.0));
    }
    Ok(())
}

struct Release<'l> {
    lab: &'l Lab,
    repo: PathBuf,
    file: String,
    /// In milliseconds, for each step of the round.
    times: Vec<Vec<f64>>,
}

impl<'l> Release<'l> {
    fn new(lab: &'l Lab) -> Result<Self> {
        let shape = Shape {
            worktrees: 10,
            files: 5000,
            commits: 2000,
        };
        let (repo, mut files) = generate(lab, shape)?;
        Ok(Self {
            lab,
            repo,
            file: files.pop().ok_or("the repository has no file")?,
            times: vec![Vec::new(); ROUND.len()],
        })
    }

    fn take(&mut self, step: usize) -> Result {
        let (_, script, args) = ROUND[step];
        // What the last step has left to the background and to the disk is not to count for this one.
        let mut shell = self.lab.command(&self.repo, "sh", "-ec");
        output(
            shell
                .arg(format!("{script}\nsleep 0.2; sync"))
                .env("FILE", &self.file),
        )?;

        let started = Instant::now();
        run_silently(&mut self.lab.command(&self.repo, "git", args))?;
        self.times[step].push(started.elapsed().as_secs_f64() * 1000.0);
        Ok(())
    }
}
