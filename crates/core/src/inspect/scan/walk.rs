//! The walk over a worktree's folders, in step with its index.

use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use bstr::ByteSlice;
use gix::index::Entry;
use gix::index::entry::{Flags, Mode};
use rayon::prelude::*;
use rustix::fs::FileType;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::ignore::{Rules, Setup};
use super::listing::{Contents, Listing};
use super::stat::{FINE_TICK, Stat, open_folder};
use super::{AskGit, Changes, ScanFacts};
use crate::disk::fingerprint;
use crate::text::{as_path, path_bytes};

/// A folder with this many files below it is worth sharing between threads.
const PARALLEL_FROM: usize = 1000;
/// Git itself gives up on paths longer than this, and it bounds our recursion.
const MAX_PATH: usize = 1024;

/// A file that has to be read to know whether it changed.
pub(super) struct Doubt<'i> {
    pub(super) entry: &'i Entry,
    /// What to remember the verdict by, if the file is old enough for that.
    pub(super) key: Option<u64>,
}

#[derive(Default)]
pub(super) struct Tally<'i> {
    pub(super) changes: Changes,
    pub(super) doubts: Vec<Doubt<'i>>,
    pub(super) verdicts: Vec<(u64, bool)>,
    pub(super) listings: Vec<Listing>,
    pub(super) folders: Vec<PathBuf>,
}

impl Tally<'_> {
    fn add(&mut self, other: Self) {
        self.changes.unstaged += other.changes.unstaged;
        self.changes.untracked += other.changes.untracked;
        self.changes.conflicted += other.changes.conflicted;
        self.doubts.extend(other.doubts);
        self.verdicts.extend(other.verdicts);
        self.listings.extend(other.listings);
        self.folders.extend(other.folders);
    }
}

/// A name in the index directly within some folder, with the entries at it or below it.
struct Child<'i> {
    name: &'i [u8],
    is_folder: bool,
    entries: &'i [Entry],
}

pub(super) struct Walk<'i> {
    pub(super) root: &'i Path,
    pub(super) index: &'i gix::index::State,
    pub(super) setup: &'i Setup,
    pub(super) old: &'i ScanFacts,
    pub(super) started: SystemTime,
    pub(super) list_folders: bool,
    /// Something was too new to be remembered, but will not be in a moment.
    pub(super) is_early: AtomicBool,
}

