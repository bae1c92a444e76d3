//! The one error type: a sentence, the words of the program that failed, and commands to try.

use std::fmt;

/// The result of anything in this crate that can fail.
pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// What went wrong and what to do about it. All text is raw: escape it before it reaches a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    message: String,
    details: Vec<String>,
    hints: Vec<String>,
}

impl Error {
    /// An error whose message names the thing and the cause.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            details: Vec::new(),
            hints: Vec::new(),
        }
    }

    /// Adds a command that can be pasted, introduced by its purpose ("to restore it").
    #[must_use]
    pub fn hint(mut self, purpose: &str, command: impl fmt::Display) -> Self {
        self.hints.push(format!("{purpose}, run: {command}"));
        self
    }

    /// Suggests the candidate that `given` is most likely a misspelling of, if there is one.
    #[must_use]
    pub fn suggest(mut self, given: &str, candidates: impl IntoIterator<Item = String>) -> Self {
        let likeness = |name: &str| {
            let last_part = name.rsplit('/').next().unwrap_or(name);
            strsim::jaro_winkler(given, name).max(0.99 * strsim::jaro_winkler(given, last_part))
        };
        let scored = candidates
            .into_iter()
            .map(|candidate| (likeness(&candidate), candidate));
        if let Some((_, nearest)) = scored
            .filter(|(score, _)| *score > 0.8)
            .max_by(|a, b| a.0.total_cmp(&b.0))
        {
            self.hints.push(format!(
                "did you mean {}?",
                crate::sys::text::quote(nearest)
            ));
        }
        self
    }

    #[must_use]
    pub(crate) fn with_details(mut self, lines: impl IntoIterator<Item = String>) -> Self {
        self.details.extend(lines);
        self
    }

    /// Puts what was being attempted in front of the cause.
    #[must_use]
    pub(crate) fn within(mut self, attempt: impl fmt::Display) -> Self {
        self.message = format!("{attempt}: {}", self.message);
        self
    }

    /// The thing and the cause, on one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Further lines, such as the files concerned or what git said.
    pub fn details(&self) -> &[String] {
        &self.details
    }

    /// Ways forward.
    pub fn hints(&self) -> &[String] {
        &self.hints
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Turns another library's error into ours, keeping its chain of causes.
pub(crate) trait OrFail<T>: Sized {
    fn or_fail(self, attempt: impl FnOnce() -> String) -> Result<T>;

    /// The common case: "cannot VERB PATH: cause".
    fn or_cannot(self, verb: &str, path: &std::path::Path) -> Result<T> {
        self.or_fail(|| format!("cannot {verb} {}", path.display()))
    }
}

impl<T, E: std::error::Error> OrFail<T> for Result<T, E> {
    fn or_fail(self, attempt: impl FnOnce() -> String) -> Result<T> {
        self.map_err(|error| {
            let mut message = format!("{}: {error}", attempt());
            for cause in std::iter::successors(error.source(), |cause| cause.source()) {
                let cause = cause.to_string();
                if !message.contains(&cause) {
                    message = format!("{message}: {cause}");
                }
            }
            Error::new(message)
        })
    }
}

macro_rules! error {
    ($($format:tt)*) => { $crate::Error::new(format!($($format)*)) };
}
pub(crate) use error;
