//! A repository: what all of its worktrees share.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::config::open_options;
use super::refs::Refs;
use super::{Checkout, Config, Objects, Settings, common_dir_of, linked_git_dir};
use crate::error::{Error, OrFail, Result, error};
use crate::sys::disk;
use crate::sys::git::Git;
use crate::{Context, quote};

/// An open repository. Its configuration is as it was on opening.
pub struct Repository {
    pub(crate) context: Context,
    pub(crate) common_dir: PathBuf,
    /// The main worktree, or the repository itself if it is bare.
    pub(crate) main_path: PathBuf,
    pub(crate) is_bare: bool,
    pub(crate) config: Config,
    pub(crate) settings: Settings,
    pub(crate) refs: Refs,
    pub(super) gix: gix::ThreadSafeRepository,
    /// The git directory of the worktree that the command runs in.
    pub(super) current_git_dir: Option<PathBuf>,
}

impl Repository {
    /// The repository around the current folder.
    pub fn discover(context: &Context) -> Result<Arc<Self>> {
        Self::try_discover(context)?.ok_or_else(|| Self::not_found(context))
    }

    pub(crate) fn try_discover(context: &Context) -> Result<Option<Arc<Self>>> {
        let (git_dir, work_dir) = match std::env::var_os("GIT_DIR") {
            Some(git_dir) => (context.cwd().join(git_dir), None),
            None => {
                let mut options = gix::discover::upwards::Options::default().apply_environment();
                options.match_ceiling_dir_or_error = false;
                match gix::discover::upwards_opts(context.cwd(), options) {
                    Ok((found, _)) => found.into_repository_and_work_tree_directories(),
                    Err(_) => return Ok(None),
                }
            }
        };
        let git_dir = disk::real_path(&if git_dir.is_file() {
            linked_git_dir(&git_dir)?
        } else {
            git_dir
        });
        let common_dir = common_dir_of(&git_dir);
        let main_path = work_dir
            .filter(|_| git_dir == common_dir)
            .map(|path| disk::real_path(&path));
        Self::open_with(context, common_dir, main_path, Some(git_dir))
            .map(|repo| Some(Arc::new(repo)))
    }

    pub(crate) fn not_found(context: &Context) -> Error {
        let cwd = context.cwd();
        match cwd.ancestors().find(|folder| folder.join(".git").is_file()) {
            Some(folder) => error!(
                "not in a git repository: the .git file in {} leads nowhere",
                folder.display()
            )
            .hint("to mend it from the main worktree", "git wt-doctor --fix"),
            None => {
                let error = error!("not in a git repository: {}", cwd.display());
                match Config::global().is_ok_and(|config| config.string("wt.dir").is_some()) {
                    true => error.hint("to see the worktrees of all", "git wt-list --global"),
                    false => error.hint("to start one here", "git init"),
                }
            }
        }
    }

    /// Opens a repository other than the current one, by its common git directory.
    pub(crate) fn open(context: &Context, common_dir: &Path) -> Result<Arc<Self>> {
        Self::open_with(context, disk::real_path(common_dir), None, None).map(Arc::new)
    }

    /// The same repository, with its configuration and refs read anew.
    pub(crate) fn reopen(&self) -> Result<Arc<Self>> {
        self.reopen_unshared().map(Arc::new)
    }

    pub(crate) fn reopen_unshared(&self) -> Result<Self> {
        let main_path = Some(self.main_path.clone());
        Self::open_with(
            &self.context,
            self.common_dir.clone(),
            main_path,
            self.current_git_dir.clone(),
        )
    }

    fn open_with(
        context: &Context,
        common_dir: PathBuf,
        known_main_path: Option<PathBuf>,
        current_git_dir: Option<PathBuf>,
    ) -> Result<Self> {
        let repo = open_gix(&common_dir)?;
        let config = Config::of(&repo);
        let is_dot_git = common_dir.ends_with(".git");
        let is_bare = config.flag("core.bare").unwrap_or(!is_dot_git);
        let main_path = match config.path("core.worktree")? {
            Some(path) if !is_bare => disk::real_path(&common_dir.join(path)),
            _ if is_dot_git => disk::parent(&common_dir).to_owned(),
            _ => known_main_path
                .filter(|_| !is_bare)
                .unwrap_or_else(|| common_dir.clone()),
        };
        let settings = Settings::read(&config, &main_path)?;
        let refs = Refs::new(&repo, &config, &common_dir)?;
        let (context, gix) = (context.clone(), repo.into_sync());
        Ok(Self {
            context,
            common_dir,
            main_path,
            is_bare,
            config,
            settings,
            refs,
            gix,
            current_git_dir,
        })
    }

    /// What `{repo}` stands for: `shop` for `shop`, `shop.git` and `shop/.bare` alike.
    pub(crate) fn name(&self) -> &OsStr {
        let path = &self.main_path;
        let is_hidden = path
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        let path = if self.is_bare && is_hidden {
            disk::parent(path)
        } else {
            path
        };
        let name = if path.extension() == Some("git".as_ref()) {
            path.file_stem()
        } else {
            path.file_name()
        };
        name.unwrap_or("repo".as_ref())
    }

    /// The folder in which new worktrees are made.
    pub(crate) fn worktree_home(&self) -> &Path {
        let beside = if self.is_bare {
            &self.common_dir
        } else {
            &self.main_path
        };
        self.settings.dir.as_deref().unwrap_or(disk::parent(beside))
    }

    /// The git directory of the worktree that the command runs in.
    pub(crate) fn current_git_dir(&self) -> Option<&Path> {
        self.current_git_dir.as_deref()
    }

    /// Our own folder in the common git directory.
    pub(crate) fn state_dir(&self) -> PathBuf {
        self.common_dir.join("wt")
    }

    /// Holds only what can be worked out again.
    pub(crate) fn facts_dir(&self) -> PathBuf {
        self.state_dir().join("facts")
    }

    pub(crate) fn hash_kind(&self) -> gix::hash::Kind {
        self.gix.objects.object_hash()
    }

    pub(crate) fn objects(&self) -> Objects {
        Objects::new(self.gix.to_thread_local())
    }

    /// Git, for work on the repository as a whole.
    pub(crate) fn git(&self) -> Git {
        if self.is_bare {
            Git::on_git_dir(&self.common_dir)
        } else {
            Git::at(&self.main_path)
        }
    }

    /// gix as seen from one worktree. This reads the configuration again, so the common path avoids it.
    pub(crate) fn gix_in(&self, checkout: &Checkout) -> Result<gix::Repository> {
        open_gix(&checkout.git_dir)
    }

    /// The configuration of `checkout`, if it can differ from the one that all worktrees share.
    pub(crate) fn own_config(&self, checkout: &Checkout) -> Result<Option<Config>> {
        let can_differ = self.config.can_differ_by_worktree(&self.common_dir);
        (can_differ && !checkout.is_main)
            .then(|| Ok(Config::of(&self.gix_in(checkout)?)))
            .transpose()
    }
}

fn open_gix(git_dir: &Path) -> Result<gix::Repository> {
    gix::open_opts(git_dir, open_options())
        .or_cannot("open the repository", git_dir)
        .map_err(|error| {
            if gix::sec::identity::is_path_owned_by_current_user(git_dir).unwrap_or(true) {
                return error;
            }
            let folder = if git_dir.ends_with(".git") {
                disk::parent(git_dir)
            } else {
                git_dir
            };
            error.hint(
                "if you trust its owner",
                format!("git config --global --add safe.directory {}", quote(folder)),
            )
        })
}
