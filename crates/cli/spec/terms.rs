//! The few words that git-wt adds to git's. Each page and `-h` defines those that it uses.

pub(crate) const TERMS: &[(&str, &str)] = &[
    (
        "TARGET",
        "A worktree, named by its ID (`3`), its branch, its folder or its pull request (`pr:123`).",
    ),
    (
        "base",
        "The branch that work is merged into, usually `main`.",
    ),
    (
        "parent",
        "The branch that a branch is stacked on. Without one, the base is the parent.",
    ),
    (
        "forge",
        "The service that has the pull requests, such as GitHub or GitLab.",
    ),
];

/// The terms that occur in `text` as words, with their meanings.
pub(crate) fn used_in(text: &str) -> impl Iterator<Item = &'static (&'static str, &'static str)> {
    let words: Vec<_> = text.split(|c: char| !c.is_alphabetic()).collect();
    TERMS
        .iter()
        .filter(move |(term, _)| words.iter().any(|word| word.trim_end_matches('s') == *term))
}
