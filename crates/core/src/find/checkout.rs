//! Worktrees as git records them.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::git_dir::linked_git_dir;
use super::trust::{Trust, UNTRUSTED_FILE};
use super::{Branch, Repository};
use crate::Oid;
use crate::error::{OrFail, Result, error};
use crate::sys::disk;
use crate::sys::git::Git;
use crate::sys::text::{as_path, lossy, path_bytes, records};

/// The lock reason that git gives a worktree while making it. We use it too.
pub(crate) const INITIALIZING: &str = "initializing";

/// In a worktree's git directory: the folder of a sync that has not finished, and the record in that.
pub(crate) const SYNC_DIR: &str = "wt-sync";
pub(crate) const SYNC_STATE: &str = "state.json";

/// Something that git has begun in a worktree and not finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is the git command of that name")]
pub enum Operation {
    Rebase,
    Merge,
    CherryPick,
    Revert,
    Bisect,
    Am,
}

impl Operation {
    /// The git command that started it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rebase => "rebase",
            Self::Merge => "merge",
            Self::CherryPick => "cherry-pick",
            Self::Revert => "revert",
            Self::Bisect => "bisect",
            Self::Am => "am",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Sound,
    /// Git registers the folder, but it is not there.
    Missing,
    /// The folder's `.git` file does not lead back here.
    Unlinked,
    Unreadable(String),
}

/// A worktree as git sees it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checkout {
    /// The absolute path.
    pub path: PathBuf,
    /// Whether this is the main worktree, or the bare repository.
    pub is_main: bool,
    /// Whether this is a bare repository, which has no files.
    pub is_bare: bool,
    /// Whether the command runs in this worktree.
    pub is_current: bool,
    /// The branch that is checked out or being rebased.
    pub branch: Option<Branch>,
    /// The commit that is checked out; `None` before the first.
    pub head: Option<Oid>,
    /// The reason given to `git worktree lock`, possibly empty.
    pub locked: Option<String>,
    /// What git is in the middle of.
    pub operation: Option<Operation>,
    /// Whether a `git wt-sync` is running here, has stopped at a conflict, or was cut off.
    pub is_syncing: bool,
    pub(crate) git_dir: PathBuf,
    pub(crate) condition: Condition,
    pub(crate) trust: Trust,
}

impl Checkout {
    /// Whether HEAD is on a commit and no branch.
    pub fn is_detached(&self) -> bool {
        self.branch.is_none() && self.head.is_some()
    }

    /// Whether the folder is gone while git still registers it.
    pub fn is_missing(&self) -> bool {
        self.condition == Condition::Missing
    }

    /// Why the worktree cannot be worked in, if it cannot.
    pub(crate) fn fault(&self) -> Option<&str> {
        match &self.condition {
            Condition::Sound => None,
            Condition::Missing => Some("the folder is missing"),
            Condition::Unlinked => Some("its .git file does not lead to its git directory"),
            Condition::Unreadable(cause) => Some(cause),
        }
    }

    /// Holds the state of a `git wt-sync` that has not finished here.
    pub(crate) fn sync_dir(&self) -> PathBuf {
        self.git_dir.join(SYNC_DIR)
    }

    /// Whether a `git wt-sync` has taken the uncommitted work out of the files, and has yet to bring it back.
    pub fn has_work_set_aside(&self) -> bool {
        let state = || disk::read_json::<serde_json::Value>(&self.sync_dir().join(SYNC_STATE));
        self.is_syncing && matches!(state(), Ok(Some(state)) if state["work"].is_object())
    }

    /// After `--no-checkout` there is no index.
    pub(crate) fn has_files(&self) -> bool {
        disk::occupied(&self.git_dir.join("index"))
    }

    pub(crate) fn is_being_made(&self) -> bool {
        self.locked.as_deref() == Some(INITIALIZING)
    }

