//! `git wt-pr NUMBER`.

use std::path::PathBuf;
use std::sync::Arc;

pub(super) use super::fetch::Fetched;
use super::fetch::fetch;
use super::fork_remote;
use super::update::{HEAD_SEEN, bring_up_to_date};
use crate::error::{Result, error};
use crate::find::{BranchSettings, tracking_settings};
use crate::find::{PULL_LINK, PullLink, UNTRUSTED};
use crate::forge::Project;
use crate::ids::save_forge_answers;
use crate::inspect::Graph;
use crate::ops::create::{self, Created, Decision, Head, Plan};
use crate::ops::{Added, CreateOptions, folder, include};
use crate::sys::disk;
use crate::write::Transaction;
use crate::{Branch, Checkout, Repository, Worktree, quote};

/// A pull request as the user named it.
#[derive(Clone, Debug)]
pub struct PullTarget {
    number: u64,
    project: Option<Project>,
}

impl PullTarget {
    /// Reads `123`, `#123`, `!123`, or the address of its page.
    pub fn parse(text: &str) -> Option<Self> {
        let digits = text
            .strip_prefix(['#', '!'])
            .or(text.strip_prefix("pr:"))
            .unwrap_or(text);
        let target = match digits.parse() {
            Ok(number) => Self {
                number,
                project: None,
            },
            Err(_) => Project::from_pull_request_url(text).map(|(project, number)| Self {
                number,
                project: Some(project),
            })?,
        };
        // GraphQL's integers have 32 bits.
        (1..=i32::MAX as u64)
            .contains(&target.number)
            .then_some(target)
    }

    fn link(&self, repo: &Repository) -> Result<PullLink> {
        let Some(wanted) = &self.project else {
            return Ok(PullLink {
                number: self.number,
                remote: repo.pull_request_remote()?,
            });
        };
        // A server under a URL prefix has it in its web addresses, but not in its SSH ones.
        let fits = |project: Project| {
            let has_prefix = || {
                repo.config.get("wt", &wanted.host, "apiUrl").is_some()
                    && wanted.path.ends_with(&format!("/{}", project.path))
            };
            project.host == wanted.host && (project.is_at(&wanted.path) || has_prefix())
        };
        let remote = repo
            .base_remote()?
            .into_iter()
            .chain(repo.remotes())
            .find(|remote| repo.project_of(remote).is_some_and(fits));
        let remote = remote.ok_or_else(|| {
            let (host, path) = (&wanted.host, &wanted.path);
            error!("that URL is of {host}/{path}, which is none of this repository's remotes").hint(
                "to add it",
                format!("git remote add other {}", quote(&wanted.url)),
            )
        })?;
        Ok(PullLink {
            number: self.number,
            remote,
        })
    }
}

/// The choices of `git wt-pr`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PullOptions {
    /// Where and how.
    pub create: CreateOptions,
    /// Follow a force-push although there is local work, which is saved under a ref.
    pub force: bool,
    /// Make no branch.
    pub detach: bool,
    /// Give code from a fork the included files, and run the hooks in it.
    pub trust: bool,
}

