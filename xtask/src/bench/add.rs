//! Adding a worktree: the checkout, and the copying of included files.

use std::cell::Cell;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::fixture::{Shape, generate};
use super::lab::{Contender, Lab, run_silently};
use super::table::{heading, report};
use crate::Result;
use crate::shell::output;

const FILES: usize = 30_000;
const FILES_PER_FOLDER: usize = 20;
/// A run with included files takes seconds, and deleting its copy as long again.
const MAX_COPY_RUNS: usize = 5;
const LARGE_FILES: usize = 2000;
const LARGE_FILE_BYTES: usize = 1 << 20;

pub(super) fn run(lab: &Lab) -> Result {
    heading("Adding a worktree");
    checkout(lab)?;
    included_files(lab)
}

fn checkout(lab: &Lab) -> Result {
    let shape = Shape {
        worktrees: 0,
        files: 5000,
        commits: 200,
    };
    let project = Project::at(lab, generate(lab, shape)?.0);
    let times = project.race(
        &[
            &project.git("wt-add -b NAME --path ../copy"),
            &project.git("-c checkout.workers=1 wt-add -b NAME --path ../copy"),
            &project.git("worktree add -b NAME ../copy"),
        ],
        lab.runs,
    )?;

    let (ours, one_worker, git) = (times[0], times[1], times[2]);
    let figures = format!(
        "{ours:.0} ms, {:.2}× as fast as `git worktree add` ({git:.0} ms); {one_worker:.0} ms with one worker",
        git / ours
    );
    report("5,000 files", &figures, "1.2×", Some(git >= 1.2 * ours));
    Ok(())
}

fn included_files(lab: &Lab) -> Result {
    let project = Project::with_include_list(lab, &lab.scratch.path().join("included"))?;
    project.write_packages(0..FILES, 2000)?;
    let runs = lab.runs.min(MAX_COPY_RUNS);
    let ours = project.git("wt-add -b NAME --path ../copy");
    let cp: Contender<'_> = Box::new(|| project.run("cp", "-a node_modules ../copy"));
    let peer = lab.worktrunk.as_deref().map(|it| project.worktrunk(it));

    let contenders: Vec<_> = [&ours, &cp].into_iter().chain(&peer).collect();
    let times = project.race(&contenders, runs)?;
    let mut figures = format!("{:.0} ms; `cp -a` {:.0} ms", times[0], times[1]);
    let ratio = times.get(2).map(|peer| peer / times[0]);
    if let Some(ratio) = ratio {
        figures += &format!("; {ratio:.2}× as fast as worktrunk ({:.0} ms)", times[2]);
    }
    let is_met = ratio.map(|ratio| ratio >= 1.3);
    report("30,000 included files", &figures, "1.3×", is_met);

    project.write_packages(FILES..10 * FILES, 2000)?;
    let measured = Cell::new(f64::NAN);
    let with_memory: Contender<'_> = Box::new(|| {
        let args = "bench --peak-memory git-wt-add -b many --path ../copy";
        let mut command = lab.command(&project.repo, std::env::current_exe()?, args);
        measured.set(output(&mut command)?.trim().parse()?);
        Ok(())
    });
    let time = project.race(&[&with_memory], 1)?[0];
    let (growth, memory) = (time / times[0], measured.get());
    let figures = format!("{time:.0} ms, {growth:.1}× the time for 30,000; {memory:.0} MB");
    let is_met = growth <= 12.0 && memory < 64.0;
    let target = "at most 12×; under 64 MB";
    report("300,000 included files", &figures, target, Some(is_met));
    Ok(())
}

/// It needs root, and `mkfs.btrfs` or `mkfs.xfs`.
pub(super) fn reflinks(lab: &Lab) -> Result {
    heading("Adding a worktree with 2 GB of included files");
    let work = "2,000 files, by reflink";
    let image = match Image::mount(lab) {
        Ok(image) => image,
        Err(error) => {
            report(work, &format!("not measured: {error}"), "", None);
            return Ok(());
        }
    };
    let project = Project::with_include_list(lab, &image.folder)?;
    project.write_packages(0..LARGE_FILES, LARGE_FILE_BYTES)?;

    let ours = project.git("wt-add -b NAME --path ../copy");
    let cp_args = "-a --reflink=always node_modules ../copy";
    let cp: Contender<'_> = Box::new(|| project.run("cp", cp_args));
    let add_and_cp: Contender<'_> = Box::new(|| {
        project.git("worktree add -b NAME ../copy")()?;
        cp()
    });
    let times = project.race(&[&ours, &cp, &add_and_cp], lab.runs.min(MAX_COPY_RUNS))?;
    let figures = format!(
        "{:.0} ms on {}; `cp -a --reflink` {:.0} ms, or {:.0} ms with `git worktree add`",
        times[0], image.kind, times[1], times[2]
    );
    report(work, &figures, "no slower", Some(times[0] <= times[1]));

    project.delete_copy()?;
    let before = image.used_megabytes()?;
    ours()?;
    let growth = image.used_megabytes()? - before;
    let figures = format!("{growth:.0} MB");
    report(
        "Space taken",
        &figures,
        "no data copied",
        Some(growth < 50.0),
    );
    Ok(())
}