impl<'i> Walk<'i> {
    pub(super) fn run(&self) -> Result<Tally<'i>, AskGit> {
        let root = open_folder(rustix::fs::CWD, path_bytes(&self.root.join(".")))?.ok_or(AskGit)?;
        let mut tally = Tally { listings: Vec::with_capacity(self.old.listings.len()), ..Tally::default() };
        self.tracked_folder(root.as_fd(), b"", self.index.entries(), None, &mut tally)?;
        Ok(tally)
    }

    /// `path` is empty or ends in a slash; `entries` are all those below it.
    fn tracked_folder(
        &self,
        folder: BorrowedFd<'_>,
        path: &[u8],
        entries: &'i [Entry],
        above: Option<&Rules<'_>>,
        tally: &mut Tally<'i>,
    ) -> Result<(), AskGit> {
        let children = self.children(path.len(), entries);
        let (listing, rules) = self.list(folder, path, &children, above, tally)?;
        tally.changes.untracked += listing.files;
        for name in &listing.folders {
            tally.changes.untracked += usize::from(self.holds_untracked(folder, path, name, &rules, tally)?);
        }
        for file in children.iter().filter(|child| !child.is_folder) {
            self.file(folder, file, &rules, listing.special.ignore, tally)?;
        }

        let descend = |child: &Child<'i>, tally: &mut Tally<'i>| match open_folder(folder, child.name)? {
            Some(subfolder) => {
                let path = &child.entries[0].path(self.index)[..path.len() + child.name.len() + 1];
                self.tracked_folder(subfolder.as_fd(), path, child.entries, Some(&rules), tally)
            }
            None => {
                self.absent_folder(child.entries, tally);
                Ok(())
            }
        };
        if entries.len() < PARALLEL_FROM {
            return children.iter().filter(|child| child.is_folder).try_for_each(|child| descend(child, tally));
        }
        let subfolders = children.par_iter().filter(|child| child.is_folder);
        let parts = subfolders.try_fold(Tally::default, |mut part, child| descend(child, &mut part).map(|()| part));
        parts.collect::<Result<Vec<_>, _>>()?.into_iter().for_each(|part| tally.add(part));
        Ok(())
    }

    fn children(&self, depth: usize, mut entries: &'i [Entry]) -> Vec<Child<'i>> {
        let below =
            |entry: &Entry| -> &'i [u8] { entry.path_in(self.index.path_backing()).get(depth..).unwrap_or_default() };
        let mut children = Vec::with_capacity(entries.len().min(32));
        while let Some(first) = entries.first() {
            let rest = below(first);
            let slash = rest.find_byte(b'/');
            let length = match slash {
                Some(slash) => entries.partition_point(|entry| below(entry).starts_with(&rest[..=slash])),
                // A conflicted file has an entry for each side.
                None if first.stage_raw() != 0 => entries.iter().take_while(|entry| below(entry) == rest).count(),
                None => 1,
            };
            let (own, others) = entries.split_at(length.max(1));
            children.push(Child {
                name: &rest[..slash.unwrap_or(rest.len())],
                is_folder: slash.is_some(),
                entries: own,
            });
            entries = others;
        }
        children
    }

    /// What is untracked in a folder, and the rules in force there. It is read only if one of the two changed.
    fn list<'a>(
        &'a self,
        folder: BorrowedFd<'_>,
        path: &'a [u8],
        tracked: &[Child<'i>],
        above: Option<&'a Rules<'a>>,
        tally: &mut Tally<'i>,
    ) -> Result<(Listing, Rules<'a>), AskGit> {
        if path.len() > MAX_PATH {
            return Err(AskGit);
        }
        if self.list_folders {
            tally.folders.push(self.root.join(as_path(path)));
        }
        let stat = Stat::of(folder)?;
        let names =
            tracked.iter().fold(0, |hash, child| xxh3_64_with_seed(child.name, hash ^ u64::from(child.is_folder)));
        let key = fingerprint((path, stat, names));
        let known =
            self.old.listings.binary_search_by_key(&key, |listing| listing.key).ok().map(|at| &self.old.listings[at]);
        let (special, contents) = match known {
            Some(known) => (known.special, None),
            None => Contents::read(folder).map(|contents| (contents.special(), Some(contents)))?,
        };

        let mut in_force = above.map_or(Some(self.setup.fingerprint), |rules| rules.fingerprint);
        for (name, is_there) in [(".gitignore", special.ignore), (".gitattributes", special.attributes)] {
            if is_there {
                let file = Stat::at(folder, name.as_bytes())?.filter(|file| self.is_settled(file));
                in_force = in_force.zip(file).map(|(rules_above, file)| fingerprint((rules_above, path, name, file)));
            }
        }
        let rules = Rules::new(self.root, self.setup, above, path, special.ignore, in_force);
        let listing = match known.filter(|known| Some(known.rules) == in_force) {
            Some(known) => known.clone(),
            None => {
                let tracked = tracked.iter().map(|child| (child.name, child.is_folder)).collect();
                let listing =
                    contents.map_or_else(|| Contents::read(folder), Ok)?.sift(&tracked, &rules, self.setup)?;
                Listing { key, rules: in_force.unwrap_or_default(), ..listing }
            }
        };
        if in_force.is_some() && self.is_settled(&stat) {
            tally.listings.push(listing.clone());
        }
        Ok((listing, rules))
    }

    /// Whether git would list the untracked folder `name`: it is a repository, or has a file that is not ignored.
    fn holds_untracked(
        &self,
        parent: BorrowedFd<'_>,
        parent_path: &[u8],
        name: &[u8],
        above: &Rules<'_>,
        tally: &mut Tally<'i>,
    ) -> Result<bool, AskGit> {
        let Some(folder) = open_folder(parent, name)? else { return Ok(false) };
        let path = [parent_path, name, b"/"].concat();
        let (listing, rules) = self.list(folder.as_fd(), &path, &[], Some(above), tally)?;
        let is_repository = || gix::discover::is_git(&self.root.join(as_path(&path)).join(".git")).is_ok();
        if listing.files > 0 || (listing.special.dot_git && is_repository()) {
            return Ok(true);
        }
        for name in &listing.folders {
            if self.holds_untracked(folder.as_fd(), &path, name, &rules, tally)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_settled(&self, stat: &Stat) -> bool {
        let is_settled = stat.is_settled_at(self.started);
        if !is_settled && stat.is_settled_at(self.started + FINE_TICK) {
            self.is_early.store(true, Ordering::Relaxed);
        }
        is_settled
    }

    fn absent_folder(&self, entries: &[Entry], tally: &mut Tally<'i>) {
        for sides in entries.chunk_by(|a, b| a.path(self.index) == b.path(self.index)) {
            if sides[0].stage_raw() != 0 {
                tally.changes.conflicted += 1;
            } else if !sides[0].flags.intersects(Flags::SKIP_WORKTREE | Flags::ASSUME_VALID) {
                tally.changes.unstaged += 1;
            }
        }
    }

    fn file(
        &self,
        folder: BorrowedFd<'_>,
        file: &Child<'i>,
        rules: &Rules<'_>,
        has_ignore_file: bool,
        tally: &mut Tally<'i>,
    ) -> Result<(), AskGit> {
        let entry = &file.entries[0];
        if entry.stage_raw() != 0 {
            tally.changes.conflicted += 1;
            return Ok(());
        }
        let is_skipped = entry.flags.contains(Flags::SKIP_WORKTREE);
        if is_skipped && file.name == b".gitignore" && !has_ignore_file {
            // Git then takes the rules from the index.
            return Err(AskGit);
        }
        // In a sparse checkout, git looks at a skipped file if it is there all the same.
        if entry.flags.contains(Flags::ASSUME_VALID) || (is_skipped && !self.setup.is_sparse_checkout) {
            return Ok(());
        }
        let differs = match Stat::at(folder, file.name)? {
            None => !is_skipped,
            Some(stat) if entry.mode == Mode::COMMIT => self.submodule_differs(folder, file.name, &stat)?,
            Some(stat) => self.differs(entry, &stat).unwrap_or_else(|| self.recall(entry, &stat, rules, tally)),
        };
        tally.changes.unstaged += usize::from(differs);
        Ok(())
    }

    fn submodule_differs(&self, folder: BorrowedFd<'_>, name: &[u8], stat: &Stat) -> Result<bool, AskGit> {
        let is_left_empty =
            stat.file_type() == FileType::Directory && Stat::at(folder, &[name, b"/.git"].concat())?.is_none();
        if is_left_empty { Ok(false) } else { Err(AskGit) }
    }

    /// Whether the file differs from its entry, if the stat data can tell.
    fn differs(&self, entry: &Entry, stat: &Stat) -> Option<bool> {
        let is_same_kind = match (stat.file_type(), entry.mode) {
            (FileType::Symlink, mode) => mode == Mode::SYMLINK,
            (FileType::RegularFile, Mode::SYMLINK) => !self.setup.has_symlinks,
            (FileType::RegularFile, mode) => {
                !self.setup.trusts_executable_bit || stat.is_executable() == (mode == Mode::FILE_EXECUTABLE)
            }
            _ => false,
        };
        // A size of 0 is how git marks an entry whose stat data is not to be trusted.
        let is_size_known = entry.stat.size != 0 || entry.id.is_empty_blob();
        if !is_same_kind
            || entry.flags.contains(Flags::INTENT_TO_ADD)
            || (entry.stat.size != 0 && entry.stat.size != stat.size)
        {
            return Some(true);
        }
        // A file as new as the index could have changed again within the same tick.
        let written = self.index.timestamp();
        let is_racy = (i64::from(stat.modified.0), stat.modified.1) >= (written.unix_seconds(), written.nanoseconds());
        (is_size_known && !is_racy && stat.matches(&entry.stat)).then_some(false)
    }

    /// The remembered verdict on a file's contents. Without one, the file counts as unchanged and becomes a doubt.
    fn recall(&self, entry: &'i Entry, stat: &Stat, rules: &Rules<'_>, tally: &mut Tally<'i>) -> bool {
        let rules = rules.fingerprint.filter(|_| self.is_settled(stat));
        let key = rules.map(|rules| fingerprint((entry.path(self.index), entry.id.as_bytes(), stat, rules)));
        let verdicts = &self.old.verdicts;
        let known =
            key.and_then(|key| verdicts.binary_search_by_key(&key, |verdict| verdict.0).ok()).map(|at| verdicts[at]);
        match known {
            Some(verdict) => tally.verdicts.push(verdict),
            None => tally.doubts.push(Doubt { entry, key }),
        }
        known.is_some_and(|verdict| verdict.1)
    }
}
