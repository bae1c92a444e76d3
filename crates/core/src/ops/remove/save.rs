//! Writing a restore point. When this returns, all of it is on the disk but the worktree's git directory.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use bstr::ByteSlice;
use gix::index::entry::{Flags, Mode};
use gix::objs::Kind;
use rayon::prelude::*;
use walkdir::WalkDir;

use super::point::{List, Manifest, Point, VERSION};
use super::survey::Survey;
use crate::error::{OrFail, Result};
use crate::sys::disk;
use crate::sys::text::{Bytes, as_path, join_records};
use crate::write::work::{ScratchIndex, read_index};
use crate::write::{Transaction, local_config};
use crate::{Oid, Repository, Worktree};

pub(super) fn save(
    transaction: &Transaction,
    worktree: &Worktree,
    survey: &Survey,
    point: &Point,
) -> Result {
    let repo = &worktree.repo;
    let _working = repo.context.working(format!("saving {worktree}"));
    disk::delete_tree(&point.folder)?;
    disk::create_folder(&repo.restore_points_dir())?;
    // It will hold secrets such as `.env`.
    fs::DirBuilder::new()
        .mode(0o700)
        .create(&point.folder)
        .or_cannot("create", &point.folder)?;
    survey.kept.par_iter().try_for_each(|file| {
        disk::copy(
            &worktree.path.join(&file.path),
            &point.files().join(&file.path),
        )
    })?;
    if let Some(log) = worktree
        .branch
        .as_ref()
        .map(|branch| repo.log_file(branch))
        .filter(|log| log.is_file())
    {
        disk::copy(&log, &point.branch_log())?;
    }
    point.write_list(List::Verbatim, &survey.verbatim)?;
    point.write_list(List::Filtered, &survey.filtered)?;
    let manifest = manifest(worktree, survey)?;
    transaction.set_ref(
        point.keeper_ref().as_bytes(),
        keeper_commit(worktree, &manifest)?,
    )?;
    point.write_manifest(&manifest)?;
    disk::flush_tree(&point.folder)?;
    disk::children(&worktree.git_dir)
        .iter()
        .filter(|file| file.is_file())
        .try_for_each(|file| disk::flush(file))?;
    disk::flush(&repo.restore_points_dir())
}

fn manifest(worktree: &Worktree, survey: &Survey) -> Result<Manifest> {
    let repo = &worktree.repo;
    let config = local_config::read(repo)?;
    let section = |name: &[u8]| config.section(name);
    let remote = worktree
        .branch
        .as_ref()
        .and_then(|branch| repo.tracking(branch))
        .filter(|tracking| repo.is_pull_request_remote(&tracking.remote));
    let ref_names = repo
        .pull_link(worktree)
        .map(|link| link.local_ref().into())
        .into_iter()
        .chain(remote.clone().and_then(|tracking| tracking.local));

    let files = survey
        .kept
        .iter()
        .map(|file| &file.path)
        .chain(&survey.verbatim)
        .chain(&survey.filtered);
    let inhabited: HashSet<&Path> = files.flat_map(|path| path.ancestors()).collect();
    let is_remarkable = |(path, mode): &&(std::path::PathBuf, u32)| {
        !inhabited.contains(path.as_path()) || !matches!(mode & 0o7777, 0o755 | 0o775)
    };
    Ok(Manifest {
        version: VERSION,
        path: worktree.path.clone(),
        repo_path: repo.main_path.as_path().into(),
        git_dir_name: Path::new(worktree.git_dir.file_name().unwrap_or_default()).into(),
        removed_at: repo.context.now(),
        head: worktree.head,
        branch: worktree.branch.clone(),
        branch_tip: worktree
            .branch
            .as_ref()
            .map(|branch| repo.refs.tip(branch))
            .transpose()?
            .flatten(),
        branch_settings: worktree
            .branch
            .as_ref()
            .map(|branch| section(branch.section().as_encoded_bytes()))
            .unwrap_or_default(),
        remote: remote.map(|tracking| {
            (
                tracking.remote.clone(),
                section(format!("remote.{}", tracking.remote).as_bytes()),
            )
        }),
        refs: ref_names
            .filter_map(|name| Some((repo.refs.get(&name).ok()??, Bytes(name))))
            .map(|(oid, name)| (name, oid))
            .collect(),
        submodules: survey
            .submodules
            .iter()
            .map(|(folder, git_dir)| (folder.as_path().into(), git_dir.as_path().into()))
            .collect(),
        folders: survey
            .folders
            .iter()
            .filter(is_remarkable)
            .map(|(path, mode)| (path.as_path().into(), mode & 0o7777))
            .collect(),
    })
}

