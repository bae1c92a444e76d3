//! How pairs of conflicting worktrees look: as text, and as JSON.

use std::borrow::Cow;

use git_wt_core::ConflictingPair;
use serde::Serialize;

use crate::term::ui::{BOLD, RED, Ui};

pub(crate) fn text(ui: &Ui, pairs: &[ConflictingPair]) -> String {
    let mut text = String::new();
    for pair in pairs {
        let [first, second] = &pair.worktrees;
        text += &ui.paint(&format!("{first} and {second}"), BOLD);
        text.push('\n');
        for path in &pair.paths {
            text += &format!("  {}\n", ui.paint(&path.to_string_lossy(), RED));
        }
    }
    text
}

#[derive(Serialize)]
pub(crate) struct Json<'a> {
    conflicts: Vec<Pair<'a>>,
}

#[derive(Serialize)]
struct Pair<'a> {
    ids: [Option<u64>; 2],
    paths: Vec<Cow<'a, str>>,
    /// Only with `--global`, where IDs alone do not tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    repo: Option<Cow<'a, str>>,
}

impl<'a> Json<'a> {
    pub(crate) fn new(pairs: &'a [ConflictingPair]) -> Self {
        let describe = |pair: &'a ConflictingPair| Pair {
            ids: pair.worktrees.each_ref().map(|worktree| worktree.id),
            paths: pair.paths.iter().map(|it| it.to_string_lossy()).collect(),
            repo: None,
        };
        Self {
            conflicts: pairs.iter().map(describe).collect(),
        }
    }

    pub(crate) fn with_repositories(pairs: &'a [ConflictingPair]) -> Self {
        let mut json = Self::new(pairs);
        for (shown, pair) in json.conflicts.iter_mut().zip(pairs) {
            shown.repo = Some(pair.worktrees[0].repo_path().to_string_lossy());
        }
        json
    }
}