/// Makes a worktree on a pull request, or finds the one that it has and brings it up to date.
pub fn check_out_pull_request(
    repo: &Arc<Repository>,
    target: &PullTarget,
    options: &PullOptions,
) -> Result<Added> {
    let transaction = Transaction::begin(repo, "pr")?;
    let fetched = fetch(repo, target.link(repo)?)?;
    let attached = crate::worktrees(repo)?.into_iter().find(|worktree| {
        let is_base_remotes =
            repo.base_remote().ok().flatten().as_ref() == Some(&fetched.link.remote);
        is_base_remotes
            && repo.pull_link(worktree).is_none()
            && worktree.pull_number() == Some(target.number)
    });
    let attached = attached.map(|worktree| worktree.path.clone());
    let created = create::create(&transaction, repo, &options.create, |repo, checkouts| {
        decide(repo, checkouts, &fetched, attached.as_ref(), options)
    });
    let (worktree, is_new) = match created.inspect_err(|_| {
        fork_remote::forget_pull_request(&transaction, repo, &fetched.link, None)
    })? {
        Created::New(worktree) => (worktree, true),
        Created::Reused(worktree) => (worktree, false),
    };
    let title = fetched
        .pull
        .as_ref()
        .map(|pull| format!(": {}", pull.record.title))
        .unwrap_or_default();
    if is_new {
        repo.context.note(format!(
            "added {worktree} for pull request {}{title}",
            target.number
        ));
    }
    link(&transaction, &worktree, &fetched)?;
    let find = || create::find(&repo.reopen()?, &worktree.path);
    let was_untrusted = find()?.is_untrusted();
    if was_untrusted && is_trusted(&fetched, options) {
        transaction.trust(&worktree)?;
    }
    let updated = bring_up_to_date(&transaction, &find()?, &fetched, options.force, is_new);
    drop(transaction);
    let worktree = find()?;
    let mut added = match updated {
        Err(error) if !is_new && !(was_untrusted && options.trust) => return Err(error),
        _ if is_new && worktree.is_untrusted() => withhold_setup(worktree, target.number)?,
        _ if worktree.is_untrusted() => Added::ready(worktree),
        _ if is_new || was_untrusted => create::set_up(worktree, &options.create),
        _ => Added::ready(worktree),
    };
    added.setup_failure = added.setup_failure.or(updated.err());
    Ok(added)
}

fn is_trusted(fetched: &Fetched, options: &PullOptions) -> bool {
    options.trust || fetched.pull.as_ref().is_some_and(|pull| !pull.is_from_fork)
}

fn decide(
    repo: &Repository,
    checkouts: &[Checkout],
    fetched: &Fetched,
    attached: Option<&PathBuf>,
    options: &PullOptions,
) -> Result<Decision> {
    let Fetched { link, head, .. } = fetched;
    let has_it = |checkout: &&Checkout| {
        repo.pull_link(checkout).as_ref() == Some(link) || Some(&checkout.path) == attached
    };
    let suitable = checkouts
        .iter()
        .filter(has_it)
        .filter(|checkout| !options.detach || checkout.is_detached());
    if let Some(checkout) = suitable.min_by_key(|checkout| checkout.is_detached()) {
        return Ok(Decision::Reuse(checkout.path.clone()));
    }
    let (head, settings) = if options.detach {
        (Head::Detached(*head), Vec::new())
    } else {
        choose_branch(repo, fetched)?
    };
    if let Some(holder) = checkouts
        .iter()
        .find(|checkout| checkout.branch.is_some() && checkout.branch.as_ref() == head.branch())
    {
        return Ok(Decision::Reuse(holder.path.clone()));
    }
    let label = head
        .branch()
        .map_or(b"detached".as_slice(), Branch::as_bytes);
    let default_path =
        folder::default_path(repo, &repo.settings.pr_format, label, Some(link.number));
    Ok(Decision::Create(Plan {
        head,
        settings,
        default_path,
        sparse: Vec::new(),
        allows_second_checkout: false,
        is_untrusted: !is_trusted(fetched, options),
    }))
}

