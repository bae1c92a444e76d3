//! The conflicts of pairs of worktrees, remembered by the hashes of all that the two contain.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use bstr::BString;

use crate::Repository;
use crate::sys::disk;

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
        let bytes = disk::read_disposable(&file(repo), FORMAT);
        let answers = bytes.and_then(|bytes| postcard::from_bytes(&bytes).ok());
        Self {
            answers: answers.unwrap_or_default(),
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
        if let Ok(bytes) = postcard::to_stdvec(&self.answers) {
            disk::write_disposable(&file(repo), FORMAT, &bytes);
        }
    }
}

fn file(repo: &Repository) -> PathBuf {
    repo.facts_dir().join("conflicts")
}
