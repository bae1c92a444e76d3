//! Checking out a new worktree's submodules from the copies that this repository already has.
//!
//! Git gives each worktree a clone of its own. Cloning from a local copy needs no network, and links the object files
//! instead of borrowing them, so that either worktree can be removed later.

use std::path::{Component, Path, PathBuf};

use bstr::{BString, ByteSlice};

use crate::error::{Result, error};
use crate::repo::resolve_git_dir;
use crate::sys::git::Git;
use crate::sys::text::{as_path, count, lossy, os_str, records};
use crate::{Config, Oid, Worktree, quote};

struct EmptySubmodule {
    name: BString,
    path: PathBuf,
    commit: Oid,
}

impl EmptySubmodule {
    fn url_key(&self) -> String {
        format!("submodule.{}.url", self.name)
    }
}

/// With `submodule.recurse`, checks out those that can be; and says which are left. A failure is only a warning.
pub(super) fn check_out(worktree: &Worktree, config: &Config) {
    let context = &worktree.repo.context;
    let left = if config.is_on("submodule.recurse") {
        let _working = context.working("checking out submodules");
        check_out_all(worktree, config)
    } else {
        empty_submodules(&worktree.path).map(|all| all.len())
    };

    let git_here = format!("git -C {}", quote(&worktree.path));
    let command = format!("{git_here} submodule update --init --recursive");
    match left {
        Ok(0) => {}
        Ok(left) => {
            context.note(format!("left {} empty", count(left, "submodule")));
            context.note(format!("hint: to check out submodules, run: {command}"));
        }
        Err(error) => {
            let error = error.within("cannot check out the submodules");
            context.warn(error.hint("to try their remotes", command));
        }
    }
}

/// Returns how many are left empty.
fn check_out_all(worktree: &Worktree, config: &Config) -> Result<usize> {
    let repo = &worktree.repo;
    let mut others = repo.checkouts()?;
    others.retain(|other| other.path != worktree.path);

    let mut left = 0;
    let mut superprojects = vec![PathBuf::new()];
    while let Some(prefix) = superprojects.pop() {
        let superproject = worktree.path.join(&prefix);
        for submodule in empty_submodules(&superproject)? {
            let path = prefix.join(&submodule.path);
            let dot_gits = others.iter().map(|it| it.path.join(&path).join(".git"));
            let mut copies: Vec<_> = dot_gits.flat_map(|it| resolve_git_dir(&it)).collect();
            // The main worktree keeps a submodule's repository while it is on a branch that lacks it.
            if prefix == Path::new("") && config.get("submodule", &submodule.name, "url").is_some()
            {
                let modules = repo.common_dir.join("modules");
                copies.push(modules.join(as_path(&submodule.name)));
            }

            if let Some(copy) = copies
                .iter()
                .find(|copy| has_commit(copy, submodule.commit))
            {
                clone_from(copy, &superproject, &submodule)?;
            }
            if worktree.path.join(&path).join(".git").exists() {
                superprojects.push(path);
            } else {
                left += 1;
            }
        }
    }
    Ok(left)
}

/// Those directly in `superproject` that are not checked out, and not outside its sparse patterns.
fn empty_submodules(superproject: &Path) -> Result<Vec<EmptySubmodule>> {
    if !superproject.join(".gitmodules").is_file() {
        return Ok(Vec::new());
    }
    let git = Git::at(superproject).args(["config", "--file", ".gitmodules", "-z"]);
    let listing = git
        .args(["--get-regexp", r"^submodule\..*\.path$"])
        .answer()?;
    let listing = listing.unwrap_or_default();
    let index = Git::at(superproject).read_only();
    let index = index.args(["ls-files", "-z", "--stage"]).run()?;

    // A line of the index reads "160000 COMMIT 0\tPATH".
    let gitlinks: Vec<_> = records(&index)
        .filter_map(|line| line.strip_prefix(b"160000 ")?.split_once_str(" 0\t"))
        .collect();
    let parse = |setting: &[u8]| {
        let (key, path) = setting.split_once_str("\n")?;
        let name = key.strip_prefix(b"submodule.")?.strip_suffix(b".path")?;
        let (commit, _) = gitlinks.iter().find(|(_, linked)| *linked == path)?;
        Some(EmptySubmodule {
            name: name.into(),
            path: as_path(path).to_owned(),
            commit: Oid::parse(commit)?,
        })
    };
    let is_wanted = |submodule: &EmptySubmodule| {
        let mut name = as_path(&submodule.name).components();
        let folder = superproject.join(&submodule.path);
        name.all(|part| matches!(part, Component::Normal(_)))
            && folder.is_dir()
            && !folder.join(".git").exists()
    };
    Ok(records(&listing)
        .filter_map(parse)
        .filter(is_wanted)
        .collect())
}

