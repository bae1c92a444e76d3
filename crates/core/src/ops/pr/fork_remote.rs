//! The remote through which `git pull` and `git push` reach a pull request's fork.

use bstr::ByteSlice;

use super::fetch::Fetched;

use crate::error::Result;
use crate::repo::{PullLink, tracking_settings};
use crate::sys::git_says::hide_credentials;
use crate::sys::text::lossy;
use crate::write::{Transaction, lock_registry};
use crate::{Branch, Checkout, PullState, Repository};

/// Points `branch` at the fork, if we may push there and it tracks nothing better than the pull ref.
pub(super) fn connect(
    transaction: &Transaction,
    repo: &Repository,
    branch: &Branch,
    fetched: &Fetched,
) -> Result {
    let Some(pull) = &fetched.pull else {
        return Ok(());
    };
    if !pull.is_from_fork || pull.record.state != PullState::Open {
        return Ok(());
    }

    let theirs = Branch::new(&pull.head_branch);
    let name = remote_name(repo, &fetched.link);
    let tracking_ref = format!("refs/remotes/{name}/{theirs}");
    let Some(tracking) = repo.tracking(branch) else {
        return Ok(());
    };
    let is_our_remote = repo.is_pull_request_remote(&name);
    if is_our_remote && tracking.remote == name {
        return transaction.set_ref(tracking_ref.as_bytes(), fetched.head);
    }

    let may_push = pull.maintainers_may_push || pull.record.is_mine == Some(true);
    let tracks_pull_ref = tracking.merge == fetched.pull_ref;
    let is_name_free = is_our_remote || repo.remote_url(&name).is_none();
    let is_valid_branch = gix::validate::reference::name(theirs.reference().as_bstr()).is_ok();
    if !(may_push && tracks_pull_ref && is_name_free && is_valid_branch) {
        return Ok(());
    }
    let fork = pull.head_project.as_deref();
    let Some(url) = fork.and_then(|fork| fork_url(repo, &fetched.link.remote, fork)) else {
        return Ok(());
    };

    let _lock = lock_registry(repo)?;
    let settings = [
        ("wtPr", fetched.link.serialize()),
        ("url", url),
        ("fetch", format!("+{}:{tracking_ref}", theirs.reference())),
        // Git will not push a branch to one of another name unless told to. HEAD is still right after a rename.
        ("push", format!("HEAD:{}", theirs.reference())),
        ("tagOpt", "--no-tags".into()),
        ("skipFetchAll", "true".into()),
    ];
    for (key, value) in &settings {
        transaction.set_config(format!("remote.{name}.{key}"), value)?;
    }

    transaction.set_ref(tracking_ref.as_bytes(), fetched.head)?;
    transaction.configure_branch(branch, &tracking_settings(&name, theirs.reference()))?;
    transaction.set_config(branch.key("pushRemote"), &name)
}

fn remote_name(repo: &Repository, link: &PullLink) -> String {
    match repo.base_remote() {
        Ok(Some(base)) if *base == link.remote => format!("pr-{}", link.number),
        _ => format!("pr-{}-{}", link.number, link.remote),
    }
}

/// The remote's own URL with the fork's path in it. That keeps the user's way of reaching the host, and leaves a
/// server no way to choose where git connects.
fn fork_url(repo: &Repository, remote: &str, fork: &str) -> Option<String> {
    if !fork.split('/').all(is_plain_name) {
        return None;
    }

    let configured = repo.remote_url(remote)?;
    let project = repo.project_of(remote)?;
    let url = if configured.contains(&project.path) {
        configured
    } else {
        repo.expand_url(&configured)
    };
    let (before, after) = url.rsplit_once(&project.path)?;
    Some(hide_credentials(&format!("{before}{fork}{after}")))
}

fn is_plain_name(part: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    !part.is_empty() && part != ".." && part.chars().all(is_plain)
}

/// Drops the ref and the remote that were made for a pull request, unless a worktree still has it.
/// `kept` is its branch, if that lives on: it goes back to tracking the pull ref.
pub(in crate::ops) fn forget_pull_request(
    transaction: &Transaction,
    repo: &Repository,
    link: &PullLink,
    kept: Option<&Branch>,
) {
    if let Err(error) = forget(transaction, repo, link, kept) {
        let failure = format!("cannot clear up after pull request {}", link.number);
        repo.context.warn(error.within(failure));
    }
}

fn forget(
    transaction: &Transaction,
    repo: &Repository,
    link: &PullLink,
    kept: Option<&Branch>,
) -> Result {
    let repo = repo.reopen()?;
    let has_it = |checkout: &Checkout| repo.pull_link(checkout).as_ref() == Some(link);
    if repo.checkouts()?.iter().any(has_it) {
        return Ok(());
    }

    transaction.delete_ref(&link.local_ref())?;
    for name in repo.config.subsections("remote") {
        let name = lossy(name);
        let made_for = repo.config.get("remote", &name, "wtPr");
        if made_for.is_none_or(|made_for| made_for != link.serialize()) {
            continue;
        }

        remove_remote(transaction, &repo, &name)?;
        if let Some(branch) = kept {
            let [pull_ref, _] = repo.pull_refs(link);
            let settings = tracking_settings(&link.remote, pull_ref);
            transaction.configure_branch(branch, &settings)?;
        }
    }
    Ok(())
}

/// As `git remote remove` does, but in steps that the log can record.
fn remove_remote(transaction: &Transaction, repo: &Repository, name: &str) -> Result {
    for branch in repo.config.subsections("branch") {
        let branch = Branch::new(branch);
        let names_it = |key: &str| {
            let remote = repo.config.of_branch(&branch, key);
            remote.is_some_and(|remote| remote == name)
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
