//! `cargo xtask layers` and `cycles`: the rules for core's folders and names, and that no files import each other.

mod imports;
mod names;
mod paths;
mod places;
mod tokens;

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;

use self::imports::{Import, Sources, imports, mentions_in};
use crate::Result;
use crate::shell::project_root;

const CORE: &str = "crates/core/src";
const CRATES: [&str; 3] = [CORE, "crates/cli", "xtask/src"];
/// Core's folders, lowest first. The files beside `lib.rs` rank with the first, but for `compat.rs`.
const ORDER: [&str; 9] = [
    "sys", "forge", "repo", "ids", "history", "status", "watch", "write", "ops",
];

pub(crate) fn check_core() -> Result {
    report(faults_of_core(&sources_in(CORE)?)?)
}

fn faults_of_core(sources: &Sources) -> Result<Vec<String>> {
    let imports = imports(sources)?;
    let mut faults = BTreeSet::from_iter(upward_imports(&imports)?);
    faults.extend(imports.iter().filter_map(places::misplaced_import));
    for (file, text) in sources {
        faults.extend(places::misplaced_paths(file, &mentions_in(file, text)?));
    }
    faults.extend(places::misplaced_items(sources)?);
    faults.extend(names::repeated_type_names(sources)?);
    faults.extend(names::unclear_words(sources));
    Ok(faults.into_iter().collect())
}

pub(crate) fn check_cycles() -> Result {
    let mut faults = Vec::new();
    for folder in CRATES {
        let found = cycles(&imports(&sources_in(folder)?)?);
        faults.extend(found.iter().map(|cycle| format!("{folder}: {cycle}")));
    }
    report(faults)
}

fn report(faults: Vec<String>) -> Result {
    if faults.is_empty() {
        return Ok(());
    }
    Err(format!("these are not allowed:\n{}", faults.join("\n")).into())
}

fn sources_in(folder: &str) -> Result<Sources> {
    let mut sources = Sources::new();
    read_sources(&project_root().join(folder), "", &mut sources)?;
    Ok(sources)
}

fn read_sources(folder: &Path, prefix: &str, sources: &mut Sources) -> Result {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.file_type()?.is_dir() {
            read_sources(&entry.path(), &format!("{name}/"), sources)?;
        } else if name.ends_with(".rs") {
            sources.insert(name, std::fs::read_to_string(entry.path())?);
        }
    }
    Ok(())
}

fn upward_imports(imports: &BTreeSet<Import>) -> Result<Vec<String>> {
    let mut faults = Vec::new();
    for Import { from, to, .. } in imports {
        if !matches!(from.as_str(), "lib.rs" | "compat.rs") && rank(from)? < rank(to)? {
            faults.push(format!("{from} uses {to}, which is in a later folder"));
        }
    }
    Ok(faults)
}

fn rank(file: &str) -> Result<usize> {
    let Some((folder, _)) = file.split_once('/') else {
        return Ok(0);
    };
    let rank = ORDER.iter().position(|known| *known == folder);
    Ok(rank.ok_or(format!(
        "{folder}/ has no place in the order of core's folders"
    ))?)
}

/// Shortest first. One that has a file in common with a shorter one is left out, as it may go with that.
fn cycles(imports: &BTreeSet<Import>) -> Vec<String> {
    // A re-export is no use of the item, and a program's `Result` is in `main.rs` for all to use.
    let is_use = |import: &&Import| !import.is_reexport && import.to != "main.rs";
    let uses: Vec<_> = imports.iter().filter(is_use).collect();
    let files: BTreeSet<_> = uses.iter().map(|import| import.from.as_str()).collect();

    let through = |file| shortest_cycle(file, &uses);
    let mut cycles: Vec<_> = files.into_iter().filter_map(through).collect();
    cycles.sort_by_key(Vec::len);

    let mut reported: Vec<Vec<&str>> = Vec::new();
    for cycle in cycles {
        let covers_it = |earlier: &Vec<&str>| {
            let mut files = cycle.iter();
            if earlier.len() == cycle.len() {
                files.all(|file| earlier.contains(file))
            } else {
                files.any(|file| earlier.contains(file))
            }
        };
        if !reported.iter().any(covers_it) {
            reported.push(cycle);
        }
    }
    let describe = |cycle: &Vec<&str>| format!("import cycle: {}", cycle.join(" -> "));
    reported.iter().map(describe).collect()
}