fn has_commit(git_dir: &Path, commit: Oid) -> bool {
    // Its `core.worktree` may name a folder that is not there now.
    let git = Git::on_work_tree(git_dir, git_dir).read_only();
    git_dir.is_dir()
        && git
            .args(["cat-file", "-e", &commit.to_string()])
            .run()
            .is_ok()
}

fn clone_from(copy: &Path, superproject: &Path, submodule: &EmptySubmodule) -> Result {
    let git = || Git::at(superproject).arg("--literal-pathspecs");
    let init = git().args(["submodule", "--quiet", "init", "--"]);
    init.arg(&submodule.path).patient().run()?;
    let url = git()
        .args(["config", "--get", &submodule.url_key()])
        .answer()?;
    let url = url.ok_or_else(|| error!("submodule '{}' has no URL", lossy(&submodule.name)))?;

    // Local paths are allowed for this one clone, whose source we chose and `.gitmodules` did not.
    let update = git()
        .env("GIT_WT_SOURCE", copy)
        .arg(format!(
            "--config-env={}=GIT_WT_SOURCE",
            submodule.url_key()
        ))
        .config("protocol.file.allow", "always")
        .config("clone.defaultRemoteName", "origin")
        .config("submodule.recurse", "false")
        .args(["submodule", "--quiet", "update", "--no-fetch"])
        .args(["--no-recommend-shallow", "--"]);
    let updated = update.arg(&submodule.path).run();

    let folder = superproject.join(&submodule.path);
    if folder.join(".git").exists() {
        point_at_real_remote(&folder, copy, url.trim_end_with(|c| c == '\n'))?;
    }
    updated.map(drop)
}

/// Makes the clone in `folder` look like one of `url`: it has the copy's remote branches, and not its local ones.
fn point_at_real_remote(folder: &Path, copy: &Path, url: &[u8]) -> Result {
    let set_url = Git::at(folder).args(["config", "--", "remote.origin.url"]);
    set_url.arg(os_str(url)).run()?;

    let format = "--format=delete %(refname)";
    let list = Git::at(folder).args(["for-each-ref", format, "refs/heads", "refs/remotes"]);
    let deletions = list.run()?;
    let is_on_branch = Git::at(folder).args(["symbolic-ref", "--quiet", "HEAD"]);
    if is_on_branch.answer()?.is_some() {
        let detach = Git::at(folder).args(["update-ref", "--no-deref", "HEAD", "HEAD"]);
        detach.run()?;
    }
    // Git will not change a symbolic ref and its target at once.
    for deletion in deletions.lines_with_terminator() {
        let delete = Git::at(folder).args(["update-ref", "--no-deref", "--stdin"]);
        delete.input(deletion).run()?;
    }

    let fetch = Git::at(folder)
        .config("protocol.file.allow", "always")
        .args(["fetch", "--quiet", "--no-tags", "--no-recurse-submodules"])
        .args(["--no-write-fetch-head", "--update-shallow", "--"]);
    let refspecs = [
        "+refs/remotes/origin/*:refs/remotes/origin/*",
        "^refs/remotes/origin/HEAD",
    ];
    fetch.arg(copy).args(refspecs).run().map(drop)
}
