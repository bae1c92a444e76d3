//! Errors that say what the user probably meant.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;

use bstr::ByteSlice;

use super::source::Source;
use crate::error::{Error, Result, error};
use crate::ids::{registered, restorable};
use crate::ops::pr::PullTarget;
use crate::repo::OnRemote;
use crate::sys::disk;
use crate::sys::text::{lossy, os_str};
use crate::{Branch, Repository, quote};

/// Fails if an operand names no commit, and is a folder, an ID or a pull request that was taken for a branch.
pub(super) fn check(repo: &Arc<Repository>, source: &Source) -> Result {
    let Some(operand) = source.start() else {
        return Ok(());
    };
    let text = operand.to_string_lossy();
    let is_path = text == ".." || ["/", "./", "../"].iter().any(|it| text.starts_with(it));
    if is_path {
        return Err(folder_as_operand(repo, source, operand)?);
    }

    let Some(pull) = PullTarget::parse(&text) else {
        return Ok(());
    };
    let branch = Branch::new(operand.as_encoded_bytes());
    let is_known = match source {
        Source::Branch(_) => {
            let is_local = matches!(repo.refs.tip(&branch), Ok(Some(_)));
            is_local || repo.on_remotes(&branch).is_ok_and(|it| !it.is_empty())
        }
        _ => repo.start_point(None, operand).is_ok(),
    };
    if is_known {
        return Ok(());
    }
    Err(number_as_operand(repo, source, &text, &pull)?)
}

/// `git worktree add` takes the folder first.
fn folder_as_operand(repo: &Arc<Repository>, source: &Source, folder: &OsStr) -> Result<Error> {
    let error = error!("'{}' is a folder, not a branch or commit", folder.display());
    let path = disk::real_path(&repo.context.cwd().join(folder));
    let there = registered(repo)?.into_iter().find(|it| it.path == path);

    let flags = match source {
        Source::NewBranch(name, _) => format!("-b {}", quote(name)),
        Source::Detached(_) => "--detach".to_owned(),
        _ => {
            let name = Path::new(folder).file_name().unwrap_or("NAME".as_ref());
            let exists = repo.branch_names().iter().any(|it| name == it.as_str());
            format!("{}{}", if exists { "" } else { "-b " }, quote(name))
        }
    };
    Ok(match (there, source) {
        (Some(worktree), Source::Branch(_)) => {
            let command = format!("git wt-path {}", worktree.target());
            error.hint(&format!("it is {worktree}; for its path"), command)
        }
        (Some(worktree), _) => {
            let command = format!("git wt-add {flags} id:{}", worktree.target());
            error.hint("to start from the worktree there", command)
        }
        (None, _) => {
            let commit = matches!(source, Source::Detached(_)).then_some(" HEAD");
            let commit = commit.unwrap_or_default();
            let command = format!("git wt-add {flags}{commit} --path {}", quote(folder));
            error.hint("to put the worktree there", command)
        }
    })
}

fn number_as_operand(
    repo: &Arc<Repository>,
    source: &Source,
    text: &str,
    pull: &PullTarget,
) -> Result<Error> {
    let id = text.parse::<u64>().ok();
    let live = registered(repo)?
        .into_iter()
        .find(|it| id.is_some() && it.id == id);
    let is_restorable = restorable(repo).any(|(removed, _)| Some(removed) == id);

    let mut error = match source {
        Source::Branch(_) => error!("there is no branch '{text}', here or on a remote"),
        _ => error!("'{text}' is not a branch, tag or commit"),
    };
    if let Some(worktree) = live {
        let (purpose, command) = match source {
            Source::NewBranch(name, _) => (
                "to start from",
                format!("git wt-add -b {} id:{text}", quote(name)),
            ),
            Source::Detached(_) => ("to start from", format!("git wt-add --detach id:{text}")),
            _ => ("for the path of", format!("git wt-path {text}")),
        };
        error = error.hint(&format!("{purpose} {worktree}"), command);
    }
    if is_restorable && matches!(source, Source::Branch(_)) {
        let command = format!("git wt-add --restore {text}");
        error = error.hint(&format!("to bring back worktree {text}"), command);
    }
    if !repo.remotes().is_empty() {
        let purpose = format!("to check out pull request {}", pull.number());
        error = error.hint(&purpose, format!("git wt-pr {}", quote(text)));
    }
    if id.is_some() && matches!(source, Source::Branch(_)) {
        error = error.hint(
            "to create a branch of that name",
            format!("git wt-add -b {text}"),
        );
    }
    Ok(error)
}

/// For a name that will do as START.
pub(super) fn not_a_branch(name: &[u8]) -> Error {
    let name = quote(os_str(name));
    error!("{name} is not a branch")
        .hint("for its commit", format!("git wt-add --detach {name}"))
        .hint(
            "for a new branch from there",
            format!("git wt-add -b NAME {name}"),
        )
}

pub(super) fn unknown_branch(repo: &Repository, name: &[u8]) -> Error {
    let quoted = quote(os_str(name));
    let error = error!(
        "there is no branch '{}', here or on a remote",
        name.as_bstr()
    );
    if matches!(repo.refs.get(&[b"refs/tags/", name].concat()), Ok(Some(_))) {
        return error.hint(
            "for the tag of that name",
            format!("git wt-add --detach {quoted}"),
        );
    }

    let error = error
        .suggest(&lossy(name), repo.branch_names())
        .hint("to create it", format!("git wt-add -b {quoted}"));
    if repo.remotes().is_empty() {
        return error;
    }
    error.hint(
        "if it has not been fetched yet",
        format!("git wt-add --fetch {quoted}"),
    )
}

pub(super) fn on_several_remotes(branch: &Branch, found: &[OnRemote]) -> Error {
    let remotes: Vec<_> = found.iter().map(|it| &*it.remote).collect();
    let mut error = error!(
        "branch '{branch}' is on several remotes: {}",
        remotes.join(", ")
    );
    for remote in remotes {
        let command = format!("git wt-add {}", quote(format!("{remote}/{branch}")));
        error = error.hint(&format!("for the one on {remote}"), command);
    }
    error
}
