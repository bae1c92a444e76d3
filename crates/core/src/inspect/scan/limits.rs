//! What the scan leaves to git.

/// The scan met something that only git can judge.
#[derive(Debug)]
pub(super) struct AskGit;

impl<E: std::error::Error> From<E> for AskGit {
    fn from(_: E) -> Self {
        Self
    }
}
