//! A worktree's mood: a rule over plain data.

/// How a worktree is doing, at a glance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mood {
    /// Missing or unreadable.
    Error,
    /// It has changes, or an operation is under way.
    Active,
    /// Clean, and on a protected branch or recently used.
    Stable,
    /// Clean, and not made, switched or committed to for `wt.staleDays`.
    Stale,
}

impl Mood {
    /// The word that users see and type.
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Active => "active",
            Self::Stable => "stable",
            Self::Stale => "stale",
        }
    }
}

/// What the mood is decided from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MoodInputs {
    pub(super) has_error: bool,
    /// A rebase, a merge, a sync or the like.
    pub(super) has_operation: bool,
    pub(super) has_changes: bool,
    /// Whether it would be stale, were it clean.
    pub(super) is_old: bool,
}

impl MoodInputs {
    pub(super) fn mood(self) -> Mood {
        if self.has_error {
            Mood::Error
        } else if self.has_operation || self.has_changes {
            Mood::Active
        } else if self.is_old {
            Mood::Stale
        } else {
            Mood::Stable
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_comes_before_activity_and_activity_before_age() {
        let cases = [
            ("", Mood::Stable),
            ("old", Mood::Stale),
            ("old changes", Mood::Active),
            ("old operation", Mood::Active),
            ("old changes operation error", Mood::Error),
        ];
        for (words, mood) in cases {
            let inputs = MoodInputs {
                has_error: words.contains("error"),
                has_operation: words.contains("operation"),
                has_changes: words.contains("changes"),
                is_old: words.contains("old"),
            };
            assert_eq!(inputs.mood(), mood, "{words}");
        }
    }
}
