//! Keeping rows up to date as files and refs change.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::notifications::{Inbox, Notifications};
use super::places::{folders_of_nested_repository, git_folders, nearest_folder, setting_files};
use crate::error::{Error, OrFail, Result};
use crate::ids::Store;
use crate::status::Mood;
use crate::status::row::{Depth, Files, Row, inspect, look};
use crate::sys::disk;
use crate::{Context, Repository, Worktree, all_repositories, worktrees};

const POLL_ACTIVE: Duration = Duration::from_secs(2);
const POLL_OTHERS: Duration = Duration::from_secs(10);

/// Rows that follow the worktrees.
pub struct Watch {
    context: Context,
    is_global: bool,
    depth: Depth,
    repos: Vec<Arc<Repository>>,
    watched: Vec<Watched>,
    /// Files of settings and rules, a change to which can alter any row.
    setting_files: BTreeSet<PathBuf>,
    inbox: Arc<Inbox>,
    /// Or why there are none, and we poll.
    notifications: Result<Notifications>,
    /// What is known to need another look.
    due: Due,
    /// The folders to watch may have changed.
    are_watches_due: bool,
    polled_at: Instant,
    last_failure: Option<Error>,
}

struct Watched {
    row: Row,
    /// The folders in which a change could alter its counts.
    folders: Vec<PathBuf>,
    scanned_at: Instant,
}

#[derive(Default)]
struct Due {
    /// Refs, settings, and the list of worktrees itself.
    repository: bool,
    all_files: bool,
    /// By git directory.
    files_of: HashSet<PathBuf>,
}

impl Watch {
    /// Starts watching the current repository or, if `is_global`, all that share `wt.dir`.
    pub fn start(context: &Context, is_global: bool, depth: Depth) -> Result<Self> {
        let mut watch = Self::start_lazily(context, is_global, depth)?;
        // The second look catches what changed before the watches were in place.
        watch.adjust_watches();
        watch.update()?;
        Ok(watch)
    }

    /// As [`start`](Self::start), but has rows sooner: the watches are left to the first [`wait`](Self::wait).
    pub fn start_lazily(context: &Context, is_global: bool, depth: Depth) -> Result<Self> {
        let repos = if is_global {
            all_repositories(context)?
        } else {
            vec![Repository::discover(context)?]
        };
        // The worktree that we were started in may be removed.
        std::env::set_current_dir("/").or_cannot("change to", Path::new("/"))?;
        let inbox = Arc::<Inbox>::default();
        let notifications = Notifications::start(inbox.clone())
            .inspect_err(|error| context.warn(polling_warning(error)));
        let (context, due) = (
            context.clone(),
            Due {
                repository: true,
                ..Due::default()
            },
        );
        let mut watch = Self {
            context,
            is_global,
            depth,
            repos,
            watched: Vec::new(),
            setting_files: BTreeSet::new(),
            inbox,
            notifications,
            due,
            are_watches_due: false,
            polled_at: Instant::now(),
            last_failure: None,
        };
        watch.update()?;
        Ok(watch)
    }

    /// The rows, as of the last [`wait`](Self::wait).
    pub fn rows(&self) -> Vec<Row> {
        self.watched
            .iter()
            .map(|watched| watched.row.clone())
            .collect()
    }

    /// Whether file notifications could not be had.
    pub fn is_polling(&self) -> bool {
        self.notifications.is_err()
    }

    /// A function that makes [`wait`](Self::wait) return early, from any thread.
    pub fn waker(&self) -> impl Fn() + Send + Sync + use<> {
        let inbox = self.inbox.clone();
        move || inbox.wake()
    }

