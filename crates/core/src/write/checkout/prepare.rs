//! Working out which files an update replaces, and writing their new versions next to the worktree.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};
use gix::objs::tree::EntryKind;
use walkdir::WalkDir;

use super::files::{Exchange, Stat};
use super::snapshot::{Snapshot, Target};
use crate::error::{Result, error};
use crate::history::{FileChange, changes_between};
use crate::repo::TreeItem;
use crate::sys::git::Git;
use crate::sys::text::{Bytes, abridged, as_path, join_records, os_str};
use crate::sys::{disk, files};
use crate::write::uncommitted::IN_THE_WAY;
use crate::{Oid, Worktree};

/// The differences between the files as they are and as they are to be.
pub(super) struct FileChanges {
    /// Deletions come first, since a new file may take the place of a folder, or the reverse.
    pub(super) on_disk: Vec<FileChange>,
    /// Those that a sparse checkout keeps off the disk, or has yet to decide on.
    pub(super) skipped: Vec<BString>,
    skipped_additions: Vec<BString>,
    pub(super) submodules: Vec<FileChange>,
}

impl FileChanges {
    pub(super) fn between(
        snapshot: &Snapshot<'_>,
        target: &Target,
        is_sparse: bool,
    ) -> Result<Self> {
        let worktree = snapshot.worktree;
        let objects = worktree.repo.objects();
        let mut changes = Self {
            on_disk: Vec::new(),
            skipped: Vec::new(),
            skipped_additions: Vec::new(),
            submodules: Vec::new(),
        };

        for change in changes_between(&objects, Some(snapshot.files), Some(target.files))? {
            let is_file = |item: &TreeItem| item.kind != EntryKind::Commit;
            let (old, new) = (change.old.filter(is_file), change.new.filter(is_file));
            if (old, new) != (change.old, change.new) {
                changes.submodules.push(change.clone());
            }
            if old == new {
                continue;
            }

            let is_on_disk = disk::is_file_in(&worktree.path, as_path(&change.path));
            let is_skipped = if old.is_some() {
                !is_on_disk
            } else {
                is_sparse && !is_on_disk
            };
            let is_work = || {
                objects
                    .lookup(target.staged, &change.path)
                    .map(|staged| staged != new)
            };
            if is_skipped && (new.is_none() || !is_work()?) {
                changes
                    .skipped_additions
                    .extend(old.is_none().then(|| change.path.clone()));
                changes.skipped.push(change.path);
            } else {
                let old = old.filter(|_| is_on_disk);
                changes.on_disk.push(FileChange {
                    path: change.path,
                    old,
                    new,
                });
            }
        }
        changes.on_disk.sort_by_key(|change| change.new.is_some());
        Ok(changes)
    }

    /// Fails if a new file would take the place of anything that git does not track. Git itself spares only what is
    /// not ignored.
    pub(super) fn ensure_room(&self, root: &Path) -> Result {
        let deleted = self.on_disk.iter().filter(|change| change.new.is_none());
        // By inode, since a file system may know a file under several spellings.
        let inode = |path: &Path| path.symlink_metadata().ok().map(|file| file.ino());
        let deleted: HashSet<_> = deleted
            .filter_map(|change| inode(&root.join(as_path(&change.path))))
            .collect();

        let added = self.on_disk.iter().filter(|change| change.old.is_none());
        // Git writes those of the skipped files that the sparse patterns take in.
        let added = added
            .map(|change| &change.path)
            .chain(&self.skipped_additions);
        let occupants = added.flat_map(|path| occupants(root, as_path(path)));
        let mut in_the_way: Vec<_> = occupants
            .filter(|file| !inode(file).is_some_and(|inode| deleted.contains(&inode)))
            .map(|file| {
                file.strip_prefix(root)
                    .unwrap_or(&file)
                    .display()
                    .to_string()
            })
            .collect();
        in_the_way.dedup();
        if in_the_way.is_empty() {
            return Ok(());
        }
        Err(error!("{IN_THE_WAY}").with_details(abridged(in_the_way)))
    }

    /// Writes the new files into `staging`, and notes what both they and the old ones look like.
    pub(super) fn stage(
        &self,
        worktree: &Worktree,
        target: &Target,
        staging: &Path,
    ) -> Result<Vec<Exchange>> {
        let new_files = staging.join("new");
        self.check_out(worktree, target, staging, &new_files)?;
        files::create_folder(&staging.join("old"))?;

        let mut exchanges = Vec::new();
        for (position, change) in self.on_disk.iter().enumerate() {
            let path = as_path(&change.path);
            let slot = match change.new {
                Some(_) => new_files.join(path),
                None => staging.join(format!("old/{position}")),
            };
            if let Some(copy) = target
                .copies
                .get(&change.path)
                .filter(|_| change.new.is_some())
            {
                files::link_or_copy(copy, &slot)?;
            }
            let new = Stat::of(&slot);
            if change.new.is_some() && new.is_none() {
                return Err(error!("git did not check out {}", change.path));
            }
            exchanges.push(Exchange {
                path: Bytes(change.path.clone()),
                slot: slot.as_path().into(),
                old: change.old.and_then(|_| Stat::of(&worktree.path.join(path))),
                new,
            });
        }
        Ok(exchanges)
    }

