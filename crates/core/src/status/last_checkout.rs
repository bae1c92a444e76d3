//! When a worktree was made, or last switched to another branch or commit.

use std::fs;

use bstr::ByteSlice;
use jiff::Timestamp;

use crate::Worktree;
use crate::repo::reflog::Cause;

/// An entry of HEAD's reflog.
struct ReflogMove {
    time: Timestamp,
    is_checkout: bool,
}

/// Taken from HEAD's reflog or, with none, from the time at which HEAD was written.
pub(super) fn last_checkout(worktree: &Worktree) -> Option<Timestamp> {
    let moves = if worktree.repo.refs.is_reftable() {
        moves_from_git(worktree)
    } else {
        let log = fs::read(worktree.git_dir.join("logs/HEAD")).unwrap_or_default();
        log.lines().filter_map(parse_line).collect()
    };

    let checkout = moves.iter().rfind(|entry| entry.is_checkout);
    if let Some(entry) = checkout.or(moves.first()) {
        return Some(entry.time);
    }
    let head = worktree.git_dir.join("HEAD").symlink_metadata().ok()?;
    head.modified().ok()?.try_into().ok()
}

/// `OLD NEW NAME <EMAIL> TIME ZONE`, and then a tab and the message if there is one.
fn parse_line(line: &[u8]) -> Option<ReflogMove> {
    let (header, message) = line.split_once_str("\t").unwrap_or((line, b""));
    new_move(header.rsplit_str(" ").nth(1)?, message)
}

fn moves_from_git(worktree: &Worktree) -> Vec<ReflogMove> {
    let git = worktree.git().read_only();
    let git = git.args(["log", "-g", "--no-show-signature", "--date=unix"]);
    let log = git.args(["--format=%gd %gs", "HEAD", "--"]).run();

    let parse = |line: &[u8]| {
        let (time, message) = line.strip_prefix(b"HEAD@{")?.split_once_str("} ")?;
        new_move(time, message)
    };
    let log = log.unwrap_or_default();
    log.lines().rev().filter_map(parse).collect()
}

fn new_move(seconds: &[u8], message: &[u8]) -> Option<ReflogMove> {
    Some(ReflogMove {
        time: Timestamp::from_second(seconds.to_str().ok()?.parse().ok()?).ok()?,
        is_checkout: matches!(Cause::parse(message), Cause::Checkout { .. }),
    })
}
