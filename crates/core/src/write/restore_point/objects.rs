//! The refs that keep a restore point's objects from `git gc`.
//!
//! `refs/wt/removed/UID` is a commit that reaches all of the commits, trees and blobs. No commit can reach an annotated
//! tag, so each of those has a ref `refs/wt/removed/UID-HASH`.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use bstr::ByteSlice;
use gix::index::entry::{Flags, Mode};
use gix::objs::Kind;

use super::git_dir_state::state_files;
use super::point::{RestorePoint, SavedWorktree, reflog_file};
use crate::error::Result;
use crate::history::{FileChange, Graph};
use crate::sys::text::{lossy, os_str, path_bytes};
use crate::write::keep::{write_commit, write_commit_holding};
use crate::write::uncommitted::ScratchIndex;
use crate::write::{PendingTask, Transaction, lock_registry};
use crate::{Oid, Repository, Worktree};

const PREFIX: &str = "refs/wt/removed/";

/// With more objects than this, writing a commit is quicker than proving that none is needed.
const MAX_ANCESTRY_CHECKS: usize = 64;

/// After `git fetch --tags`, FETCH_HEAD names every tag of the project. Beyond this many, those that `refs/tags/` has
/// get no ref of ours, since each would slow the removal down.
const MAX_TAGS: usize = 64;

/// The refs under `refs/` that each worktree has for itself.
const PRIVATE_REFS: [&str; 3] = ["refs/bisect/", "refs/worktree/", "refs/rewritten/"];

/// The refs to make, so that every object survives that the worktree's index, refs, reflogs and state files name.
pub(super) fn refs_to_keep(
    worktree: &Worktree,
    index: &gix::index::State,
    saved: &SavedWorktree,
) -> Result<Vec<(String, Oid)>> {
    let (repo, manifest) = (&worktree.repo, &saved.manifest);
    let mut named = named_in_git_dir(worktree)?;
    named.extend(manifest.head.into_iter().chain(manifest.branch_tip));
    named.extend(manifest.refs.iter().map(|(_, oid)| *oid));
    named.extend(named_in_index(worktree, index)?);

    let (mut tags, mut commits, mut others) = (Vec::new(), Vec::new(), BTreeSet::new());
    let objects = repo.objects();
    for oid in named {
        match objects.kind(oid) {
            Some(Kind::Tag) => tags.push(oid),
            Some(Kind::Commit) => commits.push(oid),
            Some(Kind::Tree | Kind::Blob) => _ = others.insert(oid),
            None => {}
        }
    }
    if tags.len() > MAX_TAGS {
        let shared: BTreeSet<_> = repo.refs.under("refs/tags/")?.into_values().collect();
        tags.retain(|tag| !shared.contains(tag));
    }

    let name = format!("{PREFIX}{}", saved.point.uid);
    let mut refs: Vec<_> = tags
        .iter()
        .map(|tag| (format!("{name}-{tag}"), *tag))
        .collect();
    refs.push((name, commit_that_reaches(worktree, &commits, &others)?));
    Ok(refs)
}

pub(super) fn are_kept(repo: &Repository, point: &RestorePoint) -> Result<bool> {
    let name = format!("{PREFIX}{}", point.uid);
    Ok(repo.refs.get(name.as_bytes())?.is_some())
}

/// Lets `git gc` have the objects of this point.
pub(super) fn release(transaction: &Transaction, point: &RestorePoint) -> Result {
    delete_refs(transaction, |owner| owner.uid == point.uid)
}

/// Lets `git gc` have the objects of the points that are no more.
pub(crate) fn release_unused(transaction: &Transaction) -> Result {
    if transaction.is_dry_run() {
        return Ok(());
    }
    let _lock = lock_registry(&transaction.repo)?;
    let tasks = PendingTask::all(&transaction.repo);
    delete_refs(transaction, |owner| {
        !owner.is_restorable() && !owner.has_task(&tasks)
    })
}

