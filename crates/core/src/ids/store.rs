//! The cache on disk: where it is, and how it is read, locked and saved.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::cache::{Cache, MAX_ID, VERSION};
use super::stamp::{highest_id_file, read_highest_id};
use crate::error::{Error, OrFail, Result, error};
use crate::repo::{common_dir_of, linked_git_dir};
use crate::sys::lock::Lock;
use crate::sys::{disk, files, text};
use crate::{Context, Repository};

const MAX_BYTES: u64 = 64 << 20;

pub(crate) enum Reading {
    Absent,
    Sound(Cache),
    /// With the reason.
    Corrupt(String),
}

impl Reading {
    pub(crate) fn into_cache(self) -> Cache {
        match self {
            Self::Sound(cache) => cache,
            Self::Absent | Self::Corrupt(_) => Cache::default(),
        }
    }
}

pub(crate) struct Store {
    folder: PathBuf,
    /// Whether this is `wt.dir`, which other repositories may use too.
    pub(crate) is_shared: bool,
}

impl Store {
    pub(crate) fn of(repo: &Repository) -> Self {
        match &repo.settings.dir {
            Some(folder) => Self::shared(folder),
            None => Self::inside(repo),
        }
    }

    pub(super) fn inside(repo: &Repository) -> Self {
        Self {
            folder: repo.state_dir(),
            is_shared: false,
        }
    }

    pub(super) fn shared(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            is_shared: true,
        }
    }

    pub(crate) fn file(&self) -> PathBuf {
        self.folder.join(".wt-cache.json")
    }

    fn lock_file(&self) -> PathBuf {
        self.folder.join(".wt-cache.lock")
    }

    pub(super) fn lock(&self, context: &Context) -> Result<Lock> {
        Lock::acquire(&self.lock_file(), context)
    }

    /// Needs no lock, since the file is only ever replaced whole. An error means that it must not be written either.
    pub(crate) fn read(&self) -> Result<Reading> {
        let path = self.file();
        let Some(mut file) = disk::if_present(File::open(&path)).or_cannot("read", &path)? else {
            return Ok(Reading::Absent);
        };
        if file.metadata().or_cannot("read", &path)?.len() > MAX_BYTES {
            return Ok(Reading::Corrupt("it is over 64 MiB".into()));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).or_cannot("read", &path)?;

        let json = text::decode(&bytes);
        // Checking the encoding once is much faster than string by string.
        let parsed = match str::from_utf8(&json) {
            Ok(text) => serde_json::from_str::<Cache>(text),
            Err(_) => serde_json::from_slice(&json),
        };

        let version = match &parsed {
            Ok(cache) => cache.version,
            Err(_) => version_alone(&json),
        };
        if version > VERSION {
            return Err(error!(
                "{} has version {version}, so only a newer git-wt may change it",
                path.display()
            ));
        }
        Ok(match parsed {
            Ok(cache) if cache.highest_id().max(cache.next_id) > MAX_ID => {
                Reading::Corrupt("an ID is too large".into())
            }
            Ok(cache) => Reading::Sound(cache),
            Err(error) => Reading::Corrupt(error.to_string()),
        })
    }

    /// For looking only: a cache that cannot be read counts as empty.
    pub(super) fn read_or_empty(&self) -> Cache {
        self.read().map(Reading::into_cache).unwrap_or_default()
    }

    pub(super) fn write(&self, cache: &mut Cache, _: &Lock) -> Result {
        cache.version = VERSION;
        files::write_durably(&self.file(), &disk::to_json(cache)?)
    }

    /// Keeps the file under a second name that no earlier backup has.
    pub(super) fn back_up(&self, context: &Context, _: &Lock) -> Result<PathBuf> {
        let now = context.now().as_second();
        let name = |attempt: u32| {
            self.folder
                .join(format!(".wt-cache.json.{now}-{attempt}.bak"))
        };
        let free = (1..u32::MAX).map(name).find(|path| !disk::occupied(path));
        let backup = free.unwrap_or_else(|| name(0));

        fs::rename(self.file(), &backup).or_cannot("set aside", &self.file())?;
        Ok(backup)
    }

    pub(super) fn corruption_warning(&self, reason: &str, backup: &Path) -> Error {
        error!(
            "{} is corrupt ({reason}), and was rebuilt from the worktrees' stamps",
            self.file().display()
        )
        .with_details([format!("the old file is kept as {}", backup.display())])
    }

    /// The highest ID that this store has given to any repository, as far as that can be told without the cache.
    pub(super) fn highest_id_without_cache(&self) -> u64 {
        if !self.is_shared {
            return 0;
        }

        let mut highest = read_highest_id(&self.lock_file());
        for common_dir in self.neighbours() {
            highest = highest.max(read_highest_id(&highest_id_file(&common_dir)));
        }
        highest
    }

    /// Notes the highest ID in a shared store's lock file, in place: renaming over a lock would break it.
    pub(super) fn note_highest_id(&self, id: u64, _: &Lock) -> Result {
        let path = self.lock_file();
        if !self.is_shared || read_highest_id(&path) == id {
            return Ok(());
        }
        let file = File::options().write(true).open(&path);
        file.and_then(|mut file| file.write_all(format!("{id:<20}\n").as_bytes()))
            .or_cannot("write", &path)
    }

    /// The common git directories of the repositories that have a worktree in this folder.
    pub(super) fn neighbours(&self) -> BTreeSet<PathBuf> {
        let git_dirs = disk::children(&self.folder)
            .into_iter()
            .filter_map(|dir| linked_git_dir(&dir.join(".git")).ok());
        git_dirs
            .filter(|git_dir| git_dir.is_dir())
            .map(|git_dir| common_dir_of(&git_dir))
            .collect()
    }
}

/// A later version may have changed shape so much that nothing else parses.
fn version_alone(json: &[u8]) -> u64 {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }
    serde_json::from_slice::<Versioned>(json).map_or(0, |file| file.version)
}