    /// Waits for a change, for no longer than `limit`, and brings the rows up to date.
    pub fn wait(&mut self, limit: Duration) -> Result {
        if self.are_watches_due {
            self.adjust_watches();
        }

        let is_behind = self.due.repository || !self.due.files_of.is_empty();
        let news = self
            .inbox
            .collect(if is_behind && self.last_failure.is_none() {
                Duration::ZERO
            } else {
                limit
            });
        if let Ok(notifications) = &mut self.notifications {
            notifications.forget_replaced(&news);
        }
        self.due.all_files |= news.is_incomplete;
        self.due.repository |= news.is_incomplete;
        news.paths.keys().for_each(|path| self.note_change(path));
        if self.is_polling() {
            self.poll();
        }
        match self.update() {
            // A config file that is being edited may not parse for a while.
            Err(error) if self.repos.iter().any(|repo| repo.common_dir.exists()) => {
                if self.last_failure.replace(error.clone()).as_ref() != Some(&error) {
                    self.context.warn(error);
                }
                Ok(())
            }
            updated => updated.map(|()| self.last_failure = None),
        }
    }

    fn note_change(&mut self, path: &Path) {
        // The path may also be a folder on the way to such a file, which has just been made.
        if self.setting_files.iter().any(|file| file.starts_with(path)) {
            self.due.repository = true;
            self.due.all_files = true;
        }

        let worktrees = || self.watched.iter().map(|watched| &watched.row.worktree);
        let innermost = |place: fn(&Worktree) -> &PathBuf| {
            worktrees()
                .filter(|w| path.starts_with(place(w)))
                .max_by_key(|w| place(w).as_os_str().len())
        };
        if let Some(owner) = innermost(|worktree| &worktree.git_dir) {
            let name = path.strip_prefix(&owner.git_dir).unwrap_or(path);
            if path
                .extension()
                .is_some_and(|extension| extension == "lock")
            {
                return;
            }
            if name == "index" || name.starts_with("modules") {
                self.due.files_of.insert(owner.git_dir.clone());
            } else {
                self.due.repository = true;
                self.due.all_files |=
                    name.starts_with("info") || name == "config" || name == "config.worktree";
            }
        } else if self.repos.iter().any(|repo| Store::of(repo).file() == path) {
            self.due.repository = true;
        } else if let Some(owner) = innermost(|worktree| &worktree.path) {
            self.due.repository |= path == owner.path || path == owner.path.join(".git");
            self.due.files_of.insert(owner.git_dir.clone());
        }
    }

    fn poll(&mut self) {
        if self.polled_at.elapsed() < POLL_ACTIVE {
            return;
        }
        (self.polled_at, self.due.repository) = (Instant::now(), true);
        // Less a margin, so that a worktree is not put off until the round after its due one.
        let is_due = |watched: &&Watched| {
            watched.row.mood(self.context.now()) == Some(Mood::Active)
                || watched.scanned_at.elapsed() > POLL_OTHERS - POLL_ACTIVE / 2
        };
        self.due.files_of.extend(
            self.watched
                .iter()
                .filter(is_due)
                .map(|watched| watched.row.worktree.git_dir.clone()),
        );
    }

    fn update(&mut self) -> Result {
        let worktrees: Vec<Worktree> = if self.due.repository {
            let reopened = || self.repos.iter().map(|repo| repo.reopen()).collect();
            self.repos = if self.is_global {
                all_repositories(&self.context)
            } else {
                reopened()
            }?;
            self.repos
                .iter()
                .map(worktrees)
                .collect::<Result<Vec<_>>>()?
                .concat()
        } else {
            let all = self.watched.iter().map(|watched| &watched.row.worktree);
            all.filter(|worktree| self.due.files_of.contains(&worktree.git_dir))
                .cloned()
                .collect()
        };
        if worktrees.is_empty() && !self.due.repository {
            return Ok(());
        }
        let mut looked_at = Vec::new();
        for siblings in worktrees.chunk_by(|a, b| Arc::ptr_eq(&a.repo, &b.repo)) {
            looked_at.extend(self.look_at(siblings)?);
        }
        let has_new_folders = self.take_in(looked_at);
        self.are_watches_due = std::mem::take(&mut self.due).repository || has_new_folders;
        Ok(())
    }

