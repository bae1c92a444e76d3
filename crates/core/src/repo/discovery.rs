//! Finding the repository around a folder, and refusing it where git would.
//!
//! Git's reasons to refuse differ between its versions, so they are not implemented here. We only notice that there
//! may be one, and then ask git. An ordinary repository gives no cause, and no process is started.

use std::path::{Path, PathBuf};

use super::Config;
use super::git_dir::{leads_to, resolve_git_dir};
use crate::error::{Error, Result, error};
use crate::sys::git::Git;
use crate::sys::text::as_path;
use crate::sys::{disk, git_says, stat};
use crate::{Context, quote};

/// The extensions that every git since 2.39 accepts, in either version of the repository format.
const COMMON_EXTENSIONS: [&str; 4] = ["noop", "partialclone", "preciousobjects", "worktreeconfig"];

/// Where the command runs.
pub(super) struct Discovered {
    pub(super) git_dir: PathBuf,
    /// The top of the worktree, unless the command runs inside the git directory.
    pub(super) top_folder: Option<PathBuf>,
    /// Whether `GIT_DIR` named it. Git then takes the user's word that it is safe.
    pub(super) is_explicit: bool,
}

pub(super) fn discover(context: &Context) -> Result<Option<Discovered>> {
    let cwd = context.cwd();
    let from_variable = |name: &str| std::env::var_os(name).map(|path| cwd.join(path));
    if let Some(git_dir) = from_variable("GIT_DIR") {
        return Ok(Some(Discovered {
            git_dir: resolve_git_dir(&git_dir)?,
            top_folder: from_variable("GIT_WORK_TREE").map(|path| disk::real_path(&path)),
            is_explicit: true,
        }));
    }

    let mut options = gix::discover::upwards::Options::default().apply_environment();
    options.match_ceiling_dir_or_error = false;
    let Ok((found, _)) = gix::discover::upwards_opts(cwd, options) else {
        return Ok(discover_by_git(cwd));
    };
    let (git_dir, top_folder) = found.into_repository_and_work_tree_directories();
    let git_dir = resolve_git_dir(&git_dir)?;

    // Git stops at the first `.git` file. Going past a broken one would work on the repository around it.
    let top_folder = top_folder.map(|path| disk::real_path(&path));
    let end = top_folder.as_ref().unwrap_or(&git_dir);
    let mut passed = cwd
        .ancestors()
        .take_while(|folder| folder.starts_with(end) && folder != end);
    if passed.any(|folder| folder.join(".git").is_file() && !leads_to(folder, &git_dir)) {
        return Ok(discover_by_git(cwd));
    }

    // gix takes the parent of any `.git` for its worktree, even if that was reached from inside or through a link.
    let top_folder = match top_folder {
        Some(folder) if cwd.starts_with(&folder) && !cwd.starts_with(&git_dir) => Some(folder),
        _ => {
            let mut outside = cwd.ancestors().take_while(|it| !it.starts_with(&git_dir));
            let top = outside.find(|folder| leads_to(folder, &git_dir));
            top.map(Path::to_owned)
        }
    };
    Ok(Some(Discovered {
        git_dir,
        top_folder,
        is_explicit: false,
    }))
}

/// For a `.git` file that gix has passed over. Git may well follow it: gix fails where HEAD is a symbolic link.
fn discover_by_git(cwd: &Path) -> Option<Discovered> {
    let top_folder = cwd.ancestors().find(|it| it.join(".git").is_file())?;
    let git = Git::at(cwd).args(["rev-parse", "--absolute-git-dir"]);
    let git_dir = disk::real_path(as_path(&git.line().ok()?));
    leads_to(top_folder, &git_dir).then(|| Discovered {
        git_dir,
        top_folder: Some(top_folder.to_owned()),
        is_explicit: false,
    })
}

pub(super) fn not_found(context: &Context) -> Error {
    let cwd = context.cwd();
    if !cwd.exists() {
        return error!("the current folder, {}, has been deleted", cwd.display())
            .hint("to go to the main worktree", r#"cd "$(git wt-path)""#);
    }
    if let Some(folder) = cwd.ancestors().find(|it| it.join(".git").is_file()) {
        let folder = folder.display();
        return error!("not in a git repository: the .git file in {folder} leads nowhere")
            .hint("to link it again", "git wt-doctor --fix");
    }

    let error = error!("not in a git repository: {}", cwd.display());
    if Config::global().is_ok_and(|config| config.string("wt.dir").is_some()) {
        return error.hint("to see the worktrees of all", "git wt-list --global");
    }
    error.hint("to start one here", "git init")
}

/// Whether git would look at `safe.directory` before it used this git directory or worktree.
pub(super) fn has_another_owner(git_dir: &Path, top_folder: Option<&Path>) -> bool {
    let is_foreign = |path: &Path| path.symlink_metadata().is_ok_and(|it| !stat::is_ours(&it));
    is_foreign(git_dir)
        || top_folder.is_some_and(|top| is_foreign(top) || is_foreign(&top.join(".git")))
        || std::env::var_os("GIT_TEST_ASSUME_DIFFERENT_OWNER").is_some()
}

/// Whether the repository's format has anything that some git does not know.
pub(super) fn has_unusual_format(config: &Config) -> bool {
    let is_version_1 = config
        .string("core.repositoryFormatVersion")
        .is_some_and(|version| version == "1");
    let is_common = |key: &String| {
        let name = key["extensions.".len()..].to_ascii_lowercase();
        COMMON_EXTENSIONS.contains(&name.as_str()) || (is_version_1 && name == "objectformat")
    };
    !config.keys_in("extensions").iter().all(is_common)
}

/// Whether `safe.bareRepository` may forbid running inside a git directory. Git reads it only from the user's own
/// configuration, so a later value in the repository's must not hide it.
pub(super) fn may_forbid_bare(config: &Config) -> bool {
    let values = config.values("safe.bareRepository");
    values.iter().any(|value| value != "all")
}

/// Fails with git's own words if `git` will not use the repository that it is started in. That is at `folder`.
pub(super) fn ask_git(git: Git, folder: &Path) -> Result {
    let Err(refusal) = git.args(["rev-parse", "--git-dir"]).run() else {
        return Ok(());
    };
    if git_says::owner_is_untrusted(&refusal) {
        let allow = format!("git config --global --add safe.directory {}", quote(folder));
        return Err(Error::new(refusal.message()).hint("if you trust its owner", allow));
    }
    if git_says::bare_repository_is_forbidden(&refusal) {
        let name_it = format!("export GIT_DIR={}", quote(folder));
        return Err(refusal.hint("if you trust it", name_it));
    }
    Err(refusal)
}
