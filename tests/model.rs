//! A user and a colleague work at random, between our commands, aborts, kills and undos.
//!
//! Each commit and each edit adds a word that no other has, such as `user17`, and nothing but a reset takes one away. So
//! around each of our commands, the words of every branch and worktree can be compared.
//!
//! `GIT_WT_TEST_SEEDS=500` makes it the full run. `GIT_WT_TEST_PROGRAMS=DIR` tries the programs of another commit.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::support::*;
use crate::sync_commits::team;
use crate::undo::whole_state;

const STEPS: usize = 30;
const BRANCHES: [&str; 3] = ["one", "two", "solo"];

type Words = BTreeSet<String>;

/// Where each word is.
struct Census {
    /// By `local/NAME` and `remote/NAME`.
    branches: BTreeMap<String, Words>,
    /// In the files of a worktree, set aside by a sync, or saved under a ref.
    at_hand: Words,
    uncommitted: Words,
}

struct World {
    rng: Rng,
    shop: Dir,
    colleague: Dir,
    words: usize,
    /// The user's own words that they have taken off a branch.
    dropped: Words,
    /// What was run, to be shown on failure.
    story: Vec<String>,
}

impl World {
    fn new(seed: u64) -> Self {
        let (shop, colleague) = team();
        if let Some(programs) = std::env::var_os("GIT_WT_TEST_PROGRAMS") {
            std::os::unix::fs::symlink(programs, shop.root().path.join("bin")).unwrap();
        }
        colleague.commit("shared", "start\n");
        colleague.git("push -q");
        shop.git("pull -q");
        let mut world = Self {
            rng: Rng::with_seed(seed),
            shop,
            colleague,
            words: 0,
            dropped: Words::new(),
            story: vec![format!("seed {seed}")],
        };
        for (name, start) in BRANCHES.iter().zip(["main", "one", "main"]) {
            let worktree = world.shop.add(&format!("-b {name} {start}"));
            let write = world.write("user");
            worktree
                .sh(&format!(
                    "{write} && git add -A && git commit -qm {name} && git push -qu origin {name}"
                ))
                .ok();
        }
        world
    }

    /// A command that adds a new word: mostly in a file of its own, and now and then where it may conflict.
    fn write(&mut self, who: &str) -> String {
        self.words += 1;
        let word = format!("{who}{}", self.words);
        let file = if self.rng.u8(..5) == 0 {
            "shared"
        } else {
            &word
        };
        format!("echo {word} >>{file}")
    }

    fn run(&mut self, place: &Dir, script: &str) -> Ran {
        let ran = place.sh(script);
        self.note(place, script, &ran);
        ran
    }

    fn note(&mut self, place: &Dir, script: &str, ran: &Ran) {
        let folder = place.path.file_name().unwrap().display();
        self.story
            .push(format!("{folder}$ {script}\n{}{}", ran.stdout, ran.stderr));
    }

    fn some_worktree(&mut self) -> Dir {
        let worktree = self
            .shop
            .at(format!("../shop-{}", self.rng.choice(BRANCHES).unwrap()));
        if worktree.has(".git") {
            worktree
        } else {
            self.shop.clone()
        }
    }

    fn user_works(&mut self) {
        let (worktree, write, message) = (self.some_worktree(), self.write("user"), self.words);
        let script = match self.rng.u8(..8) {
            0 | 1 => format!("{write} && git add -A && git commit -qm user{message}"),
            2 => format!("{write} && git add -A && git commit -q --amend --no-edit"),
            3 => format!("{write} && git add -A && git commit -q --amend -m again{message}"),
            4 => "git push -q".into(),
            5 => format!("{write} && git add -A"),
            6 => write,
            _ => {
                let before = words_in(&worktree.sh("git grep -h . HEAD").stdout);
                self.run(
                    &worktree,
                    "git merge-base --is-ancestor HEAD origin/main || git reset -q --keep HEAD~1",
                );
                let after = words_in(&worktree.sh("git grep -h . HEAD").stdout);
                return self.dropped.extend(
                    before
                        .difference(&after)
                        .filter(|word| word.starts_with("user"))
                        .cloned(),
                );
            }
        };
        self.run(&worktree, &script);
    }