fn shortest_cycle<'a>(start: &'a str, uses: &[&'a Import]) -> Option<Vec<&'a str>> {
    let mut routes = VecDeque::from([vec![start]]);
    let mut seen = BTreeSet::new();
    while let Some(route) = routes.pop_front() {
        let end = *route.last()?;
        for import in uses.iter().filter(|import| import.from == end) {
            let longer = [&route[..], &[&import.to]].concat();
            if import.to == start {
                return Some(longer);
            }
            if seen.insert(&import.to) {
                routes.push_back(longer);
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The faults of a small crate whose `repo/refs.rs` has this text.
    fn faults(refs: &str) -> Vec<String> {
        let sources = [
            (
                "lib.rs",
                "pub use ops::{add, Added as Done}; pub use sys::text::quote;",
            ),
            ("sys/mod.rs", ""),
            ("sys/text.rs", ""),
            (
                "repo/mod.rs",
                "pub(crate) use refs::Refs; pub use base::Base;",
            ),
            ("repo/base.rs", "use super::Refs;"),
            ("repo/config.rs", "use crate::repo::{self, Base};"),
            ("repo/refs.rs", refs),
            ("ops/mod.rs", "pub use add::{Added, add};"),
            ("ops/add.rs", "use crate::quote;"),
        ];
        let sources = sources.map(|(file, text)| (file.to_owned(), text.to_owned()));
        let imports = imports(&sources.into()).unwrap();
        [cycles(&imports), upward_imports(&imports).unwrap()].concat()
    }

    #[test]
    fn a_later_folder_is_found_however_it_is_named() {
        for text in [
            "use crate::ops::add::Added;",
            "use crate::{quote, ops::{Added, add}};",
            "use crate::Done;",
            "use super::super::add;",
            "pub use crate::Done;",
            "fn f() { println!(\"{}\", crate::add()); }",
            "mod inner { use super::super::super::Done; }",
        ] {
            let expected = "repo/refs.rs uses ops/add.rs, which is in a later folder";
            assert_eq!(faults(text), [expected], "{text}");
        }
    }

    #[test]
    fn cycles_are_found_through_reexports() {
        assert_eq!(
            faults("use super::Base;"),
            ["import cycle: repo/base.rs -> repo/refs.rs -> repo/base.rs"]
        );
        assert_eq!(
            faults("use super::config; fn f() { config::load() }"),
            ["import cycle: repo/base.rs -> repo/refs.rs -> repo/config.rs -> repo/base.rs"]
        );
    }

    #[test]
    fn comments_strings_and_other_crates_are_no_imports() {
        let text = "/// [`crate::add`]\nuse std::ops::Add; use crate::quote; const A: &str = \"crate::add\";
                    pub(in crate::ops) fn f() {} mod tests { use super::*; }";
        assert_eq!(faults(text), [""; 0]);
    }

    /// The faults of a small core to which `file` is added.
    fn faults_with(file: &str, text: &str) -> Vec<String> {
        let sources = [
            ("lib.rs", ""),
            ("sys/mod.rs", "pub(crate) use files::delete;"),
            ("sys/disk.rs", "struct Folder;"),
            ("sys/files.rs", ""),
            (file, text),
        ];
        let sources = sources.map(|(file, text)| (file.to_owned(), text.to_owned()));
        faults_of_core(&sources.into()).unwrap()
    }

    #[test]
    #[rustfmt::skip]
    fn each_rule_finds_what_breaks_it() {
        for (file, text, expected) in [
            ("ops/a.rs", "fn f() { std::fs::read(p); }", "uses std::fs::read"),
            ("ops/a.rs", "use std::{fs::File as Handle, io};", "uses std::fs::File"),
            ("ops/a.rs", "fn f() { tempfile::tempdir(); }", "uses tempfile"),
            ("ops/a.rs", "use crate::sys::{disk, files};", "sys/files.rs, which writes"),
            ("ops/a.rs", "use crate::sys::delete;", "sys/files.rs, which writes"),
            ("repo/a.rs", "use crate::sys::files;", "sys/files.rs, which writes"),
            ("repo/a.rs", "use std::fs; fn f() { fs::write(p, b); }", "repo/ only reads"),
            ("repo/a.rs", "use std::fs::File; fn f() { File::create(p); }", "repo/ only reads"),
            ("repo/a.rs", "use crate::sys::lock::Lock;", "repo/ only reads"),
            ("write/a.rs", "use std::os::unix::fs::MetadataExt;", "belong in sys/"),
            ("ids/a.rs", "fn f() { rustix::process::geteuid(); }", "belong in sys/"),
            ("ids/a.rs", "const A: bool = cfg!(target_os = \"linux\");", "which platform"),
            ("ids/a.rs", "impl Repository {}", "`impl Repository`"),
            ("ops/a.rs", "impl Extra for crate::Repository {}", "`impl Repository`"),
            ("ops/a.rs", "enum Folder {}", "Folder is a type in ops/a.rs and sys/disk.rs"),
            ("ops/a.rs", "pub type Folder = u8;", "Folder is a type"),
            ("ops/a.rs", "struct SyncUnderway;", "\"underway\""),
            ("ops/a.rs", "const KEEPER_REF: u8 = 0;", "\"keeper\""),
            ("ops/a.rs", "// Their standings.", "\"standing\""),
            ("ids/census.rs", "", "\"census\""),
            ("ops/sync/plan.rs", "", "does not say what it is about"),
        ] {
            let faults = faults_with(file, text);
            assert!(matches!(&faults[..], [only] if only.contains(expected)), "{text}: {faults:?}");
        }
    }

    #[test]
    #[rustfmt::skip]
    fn the_rules_allow_what_is_in_its_place() {
        for (file, text) in [
            ("sys/a.rs", "use std::os::fd::AsFd; #[cfg(target_os = \"linux\")] struct A; struct A;"),
            ("write/a.rs", "use crate::sys::files; fn f() { std::fs::write(p, b); }"),
            ("repo/a.rs", "use std::fs::{self, File}; impl Repository { fn f() { fs::read(File::open(p)); } }"),
            ("ops/a.rs", "use crate::sys::disk; use std::fs::Metadata;"),
            ("ops/a.rs", "mod tests { struct Folder; fn f() { tempfile::tempdir(); } }"),
            ("ops/a.rs", "impl Deref for A {\n    type Folder = Repository;\n}"),
            ("ops/a.rs", "impl From<&Repository> for A {} fn f(a: impl Sized, b: &Repository) {}"),
            ("status/a.rs", "/// For understanding.\nstruct BaseStanding;"),
        ] {
            assert_eq!(faults_with(file, text), [""; 0], "{text}");
        }
    }
}
