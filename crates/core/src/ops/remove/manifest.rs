//! `manifest.json`: what a restore point knows besides the worktree's files and git directory.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::branch::Child;
use super::contents::Contents;
use crate::error::Result;
use crate::sys::disk;
use crate::sys::text::{Bytes, exact};
use crate::write::local_config::LocalConfig;
use crate::{Branch, Oid, Worktree};

pub(super) const VERSION: u64 = 2;

/// Keys within a section of git's config, and their values.
type Section = Vec<(String, Bytes)>;

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub(super) version: u64,
    #[serde(with = "exact")]
    pub(super) path: PathBuf,
    /// The main worktree at the time.
    pub(super) repo_path: Bytes,
    /// What its git directory was called in `worktrees/`.
    pub(super) git_dir_name: Bytes,
    pub(super) removed_at: Timestamp,
    pub(super) head: Option<Oid>,
    pub(super) branch: Option<Branch>,
    pub(super) branch_tip: Option<Oid>,
    pub(super) branch_settings: Section,
    /// The name and the settings of the remote that was made for its pull request.
    pub(super) remote: Option<(String, Section)>,
    /// The refs that were made for its pull request.
    pub(super) refs: Vec<(Bytes, Oid)>,
    /// Each submodule's folder, and its git directory within the worktree's own.
    pub(super) submodules: Vec<(Bytes, Bytes)>,
    /// Format 1 only: folders that are empty or have unusual permissions, with their modes.
    #[serde(default, skip_serializing)]
    pub(super) folders: Vec<(Bytes, u32)>,

    /// Tells this removal of the worktree from a later one.
    #[serde(default)]
    pub(super) serial: String,
    /// False in format 1, and if the folder was gone before the removal.
    #[serde(default)]
    pub(super) has_folder: bool,
    /// The ignored folders that the clean-up deletes.
    #[serde(default)]
    pub(super) discarded: Vec<Bytes>,
    /// The ignored folders that count towards `wt.keepSize`.
    #[serde(default)]
    pub(super) kept: Vec<Bytes>,
    /// Ignored folders that may have a repository with unpushed work which the user was not told of.
    #[serde(default)]
    pub(super) unsearched: Vec<Bytes>,
    /// Sentences about submodules with unpushed work, if it was doctor that unregistered the worktree.
    #[serde(default)]
    pub(super) unannounced_work: Vec<String>,
    #[serde(default)]
    pub(super) children: Vec<Child>,
}

impl Manifest {
    pub(super) fn new(
        worktree: &Worktree,
        contents: &Contents,
        children: &[Child],
        config: &LocalConfig,
    ) -> Result<Self> {
        let repo = &worktree.repo;
        let branch = worktree.branch.as_ref();
        let settings_of = |branch: &Branch| config.section(branch.section().as_encoded_bytes());

        let tracking = branch.and_then(|branch| repo.tracking(branch));
        let fork = tracking.filter(|tracking| repo.is_pull_request_remote(&tracking.remote));
        let pull_ref = repo.pull_link(worktree).map(|link| link.local_ref().into());
        let fork_ref = fork.as_ref().and_then(|fork| fork.local.clone());
        let mut refs = Vec::new();
        for name in pull_ref.into_iter().chain(fork_ref) {
            refs.extend(repo.refs.get(&name)?.map(|oid| (Bytes(name), oid)));
        }
        let remote = fork.map(|fork| {
            let settings = config.section(format!("remote.{}", fork.remote).as_bytes());
            (fork.remote, settings)
        });

        let name = |path: &PathBuf| Bytes::from(path.as_path());
        let submodules = contents.submodules.iter();
        Ok(Self {
            version: VERSION,
            path: worktree.path.clone(),
            repo_path: name(&repo.main_path),
            git_dir_name: Path::new(worktree.git_dir.file_name().unwrap_or_default()).into(),
            removed_at: repo.context.now(),
            head: worktree.head,
            branch: branch.cloned(),
            branch_tip: branch.map_or(Ok(None), |branch| repo.refs.tip(branch))?,
            branch_settings: branch.map(settings_of).unwrap_or_default(),
            remote,
            refs,
            submodules: submodules
                .map(|one| (name(&one.folder), name(&one.git_dir)))
                .collect(),
            folders: Vec::new(),
            serial: disk::unique_name(),
            has_folder: !worktree.is_missing(),
            discarded: contents.discarded.iter().map(name).collect(),
            kept: contents.kept.iter().map(name).collect(),
            unsearched: contents.unsearched.iter().map(name).collect(),
            unannounced_work: contents.unannounced_work.clone(),
            children: children.to_vec(),
        })
    }
}