fn choose_branch(repo: &Repository, fetched: &Fetched) -> Result<(Head, BranchSettings)> {
    let Fetched { link, head, .. } = fetched;
    let branches = repo.refs.branches()?;
    if let Some((kept, _)) = branches
        .iter()
        .find(|(branch, _)| repo.pull_link_of(branch).as_ref() == Some(link))
    {
        return Ok((Head::Existing(kept.clone()), Vec::new()));
    }
    let new = |branch: Branch, merge, is_trusted: bool| {
        let mut settings = tracking_settings(&link.remote, merge);
        settings.extend([
            (PULL_LINK, link.serialize().into()),
            (HEAD_SEEN, head.to_string().into()),
        ]);
        settings.extend((!is_trusted).then(|| (UNTRUSTED, "true".into())));
        (
            Head::New {
                branch,
                start: *head,
                origin: link.local_ref(),
            },
            settings,
        )
    };
    // `a` and `a/b` cannot both be branches.
    let is_free = |name: &Branch| {
        let (name, within) = (name.as_bytes(), |a: &[u8], b: &[u8]| {
            a.strip_prefix(b)
                .is_some_and(|rest| matches!(rest, [] | [b'/', ..]))
        });
        !branches
            .iter()
            .any(|(other, _)| within(name, other.as_bytes()) || within(other.as_bytes(), name))
    };
    if let Some(own) = &fetched.branch {
        if is_free(own) {
            return Ok(new(own.clone(), own.reference(), true));
        }
        if is_same_work(repo, own, fetched)? {
            return Ok((Head::Existing(own.clone()), Vec::new()));
        }
    }
    let suffixes = std::iter::once(String::new())
        .chain((2..=branches.len() + 1).map(|suffix| format!("-{suffix}")));
    let name = suffixes
        .map(|suffix| Branch::new(format!("pr-{}{suffix}", link.number)))
        .find(is_free);
    let name =
        name.ok_or_else(|| error!("no branch name is free for pull request {}", link.number))?;
    Ok(new(
        name,
        fetched.pull_ref.as_str().into(),
        fetched.pull.as_ref().is_some_and(|pull| !pull.is_from_fork),
    ))
}

/// Whether the local `branch` is the pull request's, and not just a namesake.
fn is_same_work(repo: &Repository, branch: &Branch, fetched: &Fetched) -> Result<bool> {
    let Some(tip) = repo.refs.tip(branch)? else {
        return Ok(false);
    };
    if let Some(tracking) = repo
        .tracking(branch)
        .filter(|tracking| tracking.merge == branch.reference())
    {
        return Ok(tracking.remote == fetched.link.remote);
    }
    let mut graph = Graph::new(repo);
    Ok(graph.contains(fetched.head, tip)? || graph.contains(tip, fetched.head)?)
}

/// Ties the worktree to its pull request, and stores what the forge said.
fn link(transaction: &Transaction, worktree: &Worktree, fetched: &Fetched) -> Result {
    let repo = &worktree.repo;
    match &worktree.branch {
        None => disk::write_durably(
            &worktree.pull_link_file(),
            fetched.link.serialize().as_bytes(),
        )?,
        Some(branch) => {
            let mut settings = Vec::new();
            if repo.pull_link_of(branch).as_ref() != Some(&fetched.link) {
                settings.push((PULL_LINK, fetched.link.serialize().into()));
            }
            if fetched.branch.as_ref() == Some(branch) && repo.tracking(branch).is_none() {
                settings.extend(tracking_settings(&fetched.link.remote, branch.reference()));
            }
            transaction.configure_branch(branch, &settings)?;
            fork_remote::connect(transaction, repo, branch, fetched)?;
        }
    }
    if let Some(pull) = &fetched.pull {
        let saved = save_forge_answers(&repo.reopen()?, &[(worktree, pull.record.clone())]);
        saved.map_or_else(|error| repo.context.warn(error), drop);
    }
    Ok(())
}

/// Leaves a stranger's code without our secrets and runs nothing in it, until `--trust` says otherwise.
pub(in crate::ops) fn withhold_setup(worktree: Worktree, number: u64) -> Result<Added> {
    let repo = &worktree.repo;
    if repo.main_path.join(include::FILE_NAME).exists()
        || !repo.config.list("wt.postAdd").is_empty()
    {
        let warning = error!(
            "this code may be from a fork, so {} and wt.postAdd were skipped",
            include::FILE_NAME
        );
        repo.context.warn(warning.hint(
            "once you have read it",
            format!("git wt-pr {number} --trust"),
        ));
    }
    Ok(Added::ready(worktree))
}
