//! What the user and the colleague do without our commands.

use serde_json::json;

use super::state::{REMOTE, State, Worktree};
use super::words::{COLLEAGUE, FRAGILE, USER, words_in};
use super::world::World;

/// The settings that one worktree may get for itself.
const SETTINGS: [&str; 5] = [
    "git config --worktree merge.ours.driver true",
    "git config --worktree core.autocrlf true",
    "git config --worktree filter.strip.clean 'sed /^OUTPUT/d'",
    "git config filter.strip.clean 'sed /^OUTPUT/d'",
    "git sparse-checkout set src lib",
];

/// Brings `main` level with the remote, so that landings are not refused for ever.
pub(super) const PUBLISH_MAIN: &str = "git fetch -q && { git merge -q --no-edit origin/main || git merge --abort; } && git push -q origin main";

impl World {
    pub(super) fn user_works(&mut self) {
        let state = self.look();
        self.resolve_uncommitted_conflicts(&state);
        let worktree = self.some_worktree(&state);
        let (edit, subject) = (self.users_edit(), self.word("Change"));
        let commit = format!("{edit} && git add -A && git commit -q");

        let script = match self.rng.u8(..20) {
            0..=4 => edit,
            5 => format!("{edit} && git add -A"),
            6 => format!("{edit} && git add -A && {}", self.users_edit()),
            7 => {
                let mode = self.pick(&["600", "755"]);
                let file = self.pick(&["list", "shared"]);
                format!("chmod {mode} {file} && echo {} >>{file}", self.word(USER))
            }
            8..=10 => self.pick(&SETTINGS).to_owned(),
            _ if worktree.id == 0 => PUBLISH_MAIN.to_owned(),
            11..=14 => format!("{commit} -m {subject}"),
            15 => format!("{commit} --amend --no-edit"),
            16 => format!("{commit} --amend -m {subject}"),
            17 | 18 => "git push -q origin HEAD".to_owned(),
            _ => return self.user_drops_a_commit(&worktree),
        };
        self.run(&worktree.dir, &script);
    }

    fn user_drops_a_commit(&mut self, worktree: &Worktree) {
        let reset = "git merge-base --is-ancestor HEAD origin/main || git reset -q --keep HEAD~1";
        self.run(&worktree.dir, reset);
        let after = self.look();
        let dropped = &worktree.committed - &after.worktrees[&worktree.id].committed;
        let own = dropped.into_iter().filter(|it| !it.starts_with(COLLEAGUE));
        self.dropped.extend(own);
    }

    fn users_edit(&mut self) -> String {
        let word = self.word(USER);
        match self.rng.u8(..12) {
            0 => format!("echo {word} >{word}.local"),
            // If the line were committed before the filter is set, git itself would call the file modified for ever.
            1 => format!(
                "{{ git config filter.strip.clean >/dev/null || git config filter.strip.clean 'sed /^OUTPUT/d'; }} && echo OUTPUT {} >>book.nb",
                self.word(FRAGILE)
            ),
            2 => format!("echo {} >>conf", self.word(FRAGILE)),
            _ => self.edit(&word),
        }
    }

    /// Mostly in a new file, and now and then where it has to be merged or will conflict.
    fn edit(&mut self, word: &str) -> String {
        match self.rng.u8(..10) {
            0 | 1 => format!("echo {word} >>shared"),
            2..=4 => {
                let line = self.rng.u8(1..12);
                format!("perl -pi -e 'print \"{word}\\n\" if $. == {line}' list")
            }
            5 | 6 => {
                let folder = self.pick(&["src", "docs"]);
                format!("mkdir -p {folder} && echo {word} >{folder}/{word}.txt")
            }
            _ => format!("echo {word} >{word}.txt"),
        }
    }

    pub(super) fn colleague_works(&mut self) {
        let state = self.look();
        let pushed = state
            .branches
            .keys()
            .filter_map(|it| it.strip_prefix(REMOTE));
        let topics: Vec<_> = pushed.filter(|name| *name != "main").collect();
        let topic = self.rng.choice(topics).unwrap_or("main");

        let (edit, subject) = (self.colleagues_edit(&state), self.word("Change"));
        let commit = format!("{edit} && git add -Af && git commit -q");
        let (branch, script) = match self.rng.u8(..14) {
            _ if topic == "main" => ("main", format!("{commit} -m {subject}")),
            0..=6 => ("main", format!("{commit} -m {subject}")),
            7 | 8 => (topic, format!("{commit} -m {subject}")),
            9 => (topic, format!("{commit} --amend --no-edit")),
            10 => (topic, "git reset -q --hard HEAD~1".to_owned()),
            11 => ("main", squash(topic, &subject)),
            _ => return self.colleague_merges_a_pull_request(&state, topic),
        };
        self.colleague_pushes(branch, &script);
    }

