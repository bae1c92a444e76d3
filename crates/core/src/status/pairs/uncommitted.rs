//! Reading a worktree's uncommitted work into memory.

use std::fs;

use gix::filter::plumbing::pipeline::convert::ToGitOutcome;
use gix::objs::Kind;
use gix::objs::tree::EntryKind;

use crate::error::{OrFail, Result};
use crate::history::conflicts::Uncommitted;
use crate::repo::TreeItem;
use crate::status::convert::Converter;
use crate::status::porcelain::Status;
use crate::sys::stat;
use crate::sys::text::{as_path, path_bytes};
use crate::{Oid, Worktree};

/// A larger file counts as binary without being read. It is likely a stray download or a build's output.
const MAX_FILE_BYTES: u64 = 16 << 20;
/// The same goes for all files after this much has been read. Git lists the untracked ones last.
const MAX_TOTAL_BYTES: u64 = 256 << 20;

/// The work on top of `head_tree`, untracked files included.
pub(super) fn read(worktree: &Worktree, head_tree: Oid) -> Result<Uncommitted> {
    let mut work = Uncommitted::default();
    // After `--no-checkout` there is no index, and git shows every file as deleted although nobody has touched one.
    if !worktree.has_files() {
        return Ok(work);
    }
    let options = ["--untracked-files=all", "--ignore-submodules=all"];
    let status = Status::ask(worktree.git(), &options)?;

    let repo = &worktree.repo;
    let gix = repo.gix_in(worktree)?;
    let index = gix
        .index_or_empty()
        .or_fail(|| "cannot read the index".into())?;
    let mut converter = Converter::new(&gix, &index)?;
    let trusts_modes = worktree.config()?.flag("core.fileMode") != Some(false);
    let mut bytes_left = MAX_TOTAL_BYTES;
    // What ends in a slash is a nested repository.
    for entry in status
        .0
        .into_iter()
        .filter(|entry| !entry.path.ends_with(b"/"))
    {
        let path = worktree.path.join(as_path(&entry.path));
        let is_storable = |file: &fs::Metadata| file.is_file() || file.is_symlink();
        let Some(file) = path.symlink_metadata().ok().filter(is_storable) else {
            work.files.insert(entry.path, None);
            continue;
        };

        let contents = if file.is_symlink() {
            path_bytes(&fs::read_link(&path).or_cannot("read", &path)?).to_vec()
        } else if file.len() > MAX_FILE_BYTES.min(bytes_left) {
            format!("\0{:?}", stat::version(&file)).into_bytes()
        } else {
            bytes_left -= file.len();
            let raw = fs::read(&path).or_cannot("read", &path)?;
            let converted = match converter.convert(entry.path.as_ref(), &raw[..])? {
                ToGitOutcome::Buffer(converted) => Some(converted.to_vec()),
                _ => None,
            };
            converted.unwrap_or(raw)
        };

        let kind = if file.is_symlink() {
            EntryKind::Link
        } else if !trusts_modes {
            let committed = repo.objects().lookup(head_tree, &entry.path)?;
            committed
                .filter(|old| !old.is_tree())
                .map_or(EntryKind::Blob, |old| old.kind)
        } else if stat::is_executable(&file) {
            EntryKind::BlobExecutable
        } else {
            EntryKind::Blob
        };
        let oid = gix::objs::compute_hash(repo.hash_kind(), Kind::Blob, &contents);
        let oid = Oid(oid.or_cannot("hash", &path)?);
        work.files.insert(entry.path, Some(TreeItem { kind, oid }));
        work.blobs.insert(oid, contents);
    }
    Ok(work)
}
