//! Where a branch got its commits from, going by its reflog and its settings.
//!
//! History cannot tell a branch that was merged from one that was only just created at a merged commit. These records
//! can. The rules here are functions of plain data.

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use crate::repo::reflog::{Cause, MergeSource};
use crate::repo::{LogEntry, short_name};
use crate::{Branch, Oid};

/// How a branch came to point at a commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Origin {
    /// The commit was made on it.
    Committed,
    /// It is a checkout of a pull request.
    PullRequest,
    /// It is a checkout of the remote branch of the same name.
    Remote,
    /// It was pointed at something else: another branch, a tag or a hash.
    Borrowed,
    /// Nothing on record says.
    Unknown,
}

/// All that is on record about a branch.
#[derive(Default, Hash)]
pub(super) struct BranchRecord {
    /// Empty for a detached HEAD.
    pub(super) name: BString,
    /// Oldest first.
    pub(super) log: Vec<LogEntry>,
    pub(super) remotes: Vec<BString>,
    /// The name, on its remote, of the branch that this one tracks.
    pub(super) upstream: Option<BString>,
    pub(super) is_linked_to_pull_request: bool,
    /// The base, and the branch that this one is stacked on.
    pub(super) parents: Vec<BString>,
    /// The parent's commit that its own commits start from.
    pub(super) fork: Option<Oid>,
}

impl BranchRecord {
    /// The origin of each commit that the branch has pointed at, oldest first.
    pub(super) fn origins(&self) -> Vec<(Oid, Origin)> {
        let mut origins: Vec<(Oid, Origin)> = Vec::new();
        let mut has_only_borrowed = false;
        for entry in &self.log {
            let (commit, cause) = (&entry.new, entry.cause());
            // `git branch --copy` hands the new branch a reflog of things that it never did.
            if cause == Cause::Copy {
                origins = vec![(*commit, Origin::Borrowed)];
                has_only_borrowed = true;
            }
            // Coming back to a commit only undoes something.
            if origins.iter().any(|(earlier, _)| earlier == commit) {
                continue;
            }

            let origin = self.origin_of_move(*commit, cause, has_only_borrowed);
            has_only_borrowed =
                origin == Origin::Borrowed && (has_only_borrowed || origins.is_empty());
            origins.push((*commit, origin));
        }
        origins
    }

    /// The origin of `tip` if the reflog does not give it.
    pub(super) fn origin_by_settings(&self, tip: Oid) -> Origin {
        if self.fork == Some(tip) {
            Origin::Borrowed
        } else if self.is_pull_request() {
            Origin::PullRequest
        } else if self.tracks_its_own_name() {
            Origin::Remote
        } else {
            Origin::Unknown
        }
    }

    pub(super) fn is_detached(&self) -> bool {
        self.name.is_empty()
    }

    /// Whether `name` is this branch, now or before a rename.
    pub(super) fn is_called(&self, name: &[u8]) -> bool {
        let had_it = |entry: &LogEntry| entry.is_rename_from(&Branch::new(name));
        name == self.name || self.log.iter().any(had_it)
    }

