//! Notes about the monitor. None is a failure, since the list is right without it.

use super::Case;
use crate::sys::text::count;
use crate::{Monitor, MonitorReport, MonitorStatus, Repository};

const RESTART: &str = "to replace it, run: git wt-monitor stop && git wt-monitor start";

pub(super) fn examine(repo: &Repository) -> Vec<Case> {
    let monitor = Monitor::of(repo);
    let note = |message: String, advice: &str| {
        Case::for_the_user("monitor", monitor.folder(), message, advice).only_a_note()
    };
    match monitor.status() {
        MonitorStatus::Running(report) => {
            let folders = report.worktrees.iter().map(|it| it.folders).sum();
            let watched = report.worktrees.iter().filter(|it| it.folders > 0);
            let message = format!(
                "the monitor is watching {} in {}",
                count(folders, "folder"),
                count(watched.count(), "worktree")
            );
            let summary = note(message, "for details, run: git wt-monitor status");
            std::iter::once(summary).chain(unwatched(&report)).collect()
        }
        MonitorStatus::NotAnswering => vec![note("the monitor does not answer".into(), RESTART)],
        MonitorStatus::OtherVersion => {
            vec![note(
                "the monitor is of another version, and is not used".into(),
                RESTART,
            )]
        }
        MonitorStatus::Stopped if repo.settings.monitor != Some(true) => Vec::new(),
        MonitorStatus::Stopped => vec![match monitor.check() {
            Ok(()) => note(
                "wt.monitor is on, and the monitor is not running".into(),
                "the next list starts it",
            ),
            Err(cause) => note(
                format!("wt.monitor is on, but {cause}"),
                "to turn it off here, run: git config wt.monitor false",
            ),
        }],
    }
}

fn unwatched(report: &MonitorReport) -> impl Iterator<Item = Case> {
    report.worktrees.iter().filter_map(|worktree| {
        let (path, obstacle) = (&worktree.path, worktree.state.obstacle()?);
        let message = format!("the monitor does not watch {path}: {obstacle}");
        let advice = "every list scans this worktree, which is only slower";
        Some(Case::for_the_user("not-monitored", path, message, advice).only_a_note())
    })
}
