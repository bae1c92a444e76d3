//! Telling the user which ignored folders a restore could not bring back, and how to rebuild them.

use std::path::Path;

use crate::sys::disk;
use crate::sys::text::{Bytes, abridged};
use crate::write::restore_point::Inventory;
use crate::write::worktree::background::BACKGROUND;
use crate::write::worktree::hooks::POST_ADD;
use crate::{Worktree, quote};

/// A folder, a file beside it that shows which tool has made it, and that tool's command. The first that fits is taken.
const RECIPES: [(&str, &str, &str); 10] = [
    ("node_modules", "pnpm-lock.yaml", "pnpm install"),
    ("node_modules", "yarn.lock", "yarn install"),
    ("node_modules", "bun.lock", "bun install"),
    ("node_modules", "package-lock.json", "npm ci"),
    ("node_modules", "package.json", "npm install"),
    ("target", "Cargo.toml", "cargo build"),
    (".venv", "uv.lock", "uv sync"),
    (".venv", "poetry.lock", "poetry install"),
    (".venv", "requirements.txt", PIP_INSTALL),
    (".dart_tool", "pubspec.yaml", "dart pub get"),
];
const PIP_INSTALL: &str = "python3 -m venv .venv && .venv/bin/pip install -r requirements.txt";

pub(super) fn note_missing_folders(worktree: &Worktree, inventory: &Inventory) {
    let context = &worktree.repo.context;
    let discarded = missing(worktree, &inventory.discarded);
    let too_large = missing(worktree, &inventory.kept);
    for (folders, reason) in [
        (&discarded, "discarded, since they can be rebuilt"),
        (&too_large, "deleted to stay within wt.keepSize"),
    ] {
        if !folders.is_empty() {
            let names = folders
                .iter()
                .map(|folder| format!("{}/", folder.display()));
            let names = abridged(names.collect()).join(", ");
            context.note(format!("these ignored folders were {reason}: {names}"));
        }
    }

    let folders = [discarded, too_large].concat();
    if folders.is_empty() {
        return;
    }
    let commands = rebuilding_commands(worktree, &folders);
    if commands.is_empty() {
        context.note("hint: to rebuild them, run the project's install or build command");
    }
    for command in abridged(commands) {
        context.note(format!("hint: to rebuild, run: {command}"));
    }
}

fn missing<'m>(worktree: &Worktree, folders: &'m [Bytes]) -> Vec<&'m Path> {
    let folders = folders.iter().map(Bytes::as_path);
    folders
        .filter(|folder| !disk::occupied(&worktree.path.join(folder)))
        .collect()
}

fn rebuilding_commands(worktree: &Worktree, folders: &[&Path]) -> Vec<String> {
    let hooks = [POST_ADD, BACKGROUND].map(|key| worktree.hook_commands(key));
    let scripts: Vec<_> = hooks
        .into_iter()
        .flatten()
        .flat_map(|it| it.to_run)
        .collect();
    if !scripts.is_empty() && !worktree.is_untrusted() {
        let in_worktree = |script| format!("(cd {} && {script})", quote(&worktree.path));
        return scripts.iter().map(in_worktree).collect();
    }

    let command_for = |folder: &&Path| {
        let folder = worktree.path.join(folder);
        let project = disk::parent(&folder);
        let mut recipes = RECIPES.into_iter();
        let (.., command) = recipes.find(|(name, evidence, _)| {
            folder.ends_with(name) && project.join(evidence).exists()
        })?;
        Some(format!("(cd {} && {command})", quote(project)))
    };
    folders.iter().filter_map(command_for).collect()
}