    /// `topic`, if `name` is `origin/topic`.
    pub(super) fn on_remote<'n>(&self, name: &'n [u8]) -> Option<&'n [u8]> {
        let name = name.strip_prefix(b"remotes/").unwrap_or(name);
        self.remotes
            .iter()
            .find_map(|remote| name.strip_prefix(&remote[..])?.strip_prefix(b"/"))
    }

    fn origin_of_move(&self, commit: Oid, cause: Cause<'_>, has_only_borrowed: bool) -> Origin {
        match cause {
            Cause::Rebase { onto, pulled } if onto == Some(commit) => {
                pulled.map_or(Origin::Borrowed, |source| self.origin_of_source(source))
            }
            // Replaying another branch's commits does not make them this one's.
            Cause::Rebase { .. } if has_only_borrowed => Origin::Borrowed,
            Cause::Merge(source) if has_only_borrowed && self.is_catching_up(source) => {
                Origin::Borrowed
            }
            Cause::Commit | Cause::Amend | Cause::Rebase { .. } | Cause::Merge(_) => {
                Origin::Committed
            }
            Cause::Pick => Origin::Borrowed,
            Cause::Import => self.checkout_of_remote(),
            Cause::Fetch(arguments) => self.origin_of_fetch(&arguments),
            Cause::FastForward(source) => self.origin_of_source(source),
            // Words such as "a restore point" are no revision.
            Cause::Creation { start } if start.contains(&b' ') => Origin::Unknown,
            Cause::Creation { start: to } | Cause::Reset { to } => self.origin_of_revision(to),
            _ => Origin::Unknown,
        }
    }

    /// Whether a merge of `source` took in the base or the parent.
    fn is_catching_up(&self, source: MergeSource<'_>) -> bool {
        let (MergeSource::Revision(name) | MergeSource::RemoteBranch(name)) = source else {
            return !self.tracks_its_own_name();
        };
        let name = short_name(name);
        let name = self.on_remote(name).unwrap_or(name);
        self.parents.iter().any(|parent| parent == name)
    }

    fn origin_of_source(&self, source: MergeSource<'_>) -> Origin {
        match source {
            MergeSource::Revision(revision) => self.origin_of_revision(revision),
            MergeSource::RemoteBranch(branch) => self.origin_of_remote_branch(branch),
            MergeSource::Upstream => self.origin_of_upstream(),
            MergeSource::PullRequest => Origin::PullRequest,
        }
    }

    fn origin_of_revision(&self, revision: &[u8]) -> Origin {
        let name = short_name(revision);
        let is_hash = name.len() >= 7 && name.iter().all(u8::is_ascii_hexdigit);

        if let Some(branch) = self.on_remote(name) {
            self.origin_of_remote_branch(branch)
        } else if name == b"@{u}" || name == b"@{upstream}" {
            self.origin_of_upstream()
        } else if name == b"FETCH_HEAD" {
            self.checkout_of_remote()
        } else if is_pull_ref(revision) || (is_hash && self.is_pull_request()) {
            Origin::PullRequest
        } else {
            Origin::Borrowed
        }
    }

    fn origin_of_fetch(&self, arguments: &[&[u8]]) -> Origin {
        let source = arguments.iter().find_map(|refspec| {
            let (source, destination) = refspec.split_once_str(":")?;
            let source = source.strip_prefix(b"+").unwrap_or(source);
            self.is_called(short_name(destination)).then_some(source)
        });
        match source {
            Some(source) => self.origin_of_remote_branch(source),
            None => self.checkout_of_remote(),
        }
    }

    fn origin_of_upstream(&self) -> Origin {
        match &self.upstream {
            Some(upstream) => self.origin_of_remote_branch(upstream),
            None => Origin::Unknown,
        }
    }

    fn origin_of_remote_branch(&self, source: &[u8]) -> Origin {
        let source = short_name(source);
        let is_upstream = self.upstream.as_ref().is_some_and(|name| name == source);

        if names_a_pull_request(source) || (is_upstream && self.is_linked_to_pull_request) {
            Origin::PullRequest
        } else if self.is_called(source) {
            self.checkout_of_remote()
        } else {
            Origin::Borrowed
        }
    }

    fn checkout_of_remote(&self) -> Origin {
        match self.is_pull_request() {
            true => Origin::PullRequest,
            false => Origin::Remote,
        }
    }

    fn tracks_its_own_name(&self) -> bool {
        self.upstream
            .as_ref()
            .is_some_and(|upstream| self.is_called(upstream))
    }

    fn is_pull_request(&self) -> bool {
        self.is_linked_to_pull_request || names_a_pull_request(&self.name)
    }
}

/// A local branch called `pr/5` is not one: what starts from it is stacked on it.
fn is_pull_ref(revision: &[u8]) -> bool {
    let is_outside_branches = (revision.starts_with(b"refs/") || revision.ends_with(b"/head"))
        && !revision.starts_with(b"refs/heads/");
    revision.starts_with(b"refs/wt/pr/") || (is_outside_branches && names_a_pull_request(revision))
}

