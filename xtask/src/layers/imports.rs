//! Which file of a crate uses which, seen through re-exports.

use std::collections::{BTreeMap, BTreeSet};

use super::paths::{Mention, Segments, mentions};
use super::tokens::parse;
use crate::Result;

/// More re-exports in a row than this are a name that refers to itself.
const MAX_REEXPORTS: usize = 8;

/// Each file's text, by its path from the crate's source folder.
pub(super) type Sources = BTreeMap<String, String>;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Import {
    pub(super) from: String,
    /// The file that defines the item.
    pub(super) to: String,
    pub(super) is_reexport: bool,
}

pub(super) fn imports(sources: &Sources) -> Result<BTreeSet<Import>> {
    let mut names = Names::default();
    for (file, text) in sources {
        names.mentions.extend(mentions_in(file, text)?);
        names.files.insert(module_of(file), file.clone());
    }

    let mut imports = BTreeSet::new();
    for mention in &names.mentions {
        let Some(target) = names.resolve(&mention.module, &mention.path, 0) else {
            continue;
        };
        let (from, to) = (names.file_of(&mention.module), names.file_of(&target));
        if from != to {
            imports.insert(Import {
                from: from.to_owned(),
                to: to.to_owned(),
                is_reexport: mention.is_reexport,
            });
        }
    }
    Ok(imports)
}

pub(super) fn mentions_in(file: &str, text: &str) -> Result<Vec<Mention>> {
    Ok(mentions(parse(file, text)?, &module_of(file)))
}

fn module_of(file: &str) -> Segments {
    let segments = file.trim_end_matches(".rs").split('/');
    let mut module: Segments = segments.map(Into::into).collect();
    if matches!(file, "lib.rs" | "main.rs") || file.ends_with("/mod.rs") {
        module.pop();
    }
    module
}

#[derive(Default)]
struct Names {
    files: BTreeMap<Segments, String>,
    mentions: Vec<Mention>,
}

impl Names {
    /// The module that defines what `path` means in `start`. That is `start` itself for another crate's item.
    fn resolve(&self, start: &[String], path: &[String], depth: usize) -> Option<Segments> {
        if depth > MAX_REEXPORTS {
            return None;
        }
        let mut module = start.to_vec();
        for (position, segment) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(segment)].concat();
            let is_last = position + 1 == path.len();
            match (segment.as_str(), self.binding(&module, segment)) {
                ("crate", _) => module.clear(),
                ("super", _) => _ = module.pop(),
                ("self", _) => {}
                // A module and a function may have one name, but only the module has anything after it.
                (_, binding)
                    if self.files.contains_key(&child) && (binding.is_none() || !is_last) =>
                {
                    module = child;
                }
                (_, Some(binding)) => {
                    module = self.resolve(&module, &binding.path, depth + 1)?;
                    let is_module = module.last() == binding.path.last();
                    if !is_module {
                        break;
                    }
                }
                (_, None) => break,
            }
        }
        Some(module)
    }

    /// The `use` that brings `name` into `module`. `use name;` only exports a macro that is defined there.
    fn binding(&self, module: &[String], name: &str) -> Option<&Mention> {
        self.mentions.iter().find(|mention| {
            mention.binding.as_deref() == Some(name)
                && mention.module == module
                && mention.path != [name]
        })
    }

    /// An inline module is in the file of the one around it.
    fn file_of(&self, module: &[String]) -> &str {
        let mut lengths = (0..=module.len()).rev();
        let file = lengths.find_map(|length| self.files.get(&module[..length]));
        file.map_or("", String::as_str)
    }
}