    /// Each row, with its folders if its files were read.
    fn look_at(&self, siblings: &[Worktree]) -> Result<Vec<(Row, Option<Vec<PathBuf>>)>> {
        if self.depth == Depth::Refs {
            return Ok(inspect(siblings, self.depth)?
                .into_iter()
                .map(|row| (row, None))
                .collect());
        }
        let known: HashMap<_, _> = self
            .watched
            .iter()
            .map(|watched| (&watched.row.worktree.git_dir, &watched.row))
            .collect();
        let files = |worktree: &Worktree| {
            let is_due = self.due.all_files || self.due.files_of.contains(&worktree.git_dir);
            let unchanged = known
                .get(&worktree.git_dir)
                .filter(|row| !is_due && row.worktree.checkout == worktree.checkout);
            unchanged
                .and_then(|row| row.changes)
                .map_or(Files::ScanAndListFolders, Files::Known)
        };
        let mut looked_at = look(&siblings[0].repo, siblings, self.depth, &files)?;

        for (row, folders) in &mut looked_at {
            let Some(folders) = folders else { continue };
            let subfolders = folders
                .iter()
                .filter(|folder| **folder != row.worktree.path);
            let nested: Vec<_> = subfolders
                .flat_map(|folder| folders_of_nested_repository(folder))
                .collect();
            folders.extend(nested);
        }
        Ok(looked_at)
    }

    /// Returns whether the folders to watch have changed.
    fn take_in(&mut self, looked_at: Vec<(Row, Option<Vec<PathBuf>>)>) -> bool {
        let order: HashMap<PathBuf, usize> = looked_at
            .iter()
            .map(|(row, _)| row.worktree.git_dir.clone())
            .zip(0..)
            .collect();
        let mut has_new_folders = false;
        for (row, folders) in looked_at {
            match self
                .watched
                .iter_mut()
                .find(|watched| watched.row.worktree.git_dir == row.worktree.git_dir)
            {
                None => self.watched.push(Watched {
                    row,
                    folders: folders.unwrap_or_default(),
                    scanned_at: Instant::now(),
                }),
                Some(watched) => {
                    watched.row = row;
                    if let Some(folders) = folders {
                        has_new_folders |= folders != watched.folders;
                        (watched.folders, watched.scanned_at) = (folders, Instant::now());
                    }
                }
            }
        }
        if self.due.repository {
            self.watched
                .retain(|watched| order.contains_key(&watched.row.worktree.git_dir));
            self.watched
                .sort_by_key(|watched| order.get(&watched.row.worktree.git_dir).copied());
        }
        has_new_folders
            || self
                .notifications
                .as_ref()
                .is_ok_and(Notifications::has_forgotten_any)
    }

    fn adjust_watches(&mut self) {
        self.are_watches_due = false;
        let Ok(notifications) = &mut self.notifications else {
            return;
        };
        let repos = || self.repos.iter().map(Arc::as_ref);
        self.setting_files = repos().flat_map(setting_files).collect();
        let of_settings = self
            .setting_files
            .iter()
            .filter_map(|file| nearest_folder(file));
        let of_git: BTreeSet<PathBuf> = repos().flat_map(git_folders).chain(of_settings).collect();
        let of_worktrees = self.watched.iter().flat_map(|watched| {
            // The folder above tells when the worktree's own goes or comes back.
            watched
                .folders
                .iter()
                .map(PathBuf::as_path)
                .chain([disk::parent(&watched.row.worktree.path)])
        });
        match notifications.watch_exactly(of_worktrees.chain(of_git.iter().map(PathBuf::as_path))) {
            // Something may have happened in a new folder before it was watched.
            Ok(added) => {
                for folder in added {
                    self.note_change(&folder.join("new"));
                    // That includes the making of the next folder on the way to a file of settings.
                    let is_below = |file: &PathBuf| file.starts_with(&folder);
                    if self.setting_files.iter().any(is_below) {
                        self.note_change(&folder);
                    }
                }
            }
            Err(error) => {
                self.context.warn(polling_warning(&error));
                self.notifications = Err(error);
            }
        }
    }
}

fn polling_warning(cause: &Error) -> Error {
    Error::new(format!(
        "{cause}; polling instead, every 2 s for active worktrees and every 10 s for the rest"
    ))
}
