//! Comparing files with the index by their contents, converted as git would on adding them.

use std::fs::{self, File};
use std::io::Read;

use gix::filter::plumbing::pipeline::convert::ToGitOutcome;
use gix::index::entry::Mode;
use gix::objs::Kind;
use rayon::prelude::*;

use super::limits::{ATTRIBUTES, AskGit};
use super::tally::Doubt;
use crate::status::convert::Converter;
use crate::sys::text::{as_path, path_bytes};
use crate::{Checkout, Repository};

/// Each task opens the repository and reads the attributes, so it should have some work to show for that.
const FILES_PER_TASK: usize = 1000;

/// Whether each file differs. Fails if one needs a filter program or a change of encoding.
pub(super) fn judge(
    repo: &Repository,
    checkout: &Checkout,
    index: &gix::index::State,
    doubts: &[Doubt<'_>],
) -> Result<Vec<bool>, AskGit> {
    let verdicts = doubts
        .par_chunks(FILES_PER_TASK)
        .map(|doubts| judge_some(repo, checkout, index, doubts));
    Ok(verdicts.collect::<Result<Vec<_>, _>>()?.concat())
}

fn judge_some(
    repo: &Repository,
    checkout: &Checkout,
    index: &gix::index::State,
    doubts: &[Doubt<'_>],
) -> Result<Vec<bool>, AskGit> {
    let gix = repo.gix_in(checkout)?;
    if gix.workdir().is_none() || repo.config.is_misread_by_gix_in(&checkout.git_dir) {
        return Err(AskGit);
    }
    let mut converter = Converter::new(&gix, index)?;
    let mut unimplemented = converter.select(ATTRIBUTES);
    let hash = |bytes: &[u8]| gix::objs::compute_hash(repo.hash_kind(), Kind::Blob, bytes);

    let differs = |Doubt { entry, .. }: &Doubt<'_>| -> Result<bool, AskGit> {
        let relative = entry.path(index);
        let path = checkout.path.join(as_path(relative));
        if entry.mode == Mode::SYMLINK {
            let target = fs::read_link(&path)
                .map(|target| path_bytes(&target).to_vec())
                .or_else(|_| fs::read(&path))?;
            return Ok(hash(&target)? != entry.id);
        }
        if converter.has_any(relative, &mut unimplemented)? {
            return Err(AskGit);
        }
        let file = File::open(&path)?;
        let length = file.metadata()?.len();
        let oid = match converter.convert(relative, file)? {
            ToGitOutcome::Buffer(bytes) => hash(bytes)?,
            ToGitOutcome::Unchanged(file) => hash_stream(repo, file, length)?,
            ToGitOutcome::Process(_) => return Err(AskGit),
        };
        Ok(oid != entry.id)
    };
    doubts.iter().map(differs).collect()
}

/// The name that `length` bytes from `source` would have as a blob.
fn hash_stream(
    repo: &Repository,
    mut source: impl Read,
    length: u64,
) -> gix::Result<gix::ObjectId> {
    gix::objs::compute_stream_hash(
        repo.hash_kind(),
        Kind::Blob,
        &mut source,
        length,
        &mut gix::progress::Discard,
        &Default::default(),
    )
}