/// A repository whose contenders each make the folder `copy` beside it.
struct Project<'a> {
    lab: &'a Lab,
    repo: PathBuf,
    branches_made: Cell<usize>,
}

impl<'a> Project<'a> {
    fn at(lab: &'a Lab, repo: PathBuf) -> Self {
        Self {
            lab,
            repo,
            branches_made: Cell::new(0),
        }
    }

    fn with_include_list(lab: &'a Lab, parent: &Path) -> Result<Self> {
        let repo = parent.join("shop");
        fs::create_dir_all(&repo)?;
        fs::write(repo.join(".gitignore"), "node_modules/\n")?;
        fs::write(repo.join(".worktreeinclude"), "node_modules/\n")?;
        for args in ["init -q -b main", "add .", "commit -qm Start"] {
            lab.git(&repo, args)?;
        }
        Ok(Self::at(lab, repo))
    }

    fn write_packages(&self, numbers: std::ops::Range<usize>, bytes: usize) -> Result {
        let contents = vec![b'x'; bytes];
        for number in numbers {
            let package = number / FILES_PER_FOLDER;
            let folder = format!("node_modules/scope-{}/package-{package}", package / 50);
            let folder = self.repo.join(folder);
            if number % FILES_PER_FOLDER == 0 {
                fs::create_dir_all(&folder)?;
            }
            fs::File::create(folder.join(format!("{number}.js")))?.write_all(&contents)?;
        }
        Ok(())
    }

    /// NAME in `args` stands for a new branch.
    fn run(&self, program: impl AsRef<Path>, args: &str) -> Result {
        let number = self.branches_made.replace(self.branches_made.get() + 1);
        let args = args.replace("NAME", &format!("new-{number}"));
        let mut command = self.lab.command(&self.repo, program.as_ref(), &args);
        command.env("WORKTRUNK_WORKTREE_PATH", "../copy");
        run_silently(&mut command)
    }

    fn git(&self, args: &'static str) -> Contender<'_> {
        Box::new(move || self.run("git", args))
    }

    fn worktrunk<'b>(&'b self, program: &'b Path) -> Contender<'b> {
        Box::new(move || {
            self.run(program, "switch -c NAME")?;
            self.run(program, "-C ../copy step copy-ignored")?;
            fs::metadata(self.repo.join("../copy/node_modules/scope-0"))?;
            Ok(())
        })
    }

    fn race(&self, contenders: &[&Contender<'_>], runs: usize) -> Result<Vec<f64>> {
        let times = self.lab.race(contenders, runs, &|| self.delete_copy())?;
        self.delete_copy()?;
        Ok(times)
    }

    /// Flushing keeps one contender from paying for another's writes.
    fn delete_copy(&self) -> Result {
        self.run("rm", "-rf ../copy")?;
        self.run("git", "worktree prune")?;
        self.run("sync", "")
    }
}

/// A file system with reflinks, mounted for as long as this lives.
struct Image<'a> {
    lab: &'a Lab,
    folder: PathBuf,
    kind: &'static str,
}

impl<'a> Image<'a> {
    fn mount(lab: &'a Lab) -> Result<Self> {
        let scratch = lab.scratch.path();
        let run = |program: &str, args| output(&mut lab.command(scratch, program, args));
        fs::File::create(scratch.join("image"))?.set_len(5 << 30)?;
        let can_make = |kind: &&str| run(&format!("mkfs.{kind}"), "-q image").is_ok();
        let kind = ["xfs", "btrfs"].into_iter().find(can_make);
        let kind = kind.ok_or("there is no mkfs.xfs or mkfs.btrfs")?;

        let folder = scratch.join("mounted");
        fs::create_dir(&folder)?;
        run("mount", "-o loop image mounted")?;
        Ok(Self { lab, folder, kind })
    }

    fn used_megabytes(&self) -> Result<f64> {
        output(&mut self.lab.command(&self.folder, "sync", "-f ."))?;
        let table = output(&mut self.lab.command(&self.folder, "df", "-m --output=used ."))?;
        Ok(table.lines().last().unwrap_or_default().trim().parse()?)
    }
}

impl Drop for Image<'_> {
    fn drop(&mut self) {
        let mut unmount = self
            .lab
            .command(self.lab.scratch.path(), "umount", "mounted");
        if let Err(error) = output(&mut unmount) {
            eprintln!("{error}");
        }
    }
}
