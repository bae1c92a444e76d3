//! `git wt-add --restore`.
//!
//! The files are put together beside their place. One rename decides it: that of the git directory out of the restore
//! point. Before it, a restore that was cut off is undone; after it, finished.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gix::index::entry::Mode;
use rayon::prelude::*;
use walkdir::WalkDir;

use super::point::{List, Manifest, Point, beside};
use crate::error::{Error, OrFail, Result, error};
use crate::ids::resolve_removed;
use crate::ops::{Added, create, folder};
use crate::sys::disk;
use crate::sys::git::Git;
use crate::sys::text::{as_path, join_records, path_bytes};
use crate::write::{Action, Intent, Task, Transaction, links, lock_registry};
use crate::{Branch, Checkout, Context, Oid, Operation, Repository, quote};

/// The lock reason that keeps git from pruning the worktree before its folder is in place.
const RESTORING: &str = "being restored";

/// Ways round a folder or a branch name that has been taken since.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RestoreOptions {
    /// Another folder.
    pub path: Option<PathBuf>,
    /// Another name for the branch.
    pub branch: Option<OsString>,
    /// No branch.
    pub detach: bool,
}

/// Brings back the removed worktree with this ID, as it was. Nothing is overwritten.
pub fn restore(context: &Context, id: u64, options: &RestoreOptions) -> Result<Added> {
    let (repo, removed) = resolve_removed(context, id)?;
    restore_within(&Transaction::begin(&repo, "add")?, &repo, &removed, options)
}

/// [`restore`], as part of a larger operation.
pub(in crate::ops) fn restore_within(
    transaction: &Transaction,
    repo: &Arc<Repository>,
    removed: &crate::Removed,
    options: &RestoreOptions,
) -> Result<Added> {
    let (context, id) = (&repo.context, removed.id);
    let uid = removed
        .restore_point
        .as_deref()
        .and_then(Path::file_name)
        .and_then(|uid| uid.to_str());
    let point = Point::of(repo, uid.ok_or_else(|| removed.explain())?);
    let within = |error: Error| error.within(format!("cannot restore worktree {id}"));
    let manifest = point.manifest().map_err(within)?;
    let path = match (&options.path, manifest.path.file_name()) {
        (Some(path), _) => disk::real_path(&context.cwd().join(path)),
        // Its old surroundings have moved, along with the repository.
        (None, Some(name))
            if manifest.repo_path.as_path() != repo.main_path
                && !disk::parent(&manifest.path).exists() =>
        {
            repo.worktree_home().join(name)
        }
        (None, _) => manifest.path.clone(),
    };
    let branch = match &options.branch {
        Some(name) => Some(Branch::validated(name.as_encoded_bytes())?),
        None => manifest.branch.clone().filter(|_| !options.detach),
    };
    let plan = Plan {
        id,
        point: &point,
        manifest: &manifest,
        path: &path,
        branch,
    };

    let lock = lock_registry(repo)?;
    let branch_tip = plan.check(&*repo.reopen()?).map_err(within)?;
    let intent = Intent {
        path: path.clone(),
        branch: plan.branch.clone(),
        branch_tip,
        action: Action::Restore {
            uid: point.uid.clone(),
        },
    };
    let task = transaction.begin_task(intent, &lock).map_err(within)?;
    drop(lock);
    let staged = stage_files(
        repo,
        &point,
        &manifest,
        &beside(&path, "restore", &point.uid),
    )
    .and_then(|()| plan.commit(transaction, repo));
    let finished = recover(repo, task);
    staged.map_err(within)?;
    let worktree = create::find(&repo.reopen()?, &path)
        .map_err(|error| finished.clone().err().unwrap_or(error))?;
    context.note(format!("restored {worktree}"));
    Ok(Added {
        worktree,
        setup_failure: finished
            .err()
            .map(|error| error.hint("to finish restoring it", "git wt-doctor --fix")),
    })
}

