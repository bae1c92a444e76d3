//! The least that any list must do: read each worktree's index, and `fstatat` each tracked file relative to the open
//! worktree. Two threads share the work evenly.

use std::ffi::CStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use rustix::fs::{AtFlags, statat};

use crate::Result;

pub(super) fn run(worktrees: &[PathBuf]) -> Result {
    // With few worktrees, each thread takes half of every one.
    let parts = if worktrees.len() < 10 { 2 } else { 1 };
    let next = AtomicUsize::new(0);
    let work = || loop {
        let task = next.fetch_add(1, Ordering::Relaxed);
        let Some(worktree) = worktrees.get(task / parts) else {
            return Some(());
        };
        stat_files(worktree, task % parts, parts)?;
    };
    let all_read = std::thread::scope(|scope| {
        [scope.spawn(work), scope.spawn(work)]
            .into_iter()
            .all(|thread| matches!(thread.join(), Ok(Some(()))))
    });
    if all_read {
        Ok(())
    } else {
        Err("the floor reads only SHA-1 indexes of version 2 or 3".into())
    }
}

fn stat_files(worktree: &Path, part: usize, parts: usize) -> Option<()> {
    let link = fs::read_to_string(worktree.join(".git")).unwrap_or_default();
    let git_dir = worktree.join(link.trim_end().strip_prefix("gitdir: ").unwrap_or(".git"));
    let (index, root) = (
        fs::read(git_dir.join("index")).ok()?,
        File::open(worktree).ok()?,
    );
    let number =
        |offset: usize| Some(u32::from_be_bytes(*index.get(offset..)?.first_chunk()?) as usize);
    let count = number(8).filter(|_| matches!(number(4), Some(2 | 3)))?;
    let mut offset = 12;
    for position in 0..count {
        let is_extended = index.get(offset + 60)? & 0x40 != 0;
        let header = if is_extended { 64 } else { 62 };
        let path = CStr::from_bytes_until_nul(index.get(offset + header..)?).ok()?;
        if position * parts / count == part {
            std::hint::black_box(statat(&root, path, AtFlags::SYMLINK_NOFOLLOW).is_ok());
        }
        offset += (header + path.count_bytes() + 8) & !7;
    }
    Some(())
}
