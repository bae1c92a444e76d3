//! What stacks and foreseen conflicts cost.

use std::fs;
use std::path::Path;

use serde_json::Value;

use super::fixture::{Shape, generate};
use super::lab::{Contender, Lab};
use super::table::{heading, report};
use crate::Result;

const WORKTREES: usize = 30;
/// A difference of 5% shows only over many runs.
const WARM_RUNS_FACTOR: usize = 5;

pub(super) fn run(lab: &Lab) -> Result {
    let shape = Shape {
        worktrees: WORKTREES,
        files: 5000,
        commits: 20_000,
    };
    let (repo, files) = generate(lab, shape)?;
    add_stacks_and_conflicts(lab, &repo, &files)?;

    heading("Stacks and conflicts, 30 worktrees × 5,000 files, 20,000 commits");
    match &lab.baseline {
        Some(baseline) => against_baseline(lab, &repo, baseline)?,
        None => report("The list", "not compared: no `--baseline`", "", None),
    }
    pairs(lab, &repo)
}

/// Every fifth branch is stacked on another. Each of those rewrites one of two files, one of which the base changes too.
fn add_stacks_and_conflicts(lab: &Lab, repo: &Path, files: &[String]) -> Result {
    let [.., first, second] = files else {
        return Err("there are too few files".into());
    };
    for child in (4..WORKTREES).step_by(5) {
        let worktree = repo.with_file_name(format!("topic-{child}"));
        let parent = format!("topic-{}", child - 4);
        lab.git(&worktree, &format!("reset -q --hard {parent}"))?;
        lab.git(
            repo,
            &format!("config branch.topic-{child}.wtParent {parent}"),
        )?;
        fs::write(
            worktree.join([first, second][child % 2]),
            format!("by {child}\n"),
        )?;
        lab.git(&worktree, "commit -qam Rewrite")?;
    }
    fs::write(repo.join(first), "by the base\n")?;
    lab.git(repo, "commit -qam Rewrite")?;

    // Files that are as new as the index are read on every look.
    std::thread::sleep(std::time::Duration::from_secs(1));
    lab.git(repo, "wt-exec -q --all -j 2 -- git status --short")?;
    Ok(())
}

fn against_baseline(lab: &Lab, repo: &Path, baseline: &Path) -> Result {
    let lists = [
        with_own_facts(repo, "ours", lab.contender(repo, "git-wt-list", "--json")),
        with_own_facts(repo, "baseline", lab.contender(repo, baseline, "--json")),
    ];
    let warm = lab.race_warm(&lists.each_ref(), lab.runs * WARM_RUNS_FACTOR)?;
    let cold = lab.race(&lists.each_ref(), lab.runs, &|| {
        forget(repo, "facts-ours")?;
        forget(repo, "facts-baseline")
    })?;

    for (work, times, limit) in [("Warm list", warm, 5.0), ("With no cache", cold, 30.0)] {
        let percent = (times[0] / times[1] - 1.0) * 100.0;
        let figures = format!(
            "{:.0} ms, {percent:+.1}% on the baseline ({:.0} ms)",
            times[0], times[1]
        );
        let target = format!("at most {limit}% slower");
        report(work, &figures, &target, Some(percent <= limit));
    }
    Ok(())
}

/// Two versions would each replace the other's facts, so those of `list` are in place only while it runs.
fn with_own_facts<'a>(repo: &Path, name: &str, list: Contender<'a>) -> Contender<'a> {
    let in_use = repo.join(".git/wt/facts");
    let kept = in_use.with_file_name(format!("facts-{name}"));
    Box::new(move || {
        if kept.exists() {
            fs::rename(&kept, &in_use)?;
        }
        list()?;
        Ok(fs::rename(&in_use, &kept)?)
    })
}

fn forget(repo: &Path, name: &str) -> Result {
    let folder = repo.join(".git/wt").join(name);
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    Ok(())
}

fn pairs(lab: &Lab, repo: &Path) -> Result {
    let ours = lab.contender(repo, "git", "wt-list --conflicts --json");
    let warm = lab.race_warm(&[&ours, &lab.ours(repo)], lab.runs)?;
    let ratio = warm[0] / warm[1];
    let figures = format!(
        "{:.0} ms, {ratio:.2}× a warm list ({:.0} ms)",
        warm[0], warm[1]
    );
    report(
        "`--conflicts`, warm",
        &figures,
        "within 2×",
        Some(ratio <= 2.0),
    );

    let found: Value = serde_json::from_str(&lab.git(repo, "wt-list --conflicts --json")?)?;
    let found = found["conflicts"].as_array().map_or(0, Vec::len);
    if found == 0 {
        return Err("the conflicts were not found".into());
    }

    let cold = lab.race(&[&ours], lab.runs, &|| forget(repo, "facts"))?[0];
    let by_git: Contender<'_> = Box::new(|| merge_every_pair(lab, repo));
    let by_git = lab.race(&[&by_git], 1, &|| Ok(()))?[0];
    let figures = format!(
        "{cold:.0} ms, {:.1}× as fast as `git merge-tree` on every pair ({by_git:.0} ms); {found} pairs conflict",
        by_git / cold
    );
    report(
        "`--conflicts`, with no cache",
        &figures,
        "5×",
        Some(by_git >= 5.0 * cold),
    );
    Ok(())
}

fn merge_every_pair(lab: &Lab, repo: &Path) -> Result {
    for first in 0..WORKTREES {
        for second in first + 1..WORKTREES {
            let args = format!("merge-tree --write-tree topic-{first} topic-{second}");
            // The status is 1 for a conflict.
            let output = lab.command(repo, "git", &args).output()?;
            if !matches!(output.status.code(), Some(0 | 1)) {
                return Err(format!("git {args} failed").into());
            }
        }
    }
    Ok(())
}
