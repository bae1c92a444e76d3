//! Findings about the operation log.

use std::path::PathBuf;

use super::Case;
use crate::Repository;
use crate::write::log::Log;

pub(super) fn examine(repo: &Repository) -> Vec<Case> {
    let case = |file: PathBuf| {
        let message = format!(
            "{} in the operation log cannot be understood",
            file.display()
        );
        let fix = "set it aside; that operation can then not be undone";
        Case::new("damaged-log", file.clone(), message, fix, move |_| {
            Log::set_aside(&file)
        })
    };
    Log::of(repo)
        .damaged_files()
        .into_iter()
        .map(case)
        .collect()
}
