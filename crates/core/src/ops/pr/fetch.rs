//! Asking the forge about one pull request, and fetching its head.

use crate::error::{Result, error};
use crate::find::PullLink;
use crate::forge::Pull;
use crate::{Branch, Oid, PullState, Repository, quote};

/// A pull request whose head is here.
pub(super) struct Fetched {
    pub(super) link: PullLink,
    pub(super) head: Oid,
    /// The ref on the remote that follows its head.
    pub(super) pull_ref: String,
    /// Its own branch, if that is in the same repository and still exists.
    pub(super) branch: Option<Branch>,
    /// What the forge says, if it could be asked.
    pub(super) pull: Option<Pull>,
}

pub(super) fn fetch(repo: &Repository, link: PullLink) -> Result<Fetched> {
    let (number, remote) = (link.number, &link.remote);
    let no_such = || error!("there is no pull request {number} on {remote}");
    let pull = match repo.forge(remote).and_then(|forge| forge.pull(number)) {
        Ok(found) => {
            Some(found.ok_or_else(|| no_such().hint("to see the open ones", "git wt-pr"))?)
        }
        Err(error) => {
            repo.context.warn(error!(
                "{error}; going by the pull ref, without title or state"
            ));
            None
        }
    };
    let try_fetch = |source: &str, local: &[u8]| -> Result<Option<Oid>> {
        let refspec = [format!("+{source}:").as_bytes(), local].concat().into();
        match crate::write::fetch::fetch(
            repo,
            remote,
            &[refspec],
            &[
                "--no-tags",
                "--no-recurse-submodules",
                "--no-auto-gc",
                "--refmap=",
            ],
        ) {
            Err(error) if error.message().contains("couldn't find remote ref") => Ok(None),
            fetched => fetched.and_then(|()| repo.reopen()?.refs.get(local)),
        }
    };

    let pull_refs = repo.pull_refs(&link);
    let local_ref = link.local_ref();
    let mut found = None;
    // GitLab deletes the ref two weeks after closing, but keeps the commit.
    let by_hash = pull
        .as_ref()
        .and_then(|pull| pull.record.head)
        .map(|head| head.to_string());
    for source in pull_refs.iter().chain(&by_hash) {
        if let Some(head) = try_fetch(source, local_ref.as_bytes())? {
            found = Some((
                head,
                if source.starts_with("refs/") {
                    source
                } else {
                    &pull_refs[0]
                }
                .clone(),
            ));
            break;
        }
    }
    let (mut head, pull_ref) = found.ok_or_else(|| {
        no_such().hint(
            "to see the refs that it has",
            format!("git ls-remote {} '*/head'", quote(remote)),
        )
    })?;

    let mut branch = None;
    if let Some(pull) = pull.as_ref().filter(|pull| !pull.is_from_fork)
        && let Ok(own) = Branch::validated(&pull.head_branch)
        && repo.base_refs()?.branch.as_ref() != Some(&own)
        && let Some(tip) = try_fetch(&own.reference().to_string(), &repo.remote_ref(remote, &own))?
        // The pull ref lags behind a push; but once a pull request is closed, its branch's name may be reused.
        && (tip == head || pull.record.state == PullState::Open)
    {
        (head, branch) = (tip, Some(own));
    }
    Ok(Fetched {
        link,
        head,
        pull_ref,
        branch,
        pull,
    })
}