/// A commit from which every object that the worktree's index, logs and state files name can be reached.
fn keeper_commit(worktree: &Worktree, manifest: &Manifest) -> Result<Oid> {
    let repo = &worktree.repo;
    let mut named = named_in_git_dir(worktree);
    named.extend(
        manifest
            .head
            .into_iter()
            .chain(manifest.branch_tip)
            .chain(manifest.refs.iter().map(|(_, oid)| *oid)),
    );
    named.extend(
        worktree
            .branch
            .iter()
            .flat_map(|branch| repo.refs.log(&branch.reference()))
            .map(|entry| entry.new),
    );
    named.extend(named_in_index(worktree)?);

    let objects = repo.objects();
    let (mut parents, mut entries) = (Vec::new(), String::new());
    for oid in named {
        match objects.kind(oid) {
            Some(Kind::Commit) => parents.push(oid),
            Some(Kind::Tree) => entries += &format!("040000 tree {oid}\t{oid}\n"),
            Some(Kind::Blob) => entries += &format!("100644 blob {oid}\t{oid}\n"),
            Some(Kind::Tag) | None => {}
        }
    }
    let tree = repo
        .git()
        .config("core.fsync", "loose-object")
        .arg("mktree")
        .input(entries)
        .oid()?;
    crate::write::keep::write_commit(
        repo,
        tree,
        &parents,
        &format!("Restore point of {worktree}"),
    )
}

/// The index as a tree, and what no tree holds: the sides of conflicts, past and present, and `git add -N`'s empty blob.
fn named_in_index(worktree: &Worktree) -> Result<Vec<Oid>> {
    let index = read_index(worktree)?;
    let conflicted = || {
        index
            .entries()
            .iter()
            .filter(|entry| entry.stage_raw() != 0)
    };
    let intended = index
        .entries()
        .iter()
        .filter(|entry| entry.flags.contains(Flags::INTENT_TO_ADD));
    let mut named: Vec<_> = conflicted()
        .chain(intended)
        .filter(|entry| entry.mode != Mode::COMMIT)
        .map(|entry| Oid(entry.id))
        .collect();
    let scratch = ScratchIndex::new(worktree)?;
    if index.resolve_undo().is_some() {
        named.extend(hashes(
            &worktree.repo,
            &scratch.git().args(["ls-files", "--resolve-undo"]).run()?,
        ));
    }
    if conflicted().next().is_some() {
        let removals = conflicted().map(|entry| {
            [
                format!("0 {}\t", entry.id.kind().null()).as_bytes(),
                entry.path(&index),
            ]
            .concat()
        });
        scratch
            .git()
            .args(["update-index", "-z", "--index-info"])
            .input(join_records(removals))
            .run()?;
    }
    named.push(
        scratch
            .git()
            .read_only()
            .args(["write-tree", "--missing-ok"])
            .oid()?,
    );
    Ok(named)
}

/// Git keeps the state of a rebase, a merge or a bisect in many small files. Whatever looks like a hash is kept.
fn named_in_git_dir(worktree: &Worktree) -> BTreeSet<Oid> {
    let is_state = |entry: &walkdir::DirEntry| {
        let name = entry.file_name().as_encoded_bytes();
        entry.depth() != 1
            || ![
                "modules",
                "index",
                "sharedindex",
                "reftable",
                "FETCH_HEAD",
                "lfs",
            ]
            .iter()
            .any(|other| name.starts_with_str(other))
    };
    let files = WalkDir::new(&worktree.git_dir)
        .into_iter()
        .filter_entry(is_state)
        .flatten()
        .filter(|entry| entry.file_type().is_file());
    let mut texts: Vec<_> = files
        .filter_map(|file| fs::read(file.path()).ok())
        .collect();
    if worktree.repo.refs.is_reftable() {
        let pseudo_refs = [
            "ORIG_HEAD",
            "REBASE_HEAD",
            "CHERRY_PICK_HEAD",
            "REVERT_HEAD",
            "MERGE_AUTOSTASH",
        ];
        let own_refs = [
            "--glob=refs/bisect",
            "--glob=refs/worktree",
            "--glob=refs/rewritten",
        ];
        texts.extend(
            worktree
                .git()
                .args(["rev-list", "--no-walk", "--ignore-missing"])
                .args(pseudo_refs)
                .args(own_refs)
                .arg("--")
                .run(),
        );
        texts.extend(
            worktree
                .git()
                .args(["rev-list", "--walk-reflogs", "HEAD", "--"])
                .run(),
        );
    }
    texts
        .iter()
        .flat_map(|text| hashes(&worktree.repo, text))
        .collect()
}

fn hashes(repo: &Repository, text: &[u8]) -> Vec<Oid> {
    let words = text.split(|byte| !byte.is_ascii_hexdigit());
    words
        .filter(|word| word.len() == repo.hash_kind().len_in_hex())
        .filter_map(Oid::parse)
        .collect()
}

impl Repository {
    /// Where the branch's reflog is, unless refs are kept in reftable.
    pub(super) fn log_file(&self, branch: &crate::Branch) -> std::path::PathBuf {
        self.common_dir
            .join("logs")
            .join(as_path(&branch.reference()))
    }
}
