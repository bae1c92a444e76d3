//! What a new worktree needs after its checkout, so that it can be worked in.

use super::plan::{Added, CreateOptions};
use super::{git_crypt, include, submodules};
use crate::error::{Result, error};
use crate::find::HooksFolder;
use crate::write::Transaction;
use crate::{Worktree, quote};

/// Gives a worktree its submodules and ignored files, and runs the hooks. An untrusted one gets only a warning.
pub(in crate::ops) fn set_up(worktree: Worktree, options: &CreateOptions) -> Added {
    let outcome = if worktree.is_untrusted() {
        warn_of_skipped_setup(&worktree)
    } else if options.no_checkout {
        Ok(())
    } else {
        run_steps(&worktree, options)
    };
    Added {
        worktree,
        setup_failure: outcome.err(),
    }
}

fn run_steps(worktree: &Worktree, options: &CreateOptions) -> Result {
    let repo = &worktree.repo;
    let own_config = repo.own_config(worktree)?;
    let config = own_config.as_ref().unwrap_or(&repo.config);

    git_crypt::copy_keys(repo, worktree)?;
    submodules::check_out(worktree, config);
    worktree.run_post_checkout()?;
    include::copy_included_files(worktree)?;
    if !options.no_hooks {
        worktree.run_hooks("wt.postAdd")?;
    }
    warn_of_missing_hooks(worktree)
}

/// Comes last, because `wt.postAdd` may well have installed them.
fn warn_of_missing_hooks(worktree: &Worktree) -> Result {
    let repo = worktree.repo.reopen()?;
    let Some(HooksFolder { setting, .. }) = repo.missing_hooks_folder(worktree)? else {
        return Ok(());
    };
    if setting.is_relative() && repo.worktree_with_hooks_in(&setting)?.is_none() {
        return Ok(());
    }

    let warning = error!(
        "git's hooks will not run in {worktree}: core.hooksPath is {}, which it lacks",
        setting.display()
    );
    repo.context
        .warn(warning.hint("to see what would help", "git wt-doctor"));
    Ok(())
}

fn warn_of_skipped_setup(worktree: &Worktree) -> Result {
    let repo = &worktree.repo;
    let own_config = repo.own_config(worktree)?;
    let config = own_config.as_ref().unwrap_or(&repo.config);

    let has_post_checkout = !config.hook_commands("post-checkout").is_empty()
        || repo
            .hooks_folder(config, &repo.main_path)?
            .join("post-checkout")
            .exists();
    let has_setup = include::source(repo)?.is_some() || !config.list("wt.postAdd").is_empty();
    let mut skipped = Vec::new();
    skipped.extend(has_post_checkout.then_some("post-checkout"));
    skipped.extend(
        worktree
            .path
            .join(".gitmodules")
            .exists()
            .then_some("submodules"),
    );
    if has_setup {
        skipped.extend([include::FILE_NAME, "wt.postAdd"]);
    }
    let what = match &skipped[..] {
        [] => return Ok(()),
        [only] => format!("it was set up without {only}"),
        [most @ .., last] => format!("{} and {last} were skipped", most.join(", ")),
    };

    let command = match (worktree.pull_number(), &worktree.branch) {
        (Some(number), None) => format!("git wt-pr {number} --detach --trust"),
        (Some(number), Some(_)) => format!("git wt-pr {number} --trust"),
        (None, Some(branch)) => format!("git wt-add {} --trust", quote(branch)),
        (None, None) => format!("git wt-add --detach id:{} --trust", worktree.target()),
    };
    let warning = error!("this code may be from a fork, so {what}");
    repo.context
        .warn(warning.hint("once you have read it", command));
    Ok(())
}

/// Makes git fetch the upstream of the worktree's branch, where no refspec covers it. Other branches come to depend on
/// the refspec, so it is no part of the operation that `git wt-undo` takes back.
pub(in crate::ops) fn add_missing_refspec(worktree: &Worktree) {
    let repo = &worktree.repo;
    let branch = worktree.branch.as_ref();
    let Some(missing) = branch.and_then(|branch| repo.missing_refspec(branch)) else {
        return;
    };

    let key = format!("remote.{}.fetch", missing.remote);
    let transaction = Transaction::begin(repo, "add");
    match transaction.and_then(|it| it.add_value(key.as_bytes(), &missing.refspec)) {
        Ok(()) => repo
            .context
            .note(format!("added {} to {key}", missing.refspec)),
        Err(error) => repo.context.warn(error),
    }
}
