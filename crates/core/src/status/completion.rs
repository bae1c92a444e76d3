//! What Tab offers. Nothing is written, no working file is read, and the network is not used.

use std::collections::BTreeSet;
use std::ffi::OsString;

use crate::error::Result;
use crate::ids::{named_by, registered, restorable};
use crate::sys::text::lossy;
use crate::{Context, Repository, Worktree};

/// A kind of value that depends on the repository.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Live {
    /// IDs and branches of worktrees.
    Worktrees,
    /// Branches that have no worktree.
    Branches,
    /// Branches, remote branches and tags.
    Revisions,
    /// IDs that have a restore point.
    Restorable,
    /// Pull requests that were open at the last listing, or have a worktree.
    PullRequests,
}

/// Each value with a description, which may be empty.
pub fn completions(context: &Context, kind: Live) -> Result<Vec<(String, String)>> {
    let repo = Repository::discover(context)?;
    let undescribed = |name: String| (name, String::new());
    Ok(match kind {
        Live::Worktrees => registered(&repo)?.iter().flat_map(names_of).collect(),
        Live::Branches => {
            let taken: BTreeSet<_> = repo
                .checkouts()?
                .into_iter()
                .filter_map(|checkout| Some(checkout.branch?.to_string()))
                .collect();
            repo.branch_names()
                .into_iter()
                .filter(|name| !taken.contains(name))
                .map(undescribed)
                .collect()
        }
        Live::Revisions => {
            let refs = ["refs/heads/", "refs/remotes/", "refs/tags/"]
                .iter()
                .flat_map(|prefix| repo.refs.under(prefix))
                .flatten();
            refs.map(|(name, _)| undescribed(lossy(crate::repo::short_name(&name))))
                .collect()
        }
        Live::Restorable => restorable(&repo)
            .map(|(id, name)| (id.to_string(), name))
            .collect(),
        Live::PullRequests => {
            let checked_out = registered(&repo)?
                .into_iter()
                .filter_map(|worktree| Some((worktree.pull_number()?, worktree.to_string())));
            let all: std::collections::BTreeMap<_, _> =
                checked_out.chain(repo.last_listed_pulls()).collect();
            all.into_iter()
                .rev()
                .map(|(number, title)| (number.to_string(), title))
                .collect()
        }
    })
}

/// What has been typed when Tab is pressed.
#[derive(Clone, Copy, Debug)]
pub struct Typed<'a> {
    /// The start of the word that is to be completed.
    pub word: &'a str,
    /// The TARGETs before it.
    pub earlier: &'a [OsString],
}

/// One TARGET for each worktree that has not been named yet, the main one first, each with a description.
pub fn target_completions(
    context: &Context,
    typed: Typed<'_>,
    with_main: bool,
) -> Result<Vec<(String, String)>> {
    let all = registered(&Repository::discover(context)?)?;
    let named = typed
        .earlier
        .iter()
        .flat_map(|it| named_by(&all, it, context.cwd()));
    let named: Vec<_> = named.flatten().map(|worktree| &worktree.git_dir).collect();

    let is_wanted = |it: &&Worktree| (with_main || !it.is_main) && !named.contains(&&it.git_dir);
    let wanted = all.iter().filter(is_wanted);
    Ok(wanted.filter_map(|it| best_name(it, typed.word)).collect())
}

/// The first of its names that starts with `word`, or else its branch: fish and zsh can match within a word too.
fn best_name(worktree: &Worktree, word: &str) -> Option<(String, String)> {
    let usual: Vec<_> = names_of(worktree).collect();
    let prefixed = [
        worktree.pull_number().map(|number| format!("pr:{number}")),
        worktree.id.map(|id| format!("id:{id}")),
        worktree.branch.as_ref().map(|it| format!("branch:{it}")),
    ];
    let has_prefix = |name: &String| word.contains(':') || name.starts_with("pr:");
    let prefixed = prefixed.into_iter().flatten().filter(has_prefix);

    let described = prefixed.map(|name| (name, worktree.to_string()));
    let mut names = usual.iter().cloned().chain(described);
    let fitting = names.find(|(name, _)| name.starts_with(word));
    fitting.or_else(|| usual.last().cloned())
}

fn names_of(worktree: &Worktree) -> impl Iterator<Item = (String, String)> {
    let branch = worktree.branch.as_ref().map(ToString::to_string);
    let path = || worktree.path.display().to_string();
    let by_id = worktree
        .id
        .map(|id| (id.to_string(), branch.clone().unwrap_or_else(path)));
    let description = worktree.id.map(|id| format!("worktree {id}"));
    let by_branch = branch.map(|name| {
        let is_ambiguous = name.starts_with('-') || name.bytes().all(|byte| byte.is_ascii_digit());
        let prefix = if is_ambiguous { "branch:" } else { "" };
        (format!("{prefix}{name}"), description.unwrap_or_default())
    });
    by_id.into_iter().chain(by_branch)
}