fn delete_refs(transaction: &Transaction, is_done: impl Fn(&RestorePoint) -> bool) -> Result {
    let repo = transaction.repo.reopen()?;
    for name in repo.refs.under(PREFIX)?.keys() {
        let rest = lossy(&name[PREFIX.len()..]);
        let uid = rest.split_once('-').map_or(&*rest, |(uid, _)| uid);
        if is_done(&RestorePoint::of(&repo, uid)) {
            transaction.delete_ref(name)?;
        }
    }
    Ok(())
}

/// HEAD if that will do, and otherwise a new commit.
fn commit_that_reaches(
    worktree: &Worktree,
    commits: &[Oid],
    trees_and_blobs: &BTreeSet<Oid>,
) -> Result<Oid> {
    let (repo, message) = (&worktree.repo, format!("Restore point of {worktree}"));
    if let Some(head) = worktree.head
        && let Ok(tree) = repo.objects().tree_of(head)
        && trees_and_blobs.iter().all(|oid| *oid == tree)
    {
        let mut graph = Graph::new(repo);
        let is_ancestor = |commit: &Oid| graph.contains(head, *commit).unwrap_or(false);
        if commits.len() <= MAX_ANCESTRY_CHECKS && commits.iter().all(is_ancestor) {
            return Ok(head);
        }
        return write_commit(repo, tree, commits, &message);
    }
    write_commit_holding(repo, commits, trees_and_blobs, &message)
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
    let conflicts = entries().filter(is_conflicted).map(|entry| FileChange {
        path: entry.path(index).into(),
        old: None,
        new: None,
    });
    scratch.enter(&Vec::from_iter(conflicts))?;
    named.push(scratch.write_tree()?);
    Ok(named)
}

/// Git keeps refs, reflogs and the state of a rebase or a merge in many small files. Whatever looks like a hash counts.
fn named_in_git_dir(worktree: &Worktree) -> Result<BTreeSet<Oid>> {
    let repo = &worktree.repo;
    let mut files = state_files(&worktree.git_dir);
    files.extend(
        worktree
            .branch
            .iter()
            .map(|branch| reflog_file(repo, branch)),
    );

    let mut named = BTreeSet::new();
    for text in files.iter().filter_map(|file| read_ref_or_state(file)) {
        match text.strip_prefix(b"ref:") {
            Some(name) => named.extend(repo.refs.get(name.trim_ascii()).ok().flatten()),
            None => named.extend(hashes(repo, &text)),
        }
    }
    if repo.refs.is_reftable() {
        named.extend(named_in_reftable(worktree)?);
    }
    Ok(named)
}

/// With `core.preferSymlinkRefs`, a symbolic ref is a link. It reads as `ref:NAME` here.
fn read_ref_or_state(file: &Path) -> Option<Vec<u8>> {
    match file.read_link() {
        Ok(name) => Some([b"ref:", path_bytes(&name)].concat()),
        Err(_) => fs::read(file).ok(),
    }
}

/// What the worktree's own refs point to, and the commits in their reflogs and in its branch's.
fn named_in_reftable(worktree: &Worktree) -> Result<Vec<Oid>> {
    let git = || worktree.git().read_only();
    let list = git().args(["for-each-ref", "--format=%(objectname) %(refname)"]);
    // `*` matches no slash, so it stands for HEAD, ORIG_HEAD and the like.
    let list = list.args(["--include-root-refs", "*"]).args(PRIVATE_REFS);
    let listing = list.run()?;

    let names = listing.lines().filter_map(|line| line.fields().nth(1));
    let walk = git().args(["rev-list", "--walk-reflogs", "--ignore-missing"]);
    let walk = walk.args(names.map(os_str));
    let walk = walk.args(worktree.branch.iter().map(|branch| branch.reference()));
    // This fails if none of them has a reflog.
    let logged = walk.arg("--").run().unwrap_or_default();
    Ok(hashes(&worktree.repo, &[listing, logged].concat()))
}

fn hashes(repo: &Repository, text: &[u8]) -> Vec<Oid> {
    let words = text.split(|byte| !byte.is_ascii_hexdigit());
    words
        .filter(|word| word.len() == repo.hash_kind().len_in_hex())
        .filter_map(Oid::parse)
        .collect()
}
