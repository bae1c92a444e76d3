//! A repository: what all of its worktrees share.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::config::open_options;
use super::discovery::{self, ask_git, has_another_owner};
use super::git_dir::{common_dir_of, leads_to};
use super::layout::Layout;
use super::refs::Refs;
use super::team_settings::TeamSettings;
use super::{Config, Objects, Settings};
use crate::Context;
use crate::error::{Error, OrFail, Result};
use crate::sys::disk;
use crate::sys::git::Git;

/// An open repository. Its configuration is as it was on opening.
pub struct Repository {
    pub(crate) context: Context,
    pub(crate) common_dir: PathBuf,
    /// The main worktree, or the repository itself if it is bare.
    pub(crate) main_path: PathBuf,
    pub(crate) is_bare: bool,
    /// Whether only this run knows where the main worktree is.
    pub(crate) is_main_path_unrecorded: bool,
    /// What `git config` shows where the command runs. For work in a worktree, use [`Self::config_of`].
    pub(crate) config: Config,
    /// The git directory of the worktree that `config` was read in.
    pub(super) config_git_dir: PathBuf,
    /// As gix reads it for the main worktree.
    pub(super) main_config: Config,
    pub(crate) settings: Settings,
    /// `.wtconfig`. Those of its values that [`Settings`] has are there already.
    pub(crate) team: TeamSettings,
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
        if std::env::var_os("GIT_DIR").is_none()
            && let Some(place) = super::removed_folder::around(context.cwd())
        {
            // A relative path must not lead to a place in the restore point.
            let context = context.in_folder(place.old_path);
            return Self::open(&context, &place.common_dir).map(Some);
        }
        let Some(found) = discovery::discover(context)? else {
            return Ok(None);
        };
        let top_folder = found.top_folder.as_deref();
        let ask_git_here = || {
            let git = if found.is_explicit {
                Git::on_git_dir(&found.git_dir)
            } else {
                Git::at(context.cwd())
            };
            ask_git(git, top_folder.unwrap_or(&found.git_dir))
        };
        if !found.is_explicit && has_another_owner(&found.git_dir, top_folder) {
            ask_git_here()?;
        }

        let common_dir = common_dir_of(&found.git_dir);
        let main_path = top_folder.filter(|_| found.git_dir == common_dir);
        let main_path = main_path.map(Path::to_owned);
        let repo = Self::open_with(context, common_dir, main_path, Some(found.git_dir.clone()))?;

