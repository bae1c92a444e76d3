//! From what the user typed to what a new worktree is to have checked out.

use std::ffi::OsStr;

use super::mistakes;
use super::source::Source;
use crate::error::{Result, error};
use crate::history::Base;
use crate::repo::{NamedRef, OnRemote};
use crate::sys::text::os_str;
use crate::write::worktree::add::{Choice, NewHead};
use crate::{Branch, Checkout, Repository, Worktree, quote};

pub(super) struct Resolver<'a> {
    pub(super) repo: &'a Repository,
    pub(super) checkouts: &'a [Checkout],
    /// The worktree that START names by its ID.
    pub(super) start_worktree: Option<&'a Worktree>,
}

impl Resolver<'_> {
    pub(super) fn resolve(&self, source: &Source) -> Result<Choice> {
        match source {
            Source::Branch(name) => self.existing_branch(name.as_encoded_bytes()),
            Source::Orphan(name) => Ok(NewHead::Orphan(self.unused(name)?).into()),
            Source::Detached(revision) => Ok(NewHead::Detached(self.start(revision)?.oid).into()),
            Source::NewBranch(name, None) => self.new_branch_at_base(self.unused(name)?),
            Source::NewBranch(name, Some(start)) => self.new_branch(self.unused(name)?, start),
        }
    }

    fn unused(&self, name: &OsStr) -> Result<Branch> {
        let branch = Branch::validated(name.as_encoded_bytes())?;
        if self.repo.refs.tip(&branch)?.is_none()
            && !self.checkouts.iter().any(|it| it.is_on(&branch))
        {
            return Ok(branch);
        }
        let error = error!("a branch called '{branch}' already exists");
        Err(error.hint(
            "for a worktree on it",
            format!("git wt-add {}", quote(&branch)),
        ))
    }

    fn start(&self, revision: &OsStr) -> Result<NamedRef> {
        let current = self.checkouts.iter().find(|checkout| checkout.is_current);
        match self.start_worktree {
            Some(worktree) if worktree.head.is_none() && !worktree.is_bare => {
                Err(error!("{worktree} has no commit to start from"))
            }
            Some(worktree) => self.repo.start_point(Some(worktree), "HEAD".as_ref()),
            None if revision == "." => self.repo.start_point(current, "HEAD".as_ref()),
            None => self.repo.start_point(current, revision),
        }
    }

    fn new_branch_at_base(&self, branch: Branch) -> Result<Choice> {
        match Base::find_cached(self.repo)? {
            Some(base) => {
                let start = base.tip.clone();
                Ok(NewHead::New { branch, start }.into())
            }
            None if self.repo.refs.branches()?.is_empty() => Ok(NewHead::Orphan(branch).into()),
            None => Err(error!("there is no base to start '{branch}' from")
                .hint("to name one", "git config wt.base BRANCH")),
        }
    }

    fn new_branch(&self, branch: Branch, start: &OsStr) -> Result<Choice> {
        let start = self.start(start)?;
        let mut settings = self.repo.stacking_from(&branch, &start.name, start.oid)?;

        // Any other upstream would have `git push` land on a branch of another name.
        let on_remotes = self.repo.on_remotes(&branch)?;
        if let Some(namesake) = on_remotes.iter().find(|it| it.tip.name == start.name) {
            settings.extend(self.repo.automatic_upstream(&namesake.remote, &branch));
        }
        Ok(Choice {
            head: NewHead::New { branch, start },
            settings,
        })
    }

    fn existing_branch(&self, name: &[u8]) -> Result<Choice> {
        let branch = Branch::new(name);
        if self.repo.refs.tip(&branch)?.is_some() {
            return Ok(NewHead::Existing(branch).into());
        }
        if matches!(name, b"HEAD" | b".") || name.starts_with(b"id:") {
            return Err(mistakes::not_a_branch(name));
        }
        if self.checkouts.iter().any(|it| it.is_on(&branch)) {
            return Err(error!("branch '{branch}' has no commit yet"));
        }
        Branch::validated(name)?;

        let mut found = self.repo.on_remotes(&branch)?;
        let preferred = self.repo.config.string("checkout.defaultRemote");
        let is_preferred = |it: &OnRemote| Some(&*it.remote) == preferred.as_deref();
        if found.iter().any(is_preferred) {
            found.retain(is_preferred);
        }
        match &found[..] {
            [] => self.branch_of_named_remote(name),
            [only] => Ok(self.tracking(branch, only)),
            several => Err(mistakes::on_several_remotes(&branch, several)),
        }
    }

    /// `origin/topic` says which remote's `topic` is meant.
    fn branch_of_named_remote(&self, name: &[u8]) -> Result<Choice> {
        let repo = self.repo;
        let unknown = || mistakes::unknown_branch(repo, name);
        let named = repo.remote_branch(name).ok_or_else(unknown)?;
        let (remote, branch) = (named.remote, Branch::validated(named.branch.as_bytes())?);
        let mut on_remotes = repo.on_remotes(&branch)?.into_iter();
        let found = on_remotes
            .find(|it| it.remote == *remote)
            .ok_or_else(unknown)?;

        if repo.refs.tip(&branch)?.is_none() {
            return Ok(self.tracking(branch, &found));
        }
        if repo
            .tracking(&branch)
            .is_some_and(|it| it.remote == *remote)
        {
            return Ok(NewHead::Existing(branch).into());
        }
        let error = error!("a local branch '{branch}' exists, and does not track {remote}");
        let other_name = format!("git wt-add -b NAME {}", quote(os_str(name)));
        Err(error.hint("for a branch with another name", other_name))
    }

    fn tracking(&self, branch: Branch, upstream: &OnRemote) -> Choice {
        let start = upstream.tip.clone();
        Choice {
            settings: self.repo.automatic_upstream(&upstream.remote, &branch),
            head: NewHead::New { branch, start },
        }
    }
}
