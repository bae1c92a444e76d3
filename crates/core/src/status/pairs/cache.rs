//! The conflicts of pairs of worktrees, remembered by the hashes of all that the two contain.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use bstr::BString;

use crate::Repository;
use crate::sys::disposable;

/// Seeds the checksum. Change it along with the layout or the meaning of an answer.
const FORMAT: u64 = 1;
/// Beyond this many answers, those that the last run did not need are dropped.
const MAX_ANSWERS: usize = 5000;

pub(super) struct PairFacts {
    answers: HashMap<u64, Vec<BString>>,
    has_news: bool,
}

impl PairFacts {
    pub(super) fn read(repo: &Repository) -> Self {
        Self {
            answers: disposable::read(&file(repo), FORMAT),
            has_news: false,
        }
    }

    pub(super) fn get(&self, key: u64) -> Option<&[BString]> {
        self.answers.get(&key).map(Vec::as_slice)
    }

    pub(super) fn insert(&mut self, key: u64, paths: Vec<BString>) {
        self.answers.insert(key, paths);
        self.has_news = true;
    }

    pub(super) fn write(mut self, repo: &Repository, needed: impl Iterator<Item = u64>) {
        if !self.has_news {
            return;
        }
        if self.answers.len() > MAX_ANSWERS {
            let needed: HashSet<_> = needed.collect();
            self.answers.retain(|key, _| needed.contains(key));
        }
        disposable::write(&file(repo), FORMAT, &self.answers);
    }
}

fn file(repo: &Repository) -> PathBuf {
    repo.facts_dir().join("conflicts")
}
