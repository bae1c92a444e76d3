//! The branch's part of a move. `git branch --move` takes the reflog and the settings along, but in several steps.

use bstr::{BString, ByteSlice};

use crate::error::{Error, OrFail, Result, error};
use crate::history::Parents;
use crate::repo::{ANCESTORS, PARENT};
use crate::sys::{disk, files};
use crate::write::log::{Rename, Update};
use crate::write::restore_point::reflog_file;
use crate::write::{Transaction, local_config};
use crate::{Branch, Repository, Worktree, worktrees};

/// Where git keeps a reflog while it has neither name.
const REFLOG_IN_TRANSIT: &str = "logs/refs/.tmp-renamed-log";

pub(super) enum Renamed {
    Yes,
    /// The branch is as it was.
    No(Error),
}

pub(super) fn plan(worktree: &Worktree, new: &Branch) -> Result<Rename> {
    let repo = &worktree.repo;
    let old = worktree.branch.clone();
    let old = old.ok_or_else(|| error!("it is on no branch"))?;
    repo.ensure_no_case_twin(&old)?;
    repo.ensure_no_case_twin(new)?;

    // A parent that is only inferred, from a reflog or a pull request, cannot be found under its new name.
    let all = worktrees(repo)?;
    let parents = Parents::new(repo, &all)?;
    let is_child = |branch: &Branch| {
        let ancestors = parents.ancestors(branch).unwrap_or_default();
        let parent = ancestors.first();
        parent.is_some_and(|parent| parent.is_local() && parent.name == old)
    };
    let branches = repo.refs.branches()?.into_iter().map(|(branch, _)| branch);
    Ok(Rename {
        children: branches.filter(is_child).collect(),
        tip: repo.refs.tip(&old)?,
        forge_answer: worktree.forge_answer.clone(),
        branch: Update {
            old,
            new: new.clone(),
        },
    })
}

pub(super) fn has_begun(repo: &Repository, rename: &Rename) -> Result<bool> {
    let repo = repo.reopen()?;
    let is_gone = repo.refs.tip(&rename.branch.old)?.is_none();
    Ok(is_gone || repo.common_dir.join(REFLOG_IN_TRANSIT).exists())
}

pub(super) fn rename(
    transaction: &Transaction,
    worktree: &Worktree,
    rename: &Rename,
) -> Result<Renamed> {
    let Update { old, new } = &rename.branch;
    if !has_new_name(worktree, rename)? {
        put_old_name_back(worktree, rename)?;
        let git = worktree.git().args(["branch", "--move", "--"]);
        let moved = git.arg(old).arg(new).run();
        if let Err(error) = moved
            && !has_new_name(worktree, rename)?
        {
            put_old_name_back(worktree, rename)?;
            return Ok(Renamed::No(error));
        }
    }

    let repo = worktree.repo.reopen()?;
    finish_for_git(&repo, rename)?;
    for child in &rename.children {
        transaction.set_config(child.key(PARENT), new.as_bytes())?;
    }
    follow_in_settings(transaction, &*repo.reopen()?, &rename.branch)?;
    Ok(Renamed::Yes)
}

fn has_new_name(worktree: &Worktree, rename: &Rename) -> Result<bool> {
    let now = worktree.read_again()?;
    let Update { old, new } = &rename.branch;
    let is_there = now.repo.refs.tip(new)?.is_some() || now.is_on(new);
    Ok(is_there && now.repo.refs.tip(old)?.is_none())
}

/// Git deletes the old ref before it writes the new one, and may have been killed in between.
fn put_old_name_back(worktree: &Worktree, rename: &Rename) -> Result {
    let repo = worktree.repo.reopen()?;
    let Update { old, new } = &rename.branch;
    let is_lost = repo.refs.tip(old)?.is_none();

    let mut places = vec![repo.common_dir.join(REFLOG_IN_TRANSIT)];
    places.extend(is_lost.then(|| reflog_file(&repo, new)));
    let reflog = reflog_file(&repo, old);
    if let Some(stray) = places.iter().find(|file| file.is_file())
        && !reflog.exists()
    {
        files::create_folder(disk::parent(&reflog))?;
        std::fs::rename(stray, &reflog).or_cannot("write", &reflog)?;
    }
    if let Some(tip) = rename.tip.filter(|_| is_lost) {
        let git = worktree.git().arg("update-ref").arg(old.reference());
        git.args([&tip.to_string(), ""]).patient().run()?;
    }
    Ok(())
}

/// After the ref, git sees to each HEAD and then to the settings. It may not have got that far.
fn finish_for_git(repo: &Repository, rename: &Rename) -> Result {
    let Update { old, new } = &rename.branch;
    for checkout in repo.checkouts()? {
        if checkout.is_on(old) {
            let git = checkout.git().args(["symbolic-ref", "HEAD"]);
            git.arg(new.reference()).patient().run()?;
        }
    }
    let settings = local_config::read(repo)?.section(old.section().as_encoded_bytes());
    if !settings.is_empty() {
        let git = repo.git().args(["config", "--local", "--rename-section"]);
        git.args([old.section(), new.section()]).patient().run()?;
    }
    Ok(())
}

/// Other branches name it as a parent, a more distant ancestor, or a local upstream.
fn follow_in_settings(
    transaction: &Transaction,
    repo: &Repository,
    name: &Update<Branch>,
) -> Result {
    let (old, new) = (name.old.as_bytes(), name.new.as_bytes());
    for branch in repo
        .config
        .subsections("branch")
        .into_iter()
        .map(Branch::new)
    {
        for key in [PARENT, ANCESTORS] {
            let names: BString = repo.config.of_branch(&branch, key).unwrap_or_default();
            if names.fields().any(|it| it == old) {
                let renamed = names.fields().map(|it| if it == old { new } else { it });
                transaction.set_config(branch.key(key), bstr::join(" ", renamed))?;
            }
        }
        let upstream = repo.tracking(&branch);
        if upstream.is_some_and(|it| it.remote == "." && it.merge == name.old.reference()) {
            transaction.set_config(branch.key("merge"), &*name.new.reference())?;
        }
    }
    Ok(())
}
