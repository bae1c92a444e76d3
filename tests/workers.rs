//! Several workers, each in a worktree of its own, commit and run our commands all at once.
//!
//! `GIT_WT_TEST_COMMITS=1230` makes it the full run. `GIT_WT_TEST_FIRST_SEED` gives the workers other commands to run;
//! how those interleave is up to the machine.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::Duration;

use fastrand::Rng;

use crate::support::*;

const WORKERS: u64 = 8;

/// What the workers share.
struct Office {
    shop: Dir,
    /// Each commit, and each of our commands with its output, in the order in which they ended.
    log: Mutex<String>,
}

impl Office {
    /// Any command may be refused, since another may have come first.
    fn run(&self, folder: &str, args: &str) {
        let ran = self.shop.try_git(&format!("-C {folder} wt-{args}"));
        self.note(&format!(
            "{folder}$ git wt-{args}\n{}{}",
            ran.stderr, ran.stdout
        ));
    }

    fn note(&self, entry: &str) {
        self.log.lock().unwrap().push_str(entry);
    }
}

struct Worker<'a> {
    /// Its branches and files start with this.
    name: String,
    rng: Rng,
    office: &'a Office,
    committed: Vec<String>,
}

impl Worker<'_> {
    /// Returns the files that it has committed, one in each commit.
    fn work(mut self, commits: usize) -> Vec<String> {
        // A commit fails while one of our commands has the index, but not time after time.
        for round in 0..10 * commits + 50 {
            if self.committed.len() >= commits {
                return self.committed;
            }
            let name = format!("{}-{round}", self.name);
            match self.find_worktree() {
                None => self
                    .office
                    .run(self.office.shop.str(), &format!("add -b {name}")),
                Some(folder) if self.commit(&folder, &name) => {
                    self.run_some_command(&folder, &name)
                }
                Some(_) => std::thread::sleep(Duration::from_millis(50)),
            }
        }
        panic!(
            "{} cannot commit:\n{}",
            self.name,
            self.office.log.lock().unwrap()
        );
    }

    /// Returns whether git made the commit.
    fn commit(&mut self, folder: &str, name: &str) -> bool {
        let script =
            format!("cd '{folder}' && echo {name} >{name} && git add -A && git commit -qm {name}");
        let is_made = self.office.shop.sh(&script).code == 0;
        if is_made {
            self.office.note(&format!("committed {name} in {folder}\n"));
            self.committed.push(name.to_owned());
        }
        is_made
    }

    /// Anyone's sweep or undo may have removed it, moved it or brought an old one back.
    fn find_worktree(&self) -> Option<String> {
        let listing = self.office.shop.try_git("worktree list --porcelain").stdout;
        let branch = format!("branch refs/heads/{}-", self.name);
        let entry = listing
            .split("\n\n")
            .find(|it| it.contains(&branch) && !it.contains("\nlocked"))?;
        Some(entry.lines().next()?.strip_prefix("worktree ")?.to_owned())
    }

    fn run_some_command(&mut self, folder: &str, new_name: &str) {
        let (office, main) = (self.office, self.office.shop.str());
        match self.rng.u8(..20) {
            0 | 1 => office.run(folder, "sync --rebase"),
            2 => office.run(folder, "sync --all --rebase"),
            3 => office.run(folder, "land --keep"),
            4 => office.run(folder, "land --squash --keep"),
            5 | 6 => office.run(folder, "land"),
            // An undo that comes much later is refused, since its branches have moved on.
            7..=10 => {
                let commands = ["land", "land", "land --keep", "sync --rebase"];
                office.run(folder, self.rng.choice(commands).unwrap());
                self.commit_during_an_undo(folder, &format!("{new_name}-more"));
            }
            11 => office.run(folder, "undo"),
            12 => office.run(main, "remove --merged"),
            13 => office.run(main, &format!("remove {folder}")),
            14 => office.run(main, &format!("move {folder} {new_name}")),
            _ => {}
        }
    }

    /// Commits as soon as the worktree is there, which may be halfway through the undo that brings it back.
    fn commit_during_an_undo(&mut self, folder: &str, name: &str) {
        let office = self.office;
        std::thread::scope(|scope| {
            let undo = scope.spawn(|| office.run(office.shop.str(), "undo"));
            while !undo.is_finished() {
                std::thread::sleep(Duration::from_millis(self.rng.u64(1..100)));
                if office.shop.at(folder).has(".git") && self.commit(folder, name) {
                    break;
                }
            }
        });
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
    let office = Office {
        shop: shop(),
        log: Mutex::default(),
    };

    let committed: Vec<_> = std::thread::scope(|scope| {
        let start = |number| {
            let worker = Worker {
                name: format!("worker{number}"),
                rng: Rng::with_seed(seed * WORKERS + number),
                office: &office,
                committed: Vec::new(),
            };
            scope.spawn(move || worker.work(each))
        };
        let workers: Vec<_> = (0..WORKERS).map(start).collect();
        workers
            .into_iter()
            .flat_map(|it| it.join().unwrap())
            .collect()
    });

    let (shop, log) = (office.shop, office.log.into_inner().unwrap());
    shop.wait_for_clean_up();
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
