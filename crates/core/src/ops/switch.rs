//! `git wt-switch`: from a name to the worktree that it means, which may have to be added first.

use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use bstr::ByteSlice;

use super::add::{AddOptions, Source, add, fetch_all};
use super::create::Added;
use super::pr::PullTarget;
use crate::error::{Error, Result, error};
use crate::ids::named_by;
use crate::sys::text::os_str;
use crate::{Branch, Context, Repository, Worktree, quote, removed, resolve, worktrees};

/// What is to happen if a name is neither a worktree's, a branch's nor a pull request's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Otherwise {
    /// Look for it within the names of the worktrees' branches.
    MatchPart,
    /// Create the branch, at this start or at the base.
    Create(Option<OsString>),
    /// Create the branch with no history.
    CreateOrphan,
}

/// What a name means.
pub enum Destination {
    /// A worktree that exists.
    Worktree(Box<Worktree>),
    /// The user has to choose.
    Several {
        /// What was asked for.
        name: OsString,
        /// The worktrees that it may mean.
        matches: Vec<Worktree>,
    },
    /// A worktree that has to be added.
    New(Source),
    /// A pull request that has no worktree. Checking it out is left to the caller, who may not want to link an HTTP client.
    PullRequest(PullTarget),
}

impl Destination {
    /// Looks `name` up. Nothing is changed, except that `options.fetch` fetches first.
    pub fn find(
        context: &Context,
        name: &OsStr,
        otherwise: &Otherwise,
        options: &AddOptions,
    ) -> Result<Self> {
        let not_a_target = match resolve(context, name) {
            Ok(worktree) => return Ok(Self::Worktree(worktree.into())),
            Err(error) => error,
        };
        let Ok(mut repo) = Repository::discover(context) else {
            return Err(not_a_target);
        };
        if name.is_empty() || name.as_encoded_bytes().starts_with(b"id:") {
            return Err(not_a_target);
        }

        let all = worktrees(&repo)?;
        let named = named_by(&all, name, context.cwd())?;
        if !named.is_empty() {
            return Ok(Self::one_of(name, named));
        }
        if let Some(pull) = pull_request(name) {
            return Ok(Self::PullRequest(pull));
        }

        let bytes = name.as_encoded_bytes();
        let explicit_branch = bytes.strip_prefix(b"branch:").map(os_str);
        let branch = explicit_branch.unwrap_or(name);
        if options.fetch && !options.dry_run {
            fetch_all(&repo, Some(otherwise.start().unwrap_or(branch)))?;
            repo = repo.reopen()?;
        }
        if is_a_branch(&repo, branch)? {
            return Ok(Self::New(Source::Branch(branch.into())));
        }

        match otherwise {
            Otherwise::Create(start) => {
                Ok(Self::New(Source::NewBranch(branch.into(), start.clone())))
            }
            Otherwise::CreateOrphan => Ok(Self::New(Source::Orphan(branch.into()))),
            // Whoever types the ID of a removed worktree does not mean a branch with that number in its name.
            Otherwise::MatchPart if was_an_id(&repo, name)? => Err(not_a_target),
            Otherwise::MatchPart => {
                let is_match = |worktree: &&Worktree| has_part(worktree.branch.as_ref(), bytes);
                let matches: Vec<_> = all.iter().filter(is_match).collect();
                if matches.is_empty() {
                    return Err(offer_to_create(not_a_target, branch));
                }
                Ok(Self::one_of(name, matches))
            }
        }
    }

    fn one_of(name: &OsStr, matches: Vec<&Worktree>) -> Self {
        match matches[..] {
            [only] => Self::Worktree(only.clone().into()),
            _ => Self::Several {
                name: name.into(),
                matches: matches.into_iter().cloned().collect(),
            },
        }
    }

    /// The worktree, added if need be. Any number of processes may do this for one name at the same time.
    pub fn reach(self, context: &Context, options: &AddOptions) -> Result<Added> {
        let options = AddOptions {
            fetch: false,
            ..options.clone()
        };
        match self {
            Self::Worktree(worktree) => enter(*worktree, options),
            Self::Several { name, matches } => Err(ambiguous(&name, &matches)),
            Self::New(source) => add_or_join(&Repository::discover(context)?, &source, &options),
            Self::PullRequest(pull) => {
                let number = pull.number();
                let error = error!("no worktree has pull request {number}");
                Err(error.hint("to check it out", format!("git wt-pr {number}")))
            }
        }
    }
}

