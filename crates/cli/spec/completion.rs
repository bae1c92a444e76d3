//! The values that completion scripts ask for when Tab is pressed.

use std::ffi::OsString;

use git_wt_core::{Context, Live};

use crate::term::text::{escape, is_active};

const KINDS: [(&str, Live); 5] = [
    ("worktrees", Live::Worktrees),
    ("branches", Live::Branches),
    ("revisions", Live::Revisions),
    ("restorable", Live::Restorable),
    ("pulls", Live::PullRequests),
];

pub(crate) fn name(kind: Live) -> &'static str {
    KINDS
        .iter()
        .find(|(_, known)| *known == kind)
        .map_or("", |(name, _)| name)
}

/// A line for each value, with a tab before its description. `words` is the command line as typed so far.
/// Whatever goes wrong, there is simply nothing to offer.
pub(crate) fn offer(kind: &str, words: &[OsString]) -> Option<String> {
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
    let command = words.iter().enumerate().rev().find_map(|(position, word)| {
        crate::SPECS
            .iter()
            .find(|spec| word.strip_prefix("wt-") == Some(spec.name))
            .map(|spec| (position, spec))
    });
    let mut kind = KINDS.iter().find(|(name, _)| *name == kind)?.1;
    if let Some((position, spec)) = command {
        let start = words[..position]
            .iter()
            .rposition(|word| word == "git")
            .unwrap_or(0);
        for pair in words[start..position]
            .windows(2)
            .filter(|pair| pair[0] == "-C")
        {
            // Fish hands words over unquoted, and the other shells as typed.
            std::env::set_current_dir(&*pair[1])
                .or_else(|_| std::env::set_current_dir(unquote(&pair[1])))
                .ok()?;
        }
        let given = spec.flags.iter().filter(|flag| {
            flag.spellings()
                .any(|spelling| words[position..].contains(&spelling.into()))
        });
        if spec.operands == crate::spec::Values::Live(kind) {
            kind = given
                .filter_map(|flag| flag.operands)
                .next()
                .unwrap_or(kind);
        }
    }
    let values = git_wt_core::completions(&Context::new(drop).ok()?, kind)
        .ok()?
        .into_iter();
    let printable = values.filter(|(value, _)| !value.contains(is_active));
    Some(
        printable
            .map(|(value, description)| format!("{value}\t{}\n", escape(&description)))
            .collect(),
    )
}

/// A folder as the shell would read it, as far as that can be told without running anything.
fn unquote(typed: &str) -> String {
    let (mut text, mut quote) = (String::new(), None);
    let mut characters = typed.chars().peekable();
    if characters.next_if_eq(&'~').is_some() {
        text += &std::env::var("HOME").unwrap_or_default();
    }
    while let Some(c) = characters.next() {
        match (c, quote) {
            ('\'' | '"', None) => quote = Some(c),
            _ if Some(c) == quote => quote = None,
            ('\\', None) => text.extend(characters.next()),
            ('$', None | Some('"')) => {
                let name: String = std::iter::from_fn(|| {
                    characters.next_if(|c| c.is_ascii_alphanumeric() || "_{}".contains(*c))
                })
                .collect();
                text += &std::env::var(name.trim_matches(['{', '}'])).unwrap_or_default();
            }
            _ => text.push(c),
        }
    }
    text
}
