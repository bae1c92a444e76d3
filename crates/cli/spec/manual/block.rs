//! What a section of git-wt(7) is made of.

pub(super) enum Block {
    Text(&'static str),
    /// A term, and what it means.
    Item(&'static str, &'static str),
}