impl Otherwise {
    fn start(&self) -> Option<&OsStr> {
        match self {
            Self::Create(start) => start.as_deref(),
            Self::MatchPart | Self::CreateOrphan => None,
        }
    }
}

/// A bare number is an ID here, and never a pull request.
fn pull_request(name: &OsStr) -> Option<PullTarget> {
    let name = name.to_str()?;
    let is_marked = name.starts_with("pr:") || name.contains("://");
    PullTarget::parse(name).filter(|_| is_marked)
}

/// Whether `name` is a local branch, one that a remote has, or one such as `origin/topic`.
fn is_a_branch(repo: &Repository, name: &OsStr) -> Result<bool> {
    let Ok(branch) = Branch::validated(name.as_encoded_bytes()) else {
        return Ok(false);
    };
    if repo.refs.tip(&branch)?.is_some() || !repo.on_remotes(&branch)?.is_empty() {
        return Ok(true);
    }
    let Some(named) = repo.remote_branch(branch.as_bytes()) else {
        return Ok(false);
    };
    let on_remotes = repo.on_remotes(&named.branch)?;
    Ok(on_remotes.iter().any(|it| it.remote == named.remote))
}

fn was_an_id(repo: &Arc<Repository>, name: &OsStr) -> Result<bool> {
    let Some(id) = name.to_str().and_then(|name| name.parse::<u64>().ok()) else {
        return Ok(false);
    };
    Ok(removed(repo)?.iter().any(|removed| removed.id == id))
}

fn has_part(branch: Option<&Branch>, part: &[u8]) -> bool {
    let lowercase = |bytes: &[u8]| bytes.to_str_lossy().to_lowercase();
    branch.is_some_and(|branch| lowercase(branch.as_bytes()).contains(&lowercase(part)))
}

fn offer_to_create(error: Error, name: &OsStr) -> Error {
    match Branch::validated(name.as_encoded_bytes()) {
        Ok(_) => error.hint(
            "to create that branch",
            format!("git wt-switch -c {}", quote(name)),
        ),
        Err(_) => error,
    }
}

fn ambiguous(name: &OsStr, matches: &[Worktree]) -> Error {
    let describe = |worktree: &Worktree| format!("{worktree} at {}", worktree.path.display());
    let first = matches.first().map(Worktree::target).unwrap_or_default();
    error!("'{}' matches {} worktrees", name.display(), matches.len())
        .with_details(matches.iter().map(describe))
        .hint("to go to the first", format!("git wt-switch {first}"))
}

fn enter(worktree: Worktree, options: AddOptions) -> Result<Added> {
    if let Some(fault) = worktree.fault() {
        let error = error!("cannot go to {worktree}: {fault}");
        return Err(error.hint("to look into it", "git wt-doctor"));
    }
    if options.carry && worktree.branch.is_none() {
        return Err(error!(
            "cannot carry work into {worktree}: it is on no branch"
        ));
    }
    let has_more_to_do = options.note.is_some() || options.trust || options.carry;
    let Some(branch) = worktree.branch.as_ref().filter(|_| has_more_to_do) else {
        return Ok(Added::ready(worktree));
    };
    let options = AddOptions {
        force: false,
        ..options
    };
    let source = Source::Branch(os_str(branch.as_bytes()).into());
    add(&worktree.repo, &source, &options)
}

/// Another process may have created the branch since we looked. Its worktree is then the answer.
fn add_or_join(repo: &Arc<Repository>, source: &Source, options: &AddOptions) -> Result<Added> {
    let error = match add(repo, source, options) {
        Ok(added) => return Ok(added),
        Err(error) => error,
    };
    let (Source::NewBranch(name, _) | Source::Orphan(name)) = source else {
        return Err(error);
    };
    let repo = repo.reopen()?;
    let branch = Branch::new(name.as_encoded_bytes());
    if !repo.checkouts()?.iter().any(|it| it.is_on(&branch)) {
        return Err(error);
    }
    add(&repo, &Source::Branch(name.clone()), options)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_matches_in_any_letter_case() {
        let cases = [
            ("feature/login", "login", true),
            ("feature/Login", "E/lo", true),
            ("Änderung", "änd", true),
            ("feature/login", "flogin", false),
        ];
        for (branch, part, expected) in cases {
            let found = has_part(Some(&Branch::new(branch)), part.as_bytes());
            assert_eq!(found, expected, "{branch} {part}");
        }
    }
}
