//! Comparing files with the index by their contents, converted as git would on adding them.

use std::fs::{self, File};
use std::io::Read;

use gix::filter::plumbing::pipeline::CrlfRoundTripCheck;
use gix::filter::plumbing::pipeline::convert::ToGitOutcome;
use gix::index::entry::Mode;
use gix::objs::Kind;
use gix::worktree::stack::state::attributes::Source;
use rayon::prelude::*;

use super::limits::{ATTRIBUTES, AskGit};
use super::tally::Doubt;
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
    if gix.workdir().is_none() {
        return Err(AskGit);
    }
    let mut attributes = gix.attributes_only(index, Source::WorktreeThenIdMapping)?;
    let mut unimplemented = attributes.selected_attribute_matches(ATTRIBUTES);
    let mut options = gix::filter::Pipeline::options(&gix)?;
    options.drivers.clear();
    options.crlf_roundtrip_check = CrlfRoundTripCheck::Skip;
    let mut pipeline =
        gix::filter::plumbing::Pipeline::new(Default::default(), repo.hash_kind(), options);
    let hash = |bytes: &[u8]| gix::objs::compute_hash(repo.hash_kind(), Kind::Blob, bytes);

    let differs = |Doubt { entry, .. }: &Doubt<'_>| -> Result<bool, AskGit> {
        let relative = as_path(entry.path(index));
        let path = checkout.path.join(relative);
        if entry.mode == Mode::SYMLINK {
            let target = fs::read_link(&path)
                .map(|target| path_bytes(&target).to_vec())
                .or_else(|_| fs::read(&path))?;
            return Ok(hash(&target)? != entry.id);
        }
        let place = attributes.at_entry(entry.path(index), None)?;
        place.matching_attributes(&mut unimplemented);
        if unimplemented
            .iter_selected()
            .any(|found| found.assignment.state.as_bstr().is_some())
        {
            return Err(AskGit);
        }
        let file = File::open(&path)?;
        let length = file.metadata()?.len();
        let mut read_staged = |buffer: &mut Vec<u8>| {
            *buffer = gix.find_blob(entry.id)?.take_data();
            Ok(Some(()))
        };
        let converted = pipeline.convert_to_git(
            file,
            relative,
            &mut |_, found| _ = place.matching_attributes(found),
            &mut read_staged,
        )?;
        let oid = match converted {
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
