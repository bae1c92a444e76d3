//! The unique words in files and in git's objects.

use std::collections::{BTreeSet, HashMap};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use crate::support::Dir;

pub(super) type Words = BTreeSet<String>;

pub(super) const USER: &str = "user";
pub(super) const COLLEAGUE: &str = "colleague";
/// What the user writes while resolving a conflict.
pub(super) const RESOLUTION: &str = "resolution";
/// What the user writes where a merge driver or a clean filter may drop it.
pub(super) const FRAGILE: &str = "fragile";

pub(super) fn words_in(bytes: &[u8]) -> Words {
    let is_word = |word: &&str| {
        let author = word.trim_end_matches(|it: char| it.is_ascii_digit());
        author != *word && [USER, COLLEAGUE, RESOLUTION, FRAGILE].contains(&author)
    };
    let text = String::from_utf8_lossy(bytes);
    let words = text.split_ascii_whitespace().filter(is_word);
    words.map(str::to_owned).collect()
}

/// Reads the objects of the user's repository and of the remote through one git process, each only once.
pub(super) struct Objects {
    git: Child,
    answers: BufReader<ChildStdout>,
    known: HashMap<String, Object>,
}

#[derive(Default)]
struct Object {
    words: Words,
    parents: Vec<String>,
}

impl Objects {
    pub(super) fn new(shop: &Dir, remote: &Dir) -> Self {
        let mut git = shop
            .command("git")
            .args(["cat-file", "--batch"])
            .env(
                "GIT_ALTERNATE_OBJECT_DIRECTORIES",
                remote.at("objects").path,
            )
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            answers: BufReader::new(git.stdout.take().unwrap()),
            git,
            known: HashMap::new(),
        }
    }

    /// The words in a blob, a tree, or a commit's tree.
    pub(super) fn words(&mut self, oid: &str) -> Words {
        self.object(oid).words.clone()
    }

    /// The words in these commits and all their ancestors.
    pub(super) fn words_in_history<'a>(&mut self, tips: impl Iterator<Item = &'a str>) -> Words {
        let (mut words, mut seen) = (Words::new(), BTreeSet::new());
        let mut queue: Vec<_> = tips.map(str::to_owned).collect();
        while let Some(oid) = queue.pop() {
            if seen.insert(oid.clone()) {
                let object = self.object(&oid);
                words.extend(object.words.iter().cloned());
                queue.extend(object.parents.iter().cloned());
            }
        }
        words
    }

    fn object(&mut self, oid: &str) -> &Object {
        if !self.known.contains_key(oid) {
            let object = self.parse(oid);
            self.known.insert(oid.to_owned(), object);
        }
        &self.known[oid]
    }

    fn parse(&mut self, oid: &str) -> Object {
        let (kind, bytes) = self.read(oid);
        let mut object = Object::default();
        match kind.as_str() {
            "blob" => object.words = words_in(&bytes),
            "tree" => {
                let mut rest = &bytes[..];
                while let Some(end_of_name) = rest.iter().position(|byte| *byte == 0) {
                    let (entry, after) = rest[end_of_name + 1..].split_at(oid.len() / 2);
                    let entry: String = entry.iter().map(|byte| format!("{byte:02x}")).collect();
                    object.words.extend(self.words(&entry));
                    rest = after;
                }
            }
            _ => {
                for line in String::from_utf8_lossy(&bytes).lines() {
                    match line.split_once(' ') {
                        Some(("tree" | "object", tree)) => object.words = self.words(tree),
                        Some(("parent", parent)) => object.parents.push(parent.to_owned()),
                        _ => break,
                    }
                }
            }
        }
        object
    }

    fn read(&mut self, oid: &str) -> (String, Vec<u8>) {
        writeln!(self.git.stdin.as_ref().unwrap(), "{oid}").unwrap();
        let mut header = String::new();
        self.answers.read_line(&mut header).unwrap();
        let [_, kind, size] = header.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("git cannot read an object: {header}");
        };

        let mut bytes = vec![0; size.parse::<usize>().unwrap() + 1];
        self.answers.read_exact(&mut bytes).unwrap();
        bytes.pop();
        (kind.to_owned(), bytes)
    }
}

impl Drop for Objects {
    fn drop(&mut self) {
        let _ = self.git.kill().and_then(|()| self.git.wait());
    }
}
