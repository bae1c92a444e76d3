//! The walk over a worktree's folders, in step with its index.

use std::fs::File;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use bstr::ByteSlice;
use gix::index::Entry;
use gix::index::entry::{Flags, Mode};
use rayon::prelude::*;
use rustix::fs::FileType;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::facts::ScanFacts;
use super::ignore::Rules;
use super::limits::AskGit;
use super::listing::{Contents, Listing};
use super::setup::Setup;
use super::stat::{Anchor, FINE_TICK, Stat};
use crate::inspect::changes::Changes;
use crate::sys::disk::fingerprint;
use crate::sys::text::as_path;

/// A folder with this many files below it is worth opening.
const OPEN_FROM: usize = 60;
/// And with this many, worth sharing between threads.
const PARALLEL_FROM: usize = 1000;
/// Bounds our recursion. Anything deeper is left to git.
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
    pub(super) listings: Vec<(u64, Listing)>,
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
    /// From the top of the worktree; a folder's ends in a slash.
    path: &'i [u8],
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
        let root = File::open(self.root)?;
        let mut tally = Tally {
            listings: Vec::with_capacity(self.old.listings.len()),
            ..Tally::default()
        };
        self.tracked_folder(
            Anchor {
                folder: root.as_fd(),
                depth: 0,
            },
            b"",
            self.index.entries(),
            None,
            &mut tally,
        )?;
        Ok(tally)
    }

    /// `path` is empty or ends in a slash; `entries` are all those below it.
    fn tracked_folder(
        &self,
        anchor: Anchor<'_>,
        path: &[u8],
        entries: &'i [Entry],
        above: Option<&Rules<'_>>,
        tally: &mut Tally<'i>,
    ) -> Result<(), AskGit> {
        let children = self.children(path.len(), entries);
        let Some((listing, rules)) = self.list(anchor, path, &children, above, tally)? else {
            self.absent_folder(entries, tally);
            return Ok(());
        };
        let opened = (entries.len() >= OPEN_FROM)
            .then(|| anchor.open_folder(path))
            .transpose()?;
        let anchor = opened.as_ref().map_or(anchor, |folder| Anchor {
            folder: folder.as_fd(),
            depth: path.len(),
        });
        tally.changes.untracked += listing.files;
        for name in &listing.folders {
            tally.changes.untracked += usize::from(self.has_untracked_files(
                anchor,
                &[path, name, b"/"].concat(),
                &rules,
                tally,
            )?);
        }
        for file in children.iter().filter(|child| !child.is_folder) {
            self.file(anchor, file, &rules, listing.special.ignore, tally)?;
        }

        let descend = |child: &Child<'i>, tally: &mut Tally<'i>| {
            self.tracked_folder(anchor, child.path, child.entries, Some(&rules), tally)
        };
        if entries.len() < PARALLEL_FROM {
            return children
                .iter()
                .filter(|child| child.is_folder)
                .try_for_each(|child| descend(child, tally));
        }
        let subfolders = children.par_iter().filter(|child| child.is_folder);
        let parts = subfolders.try_fold(Tally::default, |mut part, child| {
            descend(child, &mut part).map(|()| part)
        });
        parts
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .for_each(|part| tally.add(part));
        Ok(())
    }

    /// Groups `entries`, which are all below a folder whose path is `depth` bytes long, by the name that follows.
    fn children(&self, depth: usize, mut entries: &'i [Entry]) -> Vec<Child<'i>> {
        let backing = self.index.path_backing();
        let mut children = Vec::with_capacity(entries.len().min(32));
        while let Some(first) = entries.first() {
            let whole: &[u8] = first.path_in(backing);
            let rest = whole.get(depth..).unwrap_or_default();
            let slash = rest.find_byte(b'/');
            let path = slash.map_or(whole, |slash| &whole[..=depth + slash]);
            let length = match slash {
                Some(_) => {
                    entries.partition_point(|entry| entry.path_in(backing).starts_with(path))
                }
                // A conflicted file has an entry for each side.
                None if first.flags.intersects(Flags::STAGE_MASK) => entries
                    .iter()
                    .take_while(|entry| entry.path_in(backing) == path)
                    .count(),
                None => 1,
            };
            let (own, others) = entries.split_at(length.max(1));
            children.push(Child {
                name: &rest[..slash.unwrap_or(rest.len())],
                path,
                is_folder: slash.is_some(),
                entries: own,
            });
            entries = others;
        }
        children
    }

    /// What is untracked in a folder, and the rules in force there. It is read only if one of the two changed.
    /// `None` if it is gone, or is no folder any more.
    fn list<'a>(
        &'a self,
        anchor: Anchor<'_>,
        path: &'a [u8],
        tracked: &[Child<'i>],
        above: Option<&'a Rules<'a>>,
        tally: &mut Tally<'i>,
    ) -> Result<Option<(Listing, Rules<'a>)>, AskGit> {
        if path.len() > MAX_PATH {
            return Err(AskGit);
        }
        let Some(stat) = anchor
            .stat(path)?
            .filter(|stat| stat.file_type() == FileType::Directory)
        else {
            return Ok(None);
        };
        if self.list_folders {
            tally.folders.push(self.root.join(as_path(path)));
        }
        let names = tracked.iter().fold(0, |hash, child| {
            xxh3_64_with_seed(child.name, hash ^ u64::from(child.is_folder))
        });
        let key = fingerprint((path, stat, names));
        let known = self.old.listings.get(&key);
        let (special, contents) = match known {
            Some(known) => (known.special, None),
            None => {
                Contents::read(anchor, path).map(|contents| (contents.special(), Some(contents)))?
            }
        };

        let mut in_force = above.map_or(Some(self.setup.fingerprint), |rules| rules.fingerprint);
        for (name, is_there) in [
            (".gitignore", special.ignore),
            (".gitattributes", special.attributes),
        ] {
            if is_there {
                let file = anchor
                    .stat(&[path, name.as_bytes()].concat())?
                    .filter(|file| self.is_settled(file));
                in_force = in_force
                    .zip(file)
                    .map(|(rules_above, file)| fingerprint((rules_above, path, name, file)));
            }
        }
        let rules = Rules::new(self.root, self.setup, above, path, special.ignore, in_force);
        let listing = match known.filter(|known| Some(known.rules) == in_force) {
            Some(known) => known.clone(),
            None => {
                let tracked = tracked
                    .iter()
                    .map(|child| (child.name, child.is_folder))
                    .collect();
                let listing = contents
                    .map_or_else(|| Contents::read(anchor, path), Ok)?
                    .sift(&tracked, &rules, self.setup)?;
                Listing {
                    rules: in_force.unwrap_or_default(),
                    ..listing
                }
            }
        };
        if in_force.is_some() && self.is_settled(&stat) {
            tally.listings.push((key, listing.clone()));
        }
        Ok(Some((listing, rules)))
    }

    /// Whether git would list this untracked folder: it is a repository, or has a file that is not ignored.
    fn has_untracked_files(
        &self,
        anchor: Anchor<'_>,
        path: &[u8],
        above: &Rules<'_>,
        tally: &mut Tally<'i>,
    ) -> Result<bool, AskGit> {
        let Some((listing, rules)) = self.list(anchor, path, &[], Some(above), tally)? else {
            return Ok(false);
        };
        let is_repository =
            || gix::discover::is_git(&self.root.join(as_path(path)).join(".git")).is_ok();
        if listing.files > 0 || (listing.special.dot_git && is_repository()) {
            return Ok(true);
        }
        for name in &listing.folders {
            if self.has_untracked_files(anchor, &[path, name, b"/"].concat(), &rules, tally)? {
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
            } else if !sides[0]
                .flags
                .intersects(Flags::SKIP_WORKTREE | Flags::ASSUME_VALID)
            {
                tally.changes.unstaged += 1;
            }
        }
    }

    fn file(
        &self,
        anchor: Anchor<'_>,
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
        if entry.flags.contains(Flags::ASSUME_VALID)
            || (is_skipped && !self.setup.is_sparse_checkout)
        {
            return Ok(());
        }
        let differs = match anchor.stat(file.path)? {
            None => !is_skipped,
            Some(stat) if entry.mode == Mode::COMMIT => {
                Self::submodule_differs(anchor, file.path, &stat)?
            }
            Some(stat) => self
                .differs(entry, &stat)
                .unwrap_or_else(|| self.cached_verdict(entry, &stat, rules, tally)),
        };
        tally.changes.unstaged += usize::from(differs);
        Ok(())
    }

    fn submodule_differs(anchor: Anchor<'_>, path: &[u8], stat: &Stat) -> Result<bool, AskGit> {
        let is_left_empty = stat.file_type() == FileType::Directory
            && anchor.stat(&[path, b"/.git"].concat())?.is_none();
        if is_left_empty {
            Ok(false)
        } else {
            Err(AskGit)
        }
    }

    /// Whether the file differs from its entry, if the stat data can tell.
    fn differs(&self, entry: &Entry, stat: &Stat) -> Option<bool> {
        let is_same_kind = match (stat.file_type(), entry.mode) {
            (FileType::Symlink, mode) => mode == Mode::SYMLINK,
            (FileType::RegularFile, Mode::SYMLINK) => !self.setup.has_symlinks,
            (FileType::RegularFile, mode) => {
                !self.setup.trusts_executable_bit
                    || stat.is_executable() == (mode == Mode::FILE_EXECUTABLE)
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
        let is_racy = (i64::from(stat.modified.0), stat.modified.1)
            >= (written.unix_seconds(), written.nanoseconds());
        (is_size_known && !is_racy && stat.matches(&entry.stat)).then_some(false)
    }

    /// The remembered verdict on a file's contents. Without one, the file counts as unchanged and becomes a doubt.
    fn cached_verdict(
        &self,
        entry: &'i Entry,
        stat: &Stat,
        rules: &Rules<'_>,
        tally: &mut Tally<'i>,
    ) -> bool {
        let rules = rules.fingerprint.filter(|_| self.is_settled(stat));
        let key = rules
            .map(|rules| fingerprint((entry.path(self.index), entry.id.as_bytes(), stat, rules)));
        let known = key.and_then(|key| Some((key, *self.old.verdicts.get(&key)?)));
        match known {
            Some(verdict) => tally.verdicts.push(verdict),
            None => tally.doubts.push(Doubt { entry, key }),
        }
        known.is_some_and(|verdict| verdict.1)
    }
}