/// Fails as a restore to the old folder and branch would, but changes nothing.
pub(in crate::ops) fn check_restorable(repo: &Repository, removed: &crate::Removed) -> Result {
    let uid = removed
        .restore_point
        .as_deref()
        .and_then(Path::file_name)
        .and_then(|uid| uid.to_str());
    let point = Point::of(repo, uid.ok_or_else(|| removed.explain())?);
    let manifest = point.manifest()?;
    let plan = Plan {
        id: removed.id,
        point: &point,
        manifest: &manifest,
        path: &manifest.path,
        branch: manifest.branch.clone(),
    };
    plan.check(repo).map(drop)
}

struct Plan<'a> {
    id: u64,
    point: &'a Point,
    manifest: &'a Manifest,
    path: &'a Path,
    branch: Option<Branch>,
}

impl Plan<'_> {
    /// Fails if the folder or the branch is taken. Otherwise, where to create the branch, if it has to be.
    fn check(&self, repo: &Repository) -> Result<Option<Oid>> {
        let (id, checkouts) = (self.id, repo.checkouts()?);
        let free_path = || folder::first_free(self.path, &checkouts);
        let is_path_free = folder::ensure_vacant(self.path, &checkouts);
        let path_flag = match &is_path_free {
            Ok(()) if self.path == self.manifest.path => String::new(),
            Ok(()) => format!(" --path {}", quote(self.path)),
            Err(_) => format!(" --path {}", quote(free_path())),
        };
        let wanted = self.manifest.branch_tip.or(self
            .manifest
            .head
            .filter(|_| self.manifest.branch.is_none()));
        let current = self
            .branch
            .as_ref()
            .map(|branch| repo.refs.tip(branch))
            .transpose()?
            .flatten();
        if let Some(branch) = &self.branch {
            let is_own_name = self.branch == self.manifest.branch;
            let problem = match checkouts
                .iter()
                .find(|checkout| checkout.branch == self.branch)
            {
                Some(holder) => Some(format!("is now checked out at {}", holder.path.display())),
                None if current.is_some() && !is_own_name => Some("already exists".into()),
                None => (current.is_some() && current != wanted)
                    .then(|| "now points at another commit".into()),
            };
            if let Some(problem) = problem {
                let names = (1..100).map(|n| {
                    Branch::new(format!(
                        "{branch}-restored{}",
                        if n > 1 { n.to_string() } else { String::new() }
                    ))
                });
                let name = names
                    .into_iter()
                    .find(|name| matches!(repo.refs.tip(name), Ok(None)))
                    .unwrap_or_else(|| Branch::new("NAME"));
                let command = format!("git wt-add --restore {id} -b {}{path_flag}", quote(&name));
                return Err(error!("branch '{branch}' {problem}")
                    .hint("to restore it under another name", command));
            }
        }
        is_path_free.map_err(|error| {
            Error::new(error.message()).hint(
                "to restore it elsewhere",
                format!("git wt-add --restore {id}{path_flag}"),
            )
        })?;
        if self.branch.is_none() && self.manifest.head.is_none() {
            return Err(error!("it has no commit to detach at"));
        }
        Ok(wanted.filter(|_| self.branch.is_some() && current.is_none()))
    }

    fn commit(&self, transaction: &Transaction, repo: &Repository) -> Result {
        let _lock = lock_registry(repo)?;
        let repo = repo.reopen()?;
        if let (Some(tip), Some(branch)) = (self.check(&repo)?, &self.branch) {
            transaction.create_branch(branch, tip, "a restore point")?;
        }
        let worktrees_dir = repo.common_dir.join("worktrees");
        disk::create_folder(&worktrees_dir)?;
        let git_dir = folder::first_free(
            &worktrees_dir.join(self.manifest.git_dir_name.as_path()),
            &[],
        );
        links::write_dot_git(&beside(self.path, "restore", &self.point.uid), &git_dir)?;
        links::write_gitdir(&self.point.git_dir(), self.path)?;
        disk::write_durably(&self.point.git_dir().join("locked"), RESTORING.as_bytes())?;
        fs::rename(self.point.git_dir(), &git_dir).or_cannot("move", &self.point.git_dir())
    }
}

