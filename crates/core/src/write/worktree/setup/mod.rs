//! What a new worktree needs after its checkout, so that it can be worked in.

pub(crate) mod include;
mod patterns;
mod submodules;

use super::git_crypt;
use crate::error::{Result, error};
use crate::repo::HooksFolder;
use crate::write::worktree::background::BACKGROUND;
use crate::write::worktree::hooks::POST_ADD;
use crate::{Checkout, Worktree, quote};

/// Which parts of the setup to do.
pub(crate) struct SetupSteps<'a> {
    /// Whether it has yet to get its keys and submodules, and git's `post-checkout` hook.
    pub(crate) is_first_time: bool,
    /// Where the included files come from, if not from the usual worktree.
    pub(crate) from: Option<&'a Checkout>,
    pub(crate) runs_hooks: bool,
}

/// Gives a worktree its submodules and included files, and runs the hooks. An untrusted one gets only a warning.
/// Returns how many files were copied.
pub(crate) fn run_setup(worktree: &Worktree, steps: &SetupSteps<'_>) -> Result<usize> {
    let repo = &worktree.repo;
    if worktree.is_untrusted() {
        warn_of_skipped_setup(worktree)?;
        return Ok(0);
    }
    if let Some(warning) = repo.team.warning() {
        repo.context.warn(warning);
    }

    if steps.is_first_time {
        let own_config = repo.own_config(worktree)?;
        git_crypt::copy_keys(repo, worktree)?;
        submodules::check_out(worktree, own_config.as_ref().unwrap_or(&repo.config));
        worktree.run_post_checkout()?;
    }
    let copied = include::copy_included_files(worktree, steps.from)?;
    if steps.runs_hooks {
        worktree.run_hooks(POST_ADD)?;
        worktree.start_background_job()?;
    }
    warn_of_missing_hooks(worktree)?;
    Ok(copied)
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
    let has_setup =
        patterns::source(repo)?.is_some() || !worktree.hook_commands(POST_ADD)?.is_empty();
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
        skipped.extend([patterns::FILE_NAME, POST_ADD]);
    }
    if !worktree.hook_commands(BACKGROUND)?.is_empty() {
        skipped.push(BACKGROUND);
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
