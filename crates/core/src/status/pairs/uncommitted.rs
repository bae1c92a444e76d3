//! Reading a worktree's uncommitted work into memory.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use bstr::BStr;
use gix::filter::plumbing::Pipeline;
use gix::filter::plumbing::pipeline::CrlfRoundTripCheck;
use gix::filter::plumbing::pipeline::convert::ToGitOutcome;
use gix::objs::Kind;
use gix::objs::tree::EntryKind;
use gix::worktree::stack::state::attributes::Source;

use crate::error::{OrFail, Result};
use crate::history::conflicts::Uncommitted;
use crate::repo::TreeItem;
use crate::status::porcelain::Status;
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
    if !worktree.git_dir.join("index").exists() {
        return Ok(work);
    }
    let options = ["--untracked-files=all", "--ignore-submodules=all"];
    let status = Status::ask(worktree.git(), &options)?;

    let repo = &worktree.repo;
    let gix = repo.gix_in(worktree)?;
    let mut converter = Converter::new(&gix)?;
    let trusts_modes = repo.config.flag("core.fileMode") != Some(false);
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
            format!("\0{} {} {}", file.ino(), file.len(), file.mtime()).into_bytes()
        } else {
            bytes_left -= file.len();
            let raw = fs::read(&path).or_cannot("read", &path)?;
            converter.convert(entry.path.as_ref(), raw)?
        };

        let kind = if file.is_symlink() {
            EntryKind::Link
        } else if !trusts_modes {
            let committed = repo.objects().lookup(head_tree, &entry.path)?;
            committed
                .filter(|old| !old.is_tree())
                .map_or(EntryKind::Blob, |old| old.kind)
        } else if file.permissions().mode() & 0o100 != 0 {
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

/// Converts line endings as `git add` would. It runs no filter program.
struct Converter<'r> {
    gix: &'r gix::Repository,
    index: gix::worktree::Index,
    attributes: gix::AttributeStack<'r>,
    pipeline: Pipeline,
}

impl<'r> Converter<'r> {
    fn new(gix: &'r gix::Repository) -> Result<Self> {
        let failure = || "cannot read the attributes".to_owned();
        let index = gix.index_or_empty().or_fail(failure)?;
        let attributes = gix.attributes_only(&index, Source::WorktreeThenIdMapping);
        let mut options = gix::filter::Pipeline::options(gix).or_fail(failure)?;
        options.drivers.clear();
        options.crlf_roundtrip_check = CrlfRoundTripCheck::Skip;
        Ok(Self {
            gix,
            index,
            attributes: attributes.or_fail(failure)?,
            pipeline: Pipeline::new(Default::default(), gix.object_hash(), options),
        })
    }

    fn convert(&mut self, path: &BStr, raw: Vec<u8>) -> Result<Vec<u8>> {
        let failure = || format!("cannot convert {path}");
        let place = self.attributes.at_entry(path, None).or_fail(failure)?;
        let mut read_staged = |buffer: &mut Vec<u8>| {
            let Some(entry) = self.index.entry_by_path(path) else {
                return Ok(None);
            };
            *buffer = self.gix.find_blob(entry.id)?.take_data();
            Ok(Some(()))
        };
        let outcome = self.pipeline.convert_to_git(
            &raw[..],
            as_path(path),
            &mut |_, found| _ = place.matching_attributes(found),
            &mut read_staged,
        );
        let converted = match outcome.or_fail(failure)? {
            ToGitOutcome::Buffer(converted) => Some(converted.to_vec()),
            _ => None,
        };
        Ok(converted.unwrap_or(raw))
    }
}