/// Such as `refs/pull/5/head`, `pr/5` and `mr-5`.
fn names_a_pull_request(name: &[u8]) -> bool {
    const WORDS: [&str; 6] = ["pr", "prs", "pull", "pulls", "mr", "merge-requests"];

    let name = name.strip_suffix(b"/head").unwrap_or(name);
    let before_number = name.trim_end_with(|letter| letter.is_ascii_digit());
    let prefix = before_number.trim_end_with(|letter| "/-_".contains(letter));
    let word = prefix.rsplit_str("/").next().unwrap_or_default();
    before_number.len() < name.len()
        && WORDS
            .iter()
            .any(|known| word.eq_ignore_ascii_case(known.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::Origin::{Borrowed, Committed, PullRequest, Remote, Unknown};
    use super::*;

    /// The origin of the last of these moves of `topic`, each to a new commit.
    fn origin_after(messages: &[&str]) -> Origin {
        let commit = |number: usize| Oid::parse(format!("{:040}", number + 1)).unwrap();
        let log = messages.iter().enumerate().map(|(number, message)| {
            let message = message.replace("TIP", &commit(number).to_string());
            LogEntry {
                new: commit(number),
                message: message.into(),
            }
        });
        let record = BranchRecord {
            name: "topic".into(),
            log: log.collect(),
            remotes: vec!["origin".into()],
            upstream: Some("main".into()),
            parents: vec!["main".into()],
            ..BranchRecord::default()
        };
        record.origins().last().unwrap().1
    }

    #[test]
    fn one_move_has_the_origin_that_its_message_gives() {
        let cases = [
            ("commit: Merge made by hand", Committed),
            ("commit (amend): Fix", Committed),
            ("cherry-pick: Fix", Committed),
            ("cherry-pick: fast-forward", Borrowed),
            ("branch: Created from HEAD", Borrowed),
            ("branch: Created from v1.0", Borrowed),
            ("branch: Created from topic", Borrowed),
            ("branch: Created from 1234abcd", Borrowed),
            ("branch: Created from pr/5", Borrowed),
            ("branch: Created from origin/other", Borrowed),
            ("branch: Created from origin/topic~1", Borrowed),
            ("branch: Created from refs/remotes/origin/topic", Remote),
            ("branch: Created from FETCH_HEAD", Remote),
            ("fast-import", Remote),
            ("branch: Created from origin/pr/5", PullRequest),
            ("branch: Created from refs/pull/5/head", PullRequest),
            ("branch: Created from refs/wt/pr/origin/5", PullRequest),
            ("branch: Created from a restore point", Unknown),
            ("reset: moving to origin/topic", Remote),
            ("reset: moving to @{u}", Borrowed),
            ("merge parent: Fast-forward", Borrowed),
            ("merge pull request 5: Fast-forward", PullRequest),
            ("pull --ff-only: Fast-forward", Borrowed),
            ("pull origin topic: Fast-forward", Remote),
            ("fetch origin pull/5/head:topic: storing ref", PullRequest),
            ("fetch origin other:topic: storing head", Borrowed),
            ("fetch -q origin +topic:topic: forced-update", Remote),
            ("rebase (finish): refs/heads/topic onto TIP", Borrowed),
            ("", Unknown),
        ];
        for (message, origin) in cases {
            assert_eq!(origin_after(&[message]), origin, "{message}");
        }
    }

    #[test]
    fn a_rebase_or_a_merge_of_the_base_keeps_what_the_branch_was() {
        let (created, committed) = ("branch: Created from parent", "commit: Fix");
        let rebased = "rebase (finish): refs/heads/topic onto 1234";
        let merged_base = "merge origin/main: Merge made by the 'ort' strategy.";
        let merged_other = "merge other: Merge made by the 'ort' strategy.";
        let copied = "Branch: copied refs/heads/parent to refs/heads/topic";
        let cases: [(&[&str], Origin); 7] = [
            (&[created, rebased], Borrowed),
            (&[created, merged_base, rebased], Borrowed),
            (&[created, merged_other], Committed),
            (&[created, committed, rebased], Committed),
            (&[created, committed, merged_base], Committed),
            (&[committed, copied, rebased], Borrowed),
            (&[rebased], Committed),
        ];
        for (messages, origin) in cases {
            assert_eq!(origin_after(messages), origin, "{messages:?}");
        }
    }
}
