//! Counting uncommitted changes as `git status` does, at the cost of one `stat` a file and folder.
//!
//! The walk proves files unchanged from the index's stat data, and folders from their own. A file that it cannot
//! vouch for is hashed once, and the verdict remembered. What it cannot settle at all is put to git:
//! `limits.rs` has the list.

mod children;
mod content;
mod facts;
mod freshness;
mod ignore;
mod limits;
mod listing;
mod setup;
mod staged;
mod stat;
mod walk;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::time::SystemTime;

use bstr::ByteSlice;

pub(super) use self::facts::ScanFacts;
use self::freshness::Freshness;
use self::limits::AskGit;
use self::setup::Setup;
pub(super) use self::setup::user_rule_files;
use self::stat::FINE_TICK;
use self::walk::{Doubt, Tally, Walk};
use super::changes::Changes;
use super::status::Status;
use crate::error::Result;
use crate::sys::text::{as_path, records};
use crate::{Checkout, Config, Oid, Repository};

#[derive(Default)]
pub(super) struct Scan {
    pub(super) changes: Changes,
    pub(super) facts: ScanFacts,
    /// If asked for: every folder in which a change could alter the counts.
    pub(super) folders: Option<Vec<PathBuf>>,
}

/// One worktree to scan.
pub(super) struct Request<'a> {
    pub(super) checkout: &'a Checkout,
    /// Its settings, if they can differ from the shared ones.
    pub(super) own_config: &'a Result<Option<Config>>,
    pub(super) head_tree: Option<Oid>,
    pub(super) old: &'a ScanFacts,
    pub(super) list_folders: bool,
}

pub(super) struct Scanner<'r> {
    repo: &'r Repository,
    system: Result<(), AskGit>,
    shared_setup: Result<Setup, AskGit>,
}

impl<'r> Scanner<'r> {
    pub(super) fn new(repo: &'r Repository) -> Self {
        Self {
            repo,
            system: limits::check_system(),
            shared_setup: Setup::read(repo, &repo.config),
        }
    }

    pub(super) fn scan(&self, request: &Request<'_>) -> Result<Scan> {
        if let Ok(scan) = self.scan_in_process(request) {
            return Ok(scan);
        }
        let changes = git_status(request.checkout)?.changes();
        let folders = request
            .list_folders
            .then(|| folders_from_git(request.checkout));
        Ok(Scan {
            changes,
            facts: ScanFacts::default(),
            folders: folders.transpose()?,
        })
    }

    fn scan_in_process(&self, request: &Request<'_>) -> Result<Scan, AskGit> {
        self.system?;
        let own_setup;
        let setup = match request.own_config.as_ref()? {
            Some(config) => {
                own_setup = Setup::read(self.repo, config)?;
                &own_setup
            }
            None => self.shared_setup.as_ref().map_err(|_| AskGit)?,
        };
        let index = self.read_index(request.checkout)?;
        limits::check_index(&index)?;

        let mut tally = walk(request, &index, setup)?;
        let mut verdicts: HashMap<u64, bool> = tally.verdicts.into_iter().collect();
        let read = self.read_doubts(request.checkout, &index, setup, &tally.doubts)?;
        for (doubt, differs) in tally.doubts.iter().zip(read) {
            tally.changes.unstaged += usize::from(differs);
            if let Some(key) = doubt.key {
                *verdicts.entry(key).or_default() |= differs;
            }
        }

        let (staged, staged_fact) =
            staged::count(self.repo, &index, request.head_tree, request.old.staged)?;
        Ok(Scan {
            changes: Changes {
                staged,
                ..tally.changes
            },
            facts: ScanFacts {
                listings: tally.listings.into_iter().collect(),
                verdicts,
                staged: staged_fact,
            },
            folders: request.list_folders.then_some(tally.folders),
        })
    }

    fn read_index(&self, checkout: &Checkout) -> Result<gix::index::File, AskGit> {
        let options = gix::index::decode::Options {
            thread_limit: Some(1),
            ..Default::default()
        };
        // Git does not verify the index's checksum on reading either.
        let skip_hash = true;
        let path = checkout.git_dir.join("index");
        Ok(gix::index::File::at_or_default(
            path,
            self.repo.hash_kind(),
            skip_hash,
            options,
        )?)
    }

    /// Whether each file differs, by our reading or else by git's.
    fn read_doubts(
        &self,
        checkout: &Checkout,
        index: &gix::index::State,
        setup: &Setup,
        doubts: &[Doubt<'_>],
    ) -> Result<Vec<bool>, AskGit> {
        if doubts.is_empty() {
            return Ok(Vec::new());
        }

        let is_up_to_git = |(doubt, differs): (&Doubt<'_>, &bool)| {
            *differs && doubt.freshness == Freshness::TouchedWithinSecond
        };
        if limits::check_attribute_files(setup.has_info_attributes).is_ok()
            && let Ok(verdicts) = content::judge(self.repo, checkout, index, doubts)
            && !doubts.iter().zip(&verdicts).any(is_up_to_git)
        {
            return Ok(verdicts);
        }

        let status = git_status(checkout)?;
        let unstaged = status.0.iter().filter(|entry| entry.is_unstaged());
        let unstaged: HashSet<_> = unstaged.map(|entry| entry.path.as_bstr()).collect();
        let differs = |doubt: &Doubt<'_>| unstaged.contains(doubt.entry.path(index));
        Ok(doubts.iter().map(differs).collect())
    }
}

fn walk<'i>(
    request: &Request<'i>,
    index: &'i gix::index::File,
    setup: &'i Setup,
) -> Result<Tally<'i>, AskGit> {
    let start = || Walk {
        root: &request.checkout.path,
        index,
        setup,
        old: request.old,
        started: SystemTime::now(),
        list_folders: request.list_folders,
        is_early: false.into(),
    };
    let first = start();
    let tally = first.run()?;
    if !first.is_early.into_inner() {
        return Ok(tally);
    }

    // A few milliseconds now, right after a change, let the next run be a warm one.
    let taken = first.started.elapsed().unwrap_or_default();
    std::thread::sleep(FINE_TICK.saturating_sub(taken));
    start().run()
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
