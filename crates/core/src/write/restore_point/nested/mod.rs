//! Repositories inside a worktree, and whether they have work that exists nowhere else.

mod hidden;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use walkdir::WalkDir;

pub(crate) use self::hidden::WorkTree;
use crate::Oid;
use crate::error::Result;
use crate::repo::linked_git_dir;
use crate::repo::reflog::Cause;
use crate::sys::git::Git;
use crate::sys::text::as_path;
use crate::sys::{disk, stat};
use crate::write::worktree::nested_repos::{Effort, is_git_dir, search};

/// How the reflog entries start that move HEAD to a commit which was made elsewhere.
const MOVES_WITHOUT_A_COMMIT: [&str; 3] = ["clone", "checkout", "reset"];

pub(crate) struct NestedRepository {
    /// `None` for a bare repository, or a submodule that is not checked out.
    folder: Option<PathBuf>,
    pub(crate) git_dir: PathBuf,
}

impl NestedRepository {
    /// The repository whose top is `folder`. A bare one that is tracked as test data does not count.
    pub(crate) fn at(folder: &Path) -> Option<Self> {
        let dot_git = folder.join(".git");
        let git_dir = match dot_git.symlink_metadata() {
            Ok(found) if found.is_file() => disk::real_path(&linked_git_dir(&dot_git).ok()?),
            Ok(_) => dot_git,
            Err(_) if is_git_dir(folder) && !is_tracked(folder) => {
                return Some(Self::without_files(folder));
            }
            Err(_) => return None,
        };
        let nested = Self {
            folder: Some(folder.to_owned()),
            git_dir,
        };
        let has_objects = disk::occupied(&nested.git_dir.join("objects"));
        (has_objects || nested.is_linked_worktree()).then_some(nested)
    }

    pub(crate) fn without_files(git_dir: &Path) -> Self {
        Self {
            folder: None,
            git_dir: git_dir.to_owned(),
        }
    }

    /// One whose repository has moved or gone is still known by where its `.git` file points.
    pub(crate) fn is_linked_worktree(&self) -> bool {
        self.git_dir.join("commondir").exists()
            || (!self.git_dir.exists() && disk::parent(&self.git_dir).ends_with("worktrees"))
    }

    /// Its configuration is a stranger's, so the one setting that runs a program on every status is off.
    pub(crate) fn git(&self) -> Git {
        let work_tree = self.folder.as_ref().unwrap_or(&self.git_dir);
        let git = Git::on_work_tree(work_tree, &self.git_dir);
        git.config("core.fsmonitor", "false").read_only()
    }

    /// The end of a sentence about what would be lost with it, if anything would.
    pub(crate) fn work(&self) -> Option<String> {
        match self.find_work() {
            Ok(work) => work.map(|work| format!("has {work}")),
            Err(error) => Some(format!("cannot be checked: {error}")),
        }
    }

