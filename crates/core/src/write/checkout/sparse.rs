//! Which new files a sparse checkout takes in.
//!
//! Git 2.39 cannot be asked: it only applies the patterns to the whole index, and then deletes files that no checkpoint has.

use bstr::{BStr, ByteSlice};
use gix::glob::Pattern;
use gix::glob::pattern::Case;
use gix::glob::wildmatch::Mode;

use crate::Worktree;
use crate::error::{OrFail, Result};
use crate::sys::disk;

pub(super) struct SparsePatterns {
    patterns: Vec<Pattern>,
    case: Case,
}

impl SparsePatterns {
    /// `None` unless the worktree is sparse.
    pub(super) fn of(worktree: &Worktree) -> Result<Option<Self>> {
        let file = worktree.git_dir.join("info/sparse-checkout");
        let Some(text) = disk::if_present(std::fs::read(&file)).or_cannot("read", &file)? else {
            return Ok(None);
        };
        let config = worktree.config()?;
        let lines = gix::ignore::parse(&text, false);
        Ok(config.is_on("core.sparseCheckout").then(|| Self {
            patterns: lines.map(|(pattern, ..)| pattern).collect(),
            case: match config.is_on("core.ignoreCase") {
                true => Case::Fold,
                false => Case::Sensitive,
            },
        }))
    }

    /// As in git, the last pattern that matches the file decides, or else the last that matches its nearest folder. The
    /// patterns of a cone mean the same when they are read in this way.
    pub(super) fn takes_in(&self, path: &BStr) -> bool {
        let folders = path.rfind_iter("/").map(|end| (&path[..end], true));
        let mut places = std::iter::once((path, false)).chain(folders);
        let deciding = places.find_map(|(place, is_folder)| {
            let name_start = place.rfind_byte(b'/').map(|slash| slash + 1);
            let mode = Mode::NO_MATCH_SLASH_LITERAL;
            self.patterns.iter().rfind(|pattern| {
                pattern.matches_repo_relative_path(
                    place,
                    name_start,
                    Some(is_folder),
                    self.case,
                    mode,
                )
            })
        });
        deciding.is_some_and(|pattern| !pattern.is_negative())
    }
}
