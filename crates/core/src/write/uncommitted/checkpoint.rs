//! What a worktree held at one moment, as plain data that names objects.

use bstr::BString;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::history::{FileChange, changes_between};
use crate::sys::text::Bytes;
use crate::{Oid, Repository};

/// A worktree's HEAD, index and files. Ignored files are left out, so that secrets stay out of git's objects.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub(crate) head: Oid,
    /// The index. A file in conflict is taken as it is on the disk.
    pub(crate) staged: Oid,
    /// The tracked files, and those untracked ones that a step has asked for because it may move or replace them. A
    /// submodule is taken as it is in the index.
    pub(crate) files: Oid,
    /// The other untracked files. As in a stash they have a tree of their own, so that no merge involves them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) untracked: Option<Oid>,
    /// Files marked with `git add -N`, which no tree can say.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) intended: Vec<Bytes>,
    /// Of the files that the next step replaces, those that a checkout of `files` might not give back as they were.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) exact: Vec<ExactFile>,
}

/// A regular file as it was on the disk.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ExactFile {
    pub(crate) path: Bytes,
    /// What git makes of it, after a clean filter and a change of line endings.
    pub(crate) blob: Oid,
    /// Whether git records it as executable.
    pub(crate) is_executable: bool,
    /// The blob with its very bytes. `None` if a checkout writes those anyway.
    pub(crate) bytes: Option<Oid>,
    /// `None` if a checkout gives it those anyway.
    pub(crate) permissions: Option<u32>,
}

impl ExactFile {
    /// Whether it has bytes that git cannot make again from its blob.
    pub(crate) fn has_more_than_its_blob(&self) -> bool {
        self.bytes.is_some_and(|bytes| bytes != self.blob)
    }

    /// Its permissions, for a later version that may have become executable or ceased to be.
    pub(crate) fn permissions_for(&self, is_executable: bool) -> Option<u32> {
        let permissions = self.permissions?;
        Some(match (self.is_executable, is_executable) {
            (false, true) => permissions | ((permissions & 0o444) >> 2),
            (true, false) => permissions & !0o111,
            _ => permissions,
        })
    }
}

impl Checkpoint {
    /// A checkout of `commit` with no uncommitted work.
    pub(crate) fn clean(repo: &Repository, commit: Oid) -> Result<Self> {
        let tree = repo.objects().tree_of(commit)?;
        Ok(Self::of_trees(commit, tree, tree))
    }

    pub(crate) fn of_trees(head: Oid, staged: Oid, files: Oid) -> Self {
        Self {
            head,
            staged,
            files,
            untracked: None,
            intended: Vec::new(),
            exact: Vec::new(),
        }
    }

    /// Whether the index and `files` are those of HEAD.
    pub(crate) fn is_clean(&self, repo: &Repository) -> Result<bool> {
        let tree = repo.objects().tree_of(self.head)?;
        Ok(self.staged == tree && self.files == tree && self.intended.is_empty())
    }

    /// How the index differs from HEAD, and then how `files` does.
    pub(crate) fn changes(&self, repo: &Repository) -> Result<[Vec<FileChange>; 2]> {
        let objects = repo.objects();
        let head = Some(objects.tree_of(self.head)?);
        Ok([
            changes_between(&objects, head, Some(self.staged))?,
            changes_between(&objects, head, Some(self.files))?,
        ])
    }

    /// The paths of [`Self::changes`], sorted.
    pub(crate) fn changed_paths(&self, repo: &Repository) -> Result<Vec<BString>> {
        let changes = self.changes(repo)?.into_iter().flatten();
        let mut paths: Vec<_> = changes.map(|change| change.path).collect();
        paths.sort();
        paths.dedup();
        Ok(paths)
    }

    /// The files of `untracked`, each as an addition.
    pub(crate) fn untracked_files(&self, repo: &Repository) -> Result<Vec<FileChange>> {
        changes_between(&repo.objects(), None, self.untracked)
    }

    /// All that has to be kept from `git gc` besides HEAD.
    pub(crate) fn objects(&self, repo: &Repository) -> Result<Vec<Oid>> {
        let mut objects = vec![self.staged, self.files];
        objects.extend(self.untracked);
        objects.extend(self.exact.iter().filter_map(|file| file.bytes));
        let committed = repo.objects().tree_of(self.head)?;
        objects.retain(|object| *object != committed);
        Ok(objects)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn permissions_follow_the_executable_bit_and_stay_as_private_as_they_were() {
        let cases = [
            (0o600, false, false, 0o600),
            (0o600, false, true, 0o700),
            (0o640, false, true, 0o750),
            (0o700, true, false, 0o600),
            // With `core.fileMode=false`, git does not see the bit.
            (0o755, false, false, 0o755),
        ];
        for (permissions, was_executable, is_executable, expected) in cases {
            let file = ExactFile {
                path: Bytes("file".into()),
                blob: Oid::parse("1".repeat(40)).unwrap(),
                is_executable: was_executable,
                bytes: None,
                permissions: Some(permissions),
            };
            assert_eq!(file.permissions_for(is_executable), Some(expected));
        }
    }
}