    fn find_work(&self) -> Result<Option<&'static str>> {
        if self.has_uncommitted_changes()? {
            return Ok(Some("uncommitted changes"));
        }
        if self.has_unpushed_commits()? || self.has_commits_left_behind()? {
            return Ok(Some("commits that are on no remote"));
        }
        let worktrees = disk::children(&self.git_dir.join("worktrees"));
        Ok((!worktrees.is_empty()).then_some("worktrees of its own"))
    }

    fn has_uncommitted_changes(&self) -> Result<bool> {
        let Some(top) = &self.folder else {
            return Ok(false);
        };
        let work_tree = WorkTree {
            top,
            git_dir: &self.git_dir,
            git: &|| self.git(),
        };
        work_tree.has_changes()
    }

    /// Whether a checkout has left commits that were made on a detached HEAD, as `git submodule update` does. Only the
    /// reflog has them then, although a commit of the superproject may name one.
    fn has_commits_left_behind(&self) -> Result<bool> {
        let log = self.head_log()?;
        let left_commit = |line: &[u8]| {
            let Cause::Checkout { from, to } = Cause::parse(line) else {
                return None;
            };
            let (from, to) = (Oid::parse(from)?, Oid::parse(to)?);
            (from != to).then(|| from.to_string())
        };
        let left: BTreeSet<_> = log.lines().filter_map(left_commit).collect();
        if left.is_empty() {
            return Ok(false);
        }

        let mut range: Vec<_> = left.iter().map(String::as_str).collect();
        range.extend(["--not", "--remotes"]);
        self.has_commit_made_here(&range, &self.fetched_commits())
    }

    fn has_unpushed_commits(&self) -> Result<bool> {
        let fetched = self.fetched_commits();
        if !self.reaches_further(&["--all", "--not", "--remotes"], &fetched)? {
            return Ok(false);
        }
        if !self.has_remote()? {
            return Ok(true);
        }
        if self.is_untouched_bare_clone() {
            return Ok(false);
        }
        if self.reaches_further(&["--all", "--not", "--remotes", "--tags"], &fetched)? {
            return Ok(true);
        }

        // Only tags have them. Release tags often lie off every branch, so they count only with a commit made here.
        self.has_commit_made_here(&["--tags", "--not", "--remotes"], &fetched)
    }

    fn has_commit_made_here(&self, range: &[&str], fetched: &[Oid]) -> Result<bool> {
        let commits = self.commits(range, fetched)?;
        if commits.is_empty() {
            return Ok(false);
        }
        let made_here = self.commits_made_here()?;
        Ok(commits.lines().any(|commit| made_here.contains_str(commit)))
    }

    /// Commits that came from a remote although no remote-tracking branch may have them, as in a clone of one tag.
    fn fetched_commits(&self) -> Vec<Oid> {
        let read = |name: &str| fs::read(self.git_dir.join(name)).unwrap_or_default();
        let (shallow, fetch_head) = (read("shallow"), read("FETCH_HEAD"));
        let from_elsewhere = fetch_head.lines().filter(|line| !self.is_source_of(line));
        let lines = shallow.lines().chain(from_elsewhere);
        let names = lines.filter_map(|line| line.fields().next());
        names.filter_map(Oid::parse).collect()
    }

    /// Whether a line of `FETCH_HEAD` came from this very repository, as after `git pull . topic`.
    fn is_source_of(&self, line: &[u8]) -> bool {
        let note = line.splitn_str(3, "\t").nth(2).unwrap_or_default();
        let url = note.split_once_str("' of ").map_or(note, |(_, url)| url);
        let path = as_path(url.strip_prefix(b"file://").unwrap_or(url));

        let top = self.folder.as_ref().unwrap_or(&self.git_dir);
        let is_own = |source: PathBuf| source.starts_with(top) || source == self.git_dir;
        top.join(path).canonicalize().is_ok_and(is_own)
    }

    fn reaches_further(&self, range: &[&str], fetched: &[Oid]) -> Result<bool> {
        let first = self.commits(&[&["-n1"], range].concat(), fetched)?;
        Ok(!first.is_empty())
    }

    fn commits(&self, range: &[&str], fetched: &[Oid]) -> Result<Vec<u8>> {
        let excluded: String = fetched.iter().map(|oid| format!("^{oid}\n")).collect();
        let git = self.git().args(["rev-list", "--ignore-missing", "--stdin"]);
        git.args(range).arg("--").input(excluded).run()
    }

    fn has_remote(&self) -> Result<bool> {
        Ok(!self.git().arg("remote").run()?.is_empty())
    }

    /// HEAD's reflog. Each line is a message and the commit that HEAD moved to.
    fn head_log(&self) -> Result<Vec<u8>> {
        let head = self
            .git()
            .args(["rev-parse", "--quiet", "--verify", "HEAD"]);
        if head.answer()?.is_none() {
            return Ok(Vec::new());
        }
        let git = self.git().args(["log", "-g", "--no-show-signature"]);
        git.args(["--format=%gs %H", "HEAD", "--"]).run()
    }

    /// The lines of HEAD's reflog that may stand for a new commit.
    fn commits_made_here(&self) -> Result<Vec<u8>> {
        let log = self.head_log()?;
        let only_moves = |line: &[u8]| {
            let starts = |word: &&str| line.starts_with_str(word);
            MOVES_WITHOUT_A_COMMIT.iter().any(starts)
        };
        Ok(bstr::join(
            "\n",
            log.lines().filter(|line| !only_moves(line)),
        ))
    }

    /// A bare clone has no remote-tracking branches. Git packs all its refs and then writes HEAD, so a later change is
    /// a loose ref or a newer `packed-refs`.
    fn is_untouched_bare_clone(&self) -> bool {
        let written = |name: &str| disk::modified(&self.git_dir.join(name));
        let mut refs = WalkDir::new(self.git_dir.join("refs")).into_iter();
        self.folder.is_none()
            && !self.git_dir.join("logs").exists()
            && refs.all(|entry| entry.is_ok_and(|entry| entry.file_type().is_dir()))
            && written("packed-refs") <= written("HEAD")
    }
}

/// Whether the repository around `folder` tracks it.
fn is_tracked(folder: &Path) -> bool {
    let git = Git::at(disk::parent(folder)).config("core.fsmonitor", "false");
    let git = git
        .read_only()
        .args(["--literal-pathspecs", "ls-files", "--"]);
    let head = Path::new(folder.file_name().unwrap_or_default()).join("HEAD");
    git.arg(head).run().is_ok_and(|listed| !listed.is_empty())
}

/// A sentence about the first repository in `top/folder` that has work of its own. All of the folder is searched.
pub(super) fn work_within(top: &Path, folder: &Path) -> Option<String> {
    let found = search(&top.join(folder), Effort::Full, |_| false);
    let name = |path: &Path| path.strip_prefix(top).unwrap_or(path).display().to_string();

    // What is someone else's cannot be deleted either.
    let is_ours = |path: &&PathBuf| {
        path.symlink_metadata()
            .is_ok_and(|file| stat::is_ours(&file))
    };
    if let Some(path) = found.unreadable.iter().find(is_ours) {
        return Some(format!("{} cannot be read", name(path)));
    }

    found.repositories.iter().find_map(|path| {
        let nested = NestedRepository::at(path)?;
        if nested.is_linked_worktree() {
            return Some(format!("{} is a worktree of its own", name(path)));
        }
        let work = nested.work()?;
        Some(format!("the repository in {} {work}", name(path)))
    })
}