fn stage_files(repo: &Repository, point: &Point, manifest: &Manifest, staging: &Path) -> Result {
    let _working = repo.context.working("restoring files");
    disk::delete_tree(staging)?;
    disk::create_folder(staging)?;
    let (index_file, verbatim) = (point.git_dir().join("index"), point.list(List::Verbatim)?);
    let index =
        gix::index::File::at_or_default(&index_file, repo.hash_kind(), false, Default::default())
            .or_cannot("read", &index_file)?;
    let verbatim: HashSet<&Path> = verbatim.iter().map(PathBuf::as_path).collect();
    // Not by git, whose line-end conversion need not give back the bytes that were there.
    let write = |objects: &mut crate::find::Objects, entry: &gix::index::Entry| {
        let (path, contents) = (
            staging.join(as_path(entry.path(&index))),
            objects.blob(Oid(entry.id))?,
        );
        disk::create_folder(disk::parent(&path))?;
        let file = File::options()
            .write(true)
            .create_new(true)
            .mode(if entry.mode == Mode::FILE_EXECUTABLE {
                0o777
            } else {
                0o666
            })
            .open(&path);
        file.and_then(|mut file| file.write_all(&contents))
            .or_cannot("write", &path)
    };
    let entries = index
        .entries()
        .par_iter()
        .filter(|entry| verbatim.contains(as_path(entry.path(&index))));
    entries.try_for_each_init(|| repo.objects(), write)?;

    for saved in WalkDir::new(point.files())
        .into_iter()
        .filter(|_| point.files().exists())
    {
        let saved = saved.or_cannot("read", &point.files())?;
        if let Some(path) = saved
            .path()
            .strip_prefix(point.files())
            .ok()
            .filter(|_| !saved.file_type().is_dir())
        {
            // The point is about to go, so this copy must be as safe as that one was.
            disk::copy(saved.path(), &staging.join(path))?;
            disk::flush(&staging.join(path))?;
        }
    }
    manifest
        .folders
        .iter()
        .try_for_each(|(folder, _)| disk::create_folder(&staging.join(folder.as_path())))
}

/// Finishes or undoes a restore, according to how far it got. Every step can be repeated.
pub(in crate::ops) fn recover(repo: &Arc<Repository>, task: Task<'_>) -> Result {
    let (transaction, intent) = (task.transaction, &task.intent.clone());
    let Action::Restore { uid } = &intent.action else {
        return Ok(());
    };
    let (point, staging) = (Point::of(repo, uid), beside(&intent.path, "restore", uid));
    if point.git_dir().exists() {
        disk::delete_tree(&staging)?;
        disk::delete_file(&point.git_dir().join("locked"))?;
        let lock = lock_registry(repo)?;
        return create::take_back_branch(transaction, repo, intent, &lock)
            .and_then(|()| task.finish());
    }
    if disk::occupied(&staging) {
        let path = if disk::is_empty_folder(&intent.path) {
            intent.path.clone()
        } else {
            folder::first_free(&intent.path, &[])
        };
        links::write_gitdir(&crate::find::linked_git_dir(&staging.join(".git"))?, &path)?;
        fs::rename(&staging, &path).or_cannot("move into place", &staging)?;
    }
    let repo = repo.reopen()?;
    let is_it = |checkout: &Checkout| {
        crate::ids::Stamp::read(&checkout.git_dir).is_some_and(|stamp| stamp.uid == *uid)
    };
    if let Some(checkout) = repo
        .checkouts()?
        .into_iter()
        .find(is_it)
        .filter(|checkout| checkout.locked.as_deref() == Some(RESTORING))
    {
        let manifest = point.manifest()?;
        restore_branch(transaction, &repo, &checkout, &point, &manifest, intent)?;
        finish_files(&repo, &checkout, &point, &manifest)?;
        disk::delete_file(&checkout.git_dir.join("locked"))?;
    }
    point.delete(transaction, &repo)?;
    match crate::worktrees(&repo)?
        .iter()
        .find(|worktree| is_it(worktree))
    {
        Some(worktree) => task.finish_with_worktree(uid, worktree),
        None => task.finish(),
    }
}

