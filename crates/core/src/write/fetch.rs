//! Fetching. `FETCH_HEAD` is shared by all who fetch at once, so it is neither written nor read.

use bstr::{BString, ByteSlice};

use super::default_branch::DefaultBranch;
use crate::Repository;
use crate::error::Result;
use crate::repo::RefName;
use crate::sys::git::Git;
use crate::sys::git_says::hide_credentials;
use crate::sys::text::os_str;

/// Fetches the branches of `remote`, as `git fetch` would, except that no local branch is ever moved or deleted.
pub(crate) fn fetch_remote(repo: &Repository, remote: &str, options: &[&str]) -> Result {
    let default_branch = DefaultBranch::before_fetch(repo, remote);
    fetch_branches(repo, remote, options)?;

    if let Some(default_branch) = default_branch.filter(|_| !options.contains(&"--dry-run"))
        && let Err(error) = default_branch.follow_rename(repo)
    {
        let doing = format!("cannot tell whether {remote} has a new default branch");
        repo.context.warn(error.within(doing));
    }
    Ok(())
}

fn fetch_branches(repo: &Repository, remote: &str, options: &[&str]) -> Result {
    let configured = repo.config.get_all("remote", remote, "fetch");
    let is_negative = |refspec: &BString| refspec.starts_with(b"^");
    let is_tracking = |refspec: &BString| refspec.contains_str(":refs/remotes/");
    // Pruning by any other refspec would delete the user's own tags or notes.
    let needs_narrowing = if options.contains(&"--prune") {
        !configured
            .iter()
            .all(|refspec| is_tracking(refspec) || is_negative(refspec))
    } else {
        repo.fetches_into_branches(remote)
    };
    // A bare clone is made without a refspec, and would fetch nothing.
    if !configured.is_empty() && !needs_narrowing {
        return fetch(repo, remote, &[], options);
    }

    let mut refspecs = configured;
    refspecs.retain(|refspec| is_tracking(refspec) || is_negative(refspec));
    if !refspecs.iter().any(is_tracking) {
        refspecs.push(usual_refspec(remote).into());
    }
    fetch(repo, remote, &refspecs, &[options, &["--refmap="]].concat())
}

pub(crate) fn fetch(
    repo: &Repository,
    remote: &str,
    refspecs: &[BString],
    options: &[&str],
) -> Result {
    let shown = hide_credentials(remote);
    let _working = repo.context.working(format!("fetching from {shown}"));

    let git = git_for_fetch(repo, remote)
        .args(options)
        .args(["--", remote]);
    let fetched = git
        .args(refspecs.iter().map(|refspec| os_str(refspec)))
        .patient()
        .run();
    fetched
        .map(drop)
        .map_err(|error| error.within(format!("cannot fetch from {shown}")))
}

fn git_for_fetch(repo: &Repository, remote: &str) -> Git {
    // A relative path was written with the main worktree in mind.
    let is_relative = repo
        .remote_url(remote)
        .is_some_and(|url| url.starts_with('.'));
    let git = if is_relative {
        repo.git()
    } else {
        repo.git_with_current_settings()
    };

    // The reflogs tell later which commits came from the remote.
    let mut git = git
        .config("core.logAllRefUpdates", "always")
        .config("fetch.pruneTags", "false");
    if repo.config.get("remote", remote, "pruneTags").is_some() {
        git = git.config(&format!("remote.{remote}.pruneTags"), "false");
    }
    git.args(["fetch", "--quiet", "--no-write-fetch-head"])
}

pub(crate) fn usual_refspec(remote: &str) -> String {
    format!("+refs/heads/*:refs/remotes/{remote}/*")
}

/// Deletes a remote-tracking ref whose branch is gone, where no refspec covers it for `git fetch --prune`.
pub(crate) fn prune_ref(repo: &Repository, name: &RefName) -> Result {
    let git = repo.git().args(["update-ref", "-d"]).arg(name);
    git.patient().run().map(drop)
}
