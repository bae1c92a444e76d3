//! File notifications: one watch a folder, so that ignored folders cost nothing.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use notify::event::ModifyKind;
use notify::{
    Config, ErrorKind, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher,
};

use crate::error::{OrFail, Result};

/// One save or one git command makes a burst of events. This also lets their timestamps settle.
const BURST: Duration = Duration::from_millis(30);
/// Beyond this many paths it is cheaper to look at everything, and memory stays bounded.
const MAX_PATHS: usize = 10_000;

#[derive(Default)]
pub(super) struct News {
    /// Each path that changed, and whether what is there now may be a different folder.
    pub(super) paths: HashMap<PathBuf, bool>,
    /// Events were lost.
    pub(super) is_incomplete: bool,
    is_woken: bool,
}

#[derive(Default)]
pub(super) struct Inbox {
    news: Mutex<News>,
    arrived: Condvar,
}

impl Inbox {
    /// What has happened since the last call, waiting up to `limit` for anything to.
    pub(super) fn collect(&self, limit: Duration) -> News {
        let is_quiet =
            |news: &mut News| news.paths.is_empty() && !news.is_incomplete && !news.is_woken;
        let (news, _) = self
            .arrived
            .wait_timeout_while(self.news(), limit, is_quiet)
            .unwrap_or_else(PoisonError::into_inner);
        let has_begun = !news.paths.is_empty();
        drop(news);
        if has_begun {
            std::thread::sleep(BURST);
        }
        std::mem::take(&mut self.news())
    }

    pub(super) fn wake(&self) {
        self.news().is_woken = true;
        self.arrived.notify_all();
    }

    fn deliver(&self, event: notify::Result<Event>) {
        let mut news = self.news();
        match event {
            Ok(event) if !event.need_rescan() && news.paths.len() < MAX_PATHS => {
                let is_replaced = matches!(
                    event.kind,
                    EventKind::Create(_)
                        | EventKind::Remove(_)
                        | EventKind::Modify(ModifyKind::Name(_))
                );
                event
                    .paths
                    .into_iter()
                    .for_each(|path| *news.paths.entry(path).or_default() |= is_replaced);
            }
            _ => news.is_incomplete = true,
        }
        self.arrived.notify_all();
    }

    fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Notifications {
    watcher: RecommendedWatcher,
    folders: HashSet<OsString>,
    has_forgotten_any: bool,
}

impl Notifications {
    pub(super) fn start(inbox: Arc<Inbox>) -> Result<Self> {
        // Without the mask, our own reading would count as news.
        let config = Config::default().with_event_kinds(EventKindMask::CORE);
        let watcher = RecommendedWatcher::new(move |event| inbox.deliver(event), config)
            .or_fail(|| "cannot watch files".into())?;
        Ok(Self {
            watcher,
            folders: HashSet::new(),
            has_forgotten_any: false,
        })
    }

    /// A watch stays with its folder and not with its name, so one whose name has been reused must be made again.
    pub(super) fn forget_replaced(&mut self, news: &News) {
        let replaced = news
            .paths
            .iter()
            .filter(|(path, is_replaced)| **is_replaced && self.folders.contains(plain(path)));
        let replaced: HashSet<&Path> = replaced.map(|(path, _)| path.as_path()).collect();
        if news.is_incomplete || !replaced.is_empty() {
            self.unwatch(|folder| {
                news.is_incomplete
                    || Path::new(folder)
                        .ancestors()
                        .any(|above| replaced.contains(above))
            });
            self.has_forgotten_any = true;
        }
    }

    pub(super) fn has_forgotten_any(&self) -> bool {
        self.has_forgotten_any
    }

    /// Watches these folders and no others. Returns the ones that are new.
    pub(super) fn watch_exactly<'a>(
        &mut self,
        wanted: impl Iterator<Item = &'a Path>,
    ) -> Result<Vec<PathBuf>> {
        let wanted: HashSet<&OsStr> = wanted.map(plain).collect();
        self.unwatch(|folder| !wanted.contains(folder));
        self.has_forgotten_any = false;
        let mut added = Vec::new();
        for folder in wanted {
            if self.folders.contains(folder) {
                continue;
            }
            match self
                .watcher
                .watch(folder.as_ref(), RecursiveMode::NonRecursive)
            {
                Ok(()) => added.push(folder.into()),
                Err(error) if matches!(error.kind, ErrorKind::MaxFilesWatch) => {
                    return Err(error).or_fail(|| "cannot watch files".into());
                }
                // It has gone again or cannot be read, and the scan will say so.
                Err(_) => continue,
            }
            self.folders.insert(folder.to_owned());
        }
        Ok(added)
    }

    fn unwatch(&mut self, is_unwanted: impl Fn(&OsStr) -> bool) {
        for folder in self.folders.extract_if(|folder| is_unwanted(folder)) {
            // The watch on a deleted folder is gone already.
            let _ = self.watcher.unwatch(folder.as_ref());
        }
    }
}

/// Without a trailing slash, so that names can be compared as bytes.
fn plain(path: &Path) -> &OsStr {
    path.components().as_path().as_os_str()
}
