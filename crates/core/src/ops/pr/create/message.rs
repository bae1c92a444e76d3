//! The title and body that a pull request gets from its commits.

use crate::Commit;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct PullMessage {
    pub(super) title: String,
    pub(super) body: String,
}

impl PullMessage {
    /// `commits` are oldest first. The first says what the work is for, and later ones mostly amend it.
    pub(super) fn of(commits: &[Commit]) -> Option<Self> {
        let body = match commits {
            [only] => only.body.clone(),
            _ => commits.iter().map(list_item).collect::<Vec<_>>().join("\n"),
        };
        Some(Self {
            title: commits.first()?.subject.clone(),
            body,
        })
    }
}

fn list_item(commit: &Commit) -> String {
    let mut item = format!("- {}", commit.subject);
    if !commit.body.is_empty() {
        let indented = commit
            .body
            .lines()
            .map(|line| format!("\n  {line}").trim_end_matches(' ').to_owned());
        item.push('\n');
        item.extend(indented);
        item.push('\n');
    }
    item
}
