//! Names in core can be searched for, and are words that a reader knows.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenTree;

use super::imports::Sources;
use super::tokens::{is_word, product_tokens};
use crate::Result;

/// Each with what to say in its place.
const OWN_WORDS: [(&str, &str); 6] = [
    ("census", "inventory, or process list"),
    ("keeper", "the ref or commit that keeps something"),
    ("pretence", "dry run"),
    ("standing", "merge state, or distance"),
    ("stranded", "left behind"),
    ("underway", "in progress"),
];
const RELEASED_NAMES: [&str; 2] = ["BaseStanding", "ParentStanding"];
const VAGUE_FILE_NAMES: [&str; 2] = ["plan.rs", "run.rs"];

pub(super) fn repeated_type_names(sources: &Sources) -> Result<Vec<String>> {
    // One file may define a type once for each platform.
    let mut files_of = BTreeMap::<String, BTreeSet<&str>>::new();
    for (file, text) in sources {
        for name in type_names(file, text)? {
            files_of.entry(name).or_default().insert(file);
        }
    }
    files_of.retain(|_, files| files.len() > 1);
    let describe = |(name, files)| {
        format!(
            "{name} is a type in {}",
            Vec::from_iter(files).join(" and ")
        )
    };
    Ok(files_of.into_iter().map(describe).collect())
}

fn type_names(file: &str, text: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for pair in product_tokens(file, text)?.windows(2) {
        let [keyword, TokenTree::Ident(name)] = pair else {
            continue;
        };
        // An indented `type` is an associated one, whose name is the trait's choice.
        let alias = format!("type {name}");
        let is_alias = || {
            text.lines()
                .any(|line| !line.starts_with(' ') && line.contains(&alias))
        };
        if ["struct", "enum", "trait"]
            .iter()
            .any(|it| is_word(keyword, it))
            || (is_word(keyword, "type") && is_alias())
        {
            names.push(name.to_string());
        }
    }
    Ok(names)
}

/// In file names, code, comments and messages alike.
pub(super) fn unclear_words(sources: &Sources) -> Vec<String> {
    let mut faults = Vec::new();
    for (file, text) in sources {
        if VAGUE_FILE_NAMES.contains(&file.rsplit('/').next().unwrap_or(file)) {
            faults.push(format!(
                "{file} has a name that does not say what it is about"
            ));
        }
        let text = RELEASED_NAMES
            .iter()
            .fold(format!("{file} {text}"), |text, name| {
                text.replace(name, " ")
            });
        let words = words_in(&text);
        for (word, better) in OWN_WORDS {
            if words.contains(word) || words.contains(&format!("{word}s")) {
                faults.push(format!("{file} has the word \"{word}\": say {better}"));
            }
        }
    }
    faults
}

/// In lower case. `MergeState` and `MERGE_STATE` are two words each.
fn words_in(text: &str) -> BTreeSet<String> {
    let mut spaced = String::new();
    for letter in text.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let words = spaced.split(|letter: char| !letter.is_alphabetic());
    words.map(str::to_lowercase).collect()
}
