//! The remote through which `git pull` and `git push` reach a pull request's fork.

use super::fetch::Fetched;
use crate::error::Result;
use crate::find::PullLink;
use crate::find::tracking_settings;
use crate::sys::git::hide_credentials;
use crate::sys::text::lossy;
use crate::write::{Transaction, lock_registry};
use crate::{Branch, PullState, Repository};

/// Points `branch` at the fork, if we may push there and it tracks nothing better than the pull ref.
pub(super) fn connect(
    transaction: &Transaction,
    repo: &Repository,
    branch: &Branch,
    fetched: &Fetched,
) -> Result {
    let Some(pull) = fetched
        .pull
        .as_ref()
        .filter(|pull| pull.is_from_fork && pull.record.state == PullState::Open)
    else {
        return Ok(());
    };
    let theirs = Branch::new(&pull.head_branch);
    let name = remote_name(repo, &fetched.link);
    let tracking_ref = format!("refs/remotes/{name}/{theirs}");
    let tracked = repo.tracking(branch);
    if tracked
        .as_ref()
        .is_some_and(|tracking| tracking.remote == name)
        && repo.is_pull_request_remote(&name)
    {
        return transaction.set_ref(tracking_ref.as_bytes(), fetched.head);
    }
    let is_usable = (pull.maintainers_may_push || pull.record.is_mine == Some(true))
        && tracked.is_some_and(|tracking| tracking.merge == fetched.pull_ref)
        && (repo.remote_url(&name).is_none() || repo.is_pull_request_remote(&name))
        && gix::validate::reference::name(theirs.reference().as_ref()).is_ok();
    let url = pull
        .head_project
        .as_deref()
        .and_then(|fork| fork_url(repo, &fetched.link.remote, fork));
    let Some(url) = url.filter(|_| is_usable) else {
        return Ok(());
    };

    let _lock = lock_registry(repo)?;
    let settings = [
        ("wtPr", fetched.link.serialize()),
        ("url", url),
        ("fetch", format!("+{}:{tracking_ref}", theirs.reference())),
        // Git will not push a branch to one of another name unless told to. HEAD still holds after a rename.
        ("push", format!("HEAD:{}", theirs.reference())),
        ("tagOpt", "--no-tags".into()),
        ("skipFetchAll", "true".into()),
    ];
    settings.iter().try_for_each(|(key, value)| {
        transaction.set_config(format!("remote.{name}.{key}"), value)
    })?;
    transaction.set_ref(tracking_ref.as_bytes(), fetched.head)?;
    transaction.configure_branch(branch, &tracking_settings(&name, theirs.reference()))?;
    transaction.set_config(branch.key("pushRemote"), &name)
}

fn remote_name(repo: &Repository, link: &PullLink) -> String {
    match repo.base_remote() {
        Ok(Some(base)) if base == link.remote => format!("pr-{}", link.number),
        _ => format!("pr-{}-{}", link.number, link.remote),
    }
}

/// The remote's own URL with the fork's path in it. That keeps the user's way of reaching the host, and leaves a
/// server no way to choose where git connects.
fn fork_url(repo: &Repository, remote: &str, fork: &str) -> Option<String> {
    let is_name = |part: &str| {
        part != ".."
            && !part.is_empty()
            && part
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
    };
    let (written, project) = (repo.remote_url(remote)?, repo.project_of(remote)?);
    let url = [written.clone(), repo.expand_url(&written)]
        .into_iter()
        .find(|url| url.contains(&project.path))?;
    let (before, after) = url.rsplit_once(&project.path)?;
    fork.split('/')
        .all(is_name)
        .then(|| hide_credentials(&format!("{before}{fork}{after}")))
}

/// Drops the ref and the remote that were made for a pull request, unless a worktree still has it.
/// `kept` is its branch, if that lives on: it goes back to tracking the pull ref.
pub(in crate::ops) fn forget_pull_request(
    transaction: &Transaction,
    repo: &Repository,
    link: &PullLink,
    kept: Option<&Branch>,
) {
    let forget = || -> Result {
        let repo = repo.reopen()?;
        if repo
            .checkouts()?
            .iter()
            .any(|checkout| repo.pull_link(checkout).as_ref() == Some(link))
        {
            return Ok(());
        }
        transaction.delete_ref(link.local_ref().as_bytes())?;
        let is_made_for_it = |name: &String| {
            repo.config
                .get("remote", name, "wtPr")
                .is_some_and(|value| value == link.serialize())
        };
        for name in repo
            .config
            .subsections("remote")
            .into_iter()
            .map(|name| lossy(name))
            .filter(is_made_for_it)
        {
            remove_remote(transaction, &repo, &name)?;
            if let Some(branch) = kept {
                let [pull_ref, _] = repo.pull_refs(link);
                transaction
                    .configure_branch(branch, &tracking_settings(&link.remote, pull_ref.into()))?;
            }
        }
        Ok(())
    };
    forget().unwrap_or_else(|error| {
        repo.context.warn(error.within(format!(
            "cannot clear up after pull request {}",
            link.number
        )))
    });
}

/// As `git remote remove` does, but in steps that the log can record.
fn remove_remote(transaction: &Transaction, repo: &Repository, name: &str) -> Result {
    for branch in repo
        .config
        .subsections("branch")
        .into_iter()
        .map(Branch::new)
    {
        let names_it = |key: &str| {
            repo.config
                .of_branch(&branch, key)
                .is_some_and(|remote| remote == name)
        };
        if names_it("remote") {
            transaction.unconfigure_branch(&branch, "remote")?;
            transaction.unconfigure_branch(&branch, "merge")?;
        }
        if names_it("pushRemote") {
            transaction.unconfigure_branch(&branch, "pushRemote")?;
        }
    }
    for tracking_ref in repo.refs.under(&format!("refs/remotes/{name}/"))?.keys() {
        transaction.delete_ref(tracking_ref)?;
    }
    transaction.remove_section(format!("remote.{name}").as_bytes())
}
