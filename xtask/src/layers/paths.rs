//! Finding the paths that a source file names. Tokens are enough for that, and reach into macros too.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use super::tokens::{is_sign, is_word};

/// The segments of a path, or of a module's name from the crate's root.
pub(super) type Segments = Vec<String>;

/// A path in a `use` declaration or in code.
pub(super) struct Mention {
    /// The module in which it is written.
    pub(super) module: Segments,
    pub(super) path: Segments,
    /// The name that a `use` gives it.
    pub(super) binding: Option<String>,
    pub(super) is_reexport: bool,
}

impl Mention {
    pub(super) fn is_in_tests(&self) -> bool {
        self.module.iter().any(|name| name == "tests")
    }
}

pub(super) fn mentions(source: TokenStream, module: &[String]) -> Vec<Mention> {
    let tokens: Vec<_> = source.into_iter().collect();
    let mut found = Vec::new();
    let mut position = 0;
    while position < tokens.len() {
        let (before, rest) = tokens.split_at(position);
        position += match rest {
            [keyword, declaration @ ..] if is_word(keyword, "use") => {
                let end = declaration.iter().position(|token| is_sign(token, ';'));
                let tree = &declaration[..end.unwrap_or(0)];
                for mut mention in read_use_tree(tree, module, Vec::new()) {
                    mention.is_reexport = ends_with_visibility(before);
                    found.push(mention);
                }
                1 + tree.len()
            }
            [keyword, name, TokenTree::Group(body), ..] if is_word(keyword, "mod") => {
                let inner = [module, &[name.to_string()]].concat();
                found.extend(mentions(body.stream(), &inner));
                3
            }
            // The path in `pub(in crate::ops)` is no import.
            [keyword, TokenTree::Group(_), ..] if is_word(keyword, "pub") => 2,
            [TokenTree::Group(group), ..] => {
                found.extend(mentions(group.stream(), module));
                1
            }
            _ => {
                let path = leading_path(rest);
                // Each `::` is two tokens.
                let length = (3 * path.len()).saturating_sub(2).max(1);
                if path.len() > 1 {
                    found.push(Mention {
                        module: module.to_vec(),
                        path,
                        binding: None,
                        is_reexport: false,
                    });
                }
                length
            }
        };
    }
    found
}

/// Flattens `a::{b, c::d as e}`, which comes after `prefix`.
fn read_use_tree(tree: &[TokenTree], module: &[String], mut prefix: Segments) -> Vec<Mention> {
    prefix.extend(leading_path(tree));
    let binding = match tree {
        [] => return Vec::new(),
        [.., TokenTree::Group(list)] => {
            let tokens: Vec<_> = list.stream().into_iter().collect();
            let branches = tokens.split(|token| is_sign(token, ','));
            let read = |branch| read_use_tree(branch, module, prefix.clone());
            return branches.flat_map(read).collect();
        }
        [only] if is_word(only, "self") => {
            prefix.pop();
            prefix.last().cloned()
        }
        [.., TokenTree::Ident(name)] => Some(name.to_string()),
        _ => None,
    };
    vec![Mention {
        module: module.to_vec(),
        path: prefix,
        binding,
        is_reexport: false,
    }]
}

fn leading_path(mut tokens: &[TokenTree]) -> Segments {
    let mut path = Vec::new();
    while let [TokenTree::Ident(segment), rest @ ..] = tokens {
        path.push(segment.to_string());
        match rest {
            [a, b, after @ ..] if is_sign(a, ':') && is_sign(b, ':') => tokens = after,
            _ => break,
        }
    }
    path
}

/// Whether the last tokens are `pub` or `pub(…)`.
fn ends_with_visibility(tokens: &[TokenTree]) -> bool {
    match tokens {
        [.., keyword, TokenTree::Group(scope)] => {
            is_word(keyword, "pub") && scope.delimiter() == Delimiter::Parenthesis
        }
        [.., keyword] => is_word(keyword, "pub"),
        [] => false,
    }
}