fn restore_branch(
    transaction: &Transaction,
    repo: &Repository,
    checkout: &Checkout,
    point: &Point,
    manifest: &Manifest,
    intent: &Intent,
) -> Result {
    let _lock = lock_registry(repo)?;
    if intent.branch != manifest.branch {
        switch_head(repo, checkout, intent.branch.as_ref(), manifest.head)?;
    }
    let dropped_remote = manifest
        .remote
        .as_ref()
        .filter(|(name, _)| repo.remote_url(name).is_none());
    if let Some(branch) = intent
        .branch
        .as_ref()
        .filter(|_| intent.branch_tip.is_some() || dropped_remote.is_some())
    {
        transaction.replace_section(
            branch.section().as_encoded_bytes(),
            &manifest.branch_settings,
        )?;
    }
    if let Some((name, settings)) = dropped_remote {
        transaction.replace_section(format!("remote.{name}").as_bytes(), settings)?;
    }
    for (name, oid) in manifest
        .refs
        .iter()
        .filter(|(name, _)| matches!(repo.refs.get(&name.0), Ok(None)))
    {
        transaction.set_ref(&name.0, *oid)?;
    }
    match (&intent.branch, fs::read(point.branch_log())) {
        (Some(branch), Ok(log)) if intent.branch_tip.is_some() && !repo.refs.is_reftable() => {
            disk::write_durably(&repo.log_file(branch), &log)
        }
        _ => Ok(()),
    }
}

/// Puts the worktree on another branch, or none, without touching its files.
fn switch_head(
    repo: &Repository,
    checkout: &Checkout,
    branch: Option<&Branch>,
    head: Option<Oid>,
) -> Result {
    let git = repo.git_with_main_hooks(checkout);
    if checkout.operation == Some(Operation::Rebase) {
        let name = branch.map_or_else(|| "detached HEAD".into(), Branch::reference);
        let files = ["rebase-merge/head-name", "rebase-apply/head-name"]
            .map(|file| checkout.git_dir.join(file));
        return files
            .iter()
            .filter(|file| file.exists())
            .try_for_each(|file| disk::write_durably(file, &name));
    }
    match branch {
        Some(branch) => git
            .args(["symbolic-ref", "HEAD"])
            .arg(branch.reference_arg())
            .run()
            .map(drop),
        None => git
            .args(["update-ref", "--no-deref", "HEAD"])
            .args(head.map(|head| head.to_string()))
            .run()
            .map(drop),
    }
}

fn finish_files(
    repo: &Repository,
    checkout: &Checkout,
    point: &Point,
    manifest: &Manifest,
) -> Result {
    let absent: Vec<_> = point
        .list(List::Filtered)?
        .into_iter()
        .filter(|path| !disk::occupied(&checkout.path.join(path)))
        .collect();
    if !absent.is_empty() {
        let git =
            repo.git_with_main_hooks(checkout)
                .args(["checkout-index", "--index", "-z", "--stdin"]);
        git.input(join_records(absent.iter().map(|path| path_bytes(path))))
            .run()?;
    }
    for (folder, git_dir) in &manifest.submodules {
        let (folder, git_dir) = (
            checkout.path.join(folder.as_path()),
            checkout.git_dir.join(git_dir.as_path()),
        );
        let is_linked = crate::find::linked_git_dir(&folder.join(".git"))
            .is_ok_and(|target| disk::real_path(&target) == git_dir);
        if folder.is_dir() && (!is_linked || checkout.path != manifest.path) {
            links::write_dot_git(&folder, &git_dir)?;
            Git::at(&repo.common_dir)
                .args(["config", "--file"])
                .arg(git_dir.join("config"))
                .arg("core.worktree")
                .arg(folder)
                .run()?;
        }
    }
    for (folder, mode) in manifest.folders.iter().rev() {
        let folder = checkout.path.join(folder.as_path());
        disk::if_present(fs::set_permissions(&folder, Permissions::from_mode(*mode)))
            .or_cannot("restore", &folder)?;
    }
    if checkout.git_dir.join("index").exists() {
        // Only for speed; it also fails whenever there are conflicts.
        repo.git_with_main_hooks(checkout)
            .args(["update-index", "-q", "--unmerged", "--refresh"])
            .output()?;
    }
    Ok(())
}