    /// Whether it has code from a fork, or of unknown origin, for which `--trust` has not been given.
    pub(crate) fn is_untrusted(&self) -> bool {
        self.trust != Trust::Trusted
    }

    pub(crate) fn untrusted_file(&self) -> PathBuf {
        self.git_dir.join(UNTRUSTED_FILE)
    }

    /// Git, in this worktree. In an untrusted one it runs no hook.
    pub(crate) fn git(&self) -> Git {
        let has_folder = !self.is_bare && self.condition == Condition::Sound;
        let git = if has_folder && self.is_main {
            Git::in_main_worktree(&self.path, &self.git_dir)
        } else if has_folder {
            Git::at(&self.path)
        } else {
            Git::on_git_dir(&self.git_dir)
        };
        match &self.trust {
            Trust::Trusted => git,
            Trust::Untrusted { configured_hooks } => git.without_hook_files_and(configured_hooks),
        }
    }
}

/// The branch and commit of a worktree's HEAD.
type Head = (Option<Branch>, Option<Oid>);

impl Repository {
    /// The main worktree, then every linked one that git lists, half-made ones included.
    pub(crate) fn checkouts(&self) -> Result<Vec<Checkout>> {
        let reftable_heads = self
            .refs
            .is_reftable()
            .then(|| self.heads_from_git())
            .transpose()?;
        let linked = self.linked_git_dirs()?.into_iter();
        let linked = linked.filter_map(|git_dir| Some((linked_folder(&git_dir)?, git_dir)));
        let places =
            std::iter::once((self.main_path.clone(), self.common_dir.clone())).chain(linked);
        let mut checkouts: Vec<_> = places
            .map(|(path, git_dir)| self.read_checkout(path, git_dir, reftable_heads.as_ref()))
            .collect();
        if self.refs.is_reftable() {
            self.add_operations_kept_as_refs(&mut checkouts)?;
        }
        Ok(checkouts)
    }

    /// The one of [`Self::checkouts`] that has this git directory.
    pub(crate) fn checkout_of(&self, git_dir: &Path) -> Result<Option<Checkout>> {
        if self.refs.is_reftable() {
            let mut all = self.checkouts()?.into_iter();
            return Ok(all.find(|checkout| checkout.git_dir == git_dir));
        }
        let path = if git_dir == self.common_dir {
            Some(self.main_path.clone())
        } else {
            linked_folder(git_dir)
        };
        Ok(path.map(|path| self.read_checkout(path, git_dir.to_owned(), None)))
    }

    /// Every folder in `worktrees/`, whether or not git can make sense of it.
    pub(crate) fn linked_git_dirs(&self) -> Result<Vec<PathBuf>> {
        let folder = self.common_dir.join("worktrees");
        let entries = disk::if_present(fs::read_dir(&folder)).or_cannot("list", &folder)?;
        let mut git_dirs: Vec<_> = entries
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect();
        git_dirs.sort();
        Ok(git_dirs)
    }

    /// The branch that the main worktree, or the bare repository, is on.
    pub(crate) fn main_branch(&self) -> Option<Branch> {
        if self.refs.is_reftable() {
            return Branch::from_reference(&self.git().args(["symbolic-ref", "HEAD"]).line().ok()?);
        }
        self.read_head(&self.common_dir).ok()?.0
    }

