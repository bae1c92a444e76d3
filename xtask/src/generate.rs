//! `cargo xtask gen`: the committed man pages and completions are the ones that `git wt-doctor --setup` writes,
//! and the README's picture is what `git wt-list` prints.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::shell::{build, folder_of, project_root, setup};
use crate::{Result, picture};

const PICTURE: &str = "docs/list.svg";
const PAGES: &str = "man";
const COMPLETIONS: &str = "crates/cli/completions";

/// The contents that each file should have, by its path.
type Wanted = BTreeMap<PathBuf, Vec<u8>>;

pub(crate) fn write() -> Result {
    let wanted = wanted()?;
    for file in list_outdated(&wanted)? {
        let Some(contents) = wanted.get(&file) else {
            fs::remove_file(file)?;
            continue;
        };
        fs::create_dir_all(file.parent().unwrap_or(project_root()))?;
        fs::write(file, contents)?;
    }
    Ok(())
}

pub(crate) fn check() -> Result {
    if list_outdated(&wanted()?)?.is_empty() {
        return Ok(());
    }
    Err("these files are out of date; to write them anew, run: cargo xtask gen".into())
}

fn wanted() -> Result<Wanted> {
    let programs = build(&[])?;
    let bin = folder_of(&programs)?;
    let scratch = tempfile::tempdir()?;
    let share = scratch.path().join("share");

    let mut wanted = Wanted::new();
    let picture = picture::render(bin)?;
    wanted.insert(project_root().join(PICTURE), picture.into_bytes());
    for file in setup(bin, Some(scratch.path()), &["--quiet"])? {
        let place = place_in_project(file.strip_prefix(&share)?);
        wanted.insert(place, fs::read(&file)?);
    }
    Ok(wanted)
}

/// Where a file is committed, given its path below `share`.
fn place_in_project(installed: &Path) -> PathBuf {
    let top_folder = installed.iter().next().unwrap_or_default();
    let folder = match &*top_folder.to_string_lossy() {
        "man" => PathBuf::from(PAGES),
        shell => Path::new(COMPLETIONS).join(shell.trim_end_matches("-completion")),
    };
    let name = installed.file_name().unwrap_or_default();
    project_root().join(folder).join(name)
}

/// Prints and returns the files that are not wanted, are missing or differ.
fn list_outdated(wanted: &Wanted) -> Result<Vec<PathBuf>> {
    let mut outdated = files_below(&project_root().join(PAGES));
    outdated.extend(files_below(&project_root().join(COMPLETIONS)));
    outdated.retain(|file| !wanted.contains_key(file));
    for (file, contents) in wanted {
        if !fs::read(file).is_ok_and(|found| found == *contents) {
            outdated.push(file.clone());
        }
    }

    for file in &outdated {
        println!("{}", file.strip_prefix(project_root())?.display());
    }
    Ok(outdated)
}

fn files_below(folder: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(folder) else {
        return Vec::new();
    };

    let mut files = Vec::new();
    for path in entries.flatten().map(|entry| entry.path()) {
        if path.is_dir() {
            files.extend(files_below(&path));
        } else {
            files.push(path);
        }
    }
    files
}
