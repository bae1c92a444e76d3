//! All that the user has at one moment. It is read without our programs, and without changing anything.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use super::words::{Objects, Words, words_in};
use crate::support::Dir;

/// How the remote's branches are told from the user's.
pub(super) const REMOTE: &str = "remote:";

pub(super) struct State {
    /// Each full name with its object. The remote's start with [`REMOTE`].
    pub(super) refs: BTreeMap<String, String>,
    config: String,
    /// By ID.
    pub(super) worktrees: BTreeMap<u64, Worktree>,
    /// The IDs that have a restore point.
    pub(super) removed: Vec<u64>,
    /// The numbers in the operation log.
    pub(super) operations: BTreeSet<u64>,

    /// By short name. The remote's start with [`REMOTE`].
    pub(super) branches: BTreeMap<String, Words>,
    pub(super) saved: Words,
    pub(super) set_aside: Words,
    pub(super) in_restore_points: Words,
}

#[derive(Clone)]
pub(super) struct Worktree {
    pub(super) id: u64,
    pub(super) dir: Dir,
    pub(super) branch: Option<String>,
    /// The contents of `HEAD`.
    head: String,
    pub(super) index: String,
    /// The mode and bytes of each.
    pub(super) files: BTreeMap<PathBuf, (u32, Vec<u8>)>,
    pub(super) is_stopped: bool,

    pub(super) committed: Words,
    /// In the index or the files, and not in HEAD.
    pub(super) uncommitted: Words,
}

/// A state as names and values, for comparing it with another.
pub(super) type Facts = BTreeMap<String, String>;

pub(super) fn differences(expected: &Facts, actual: &Facts) -> Vec<String> {
    let names: BTreeSet<_> = expected.keys().chain(actual.keys()).collect();
    let describe = |name: &String| {
        let [expected, actual] = [expected, actual].map(|it| it.get(name));
        (expected != actual).then(|| format!("{name}: expected {expected:?}, got {actual:?}"))
    };
    names.into_iter().filter_map(describe).collect()
}

impl State {
    /// What an undo has to give back.
    pub(super) fn facts(&self) -> Facts {
        let is_branch = |name: &str| name.trim_start_matches(REMOTE).starts_with("refs/heads/");
        let mut facts = self.refs.clone();
        facts.retain(|name, _| is_branch(name));

        // Recording a parent or a pull request is no operation, and so is not undone.
        for line in self.config.lines().filter(|line| !line.contains(".wt")) {
            facts.insert(format!("setting {line}"), "set".into());
        }
        facts.extend(self.worktrees.values().flat_map(Worktree::facts));
        facts
    }

    /// What a dry run has to leave alone.
    pub(super) fn all_facts(&self) -> Facts {
        let mut facts = self.facts();
        facts.extend(self.refs.clone());
        facts.insert("config".into(), self.config.clone());
        facts.insert("operations".into(), format!("{:?}", self.operations));
        facts.insert("restore points".into(), format!("{:?}", self.removed));
        facts
    }

    /// The words that are somewhere that the user would look, and that does not quietly expire.
    pub(super) fn lasting(&self) -> Words {
        let in_worktrees = self.worktrees.values();
        let in_worktrees = in_worktrees.flat_map(|it| [&it.committed, &it.uncommitted]);
        let places = self.branches.values().chain(in_worktrees);
        let places = places.chain([&self.saved, &self.set_aside, &self.in_restore_points]);
        places.flatten().cloned().collect()
    }

    pub(super) fn stopped(&self) -> BTreeSet<u64> {
        let stopped = self.worktrees.values().filter(|it| it.is_stopped);
        stopped.map(|it| it.id).collect()
    }
}

impl Worktree {
    pub(super) fn has_conflicts(&self) -> bool {
        self.index.lines().any(|entry| !entry.contains(" 0\t"))
    }

    pub(super) fn facts(&self) -> Facts {
        let id = self.id;
        let mut facts = Facts::from([
            (format!("{id}: folder"), self.dir.str().to_owned()),
            (format!("{id}: HEAD"), self.head.clone()),
            (format!("{id}: stopped"), self.is_stopped.to_string()),
        ]);
        for (entry, path) in self.index.lines().filter_map(|it| it.split_once('\t')) {
            *facts.entry(format!("{id}: index {path}")).or_default() += entry;
        }
        for (path, (mode, bytes)) in &self.files {
            let contents = format!("{mode:o} {}", String::from_utf8_lossy(bytes));
            facts.insert(format!("{id}: file {}", path.display()), contents);
        }
        facts
    }
}

pub(super) struct Observer {
    shop: Dir,
    remote: Dir,
    objects: Objects,
    /// What git said about a file with these bytes. Most of a seed's time goes to starting processes.
    listings: HashMap<Vec<u8>, String>,
}

impl Observer {
    pub(super) fn new(shop: &Dir, remote: &Dir) -> Self {
        Self {
            shop: shop.clone(),
            remote: remote.clone(),
            objects: Objects::new(shop, remote),
            listings: HashMap::new(),
        }
    }

