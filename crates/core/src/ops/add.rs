//! `git wt-add`: from what the user typed to a plan for a worktree.

use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use bstr::{BString, ByteSlice};

use super::create::{Created, Decision, Head, Plan, create, set_up};
use super::pr::withhold_setup;
use super::remove::clear_registration;
use super::{Added, CreateOptions, folder};
use crate::error::{Error, Result, error};
use crate::find::NamedRef;
use crate::find::{BranchSettings, tracking_settings};
use crate::inspect::Base;
use crate::sys::disk;
use crate::sys::text::{lossy, os_str};
use crate::write::Transaction;
use crate::{Branch, Checkout, Repository, quote, worktrees};

/// What a new worktree is to have checked out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Source {
    /// A local branch, or one that a remote has.
    Branch(OsString),
    /// A new branch and where it starts; by default, at the base.
    NewBranch(OsString, Option<OsString>),
    /// A commit, with no branch.
    Detached(OsString),
    /// A new branch with no history.
    Orphan(OsString),
}

/// The choices of `git wt-add`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AddOptions {
    /// Where and how.
    pub create: CreateOptions,
    /// Allow a second checkout of a branch, or a path that is registered to a missing worktree.
    pub force: bool,
    /// Check out only these folders.
    pub sparse: Vec<OsString>,
    /// Fetch first.
    pub fetch: bool,
    /// The branch's description.
    pub note: Option<OsString>,
}

/// Makes a worktree, or finds the one that the branch already has.
pub fn add(repo: &Arc<Repository>, source: &Source, options: &AddOptions) -> Result<Added> {
    let transaction = Transaction::begin(repo, "add")?;
    if options.fetch {
        fetch_all(repo)?;
    }
    if let Some(path) = options.create.path.as_ref().filter(|_| options.force) {
        let path = disk::real_path(&repo.context.cwd().join(path));
        worktrees(repo)?
            .iter()
            .filter(|old| old.path == path && old.is_missing())
            .try_for_each(|old| clear_registration(&transaction, old))?;
    }
    let note: BranchSettings = options
        .note
        .iter()
        .map(|note| ("description", note.as_encoded_bytes().into()))
        .collect();
    let decide = |repo: &Repository, checkouts: &[Checkout]| {
        let holder = |branch: &Branch| {
            let holders = checkouts
                .iter()
                .filter(|checkout| checkout.branch.as_ref() == Some(branch));
            holders
                .min_by_key(|checkout| checkout.is_missing())
                .filter(|_| !options.force)
        };
        if let Source::Branch(name) = source
            && let Some(checkout) = holder(&Branch::new(name.as_encoded_bytes()))
        {
            return Ok(Decision::Reuse(checkout.path.clone()));
        }
        let (head, mut settings) = resolve(repo, checkouts, source)?;
        if let (Head::Existing(branch), Source::Branch(_)) = (&head, source)
            && let Some(checkout) = holder(branch)
        {
            return Ok(Decision::Reuse(checkout.path.clone()));
        }
        settings.extend(note.clone());
        let label = match &head {
            Head::Detached(commit) => format!("{commit:.8}").into_bytes(),
            head => head
                .branch()
                .map(Branch::as_bytes)
                .unwrap_or_default()
                .to_vec(),
        };
        let default_path = folder::default_path(repo, &repo.settings.format, &label, None);
        Ok(Decision::Create(Plan {
            is_untrusted: head
                .branch()
                .is_some_and(|branch| repo.is_untrusted_branch(branch)),
            head,
            settings,
            default_path,
            sparse: options.sparse.clone(),
            allows_second_checkout: options.force,
        }))
    };
    let created = create(&transaction, repo, &options.create, decide)?;
    match created {
        Created::New(worktree) => {
            // The operation is complete, whatever the hooks do and however long they take.
            drop(transaction);
            repo.context.note(format!("added {worktree}"));
            match worktree.pull_number().filter(|_| worktree.is_untrusted()) {
                Some(number) => withhold_setup(worktree, number),
                None => Ok(set_up(worktree, &options.create)),
            }
        }
        Created::Reused(worktree) => {
            repo.context.note(format!("{worktree} exists already"));
            if let Some(branch) = &worktree.branch {
                transaction.configure_branch(branch, &note)?;
            }
            super::create::find(&repo.reopen()?, &worktree.path).map(Added::ready)
        }
    }
}

fn fetch_all(repo: &Repository) -> Result {
    let base_remote = repo.base_remote()?;
    for remote in repo.remotes() {
        match crate::write::fetch::fetch_remote(repo, &remote, &[]) {
            Err(error) if Some(&remote) != base_remote.as_ref() => repo.context.warn(error),
            fetched => fetched?,
        }
    }
    Ok(())
}

