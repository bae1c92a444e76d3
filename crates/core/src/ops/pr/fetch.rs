//! Asking the forge about one pull request, and fetching its head.

use crate::error::{Error, Result, error};
use crate::forge::Pull;
use crate::repo::{PullLink, RefName};
use crate::sys::git_says;
use crate::{Branch, Oid, PullState, Repository, quote, write};

/// Only the ref that is asked for is fetched, and only to where it is asked for.
const FETCH_OPTIONS: &[&str] = &[
    "--no-tags",
    "--no-recurse-submodules",
    "--no-auto-gc",
    "--refmap=",
];

/// A pull request whose head is here.
pub(super) struct Fetched {
    pub(super) link: PullLink,
    pub(super) head: Oid,
    /// The ref on the remote that follows its head.
    pub(super) pull_ref: RefName,
    /// Its own branch, if that is in the same repository and still exists.
    pub(super) branch: Option<Branch>,
    /// What the forge says, if it could be asked.
    pub(super) pull: Option<Pull>,
}

pub(super) fn fetch(repo: &Repository, link: PullLink) -> Result<Fetched> {
    let pull = ask_forge(repo, &link)?;
    let (head, pull_ref) = fetch_head(repo, &link, pull.as_ref())?;

    let mut fetched = Fetched {
        link,
        head,
        pull_ref,
        branch: None,
        pull,
    };
    fetch_own_branch(repo, &mut fetched)?;
    Ok(fetched)
}

/// `None`, after a warning, if the forge cannot be asked.
fn ask_forge(repo: &Repository, link: &PullLink) -> Result<Option<Pull>> {
    let forge = repo.forge(&link.remote);
    match forge.and_then(|forge| forge.pull(link.number)) {
        Ok(Some(pull)) => Ok(Some(pull)),
        Ok(None) => Err(no_such_pull_request(link).hint("to see the open ones", "git wt-pr")),
        Err(error) => {
            let warning = error!("{error}; going by the pull ref, without title or state");
            repo.context.warn(warning);
            Ok(None)
        }
    }
}

/// Fetches the head into the link's local ref. Returns it, with the ref on the remote that follows it.
fn fetch_head(repo: &Repository, link: &PullLink, pull: Option<&Pull>) -> Result<(Oid, RefName)> {
    let local_ref = link.local_ref();
    let fetch = |source: &[u8]| fetch_ref(repo, &link.remote, source, &local_ref);

    let [usual_ref, other_ref] = repo.pull_refs(link);
    for pull_ref in [usual_ref.clone(), other_ref] {
        if let Some(oid) = fetch(&pull_ref)? {
            return Ok((oid, pull_ref));
        }
    }

    // GitLab deletes the ref two weeks after closing, but keeps the commit.
    if let Some(head) = pull.and_then(|pull| pull.record.head)
        && let Some(oid) = fetch(head.to_string().as_bytes())?
    {
        return Ok((oid, usual_ref));
    }

    let bitbucket_ref = RefName::new(format!("refs/pull-requests/{}/from", link.number));
    if let Some(oid) = fetch(&bitbucket_ref)? {
        return Ok((oid, bitbucket_ref));
    }

    // Azure DevOps has no ref for the head. A branch must not track the merge, or a pull would bring that in.
    let azure_ref = RefName::new(format!("refs/pull/{}/merge", link.number));
    if let Some(merge) = fetch(&azure_ref)? {
        let oid = head_of_merge(repo, &azure_ref, merge)?;
        // The commit is here already, so this only moves the local ref.
        fetch(oid.to_string().as_bytes())?;
        return Ok((oid, usual_ref));
    }

    let list_refs = format!(
        "git ls-remote {} '*/head' '*/from' '*/merge'",
        quote(&link.remote)
    );
    Err(no_such_pull_request(link).hint("to see the refs that it has", list_refs))
}

/// The second parent of the merge that a forge made to try a pull request out.
fn head_of_merge(repo: &Repository, name: &RefName, merge: Oid) -> Result<Oid> {
    let mut buffer = Vec::new();
    let objects = repo.objects();
    if let Some(head) = objects.commit(merge, &mut buffer)?.parent_ids().nth(1) {
        return Ok(Oid(head));
    }

    let warning = error!("{name} is not a merge, so it is taken as the pull request's head");
    repo.context.warn(warning);
    Ok(merge)
}

/// Takes the head from the pull request's branch, if that is in the same repository.
fn fetch_own_branch(repo: &Repository, fetched: &mut Fetched) -> Result {
    let Some(pull) = fetched.pull.as_ref().filter(|pull| !pull.is_from_fork) else {
        return Ok(());
    };
    let Ok(branch) = Branch::validated(&pull.head_branch) else {
        return Ok(());
    };
    if repo.base_refs()?.branch.as_ref() == Some(&branch) {
        return Ok(());
    }

    let remote = &fetched.link.remote;
    let source = branch.reference();
    let Some(tip) = fetch_ref(repo, remote, &source, &repo.remote_ref(remote, &branch))? else {
        return Ok(());
    };

    // The pull ref lags behind a push; but once a pull request is closed, its branch's name may be reused.
    if tip == fetched.head || pull.record.state == PullState::Open {
        fetched.head = tip;
        fetched.branch = Some(branch);
    }
    Ok(())
}

/// `None` if the remote has no such ref.
fn fetch_ref(repo: &Repository, remote: &str, source: &[u8], local: &[u8]) -> Result<Option<Oid>> {
    let refspec = [b"+", source, b":", local].concat();
    match write::fetch::fetch(repo, remote, &[refspec.into()], FETCH_OPTIONS) {
        Ok(()) => repo.reopen()?.refs.get(local),
        Err(error) if git_says::remote_lacks_ref(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

fn no_such_pull_request(link: &PullLink) -> Error {
    error!(
        "there is no pull request {} on {}",
        link.number, link.remote
    )
}