    pub(super) fn look(&mut self) -> State {
        let common = self.shop.at(".git");
        let mut refs = read_refs(&common);
        for (name, oid) in read_refs(&self.remote) {
            refs.insert(format!("{REMOTE}{name}"), oid);
        }

        let mut worktrees = BTreeMap::new();
        worktrees.insert(0, self.worktree(0, self.shop.clone(), &common, &refs));
        for git_dir in entries(&common.at("worktrees")) {
            // A worktree that a killed command has half made has no ID yet.
            if let Some(id) = id_in(&git_dir) {
                let dir = common.at(git_dir.read("gitdir").trim_end().trim_end_matches("/.git"));
                worktrees.insert(id, self.worktree(id, dir, &git_dir, &refs));
            }
        }

        let (mut removed, mut in_restore_points) = (Vec::new(), Words::new());
        for point in entries(&common.at("wt/removed")) {
            if let Some(id) = id_in(&point.at("git")) {
                removed.push(id);
                in_restore_points.extend(self.words_in_restore_point(&point));
            }
        }
        removed.sort_unstable();

        let mut branches = BTreeMap::new();
        for (name, oid) in refs.iter().filter(|it| it.0.contains("refs/heads/")) {
            branches.insert(name.replace("refs/heads/", ""), self.objects.words(oid));
        }
        let mut words_under = |prefix: &str| {
            let tips = refs.iter().filter(|(name, _)| name.starts_with(prefix));
            self.objects.words_in_history(tips.map(|it| it.1.as_str()))
        };
        let records = entries(&common.at("wt/operations/0"));
        let number = |record: &Dir| record.path.file_stem()?.to_str()?.parse().ok();
        State {
            saved: words_under("refs/wt/saved/"),
            set_aside: words_under("refs/wt/sync/"),
            config: self.config(),
            operations: records.iter().filter_map(number).collect(),
            refs,
            worktrees,
            removed,
            branches,
            in_restore_points,
        }
    }

    fn worktree(
        &mut self,
        id: u64,
        dir: Dir,
        git_dir: &Dir,
        refs: &BTreeMap<String, String>,
    ) -> Worktree {
        let head = git_dir.read("HEAD").trim_end().to_owned();
        let commit = match head.strip_prefix("ref: ") {
            Some(name) => refs.get(name),
            None => Some(&head),
        };
        let committed = commit.map_or_else(Words::new, |oid| self.objects.words(oid));
        let index = self.index(git_dir);
        let files = files_in(&dir);

        let mut words = self.words_in_index(&index);
        words.extend(files.values().flat_map(|(_, bytes)| words_in(bytes)));
        Worktree {
            id,
            dir,
            branch: head.strip_prefix("ref: refs/heads/").map(str::to_owned),
            head,
            index,
            files,
            is_stopped: git_dir.has("wt-sync/state.json") || git_dir.has("rebase-merge"),
            uncommitted: &words - &committed,
            committed,
        }
    }

    /// What a restore gives back. What only the point's reflogs have does not count.
    fn words_in_restore_point(&mut self, point: &Dir) -> Words {
        let index = self.index(&point.at("git"));
        let mut words = self.words_in_index(&index);
        let files = files_in(&point.at("worktree"));
        words.extend(files.values().flat_map(|(_, bytes)| words_in(bytes)));

        let manifest: Value = serde_json::from_str(&point.read("manifest.json")).unwrap();
        if let Some(head) = manifest["head"].as_str() {
            words.extend(self.objects.words(head));
        }
        words
    }

    fn words_in_index(&mut self, index: &str) -> Words {
        let blobs = index.lines().filter_map(|line| line.split(' ').nth(2));
        blobs.flat_map(|oid| self.objects.words(oid)).collect()
    }

    fn index(&mut self, git_dir: &Dir) -> String {
        let file = git_dir.at("index");
        let shop = self.shop.with_env("GIT_INDEX_FILE", &file.path);
        let bytes = fs::read(&file.path).unwrap_or_default();
        let list = || shop.git("-c core.sparseCheckout=false ls-files --stage -v");
        self.listings.entry(bytes).or_insert_with(list).clone()
    }

    fn config(&mut self) -> String {
        let bytes = self.shop.read(".git/config").into_bytes();
        let list = || self.shop.git("config --local --list");
        self.listings.entry(bytes).or_insert_with(list).clone()
    }
}

fn entries(folder: &Dir) -> Vec<Dir> {
    let entries = fs::read_dir(&folder.path).into_iter().flatten().flatten();
    entries.map(|entry| folder.at(entry.path())).collect()
}

fn id_in(git_dir: &Dir) -> Option<u64> {
    let stamp = fs::read(git_dir.at("wt-id").path).ok()?;
    serde_json::from_slice::<Value>(&stamp).ok()?["id"].as_u64()
}

/// Git does not keep empty folders, and so neither do we.
fn files_in(folder: &Dir) -> BTreeMap<PathBuf, (u32, Vec<u8>)> {
    if !folder.has("") {
        return BTreeMap::new();
    }
    let mut files = folder.snapshot();
    files.retain(|path, _| !folder.path.join(path).is_dir());
    files
}

fn read_refs(git_dir: &Dir) -> BTreeMap<String, String> {
    let packed = fs::read_to_string(git_dir.at("packed-refs").path).unwrap_or_default();
    let packed = packed.lines().filter(|line| !line.starts_with('#'));
    let mut refs: BTreeMap<_, _> = packed
        .filter_map(|line| line.split_once(' '))
        .map(|(oid, name)| (name.to_owned(), oid.to_owned()))
        .collect();

    for (path, (_, bytes)) in files_in(&git_dir.at("refs")) {
        let value = String::from_utf8(bytes).unwrap().trim_end().to_owned();
        if path.extension().is_none_or(|it| it != "lock") {
            refs.insert(format!("refs/{}", path.display()), value);
        }
    }
    refs
}