fn resolve(
    repo: &Repository,
    checkouts: &[Checkout],
    source: &Source,
) -> Result<(Head, BranchSettings)> {
    let unused = |name: &OsStr| {
        let branch = Branch::validated(name.as_encoded_bytes())?;
        if repo.refs.tip(&branch)?.is_some()
            || checkouts
                .iter()
                .any(|checkout| checkout.branch.as_ref() == Some(&branch))
        {
            let error = error!("a branch called '{branch}' already exists");
            return Err(error.hint(
                "for a worktree on it",
                format!("git wt-add {}", quote(&branch)),
            ));
        }
        Ok(branch)
    };
    match source {
        Source::Branch(name) => existing_branch(repo, name.as_encoded_bytes()),
        Source::Orphan(name) => Ok((Head::Orphan(unused(name)?), Vec::new())),
        Source::Detached(revision) => Ok((
            Head::Detached(
                repo.start_point(checkouts.iter().find(|it| it.is_current), revision)?
                    .oid,
            ),
            Vec::new(),
        )),
        Source::NewBranch(name, None) => {
            let branch = unused(name)?;
            let head = match Base::find(repo, true)? {
                Some(base) => Head::New {
                    branch,
                    start: base.tip.oid,
                    origin: lossy(&base.tip.name),
                },
                None if repo.refs.branches()?.is_empty() => Head::Orphan(branch),
                None => {
                    return Err(error!("there is no base to start '{branch}' from")
                        .hint("to name one", "git config wt.base BRANCH"));
                }
            };
            Ok((head, Vec::new()))
        }
        Source::NewBranch(name, Some(start)) => {
            let (branch, start) = (
                unused(name)?,
                repo.start_point(checkouts.iter().find(|it| it.is_current), start)?,
            );
            let settings = repo.stacking_from(&branch, &start.name, start.oid)?;
            Ok((
                Head::New {
                    branch,
                    start: start.oid,
                    origin: lossy(&start.name),
                },
                settings,
            ))
        }
    }
}

fn existing_branch(repo: &Repository, name: &[u8]) -> Result<(Head, BranchSettings)> {
    let mut branch = Branch::new(name);
    if repo.refs.tip(&branch)?.is_some() {
        return Ok((Head::Existing(branch), Vec::new()));
    }
    if name == b"HEAD" {
        return Err(
            error!("HEAD is not a branch").hint("for its commit", "git wt-add --detach HEAD")
        );
    }
    Branch::validated(name)?;
    let mut found = on_remotes(repo, &branch)?;
    // `origin/topic` says which remote's `topic` is meant.
    let after_remote = |remote: String| {
        name.strip_prefix(format!("{remote}/").as_bytes())
            .map(|rest| (remote, rest))
    };
    if let Some((remote, rest)) = repo
        .remotes()
        .into_iter()
        .find_map(after_remote)
        .filter(|_| found.is_empty())
    {
        branch = Branch::validated(rest)?;
        found = on_remotes(repo, &branch)?
            .into_iter()
            .filter(|(holder, _)| *holder == remote)
            .collect();
        if !found.is_empty() && repo.refs.tip(&branch)?.is_some() {
            if repo
                .tracking(&branch)
                .is_some_and(|tracking| tracking.remote == remote)
            {
                return Ok((Head::Existing(branch), Vec::new()));
            }
            let error = error!("a local branch '{branch}' exists, and does not track {remote}");
            return Err(error.hint(
                "for a branch with another name",
                format!("git wt-add -b NAME {}", quote(os_str(name))),
            ));
        }
    }
    if let Some(preferred) = repo.config.string("checkout.defaultRemote")
        && found.iter().any(|(remote, _)| *remote == preferred)
    {
        found.retain(|(remote, _)| *remote == preferred);
    }
    match &found[..] {
        [] => Err(unknown_branch(repo, name)),
        [(remote, start)] => {
            let settings = tracking_settings(remote, branch.reference());
            Ok((
                Head::New {
                    branch,
                    start: start.oid,
                    origin: lossy(&start.name),
                },
                settings,
            ))
        }
        several => {
            let remotes: Vec<_> = several.iter().map(|(remote, _)| remote.as_str()).collect();
            let error = error!(
                "branch '{branch}' is on several remotes: {}",
                remotes.join(", ")
            );
            Err(remotes.iter().fold(error, |error, remote| {
                error.hint(
                    &format!("for the one on {remote}"),
                    format!("git wt-add {}", quote(format!("{remote}/{branch}"))),
                )
            }))
        }
    }
}

fn on_remotes(repo: &Repository, branch: &Branch) -> Result<Vec<(String, NamedRef)>> {
    let look_up = |remote: String| {
        Ok(repo
            .named_ref(repo.remote_ref(&remote, branch))?
            .map(|found| (remote, found)))
    };
    repo.remotes()
        .into_iter()
        .map(look_up)
        .filter_map(Result::transpose)
        .collect()
}

fn unknown_branch(repo: &Repository, name: &[u8]) -> Error {
    let (error, quoted) = (
        error!(
            "there is no branch '{}', here or on a remote",
            name.as_bstr()
        ),
        quote(os_str(name)),
    );
    let tag: BString = [b"refs/tags/", name].concat().into();
    if matches!(repo.refs.get(&tag), Ok(Some(_))) {
        return error.hint(
            "for the tag of that name",
            format!("git wt-add --detach {quoted}"),
        );
    }
    let error = error
        .suggest(&lossy(name), repo.branch_names())
        .hint("to create it", format!("git wt-add -b {quoted}"));
    if repo.remotes().is_empty() {
        error
    } else {
        error.hint(
            "if it was pushed lately",
            format!("git wt-add --fetch {quoted}"),
        )
    }
}