    fn colleague_pushes(&mut self, branch: &str, script: &str) -> bool {
        let start = format!("git fetch -qp && git checkout -qf --detach origin/{branch}");
        let push = format!("git push -qf origin HEAD:{branch}");
        let author = self.forge.author.clone();
        self.run(&author, &format!("{start} && {script} && {push}"))
            .code
            == 0
    }

    /// It aims at the places where the user has uncommitted work.
    fn colleagues_edit(&mut self, state: &State) -> String {
        let word = self.word(COLLEAGUE);
        let mut unfinished = Vec::new();
        for worktree in state.worktrees.values().filter(|it| !it.is_stopped) {
            for (path, (_, bytes)) in &worktree.files {
                let words = &words_in(bytes) & &worktree.uncommitted;
                unfinished.extend(words.into_iter().map(|word| (path.display(), word)));
            }
        }

        match (self.rng.u8(..12), self.rng.choice(unfinished)) {
            (0 | 1, Some((path, _))) => {
                format!("mkdir -p $(dirname {path}) && echo {word} >>{path}")
            }
            (2, Some((path, _))) => format!("mkdir -p {path} && echo {word} >{path}/inside"),
            // The same edit as the user's.
            (3, Some((path, word))) => format!("echo {word} >>{path}"),
            (4, _) => "{ git mv src lib || git mv lib src; }".to_owned(),
            (5 | 6, _) => {
                let file = self.pick(&["conf", "book.nb"]);
                format!("perl -pi -e 's/^/top / if $. == 1' {file}")
            }
            _ => self.edit(&word),
        }
    }

    /// Into the pull request's own base, which may be a parent that has been merged already or never will be.
    fn colleague_merges_a_pull_request(&mut self, state: &State, topic: &str) {
        let open = |world: &Self| {
            let mut pulls = world.forge.pulls().into_iter();
            pulls.find(|pull| pull["state"] == "OPEN" && pull["headRefName"] == topic)
        };
        if open(self).is_none() {
            let number = self.forge.pulls().len() as u64 + 1;
            let parent = self
                .shop
                .try_git(&format!("config branch.{topic}.wtParent"));
            let parent = parent.line().trim_start_matches("refs/heads/");
            let is_pushed = state.branches.contains_key(&format!("{REMOTE}{parent}"));
            let base = if is_pushed { parent } else { "main" };
            self.forge.describe(number, "acme/shop", topic, "");
            self.forge.set(number, json!({"baseRefName": base}));
            self.tell_the_forge_of_pushes(state);
        }

        let pull = open(self).unwrap();
        let (number, base) = (&pull["number"], pull["baseRefName"].as_str().unwrap());
        let merge = if self.one_in(3) {
            format!("git merge -q --no-ff -m 'Merge #{number}' origin/{topic}")
        } else {
            squash(topic, &format!("'Squash #{number}'"))
        };
        self.tell_the_forge_of_pushes(state);
        if !self.colleague_pushes(base, &merge) {
            return;
        }
        self.forge
            .set(number.as_u64().unwrap(), json!({"state": "MERGED"}));

        if self.one_in(3) {
            let delete = format!("git push -q origin :{topic}");
            self.run(&self.forge.author.clone(), &delete);
        }
        let refresh = format!(
            "git fetch -qp; git wt-list --refresh >/dev/null # {number} is merged into {base}"
        );
        self.run(&self.shop.clone(), &refresh);
    }

    /// The stand-in does not watch its repository.
    pub(super) fn tell_the_forge_of_pushes(&self, state: &State) {
        for pull in self.forge.pulls().iter().filter(|it| it["state"] == "OPEN") {
            let branch = pull["headRefName"].as_str().unwrap();
            let fields = match state.refs.get(&format!("{REMOTE}refs/heads/{branch}")) {
                Some(head) => {
                    json!({"viewerDidAuthor": true, "headRefOid": head, "latest": {"nodes": [{"commit": {"oid": head}}]}})
                }
                None => json!({"state": "CLOSED"}),
            };
            self.forge.set(pull["number"].as_u64().unwrap(), fields);
        }
    }
}

fn squash(topic: &str, subject: &str) -> String {
    format!("git merge -q --squash origin/{topic} && git commit -qm {subject}")
}
