//! Derived facts: one disposable file a worktree, holding just what the last look at it used.
//!
//! Every fact is keyed by the hashes or stat data that it came from. A file that is missing, damaged or from another
//! release reads as empty, and one that cannot be written is done without.

use std::ffi::OsString;
use std::fs;
use std::hash::{Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64_with_seed};

use super::Commit;
use super::history::HistoryFacts;
use super::scan::ScanFacts;
use crate::{Checkout, Repository, disk};

/// Seeds the checksum. Change it along with the layout or the meaning of any fact.
const FORMAT: u64 = 1;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Facts {
    pub(super) commit: Option<Commit>,
    pub(super) history: HistoryFacts,
    pub(super) scan: ScanFacts,
}

pub(super) struct FactsFile(PathBuf);

impl FactsFile {
    pub(super) fn of(repo: &Repository, checkout: &Checkout) -> Self {
        let mut name = OsString::from(if checkout.is_main { "main" } else { "of-" });
        name.extend(checkout.git_dir.file_name().filter(|_| !checkout.is_main));
        Self(folder(repo).join(name))
    }

    /// Facts about the base itself.
    pub(super) fn of_base(repo: &Repository) -> Self {
        Self(folder(repo).join("base"))
    }

    pub(super) fn read(&self) -> Facts {
        let decode = |bytes: Vec<u8>| {
            let (checksum, body) = bytes.split_first_chunk()?;
            (u64::from_le_bytes(*checksum) == xxh3_64_with_seed(body, FORMAT))
                .then(|| postcard::from_bytes(body).ok())?
        };
        fs::read(&self.0).ok().and_then(decode).unwrap_or_default()
    }

    pub(super) fn write(&self, facts: &Facts) {
        let write = || -> Option<()> {
            let body = postcard::to_stdvec(facts).ok()?;
            let folder = disk::parent(&self.0);
            fs::create_dir_all(folder).ok()?;
            let mut file = tempfile::NamedTempFile::new_in(folder).ok()?;
            file.write_all(&[&xxh3_64_with_seed(&body, FORMAT).to_le_bytes(), &body[..]].concat()).ok()?;
            file.persist(&self.0).ok().map(drop)
        };
        write();
    }
}

fn folder(repo: &Repository) -> PathBuf {
    repo.state_dir().join("facts")
}

/// Deletes the facts of worktrees that are gone, and what a killed writer left behind.
pub(crate) fn forget_facts(repo: &Repository) {
    let is_abandoned = |file: &Path| {
        let age = file.metadata().and_then(|file| file.modified()).ok().and_then(|time| time.elapsed().ok());
        age.is_some_and(|age| age.as_secs() > 60)
    };
    for file in disk::children(&folder(repo)) {
        let name = crate::text::path_bytes(file.file_name().unwrap_or_default().as_ref());
        let is_garbage = match name.strip_prefix(b"of-") {
            Some(owner) => !repo.common_dir.join("worktrees").join(crate::text::as_path(owner)).exists(),
            None => name.starts_with(b".tmp") && is_abandoned(&file),
        };
        if is_garbage {
            let _ = fs::remove_file(file);
        }
    }
}

/// Sums up the inputs of a fact.
pub(crate) fn fingerprint(inputs: impl Hash) -> u64 {
    let mut hasher = Xxh3Default::new();
    inputs.hash(&mut hasher);
    hasher.finish()
}
