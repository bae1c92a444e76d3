//! Several workers, each in a worktree of its own, commit and run our commands all at once.
//!
//! `GIT_WT_TEST_COMMITS=1230` makes it the full run. `GIT_WT_TEST_FIRST_SEED` gives the workers other commands to run;
//! how those interleave is up to the machine.

use std::collections::BTreeSet;
use std::sync::Mutex;

use fastrand::Rng;

use crate::support::*;

const WORKERS: u64 = 8;

struct Worker<'a> {
    /// Its branches and files start with this.
    name: String,
    rng: Rng,
    shop: &'a Dir,
    /// Each of our commands with its output, in the order in which they ended.
    log: &'a Mutex<String>,
}

impl Worker<'_> {
    /// Returns the files that it has committed, one in each commit.
    fn work(&mut self, commits: usize) -> Vec<String> {
        let mut committed = Vec::new();
        // A commit fails while one of our commands has the index, but not time after time.
        for round in 0..10 * commits + 50 {
            if committed.len() == commits {
                return committed;
            }
            let name = format!("{}-{round}", self.name);
            let Some(folder) = self.find_worktree() else {
                self.run(self.shop.str(), &format!("add -b {name}"));
                continue;
            };

            let commit = format!(
                "cd '{folder}' && echo {name} >{name} && git add -A && git commit -qm {name}"
            );
            if self.shop.sh(&commit).code == 0 {
                self.log
                    .lock()
                    .unwrap()
                    .push_str(&format!("committed {name} in {folder}\n"));
                committed.push(name.clone());
                self.run_some_command(&folder, &name);
            }
        }
        panic!("{} cannot commit:\n{}", self.name, self.log.lock().unwrap());
    }

    /// Anyone's sweep or undo may have removed it, moved it or brought an old one back.
    fn find_worktree(&self) -> Option<String> {
        let listing = self.shop.try_git("worktree list --porcelain").stdout;
        let branch = format!("branch refs/heads/{}-", self.name);
        let entry = listing
            .split("\n\n")
            .find(|it| it.contains(&branch) && !it.contains("\nlocked"))?;
        Some(entry.lines().next()?.strip_prefix("worktree ")?.to_owned())
    }

    fn run_some_command(&mut self, folder: &str, new_name: &str) {
        let (here, main) = (folder, self.shop.str());
        match self.rng.u8(..20) {
            0 | 1 => self.run(here, "sync --rebase"),
            2 | 3 => self.run(here, "sync --all --rebase"),
            4 => self.run(here, "land --keep"),
            5 => self.run(here, "land --squash --keep"),
            6 | 7 => self.run(here, "land"),
            // An undo that comes much later is refused, since its branches have moved on.
            8..=10 => {
                let command = self
                    .rng
                    .choice(["land", "land --keep", "sync --all --rebase"]);
                self.run(here, command.unwrap());
                self.run(main, "undo");
            }
            11 => self.run(main, "remove --merged"),
            12 => self.run(main, &format!("remove {folder}")),
            13 => self.run(main, &format!("move {folder} {new_name}")),
            14 => self.run(here, "undo"),
            _ => {}
        }
    }

    /// Any command may be refused, since another may have come first.
    fn run(&self, folder: &str, args: &str) {
        let ran = self.shop.try_git(&format!("-C {folder} wt-{args}"));
        let entry = format!("{folder}$ git wt-{args}\n{}{}", ran.stderr, ran.stdout);
        self.log.lock().unwrap().push_str(&entry);
    }
}

/// The files that some branch has, or a ref that a command has said that it saved.
fn files_that_are_kept(shop: &Dir, log: &str) -> BTreeSet<String> {
    let refs = shop.git("for-each-ref --format=%(refname) refs/heads refs/wt/saved");
    let is_known = |name: &&str| name.starts_with("refs/heads/") || log.contains(*name);
    let mut files = BTreeSet::new();
    for name in refs.lines().filter(is_known) {
        let listing = shop.git(&format!("ls-tree --name-only {name}"));
        files.extend(listing.lines().map(str::to_owned));
    }
    files
}

#[test]
fn every_commit_stays_on_a_branch_and_no_worktree_is_stuck() {
    let seed = number_from_env("GIT_WT_TEST_FIRST_SEED", 0);
    let each = number_from_env("GIT_WT_TEST_COMMITS", 96).div_ceil(WORKERS) as usize;
    let (shop, log) = (shop(), Mutex::default());

    let committed: Vec<_> = std::thread::scope(|scope| {
        let start = |number| {
            let mut worker = Worker {
                name: format!("worker{number}"),
                rng: Rng::with_seed(seed * WORKERS + number),
                shop: &shop,
                log: &log,
            };
            scope.spawn(move || worker.work(each))
        };
        let workers: Vec<_> = (0..WORKERS).map(start).collect();
        workers
            .into_iter()
            .flat_map(|it| it.join().unwrap())
            .collect()
    });
    shop.wait_for_clean_up();

    let log = log.into_inner().unwrap();
    println!("{log}");
    let kept = files_that_are_kept(&shop, &log);
    let lost: Vec<_> = committed.iter().filter(|it| !kept.contains(*it)).collect();
    assert!(lost.is_empty(), "seed {seed}: no branch has {lost:?}");

    // Nothing was killed and no two commits conflict, so there is nothing to clear up.
    shop.wt("doctor").ok();
    for row in shop.rows() {
        assert!(
            row["operation"].is_null() && row["error"].is_null(),
            "{row}"
        );
    }
    assert_eq!(
        shop.sh("find .git -name '*.lock' ! -path '.git/wt*' -o -name state.json")
            .stdout,
        ""
    );
    shop.wt("sync --all --rebase").ok();
}
