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

pub(crate) fn run(check: bool) -> Result {
    let scratch = tempfile::tempdir()?;
    let mut wanted = BTreeMap::new();
    let programs = build(&[])?;
    let programs = folder_of(&programs)?;
    wanted.insert(
        project_root().join(PICTURE),
        picture::render(programs)?.into_bytes(),
    );
    for file in setup(programs, Some(scratch.path()), &["--quiet"])? {
        let reader = file
            .strip_prefix(scratch.path().join("share"))?
            .iter()
            .next()
            .unwrap_or_default()
            .to_string_lossy();
        let folder = if reader == "man" {
            PAGES.into()
        } else {
            Path::new(COMPLETIONS).join(reader.trim_end_matches("-completion"))
        };
        wanted.insert(
            project_root()
                .join(folder)
                .join(file.file_name().unwrap_or_default()),
            fs::read(&file)?,
        );
    }
    let present = [PAGES, COMPLETIONS]
        .into_iter()
        .flat_map(|folder| files_below(&project_root().join(folder)));
    let mut outdated: Vec<_> = present.filter(|file| !wanted.contains_key(file)).collect();
    outdated.extend(
        wanted
            .iter()
            .filter(|(file, contents)| fs::read(file).ok().as_ref() != Some(contents))
            .map(|(file, _)| file.clone()),
    );

    for file in &outdated {
        println!("{}", file.strip_prefix(project_root())?.display());
        match wanted.get(file) {
            _ if check => {}
            Some(contents) => file
                .parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| fs::write(file, contents))?,
            None => fs::remove_file(file)?,
        }
    }
    if check && !outdated.is_empty() {
        return Err("these files are out of date; to write them anew, run: cargo xtask gen".into());
    }
    Ok(())
}

fn files_below(folder: &Path) -> Vec<PathBuf> {
    let children = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    children
        .flat_map(|path| {
            if path.is_dir() {
                files_below(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}
