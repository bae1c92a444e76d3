//! `git wt-doctor`: finding what is wrong, and mending it.

mod cache;
mod interrupted;
mod log;
mod settings;
mod worktrees;

use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Result;
use crate::write::Transaction;
use crate::{Repository, Worktree};

/// One mend can bring another finding to light; this many rounds settle any chain of them.
const MAX_ROUNDS: usize = 5;

/// Something that is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind, such as `broken-link`.
    pub code: &'static str,
    /// The worktree concerned, if it has an ID.
    pub id: Option<u64>,
    /// The folder or file concerned.
    pub path: PathBuf,
    /// What is wrong.
    pub message: String,
    /// What mending it does.
    pub fix: String,
    /// Whether it has been mended.
    pub is_fixed: bool,
}

type Remedy = Box<dyn FnOnce(&Arc<Repository>) -> Result>;

struct Case {
    finding: Finding,
    remedy: Remedy,
}

impl Case {
    fn new(
        code: &'static str,
        path: impl Into<PathBuf>,
        message: String,
        fix: impl Into<String>,
        remedy: impl FnOnce(&Arc<Repository>) -> Result + 'static,
    ) -> Self {
        Self {
            finding: Finding {
                code,
                id: None,
                path: path.into(),
                message,
                fix: fix.into(),
                is_fixed: false,
            },
            remedy: Box::new(remedy),
        }
    }

    /// A case whose remedy changes refs, settings or folders.
    fn with_transaction(
        code: &'static str,
        path: impl Into<PathBuf>,
        message: String,
        fix: impl Into<String>,
        remedy: impl FnOnce(&Transaction, &Arc<Repository>) -> Result + 'static,
    ) -> Self {
        Self::new(code, path, message, fix, |repo| {
            remedy(&Transaction::begin(repo, "doctor")?, repo)
        })
    }

    fn with_id(mut self, id: Option<u64>) -> Self {
        self.finding.id = id;
        self
    }
}

/// What is wrong with the repository's worktrees and their IDs. Nothing is written.
pub fn diagnose(repo: &Arc<Repository>) -> Result<Vec<Finding>> {
    Ok(examine(repo)?
        .into_iter()
        .map(|case| case.finding)
        .collect())
}

/// Mends what [`diagnose`] finds, and returns the findings. A mend that fails is a warning, and its finding remains.
pub fn repair(repo: &Arc<Repository>) -> Result<Vec<Finding>> {
    let mut findings: Vec<Finding> = Vec::new();
    let is_same =
        |a: &Finding, b: &Finding| (a.code, &a.path, &a.message) == (b.code, &b.path, &b.message);
    for _ in 0..MAX_ROUNDS {
        let cases = examine(&repo.reopen()?)?;
        for known in &mut findings {
            known.is_fixed = !cases.iter().any(|case| is_same(&case.finding, known));
        }
        let new: Vec<_> = cases
            .into_iter()
            .filter(|case| !findings.iter().any(|known| is_same(&case.finding, known)))
            .collect();
        if new.is_empty() {
            break;
        }
        for Case { finding, remedy } in new {
            remedy(&repo.reopen()?).unwrap_or_else(|error| {
                repo.context
                    .warn(error.within(format!("cannot fix {}", finding.code)))
            });
            findings.push(finding);
        }
    }
    Ok(findings)
}

/// In the order in which they are to be mended: the cache follows the worktrees, not the other way round.
fn examine(repo: &Arc<Repository>) -> Result<Vec<Case>> {
    // No other repair can be recorded until the log is sound.
    let damage = log::examine(repo);
    if !damage.is_empty() {
        return Ok(damage);
    }
    let (mut cases, busy) = interrupted::examine(repo)?;
    let mut listed: Vec<Worktree> = crate::ids::registered(repo)?;
    listed.retain(|worktree| !busy.contains(&worktree.path));
    cases.extend(worktrees::examine(repo, &listed)?);
    cases.extend(
        cache::examine(repo)?
            .into_iter()
            .filter(|case| !busy.contains(&case.finding.path)),
    );
    cases.extend(settings::examine(repo, &listed)?);
    Ok(cases)
}