    /// By git, so that the user's filters and line ends apply, and a path such as `../x` or `.git/hooks/x` is refused.
    fn check_out(
        &self,
        worktree: &Worktree,
        target: &Target,
        staging: &Path,
        into: &Path,
    ) -> Result {
        let git = || {
            let off = [
                "core.sparseCheckout",
                "core.splitIndex",
                "index.sparse",
                "submodule.recurse",
            ];
            let git = worktree.git().without_hooks(&worktree.repo.config);
            let git = off.iter().fold(git, |git, key| git.config(key, "false"));
            git.env("GIT_INDEX_FILE", staging.join("index"))
        };
        git().args(["read-tree", &target.files.to_string()]).run()?;

        let written: Vec<_> = self
            .on_disk
            .iter()
            .filter(|change| change.new.is_some())
            .collect();
        if written.is_empty() {
            return Ok(());
        }
        fetch_missing_blobs(
            worktree,
            written.iter().filter_map(|change| Some(change.new?.oid)),
        )?;

        files::create_folder(into)?;
        let changes_attributes = self
            .on_disk
            .iter()
            .any(|change| change.path.ends_with_str(".gitattributes"));
        let git = if changes_attributes {
            // Git prefers the attributes on the disk to those in the index, and here there are none.
            with_filters_in(worktree, git())
                .arg("--work-tree")
                .arg(into)
                .arg("checkout-index")
        } else {
            git()
                .args(["checkout-index", "--prefix"])
                .arg(into.join(""))
        };
        let paths = join_records(written.iter().map(|change| &change.path));
        git.args(["--force", "-z", "--stdin"])
            .input(paths)
            .run()
            .map(drop)
    }
}

/// Has each filter run in the worktree, as it would for `git checkout`: its command may be a relative path.
fn with_filters_in(worktree: &Worktree, mut git: Git) -> Git {
    let config = &worktree.repo.config;
    for name in config.subsections("filter") {
        for key in ["smudge", "process"] {
            let Some(command) = config
                .get("filter", name, key)
                .filter(|command| !command.is_empty())
            else {
                continue;
            };
            let command = [br#"cd "$GIT_WT_PATH" && "#, command.as_slice()].concat();
            git = git.config(&format!("filter.{name}.{key}"), os_str(&command));
        }
    }
    git.env("GIT_WT_PATH", &worktree.path)
}

/// The files that are at `path`, below it, or where one of its folders has to be.
fn occupants(root: &Path, path: &Path) -> Vec<PathBuf> {
    let mut place = root.to_owned();
    for name in path {
        place.push(name);
        match place.symlink_metadata() {
            Ok(found) if found.is_dir() => {}
            Ok(_) => return vec![place],
            Err(_) => return Vec::new(),
        }
    }
    let below = WalkDir::new(place).into_iter().flatten();
    below
        .filter(|entry| !entry.file_type().is_dir())
        .map(walkdir::DirEntry::into_path)
        .collect()
}

/// In a partial clone `git checkout-index` would fetch one blob at a time. A diff fetches all that it needs at once.
fn fetch_missing_blobs(worktree: &Worktree, blobs: impl Iterator<Item = Oid>) -> Result {
    let objects = worktree.repo.objects();
    let missing: HashSet<_> = blobs.filter(|blob| !objects.has(*blob)).collect();
    if missing.len() < 2 {
        return Ok(());
    }
    let entries: String = missing
        .iter()
        .map(|blob| format!("100644 blob {blob}\t{blob}\n"))
        .collect();
    let tree = worktree
        .git()
        .args(["mktree", "--missing"])
        .input(entries)
        .oid()?;
    let empty_tree = worktree.repo.hash_kind().empty_tree();
    let git = worktree.git().args([
        "diff-tree",
        "--shortstat",
        &empty_tree.to_string(),
        &tree.to_string(),
    ]);
    git.run().map(drop)
}

/// A folder from which files can be renamed into `worktree`. That is its git directory, unless a mount lies between.
pub(super) fn staging_folder(worktree: &Worktree, own_folder: &Path) -> PathBuf {
    let device = |path: &Path| path.metadata().ok().map(|folder| folder.dev());
    // Linux compares the mounts before it looks for the file, which tells a bind mount apart too.
    let nothing = disk::unique_name();
    let probe = std::fs::rename(
        worktree.git_dir.join(&nothing),
        worktree.path.join(&nothing),
    );
    let is_other_mount =
        probe.is_err_and(|error| error.kind() == std::io::ErrorKind::CrossesDevices);
    if is_other_mount || device(&worktree.git_dir) != device(&worktree.path) {
        worktree.path.join(format!(".wt-update-{nothing}"))
    } else {
        own_folder.join("files")
    }
}

/// Makes the empty folders of new submodules, and deletes the folders that the update has emptied.
pub(super) fn tidy_folders(root: &Path, changes: &FileChanges) {
    for change in &changes.submodules {
        let is_submodule = change
            .new
            .is_some_and(|item| item.kind == EntryKind::Commit);
        let path = as_path(&change.path);
        if is_submodule && !disk::is_blocked(root, path) {
            // Git only warns about this too.
            let _ = std::fs::create_dir_all(root.join(path));
        } else if change.new.is_none() {
            super::files::delete_empty_folders(root, path);
        }
    }
    for change in changes.on_disk.iter().filter(|change| change.new.is_none()) {
        super::files::delete_empty_folders(root, disk::parent(as_path(&change.path)));
    }
}