    fn colleague_works(&mut self) {
        let (write, message) = (self.write("colleague"), self.words);
        let branch = self.rng.choice(BRANCHES).unwrap();
        let commit = format!("{write} && git add -A && git commit -q");
        let (on, script) = match self.rng.u8(..8) {
            0..=2 => ("main", format!("{commit} -m colleague{message}")),
            3 | 4 => (branch, format!("{commit} -m colleague{message}")),
            5 => (branch, format!("{commit} --amend --no-edit")),
            6 => (branch, "git reset -q --hard HEAD~1".into()),
            _ => (
                "main",
                format!("git merge -q --squash origin/{branch} && git commit -qm squash{message}"),
            ),
        };
        let start =
            format!("git reset -q --hard && git fetch -q && git checkout -q --detach origin/{on}");
        self.run(
            &self.colleague.clone(),
            &format!("{start} && {script} && git push -qf origin HEAD:{on}"),
        );
    }

    fn we_work(&mut self) {
        let place = self.some_worktree();
        let commands = [
            "sync",
            "sync --rebase",
            "sync --push",
            "sync --rebase --push",
            "sync --all --rebase",
            "sync --all --rebase --push",
            "remove --merged",
            "land",
            "land --squash --keep",
        ];
        let command = self.rng.choice(commands).unwrap();
        if command.starts_with("land") && !has_program("land") {
            return;
        }
        let mut before = self.census();

        match self.rng.u8(..6) {
            0 => self.kill(&place, command),
            1 => {
                // To a file that every worktree has, as an editor would.
                let word = format!("user{}", self.words + 1000);
                self.words += 1;
                if self.meddle(
                    &place,
                    command,
                    &format!("echo {word} >>'{}/README'", self.shop.str()),
                ) {
                    before.uncommitted.insert(word);
                }
            }
            2 | 3 if has_program("undo") => return self.do_and_undo(&place, command, &before),
            _ => drop(self.run(&place, &format!("git wt-{command}"))),
        }
        self.end_stopped_syncs();
        self.assert_nothing_lost(&before);
    }

    /// Runs `script` at a random call of git. Returns whether it came to that.
    fn meddle(&mut self, place: &Dir, command: &str, script: &str) -> bool {
        let (call, calls) = (self.rng.usize(1..60), self.shop.at("../calls"));
        self.shop.write(&calls.path, "");
        let at_call = format!(
            "echo >>'{0}'; if [ $(wc -l <'{0}') -eq {call} ]; then {script}; fi",
            calls.str()
        );
        let ran = place.wt_with_meddling_git(&at_call, command);
        self.note(
            place,
            &format!("git wt-{command}, and at call {call}: {script}"),
            &ran,
        );
        self.shop.read(&calls.path).len() >= call
    }

    fn kill(&mut self, place: &Dir, command: &str) {
        self.meddle(place, command, "kill -9 $MEDDLED_WITH; exit 1");
        let first = self
            .rng
            .choice([
                "true",
                "git wt-sync --all --abort",
                "git wt-sync --all --continue",
            ])
            .unwrap();
        self.run(&self.shop.clone(), &format!("{first}; git wt-doctor --fix"));
    }

    fn do_and_undo(&mut self, place: &Dir, command: &str, before: &Census) {
        let shop = self.shop.clone();
        let newest = || shop.wt("undo --list --json").ok().list("operations")[0]["number"].clone();
        // Recording a parent is no operation, and so is not undone.
        let state = || {
            let state = whole_state(&shop) + &shop.at("../origin.git").git("for-each-ref");
            state
                .lines()
                .filter(|line| !line.contains(".wt"))
                .collect::<Vec<_>>()
                .join("\n")
        };
        let (earlier, number) = (state(), newest());
        let ran = self.run(place, &format!("git wt-{command}"));
        if ran.code != 0 || newest() == number {
            self.end_stopped_syncs();
            return self.assert_nothing_lost(before);
        }
        self.assert_nothing_lost(before);
        self.run(&shop, "git wt-undo --push");
        assert_eq!(state(), earlier, "{}", self.story.join("\n"));
    }