    fn read_checkout(
        &self,
        path: PathBuf,
        git_dir: PathBuf,
        heads: Option<&HashMap<PathBuf, Head>>,
    ) -> Checkout {
        let is_main = git_dir == self.common_dir;
        let is_bare = is_main && self.is_bare;
        // One listing answers a dozen questions of the form "is this file there?".
        let files: Vec<OsString> = fs::read_dir(&git_dir)
            .into_iter()
            .flatten()
            .flatten()
            .map(|e| e.file_name())
            .collect();
        let has = |name: &str| files.iter().any(|file| file == name);
        let mut condition = if is_main && self.is_main_worktree_lost() {
            Condition::Unreadable("its place is unknown until git wt-list has run there".into())
        } else if is_main {
            Condition::Sound
        } else {
            link_condition(&path, &git_dir)
        };
        let head = match heads {
            _ if is_bare => Ok((None, None)),
            Some(heads) => Ok(heads.get(&path).cloned().unwrap_or_default()),
            None => self.read_head(&git_dir),
        };
        let (branch, head) = head.unwrap_or_else(|error| {
            if condition == Condition::Sound {
                condition = Condition::Unreadable(error.to_string());
            }
            (branch_named_by_head(&git_dir), None)
        });
        let operation = operation(&git_dir, has);
        let rebased = || {
            let mut names = ["rebase-merge/head-name", "rebase-apply/head-name"].into_iter();
            Branch::from_reference(
                &names.find_map(|file| disk::read_line(&git_dir.join(file)).ok())?,
            )
        };
        let reason = || {
            disk::read_line(&git_dir.join("locked"))
                .ok()
                .map(|reason| lossy(&reason))
        };
        let checkout = Checkout {
            path,
            is_main,
            is_bare,
            is_current: self.current_git_dir.as_ref() == Some(&git_dir),
            branch: branch.or_else(|| {
                (operation == Some(Operation::Rebase))
                    .then(rebased)
                    .flatten()
            }),
            head,
            locked: has("locked").then(reason).flatten(),
            operation,
            is_syncing: has(SYNC_DIR) && git_dir.join(SYNC_DIR).join(SYNC_STATE).exists(),
            git_dir,
            condition,
            trust: Trust::Trusted,
        };
        self.with_trust(checkout, has(UNTRUSTED_FILE))
    }

    /// Completes a checkout that has just been read. `is_marked` says whether it has the [`UNTRUSTED_FILE`].
    fn with_trust(&self, mut checkout: Checkout, is_marked: bool) -> Checkout {
        let branch = checkout.branch.as_ref();
        if !is_marked && !branch.is_some_and(|branch| self.is_untrusted_branch(branch)) {
            return checkout;
        }

        let own_config = self.own_config(&checkout).ok().flatten();
        let configured_hooks = own_config.as_ref().unwrap_or(&self.config).hook_names();
        checkout.trust = Trust::Untrusted { configured_hooks };
        checkout
    }

    fn read_head(&self, git_dir: &Path) -> Result<Head> {
        let file = git_dir.join("HEAD");
        let contents = read_head_file(&file)?;
        let Some(name) = contents.strip_prefix(b"ref:") else {
            let commit = Oid::parse(&contents);
            let commit = commit.ok_or_else(|| error!("{} is damaged", file.display()))?;
            return Ok((None, Some(commit)));
        };

        let resolved = self.refs.resolve(name.trim_ascii())?;
        Ok((Branch::from_reference(&resolved.name), resolved.oid))
    }

    fn heads_from_git(&self) -> Result<HashMap<PathBuf, Head>> {
        let listing = self
            .git()
            .read_only()
            .args(["worktree", "list", "--porcelain", "-z"])
            .patient()
            .run()?;
        let read = |block: &[u8]| {
            let field =
                |name: &str| records(block).find_map(|line| line.strip_prefix(name.as_bytes()));
            let head = (
                field("branch ").and_then(Branch::from_reference),
                field("HEAD ").and_then(Oid::parse),
            );
            Some((as_path(field("worktree ")?).to_owned(), head))
        };
        let mut heads: Vec<_> = listing.split_str("\0\0").filter_map(read).collect();
        // For the main worktree of a submodule, git gives the path of its git directory.
        if let Some((path, _)) = heads.first_mut() {
            path.clone_from(&self.main_path);
        }
        Ok(heads.into_iter().collect())
    }

