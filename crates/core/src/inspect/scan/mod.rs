//! Counting uncommitted changes as `git status` does, at the cost of one `stat` a file and folder.
//!
//! The walk proves files unchanged from the index's stat data, and folders from their own. A file that it cannot
//! vouch for is hashed once, and the verdict remembered. What it cannot settle at all is put to git.

mod content;
mod facts;
mod ignore;
mod limits;
mod listing;
mod setup;
mod staged;
mod stat;
mod walk;

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::SystemTime;

use bstr::ByteSlice;

pub(crate) use self::content::hash_stream;
pub(super) use self::facts::ScanFacts;
use self::limits::AskGit;
use self::setup::Setup;
use self::stat::FINE_TICK;
use self::walk::Walk;
use super::changes::Changes;
use super::status::Status;
use crate::error::Result;
use crate::sys::text::{as_path, records};
use crate::{Checkout, Oid, Repository};

#[derive(Default)]
pub(super) struct Scan {
    pub(super) changes: Changes,
    pub(super) facts: ScanFacts,
    /// If asked for: every folder in which a change could alter the counts.
    pub(super) folders: Option<Vec<PathBuf>>,
}

pub(super) struct Scanner<'r> {
    repo: &'r Repository,
    shared_setup: Setup,
}

impl<'r> Scanner<'r> {
    pub(super) fn new(repo: &'r Repository) -> Self {
        Self {
            repo,
            shared_setup: Setup::read(repo, &repo.config),
        }
    }

    pub(super) fn scan(
        &self,
        checkout: &Checkout,
        head_tree: Option<Oid>,
        old: &ScanFacts,
        list_folders: bool,
    ) -> Result<Scan> {
        self.scan_in_process(checkout, head_tree, old, list_folders)
            .or_else(|AskGit| {
                let status = git_status(checkout)?;
                let folders = list_folders
                    .then(|| folders_from_git(checkout))
                    .transpose()?;
                Ok(Scan {
                    changes: status.changes(),
                    facts: ScanFacts::default(),
                    folders,
                })
            })
    }

    fn scan_in_process(
        &self,
        checkout: &Checkout,
        head_tree: Option<Oid>,
        old: &ScanFacts,
        list_folders: bool,
    ) -> Result<Scan, AskGit> {
        let own_setup = self
            .repo
            .own_config(checkout)?
            .map(|config| Setup::read(self.repo, &config));
        let setup = own_setup.as_ref().unwrap_or(&self.shared_setup);
        let options = gix::index::decode::Options {
            thread_limit: Some(1),
            ..Default::default()
        };
        // Git does not verify the index's checksum on reading either.
        let index = gix::index::File::at_or_default(
            checkout.git_dir.join("index"),
            self.repo.hash_kind(),
            true,
            options,
        )?;
        if index.is_sparse() {
            return Err(AskGit);
        }
        let walk = || Walk {
            root: &checkout.path,
            index: &index,
            setup,
            old,
            started: SystemTime::now(),
            list_folders,
            is_early: false.into(),
        };
        let first = walk();
        let mut tally = first.run()?;
        if first.is_early.into_inner() {
            // A few milliseconds now, right after a change, let the next run be a warm one.
            std::thread::sleep(
                FINE_TICK.saturating_sub(first.started.elapsed().unwrap_or_default()),
            );
            tally = walk().run()?;
        }

        let verdicts = content::judge(self.repo, checkout, &index, &tally.doubts).or_else(
            |AskGit| -> Result<_> {
                let status = git_status(checkout)?;
                let unstaged: HashSet<_> = status
                    .0
                    .iter()
                    .filter(|entry| entry.is_unstaged())
                    .map(|entry| entry.path.as_bstr())
                    .collect();
                Ok(tally
                    .doubts
                    .iter()
                    .map(|doubt| unstaged.contains(doubt.entry.path(&index)))
                    .collect())
            },
        )?;
        for (doubt, differs) in tally.doubts.iter().zip(verdicts) {
            tally.changes.unstaged += usize::from(differs);
            tally.verdicts.extend(doubt.key.map(|key| (key, differs)));
        }
        let (staged, staged_fact) = staged::count(self.repo, &index, head_tree, old.staged)?;
        Ok(Scan {
            changes: Changes {
                staged,
                ..tally.changes
            },
            facts: ScanFacts {
                listings: tally.listings.into_iter().collect(),
                verdicts: tally.verdicts.into_iter().collect(),
                staged: staged_fact,
            },
            folders: list_folders.then_some(tally.folders),
        })
    }
}

fn git_status(checkout: &Checkout) -> Result<Status> {
    Status::ask(checkout.git(), &["--untracked-files=normal"])
        .map_err(|error| error.within("cannot read its index or files"))
}

/// All folders but the ignored ones.
fn folders_from_git(checkout: &Checkout) -> Result<Vec<PathBuf>> {
    let git = checkout.git().read_only();
    let ignored = git
        .args([
            "ls-files",
            "-z",
            "--others",
            "--ignored",
            "--exclude-standard",
            "--directory",
        ])
        .run()?;
    let ignored: HashSet<PathBuf> = records(&ignored)
        .map(|path| checkout.path.join(as_path(path)))
        .collect();
    let is_wanted = |entry: &walkdir::DirEntry| {
        entry.file_type().is_dir() && entry.file_name() != ".git" && !ignored.contains(entry.path())
    };
    Ok(walkdir::WalkDir::new(&checkout.path)
        .into_iter()
        .filter_entry(is_wanted)
        .flatten()
        .map(walkdir::DirEntry::into_path)
        .collect())
}
