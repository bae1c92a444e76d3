//! The commit that keeps a restore point's objects from `git gc`.

use std::collections::BTreeSet;
use std::fs;

use bstr::ByteSlice;
use gix::index::entry::{Flags, Mode};
use gix::objs::Kind;
use walkdir::WalkDir;

use super::manifest::Manifest;
use crate::error::Result;
use crate::history::Graph;
use crate::sys::text::join_records;
use crate::write::keep::write_commit;
use crate::write::uncommitted::ScratchIndex;
use crate::{Oid, Repository, Worktree};

/// With more objects than this, writing a commit is quicker than proving that none is needed.
const MAX_ANCESTRY_CHECKS: usize = 64;

/// In a worktree's git directory, the names that start with one of these hold no state of an operation.
const NOT_STATE: [&str; 6] = [
    "modules",
    "index",
    "sharedindex",
    "reftable",
    "FETCH_HEAD",
    "lfs",
];

/// A commit from which every object that the worktree's index, logs and state files name can be reached.
pub(super) fn keeper_commit(
    worktree: &Worktree,
    index: &gix::index::State,
    manifest: &Manifest,
) -> Result<Oid> {
    let repo = &worktree.repo;
    let mut named = named_in_git_dir(worktree);
    named.extend(manifest.head.into_iter().chain(manifest.branch_tip));
    named.extend(manifest.refs.iter().map(|(_, oid)| *oid));
    if let Some(branch) = &worktree.branch {
        let log = repo.refs.log(&branch.reference());
        named.extend(log.iter().map(|entry| entry.new));
    }
    named.extend(named_in_index(worktree, index)?);

    match worktree.head {
        Some(head) if reaches_all(repo, head, &named) => Ok(head),
        _ => write_keeper(worktree, &named),
    }
}

fn reaches_all(repo: &Repository, head: Oid, named: &BTreeSet<Oid>) -> bool {
    let (objects, mut graph) = (repo.objects(), Graph::new(repo));
    let is_reached = |oid: &Oid| match objects.kind(*oid) {
        Some(Kind::Commit) => graph.contains(head, *oid).unwrap_or(false),
        Some(Kind::Tree) => objects.tree_of(head) == Ok(*oid),
        Some(Kind::Blob) => false,
        Some(Kind::Tag) | None => true,
    };
    named.len() <= MAX_ANCESTRY_CHECKS && named.iter().all(is_reached)
}

fn write_keeper(worktree: &Worktree, named: &BTreeSet<Oid>) -> Result<Oid> {
    let repo = &worktree.repo;
    let objects = repo.objects();
    let (mut parents, mut entries) = (Vec::new(), String::new());
    for &oid in named {
        match objects.kind(oid) {
            Some(Kind::Commit) => parents.push(oid),
            Some(Kind::Tree) => entries += &format!("040000 tree {oid}\t{oid}\n"),
            Some(Kind::Blob) => entries += &format!("100644 blob {oid}\t{oid}\n"),
            Some(Kind::Tag) | None => {}
        }
    }

    let git = repo.git().config("core.fsync", "loose-object");
    let tree = git.arg("mktree").input(entries).oid()?;
    write_commit(
        repo,
        tree,
        &parents,
        &format!("Restore point of {worktree}"),
    )
}

/// The index as a tree, and what no tree has: the sides of conflicts, past and present, and `git add -N`'s empty blob.
fn named_in_index(worktree: &Worktree, index: &gix::index::State) -> Result<Vec<Oid>> {
    let repo = &worktree.repo;
    let entries = || index.entries().iter();
    let is_conflicted = |entry: &&gix::index::Entry| entry.stage_raw() != 0;
    let mut named: Vec<_> = entries()
        .filter(|entry| is_conflicted(entry) || entry.flags.contains(Flags::INTENT_TO_ADD))
        .filter(|entry| entry.mode != Mode::COMMIT)
        .map(|entry| Oid(entry.id))
        .collect();

    // After a checkout or a commit, the index knows its own tree.
    let cached_tree = index.tree().filter(|tree| tree.num_entries.is_some());
    if let Some(tree) = cached_tree.map(|tree| Oid(tree.id))
        && named.is_empty()
        && index.resolve_undo().is_none()
        && repo.objects().has(tree)
    {
        return Ok(vec![tree]);
    }

    let scratch = ScratchIndex::new(worktree)?;
    if index.resolve_undo().is_some() {
        let resolved = scratch.git().args(["ls-files", "--resolve-undo"]).run()?;
        named.extend(hashes(repo, &resolved));
    }
    let removal = format!("0 {}\t", repo.hash_kind().null());
    let conflicts = entries().filter(is_conflicted);
    let removals =
        join_records(conflicts.map(|entry| [removal.as_bytes(), entry.path(index)].concat()));
    if !removals.is_empty() {
        let git = scratch.git().args(["update-index", "-z", "--index-info"]);
        git.input(removals).run()?;
    }
    let git = scratch.git().read_only();
    named.push(git.args(["write-tree", "--missing-ok"]).oid()?);
    Ok(named)
}

/// Git keeps the state of a rebase, a merge or a bisect in many small files. Whatever looks like a hash is kept.
fn named_in_git_dir(worktree: &Worktree) -> BTreeSet<Oid> {
    let is_state = |entry: &walkdir::DirEntry| {
        let name = entry.file_name().as_encoded_bytes();
        entry.depth() != 1 || !NOT_STATE.iter().any(|other| name.starts_with_str(other))
    };
    let entries = WalkDir::new(&worktree.git_dir).into_iter();
    let entries = entries.filter_entry(is_state).flatten();
    let files = entries.filter(|entry| entry.file_type().is_file());
    let mut texts: Vec<_> = files.flat_map(|file| fs::read(file.path())).collect();

    if worktree.repo.refs.is_reftable() {
        let own_refs = [
            "ORIG_HEAD",
            "REBASE_HEAD",
            "CHERRY_PICK_HEAD",
            "REVERT_HEAD",
            "MERGE_AUTOSTASH",
            "--glob=refs/bisect",
            "--glob=refs/worktree",
            "--glob=refs/rewritten",
        ];
        let git = worktree
            .git()
            .args(["rev-list", "--no-walk", "--ignore-missing"]);
        texts.extend(git.args(own_refs).arg("--").run());
        let git = worktree.git().args(["rev-list", "--walk-reflogs", "HEAD"]);
        texts.extend(git.arg("--").run());
    }
    let named = texts.iter().flat_map(|text| hashes(&worktree.repo, text));
    named.collect()
}

fn hashes(repo: &Repository, text: &[u8]) -> Vec<Oid> {
    let words = text.split(|byte| !byte.is_ascii_hexdigit());
    words
        .filter(|word| word.len() == repo.hash_kind().len_in_hex())
        .filter_map(Oid::parse)
        .collect()
}