    /// With reftable, the marks of a cherry-pick and a revert are refs and not files.
    fn add_operations_kept_as_refs(&self, checkouts: &mut [Checkout]) -> Result {
        const MARKS: [(&str, Operation); 2] = [
            ("CHERRY_PICK_HEAD", Operation::CherryPick),
            ("REVERT_HEAD", Operation::Revert),
        ];
        let mut questions = Vec::new();
        for checkout in &*checkouts {
            let owner = checkout
                .git_dir
                .strip_prefix(&self.common_dir)
                .ok()
                .filter(|_| !checkout.is_main);
            for (mark, _) in MARKS {
                questions.extend(path_bytes(
                    &owner.unwrap_or("main-worktree".as_ref()).join(mark),
                ));
                questions.push(b'\n');
            }
        }
        let git = self
            .git()
            .read_only()
            .args(["cat-file", "--batch-check=%(objectname)"]);
        let answers = git.input(questions).run()?;
        let mut answers = answers.lines();
        for checkout in checkouts {
            for (_, operation) in MARKS {
                if answers.next().and_then(Oid::parse).is_some() {
                    checkout.operation.get_or_insert(operation);
                }
            }
        }
        Ok(())
    }
}

/// Where git has registered the linked worktree with this git directory.
fn linked_folder(git_dir: &Path) -> Option<PathBuf> {
    let link = disk::read_line(&git_dir.join("gitdir"))
        .ok()
        .filter(|link| !link.is_empty())?;
    let link = as_path(&link);
    let dot_git = if link.is_absolute() {
        link.to_owned()
    } else {
        disk::real_path(&git_dir.join(link))
    };
    Some(disk::parent(&dot_git).to_owned())
}

/// What HEAD says. With `core.preferSymlinkRefs` it is a link to a branch's name, and reads as `ref: NAME` here.
fn read_head_file(file: &Path) -> Result<Vec<u8>> {
    let contents = disk::read_line(file).or_cannot("read", file);
    if contents
        .as_ref()
        .is_ok_and(|line| line.starts_with(b"ref:"))
    {
        return contents;
    }
    match fs::read_link(file) {
        Ok(name) if name.starts_with("refs") => Ok([b"ref:", path_bytes(&name)].concat()),
        _ => contents,
    }
}

/// The branch that HEAD names, even if that cannot be read.
fn branch_named_by_head(git_dir: &Path) -> Option<Branch> {
    let contents = read_head_file(&git_dir.join("HEAD")).ok()?;
    Branch::from_reference(contents.strip_prefix(b"ref:")?.trim_ascii())
}

fn operation(git_dir: &Path, has: impl Fn(&str) -> bool) -> Option<Operation> {
    let todo = has("sequencer")
        .then(|| fs::read(git_dir.join("sequencer/todo")).ok())
        .flatten()
        .unwrap_or_default();
    let signs = [
        (
            has("rebase-apply") && git_dir.join("rebase-apply/applying").exists(),
            Operation::Am,
        ),
        (
            has("rebase-apply") || has("rebase-merge"),
            Operation::Rebase,
        ),
        (has("MERGE_HEAD"), Operation::Merge),
        (
            has("CHERRY_PICK_HEAD") || todo.starts_with(b"p"),
            Operation::CherryPick,
        ),
        (
            has("REVERT_HEAD") || todo.starts_with(b"revert"),
            Operation::Revert,
        ),
        (has("BISECT_LOG"), Operation::Bisect),
    ];
    signs
        .into_iter()
        .find_map(|(is_under_way, operation)| is_under_way.then_some(operation))
}

fn link_condition(path: &Path, git_dir: &Path) -> Condition {
    let dot_git = path.join(".git");
    match linked_git_dir(&dot_git) {
        Ok(target) if target == git_dir || disk::real_path(&target) == disk::real_path(git_dir) => {
            Condition::Sound
        }
        _ if !disk::occupied(path) => Condition::Missing,
        Err(error) if fs::read_dir(path).is_err() => Condition::Unreadable(error.to_string()),
        _ => Condition::Unlinked,
    }
}
