//! `cargo xtask layers` and `cycles`: core's folders use only those before them, and no files import each other.

mod imports;
mod paths;

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;

use self::imports::{Import, Sources, imports};
use crate::Result;
use crate::shell::project_root;

const CORE: &str = "crates/core/src";
const CRATES: [&str; 3] = [CORE, "crates/cli", "xtask/src"];
/// Core's folders, lowest first. The files beside `lib.rs` rank with the first.
const ORDER: [&str; 9] = [
    "sys", "forge", "repo", "ids", "history", "status", "watch", "write", "ops",
];

pub(crate) fn check_order() -> Result {
    report(upward_imports(&imports_in(CORE)?)?)
}

pub(crate) fn check_cycles() -> Result {
    let mut faults = Vec::new();
    for folder in CRATES {
        let found = cycles(&imports_in(folder)?);
        faults.extend(found.iter().map(|cycle| format!("{folder}: {cycle}")));
    }
    report(faults)
}

fn report(faults: Vec<String>) -> Result {
    if faults.is_empty() {
        return Ok(());
    }
    Err(format!("these imports are not allowed:\n{}", faults.join("\n")).into())
}

fn imports_in(folder: &str) -> Result<BTreeSet<Import>> {
    let mut sources = Sources::new();
    read_sources(&project_root().join(folder), "", &mut sources)?;
    imports(&sources)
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
        if from != "lib.rs" && rank(from)? < rank(to)? {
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

    /// The faults of a small crate whose `find/refs.rs` has this text.
    fn faults(refs: &str) -> Vec<String> {
        let sources = [
            (
                "lib.rs",
                "pub use ops::{add, Added as Done}; pub use sys::text::quote;",
            ),
            ("sys/mod.rs", ""),
            ("sys/text.rs", ""),
            (
                "find/mod.rs",
                "pub(crate) use refs::Refs; pub use base::Base;",
            ),
            ("find/base.rs", "use super::Refs;"),
            ("find/config.rs", "use crate::find::{self, Base};"),
            ("find/refs.rs", refs),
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
            let expected = "find/refs.rs uses ops/add.rs, which is in a later folder";
            assert_eq!(faults(text), [expected], "{text}");
        }
    }

    #[test]
    fn cycles_are_found_through_reexports() {
        assert_eq!(
            faults("use super::Base;"),
            ["import cycle: find/base.rs -> find/refs.rs -> find/base.rs"]
        );
        assert_eq!(
            faults("use super::config; fn f() { config::load() }"),
            ["import cycle: find/base.rs -> find/refs.rs -> find/config.rs -> find/base.rs"]
        );
    }

    #[test]
    fn comments_strings_and_other_crates_are_no_imports() {
        let text = "/// [`crate::add`]\nuse std::ops::Add; use crate::quote; const A: &str = \"crate::add\";
                    pub(in crate::ops) fn f() {} mod tests { use super::*; }";
        assert_eq!(faults(text), [""; 0]);
    }
}