        let is_inside_git_dir = top_folder.is_none() && !found.is_explicit;
        if discovery::has_unusual_format(&repo.config)
            || (is_inside_git_dir && discovery::may_forbid_bare(&repo.config))
        {
            ask_git_here()?;
        }
        Ok(Some(Arc::new(repo)))
    }

    pub(crate) fn not_found(context: &Context) -> Error {
        discovery::not_found(context)
    }

    /// Opens a repository other than the current one, by its common git directory.
    pub(crate) fn open(context: &Context, common_dir: &Path) -> Result<Arc<Self>> {
        let repo = Self::open_with(context, disk::real_path(common_dir), None, None)?;
        if has_another_owner(&repo.common_dir, Some(&repo.main_path)) {
            ask_git(Git::at(&repo.main_path), &repo.main_path)?;
        }
        if discovery::has_unusual_format(&repo.config) {
            ask_git(repo.git(), &repo.main_path)?;
        }
        Ok(Arc::new(repo))
    }

    /// The same repository, with its configuration and refs read anew.
    pub(crate) fn reopen(&self) -> Result<Arc<Self>> {
        self.reopen_unshared().map(Arc::new)
    }

    pub(crate) fn reopen_unshared(&self) -> Result<Self> {
        let main_path = Some(self.main_path.clone()).filter(|path| *path != self.common_dir);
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
        let gix = open_gix(&common_dir)?;
        let main_config = Config::of(&gix);
        let layout = Layout::read(&common_dir, &main_config, known_main_path);
        let refs = Refs::new(&gix, &main_config, &common_dir)?;

        // The current worktree may have been removed by now. If it is damaged, its row says so.
        let current = current_git_dir.as_ref().and_then(|git_dir| {
            let config = config_here(context, git_dir, &common_dir, &main_config, &refs);
            Some((config.ok()??, git_dir.clone()))
        });
        let current_config = current.as_ref().map_or(&main_config, |(config, _)| config);
        let settings = Settings::read(current_config, &main_config, &layout.main_path)?;
        let (config, config_git_dir) =
            current.unwrap_or_else(|| (main_config.share(), common_dir.clone()));

        let mut repo = Self {
            context: context.clone(),
            common_dir,
            main_path: layout.main_path,
            is_bare: layout.is_bare,
            is_main_path_unrecorded: layout.is_record_stale,
            config,
            config_git_dir,
            main_config,
            settings,
            team: TeamSettings::default(),
            refs,
            gix: gix.into_sync(),
            current_git_dir,
        };

        // Finding the base takes an open repository.
        repo.team = TeamSettings::read(&repo);
        repo.settings.fill_in(|key| repo.team.last(key))?;
        Ok(repo)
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
        let chosen = self.settings.new_worktrees_dir.as_deref();
        chosen.unwrap_or(disk::parent(beside))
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
        if self.is_bare || self.is_main_worktree_lost() {
            return Git::on_git_dir(&self.common_dir);
        }
        // Git has accepted the repository from where we were started, and need not from the main worktree.
        if has_another_owner(&self.common_dir, Some(&self.main_path)) {
            return Git::on_work_tree(&self.main_path, &self.common_dir);
        }
        Git::in_main_worktree(&self.main_path, &self.common_dir)
    }

    /// Whether there is a main worktree, and nothing says where.
    pub(crate) fn is_main_worktree_lost(&self) -> bool {
        !self.is_bare && self.main_path == self.common_dir
    }
}

impl Config {
    /// The configuration of the repository around the current folder, or the user's own outside of one.
    pub fn load(context: &Context) -> Result<Self> {
        match Repository::try_discover(context) {
            Ok(Some(repo)) => Ok(repo.config.share()),
            _ => Self::global(),
        }
    }
}

/// The configuration where the command runs, if it may not be `main_config`.
fn config_here(
    context: &Context,
    git_dir: &Path,
    common_dir: &Path,
    main_config: &Config,
    refs: &Refs,
) -> Result<Option<Config>> {
    let is_main = git_dir == common_dir;
    let is_at_top = || leads_to(context.cwd(), git_dir);
    if is_main && main_config.depends_on_link_to(context.cwd()) && is_at_top() {
        return Config::by_git(Git::at(context.cwd())).map(Some);
    }

    let can_differ = if is_main {
        refs.is_reftable() && main_config.depends_on_branch()
    } else {
        main_config.can_differ_by_worktree(common_dir)
    };
    can_differ
        .then(|| read_config(git_dir, main_config, refs))
        .transpose()
}

/// One worktree's configuration. `known` is any other's.
pub(super) fn read_config(git_dir: &Path, known: &Config, refs: &Refs) -> Result<Config> {
    let by_git = || Config::by_git(Git::on_git_dir(git_dir));
    if refs.is_reftable() && known.depends_on_branch() {
        return by_git();
    }
    match open_gix(git_dir).map(|gix| Config::of(&gix)) {
        Ok(config) if config.is_misread_by_gix_in(git_dir) => by_git(),
        Ok(config) => Ok(config),
        // With `core.preferSymlinkRefs`, gix takes the HEAD of a linked worktree to be missing.
        Err(_) if git_dir.join("HEAD").is_symlink() => by_git(),
        Err(error) => Err(error),
    }
}

/// Whether a repository may be used is for git to say, so gix is told to trust it.
pub(super) fn open_gix(git_dir: &Path) -> Result<gix::Repository> {
    let options = open_options().with_enforced_trust(gix::sec::Trust::Full);
    gix::open_opts(git_dir, options).or_cannot("open the repository", git_dir)
}