    /// Aborts each, or resolves its conflicts by keeping both sides.
    fn end_stopped_syncs(&mut self) {
        let resolve = "sed -i.bak '/^[<=>]/d' shared && rm shared.bak && git add shared";
        for _ in 0..30 {
            let has_stopped =
                |name: &&str| self.shop.has(format!(".git/worktrees/shop-{name}/wt-sync"));
            let Some(name) = BRANCHES.into_iter().find(has_stopped) else {
                break;
            };
            let worktree = self.shop.at(format!("../shop-{name}"));
            let script = match self.rng.u8(..3) {
                0 => "git wt-sync --abort".to_owned(),
                _ => format!("{resolve}; git wt-sync --continue"),
            };
            self.run(&worktree, &script);
        }
        // Uncommitted work may have come back with markers.
        let each = format!(
            "for w in ../shop*; do (cd $w; git ls-files -u | grep -q . && {resolve}); done"
        );
        self.shop.sh(&each);
        assert_eq!(
            self.shop
                .sh("ls -d .git/worktrees/*/wt-sync/state.json")
                .stdout,
            "",
            "{}",
            self.story.join("\n")
        );
    }

    fn census(&self) -> Census {
        let script = r#"
            each() { git for-each-ref --format='%(refname:lstrip=2)' refs/heads | while read -r name; do
                echo "$1/$name" $(git grep -h . "refs/heads/$name"); done; }
            each local; (cd ../origin.git; each remote)
            echo at-hand $(cat ../shop*/*; git for-each-ref --format='%(refname)' refs/wt/saved refs/wt/sync | xargs -r git grep -h .)
            echo uncommitted $(for w in ../shop*; do git -C $w --no-optional-locks diff HEAD | sed -n 's/^+\([a-z]\)/\1/p'; git -C $w ls-files -o; done)"#;
        let listing = self.shop.sh(script).stdout;
        let line = |line: &str| (line.split(' ').next().unwrap().to_owned(), words_in(line));
        let mut branches: BTreeMap<_, _> = listing.lines().map(line).collect();
        let (at_hand, uncommitted) = (
            branches.remove("at-hand").unwrap(),
            branches.remove("uncommitted").unwrap(),
        );
        Census {
            branches,
            at_hand,
            uncommitted,
        }
    }

    fn assert_nothing_lost(&self, before: &Census) {
        let after = self.census();
        let story = || self.story.join("\n");
        // A branch is deleted only once it is merged, into the base or into `one`, the only parent.
        let homes = ["local/main", "remote/main", "local/one"]
            .into_iter()
            .filter_map(|name| after.branches.get(name));
        let merged: Words = homes.flatten().cloned().collect();
        for (branch, words) in &before.branches {
            let mut lost = words - after.branches.get(branch).unwrap_or(&merged);
            if branch.starts_with("remote/") {
                // The user's own choice, which a push may carry out if it saves them.
                lost.retain(|word| !(self.dropped.contains(word) && after.at_hand.contains(word)));
            }
            assert!(lost.is_empty(), "{branch} has lost {lost:?}:\n{}", story());
        }
        let lost = &before.uncommitted - &after.at_hand;
        assert!(lost.is_empty(), "the edits {lost:?} are lost:\n{}", story());
    }
}

/// The programs of an earlier commit may lack it.
fn has_program(name: &str) -> bool {
    let programs = std::env::var_os("GIT_WT_TEST_PROGRAMS");
    programs.is_none_or(|programs| {
        std::path::Path::new(&programs)
            .join(format!("git-wt-{name}"))
            .exists()
    })
}

fn words_in(text: &str) -> Words {
    let is_word = |word: &&str| word.starts_with("user") || word.starts_with("colleague");
    text.split_whitespace()
        .filter(is_word)
        .map(str::to_owned)
        .collect()
}

#[test]
fn no_commit_and_no_edit_ever_disappears() {
    let number = |name: &str, default: u64| {
        std::env::var(name).map_or(default, |number| number.parse().unwrap())
    };
    let first = number("GIT_WT_TEST_FIRST_SEED", 0);
    for seed in first..first + number("GIT_WT_TEST_SEEDS", 5) {
        let mut world = World::new(seed);
        for _ in 0..STEPS {
            match world.rng.u8(..10) {
                0..=3 => world.user_works(),
                4..=6 => world.colleague_works(),
                _ => world.we_work(),
            }
        }
    }
}
