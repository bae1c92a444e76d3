//! `.worktreeinclude`: the ignored files that every new worktree gets a copy of.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use rayon::prelude::*;

use crate::error::{OrFail, Result, error};
use crate::sys::disk;
use crate::sys::text::{self, abridged, as_path, count, join_records, path_bytes, records};
use crate::{Checkout, Repository, Worktree};

pub(super) const FILE_NAME: &str = ".worktreeinclude";

/// The worktree whose list and files are used: the main one. A bare repository has none, so there it is the base's,
/// or else the current one.
pub(super) fn source(repo: &Repository) -> Result<Option<Checkout>> {
    let mut checkouts = repo.checkouts()?;
    checkouts.retain(|it| it.fault().is_none() && !it.is_bare && it.path.join(FILE_NAME).exists());
    if !repo.is_bare {
        return Ok(checkouts.into_iter().find(|checkout| checkout.is_main));
    }

    checkouts.retain(|checkout| !checkout.is_untrusted());
    let base = repo.base_refs()?.branch;
    let on_base = checkouts
        .iter()
        .find(|it| base.is_some() && it.branch == base);
    let current = checkouts.iter().find(|checkout| checkout.is_current);
    Ok(on_base.or(current).cloned())
}

pub(super) fn copy_included_files(worktree: &Worktree) -> Result {
    let repo = &worktree.repo;
    let Some(source) = source(repo)?.filter(|source| source.path != worktree.path) else {
        return Ok(());
    };
    let step = format!("copying the files that {FILE_NAME} names");
    let _working = repo.context.working(step);

    let included = included_files(repo, &source)?;
    let outcome = copy_where_ignored(&source, worktree, included)?;
    if outcome.copied > 0 {
        let copied = count(outcome.copied, "ignored file");
        let note = format!("copied {copied} that {FILE_NAME} names");
        repo.context.note(note);
    }
    if !outcome.not_ignored.is_empty() {
        let skipped = count(outcome.not_ignored.len(), "file");
        let names = outcome.not_ignored.iter();
        let names = abridged(names.map(|path| path.display().to_string()).collect());
        let warning = error!(
            "{worktree} does not ignore {skipped} that {FILE_NAME} names, so it got no copy"
        );
        repo.context.warn(warning.with_details(names));
    }
    Ok(())
}

pub(in crate::ops) struct Copied {
    pub(in crate::ops) copied: usize,
    pub(in crate::ops) not_ignored: Vec<PathBuf>,
}

/// Copies those of `files` that `to` lacks and ignores. Any other could be committed there by the next `git add -A`.
pub(in crate::ops) fn copy_where_ignored(
    from: &Checkout,
    to: &Checkout,
    mut files: Vec<PathBuf>,
) -> Result<Copied> {
    // What the branch has checked out wins, and a link in it must not lead the copy elsewhere.
    files.retain(|file| !disk::occupied(&to.path.join(file)) && !disk::is_blocked(&to.path, file));
    let copy = |file: &PathBuf| disk::copy(&from.path.join(file), &to.path.join(file));
    let is_rule_file = |file: &&PathBuf| file.ends_with(".gitignore");

    // A folder such as `.venv` is often ignored only by a `.gitignore` within it.
    files.iter().filter(is_rule_file).try_for_each(copy)?;
    let ignored = ignored_among(to, &files)?;
    let (ignored, not_ignored): (Vec<_>, Vec<_>) = files
        .into_iter()
        .partition(|file| ignored.binary_search(file).is_ok());
    for file in not_ignored.iter().filter(is_rule_file) {
        disk::delete_file(&to.path.join(file))?;
    }

    let rest = ignored.par_iter().filter(|file| !is_rule_file(file));
    rest.try_for_each(copy)?;
    Ok(Copied {
        copied: ignored.len(),
        not_ignored,
    })
}

fn included_files(repo: &Repository, source: &Checkout) -> Result<Vec<PathBuf>> {
    let patterns = read_patterns(repo, &source.path.join(FILE_NAME))?;
    let state_dir = repo.state_dir();
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(&state_dir)?;
        file.write_all(&patterns).map(|()| file)
    };
    let patterns_file = write().or_cannot("write to", &state_dir)?;

    let git = source.git().read_only();
    let git = git.args(["ls-files", "-z", "--others", "--ignored", "--exclude-from"]);
    let matching = git.arg(patterns_file.path()).run()?;

    // A trailing slash marks a nested repository.
    let files = records(&matching).filter(|path| !path.ends_with(b"/"));
    let files: Vec<_> = files.map(|path| as_path(path).to_owned()).collect();
    ignored_among(source, &files)
}

fn read_patterns(repo: &Repository, file: &Path) -> Result<Vec<u8>> {
    let saved = fs::read(file).or_cannot("read", file)?;
    let patterns = text::decode(&saved).replace("\r", "\n");

    let is_garbled = |line: &&[u8]| !line.starts_with(b"#") && !line.is_utf8();
    if let Some(line) = patterns.lines().find(is_garbled) {
        repo.context.warn(error!(
            "{} is not saved as UTF-8, so '{}' may not match the file that you mean",
            file.display(),
            line.as_bstr()
        ));
    }
    Ok(patterns)
}

/// Sorted. The files need not exist.
pub(in crate::ops) fn ignored_among(
    checkout: &Checkout,
    files: &[PathBuf],
) -> Result<Vec<PathBuf>> {
    if files.is_empty() {
        return Ok(Vec::new());
    }
    // The prefix keeps a leading colon from being read as magic.
    let questions = files.iter().map(|file| [b"./", path_bytes(file)].concat());
    let git = checkout.git().read_only();
    let git = git.args(["check-ignore", "-z", "--stdin", "--no-index"]);
    let answers = git.input(join_records(questions)).answer()?;

    let answers = answers.unwrap_or_default();
    let paths = records(&answers).map(|path| path.strip_prefix(b"./").unwrap_or(path));
    let mut ignored: Vec<_> = paths.map(|path| as_path(path).to_owned()).collect();
    ignored.sort();
    Ok(ignored)
}
