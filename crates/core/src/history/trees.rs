//! Comparing trees.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use bstr::{BString, ByteSlice};

use crate::Oid;
use crate::error::Result;
use crate::repo::{Objects, TreeItem};

/// A file that differs between two trees.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FileChange {
    pub(crate) path: BString,
    pub(crate) old: Option<TreeItem>,
    pub(crate) new: Option<TreeItem>,
}

/// A set of paths, nested by folder so that a comparison can skip the folders that hold none of them.
#[derive(Default)]
pub(crate) struct PathSet(BTreeMap<Vec<u8>, PathSet>);

impl PathSet {
    pub(crate) fn insert(&mut self, path: &[u8]) {
        path.split_str("/")
            .fold(self, |set, name| set.0.entry(name.to_vec()).or_default());
    }
}

/// Every file that differs, in git's order. `None` is the empty tree.
pub(crate) fn changes_between(
    objects: &Objects,
    old: Option<Oid>,
    new: Option<Oid>,
) -> Result<Vec<FileChange>> {
    changes_among(objects, old, new, None)
}

pub(crate) fn changes_between_commits(
    objects: &Objects,
    old: Oid,
    new: Oid,
) -> Result<Vec<FileChange>> {
    let (old, new) = (objects.tree_of(old)?, objects.tree_of(new)?);
    changes_between(objects, Some(old), Some(new))
}

pub(crate) fn changes_among(
    objects: &Objects,
    old: Option<Oid>,
    new: Option<Oid>,
    wanted: Option<&PathSet>,
) -> Result<Vec<FileChange>> {
    let mut changes = Vec::new();
    compare(objects, b"", old, new, wanted, &mut changes).map(|()| changes)
}

fn compare(
    objects: &Objects,
    folder: &[u8],
    old: Option<Oid>,
    new: Option<Oid>,
    wanted: Option<&PathSet>,
    changes: &mut Vec<FileChange>,
) -> Result {
    if old == new {
        return Ok(());
    }
    let (old, new) = (objects.tree(old)?, objects.tree(new)?);
    let (mut old, mut new) = (old.entries(), new.entries());
    loop {
        old.skip_common(&mut new);
        let (mut old_rest, mut new_rest) = (old, new);
        let (before, after) = (old_rest.next().transpose()?, new_rest.next().transpose()?);
        let order = match (&before, &after) {
            (Some(before), Some(after)) => git_order(before, after),
            (Some(_), None) => Ordering::Less,
            _ => Ordering::Greater,
        };
        (old, new) = (
            if order.is_le() { old_rest } else { old },
            if order.is_ge() { new_rest } else { new },
        );
        let (before, after) = (
            before.filter(|_| order.is_le()),
            after.filter(|_| order.is_ge()),
        );
        let Some((name, item)) = before.or(after) else {
            return Ok(());
        };
        let (old, new) = (before.map(|entry| entry.1), after.map(|entry| entry.1));
        if old == new {
            continue;
        }
        let wanted_below = wanted.and_then(|set| set.0.get(name));
        if wanted.is_some() && wanted_below.is_none() {
            continue;
        }
        if item.is_tree() {
            let oid = |item: Option<TreeItem>| item.map(|item| item.oid);
            compare(
                objects,
                &[folder, name, b"/"].concat(),
                oid(old),
                oid(new),
                wanted_below,
                changes,
            )?;
        } else {
            changes.push(FileChange {
                path: [folder, name].concat().into(),
                old,
                new,
            });
        }
    }
}

fn git_order(a: &(&[u8], TreeItem), b: &(&[u8], TreeItem)) -> Ordering {
    let common = a.0.len().min(b.0.len());
    let next = |(name, item): &(&[u8], TreeItem)| {
        name.get(common).copied().or(item.is_tree().then_some(b'/'))
    };
    a.0[..common]
        .cmp(&b.0[..common])
        .then_with(|| next(a).cmp(&next(b)))
}

/// Empty for a file at the top.
pub(super) fn folder_of(path: &[u8]) -> &[u8] {
    path.rsplit_once_str("/").map_or(b"", |(folder, _)| folder)
}

pub(super) fn name_of(path: &[u8]) -> &[u8] {
    path.rsplit_once_str("/").map_or(path, |(_, name)| name)
}
