//! The folder that the settings give to a worktree.

use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::error::error;
use crate::repo::TEAM_FILE;
use crate::sys::disk;
use crate::sys::text::as_path;
use crate::{Repository, quote};

/// Well under the usual limit of 255, to leave room for suffixes.
const MAX_NAME_BYTES: usize = 160;

/// The folder for a branch, or for the pull request `number`. `label` stands for `{branch}`.
pub(super) fn default_path(repo: &Repository, label: &[u8], number: Option<u64>) -> PathBuf {
    let (key, format, usual) = match number {
        None => ("wt.format", &repo.settings.format, "{repo}-{branch}"),
        Some(_) => (
            "wt.prFormat",
            &repo.settings.pr_format,
            "{repo}-pr-{number}",
        ),
    };
    let mut path = fill_in(repo, format, label, number);

    // The team's format needs no approval, and the team's commits can have links.
    let is_teams = format != usual && repo.config.string(key).is_none();
    let home = repo.worktree_home();
    let mut on_the_way = path.ancestors().take_while(|it| is_teams && *it != home);
    if let Some(place) = on_the_way.find(|it| it.is_symlink() || is_git_dir(it)) {
        let warning = error!(
            "{key} in {TEAM_FILE} is ignored, because {} is a link or a git directory",
            place.display()
        );
        let own = format!("git config {key} {}", quote(format));
        repo.context
            .warn(warning.hint("to use it all the same", own));
        path = fill_in(repo, usual, label, number);
    }
    disk::real_path(&path)
}

fn is_git_dir(path: &Path) -> bool {
    let is_named_so = path
        .file_name()
        .is_some_and(|it| it.eq_ignore_ascii_case(".git"));
    is_named_so || (path.join("HEAD").is_file() && path.join("objects").is_dir())
}

fn fill_in(repo: &Repository, format: &str, label: &[u8], number: Option<u64>) -> PathBuf {
    let mut name = Vec::new();
    // The format has been checked, so every second piece is a known placeholder.
    for (position, piece) in format.split(['{', '}']).enumerate() {
        match piece {
            _ if position % 2 == 0 => name.extend(piece.as_bytes()),
            "repo" => name.extend(repo.name().as_encoded_bytes()),
            "number" => name.extend(number.unwrap_or_default().to_string().as_bytes()),
            _ => name.extend(label.replace("/", "-")),
        }
    }
    name.split_str("/")
        .fold(repo.worktree_home().to_owned(), |path, part| {
            let end = part
                .char_indices()
                .map(|(_, end, _)| end)
                .take_while(|end| *end <= MAX_NAME_BYTES)
                .last();
            path.join(as_path(&part[..end.unwrap_or(0)]))
        })
}
