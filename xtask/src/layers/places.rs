//! What may be used only in some of core's folders.

use proc_macro2::TokenTree;

use super::imports::{Import, Sources};
use super::paths::{Mention, Segments};
use super::tokens::{is_sign, is_word, product_tokens};
use crate::Result;

/// Crates and modules whose calls differ between systems.
const PLATFORM: [&str; 8] = [
    "std::os",
    "rustix",
    "libc",
    "nix",
    "close_fds",
    "command_fds",
    "fd_lock",
    "sysinfo",
];
const PLATFORM_CONDITIONS: [&str; 3] = ["target_os", "target_family", "target_vendor"];

/// The files of `sys/` that change what is on the disk.
const SYS_WRITERS: [&str; 5] = [
    "sys/copier.rs",
    "sys/disposable.rs",
    "sys/files.rs",
    "sys/modes.rs",
    "sys/rename.rs",
];
const CRATES_THAT_WRITE: [&str; 2] = ["tempfile", "reflink_copy"];

/// All that `repo/` may use of `std::fs`.
const FS_READERS: [&str; 10] = [
    "DirEntry",
    "File::open",
    "Metadata",
    "canonicalize",
    "metadata",
    "read",
    "read_dir",
    "read_link",
    "read_to_string",
    "symlink_metadata",
];

/// The faults of one file, whose paths are `mentions`.
pub(super) fn misplaced_paths(file: &str, mentions: &[Mention]) -> Vec<String> {
    let mut faults = Vec::new();
    for mention in mentions.iter().filter(|it| !it.is_in_tests()) {
        let path = in_full(mention, mentions).join("::");
        if let Some(rule) = broken_rule(file, &path) {
            faults.push(format!("{file} uses {path}: {rule}"));
        }
    }
    faults
}

/// `std::fs::write` for `fs::write`.
fn in_full(mention: &Mention, all: &[Mention]) -> Segments {
    let binds = |other: &&Mention| {
        other.module == mention.module && other.binding.as_ref() == mention.path.first()
    };
    match all.iter().find(binds).filter(|_| mention.binding.is_none()) {
        Some(import) => [&import.path, &mention.path[1..]].concat(),
        None => mention.path.clone(),
    }
}

fn broken_rule(file: &str, path: &str) -> Option<&'static str> {
    let is_in = |module: &str| format!("{path}::").starts_with(&format!("{module}::"));
    if !file.starts_with("sys/") && PLATFORM.into_iter().any(is_in) {
        return Some("platform calls belong in sys/");
    }

    let writes = CRATES_THAT_WRITE.into_iter().any(is_in);
    if file.starts_with("ops/") && (writes || (is_in("std::fs") && !is_in("std::fs::Metadata"))) {
        return Some("ops/ looks with sys::disk, and leaves changes to write/");
    }

    let only_reads = matches!(path, "std::fs" | "std::fs::File")
        || FS_READERS
            .iter()
            .any(|name| is_in(&format!("std::fs::{name}")));
    let writes = writes || (is_in("std::fs") && !only_reads) || is_in("crate::sys::lock::Lock");
    (file.starts_with("repo/") && writes).then_some("repo/ only reads")
}

pub(super) fn misplaced_import(Import { from, to, .. }: &Import) -> Option<String> {
    let may_not_write = from.starts_with("ops/") || from.starts_with("repo/");
    (may_not_write && SYS_WRITERS.contains(&to.as_str()))
        .then(|| format!("{from} uses {to}, which writes"))
}

/// Conditions on the platform outside `sys/`, and methods of `Repository` outside `repo/`.
pub(super) fn misplaced_items(sources: &Sources) -> Result<Vec<String>> {
    let mut faults = Vec::new();
    for (file, text) in sources {
        let tokens = product_tokens(file, text)?;
        let is_condition = |token| PLATFORM_CONDITIONS.iter().any(|it| is_word(token, it));
        if !file.starts_with("sys/") && tokens.iter().any(is_condition) {
            faults.push(format!(
                "{file} asks which platform it is on: that belongs in sys/"
            ));
        }

        // The released methods in compat.rs cannot become functions.
        let may_extend = file.starts_with("repo/") || file == "compat.rs";
        let extends = |position: usize| {
            let header = tokens[position..].iter();
            // In an argument such as `impl Display`, no body follows.
            let header =
                header.take_while(|it| !matches!(it, TokenTree::Group(_)) && !is_sign(it, ','));
            is_word(&tokens[position], "impl")
                && header.last().is_some_and(|it| is_word(it, "Repository"))
        };
        if !may_extend && (0..tokens.len()).any(extends) {
            faults.push(format!(
                "{file} has an `impl Repository`: that belongs in repo/"
            ));
        }
    }
    Ok(faults)
}
