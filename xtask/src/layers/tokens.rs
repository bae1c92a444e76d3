//! A source file as tokens.

use proc_macro2::{TokenStream, TokenTree};

use crate::Result;

pub(super) fn parse(file: &str, text: &str) -> Result<TokenStream> {
    Ok(text.parse().map_err(|cause| format!("{file}: {cause}"))?)
}

/// All tokens but those of tests, in one list. A group is followed by what is in it.
pub(super) fn product_tokens(file: &str, text: &str) -> Result<Vec<TokenTree>> {
    let mut tokens = Vec::new();
    if !file.ends_with("/tests.rs") {
        flatten(parse(file, text)?, &mut tokens);
    }
    Ok(tokens)
}

fn flatten(stream: TokenStream, tokens: &mut Vec<TokenTree>) {
    for token in stream {
        let is_tests =
            matches!(&tokens[..], [.., a, b] if is_word(a, "mod") && is_word(b, "tests"));
        tokens.push(token.clone());
        if let TokenTree::Group(group) = token
            && !is_tests
        {
            flatten(group.stream(), tokens);
        }
    }
}

pub(super) fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

pub(super) fn is_sign(token: &TokenTree, sign: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == sign)
}
