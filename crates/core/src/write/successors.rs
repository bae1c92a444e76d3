//! The successor check: a commit leaves a branch only if it can be said what has taken its place.
//!
//! A successor is a commit with the same patch; one with the same author, author date and subject; the one that a
//! reflog shows amending it; or a new tip that already has its change.

use std::collections::{HashMap, HashSet};

use bstr::{BString, ByteSlice};

use crate::error::{OrFail, Result};
use crate::history::is_merged_into;
use crate::history::{Graph, changes_between, has_change_of};
use crate::repo::reflog::Cause;
use crate::repo::{LogEntry, RefName};
use crate::sys::disk::fingerprint;
use crate::sys::text::lossy;
use crate::{Commit, Oid, Repository};

/// Each search for a squash walks the new side's history, so only this many of the newest commits get one.
const MAX_SQUASH_SEARCHES: usize = 10;

/// What a rebase or an amend leaves as it was.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Identity {
    /// In lower case.
    pub(crate) author_email: String,
    author_date: BString,
    subject: BString,
}

impl Identity {
    pub(crate) fn of(repo: &Repository, commit: Oid) -> Result<Self> {
        Ok(Version::read(&repo.objects(), commit)?.identity)
    }
}

/// One version of a commit that may have been rewritten.
pub(super) struct Version {
    pub(super) oid: Oid,
    pub(super) identity: Identity,
    pub(super) committed: i64,
    /// A fingerprint of the whole message.
    message: u64,
}

impl Version {
    pub(super) fn read(objects: &crate::repo::Objects, oid: Oid) -> Result<Self> {
        let mut buffer = Vec::new();
        let commit = objects.commit(oid, &mut buffer)?;
        let author = commit
            .author()
            .or_fail(|| format!("commit {oid} is damaged"))?;
        let message = commit.message().unwrap_or_default();
        let identity = Identity {
            author_email: lossy(author.email).to_lowercase(),
            author_date: author.time.into(),
            subject: message.lines().next().unwrap_or_default().into(),
        };
        let committed = commit
            .committer()
            .map_or(0, |committer| committer.seconds());
        Ok(Self {
            oid,
            identity,
            committed,
            message: fingerprint(message.trim()),
        })
    }
}

/// A branch going from one commit to another.
pub(crate) struct Rewrite<'a> {
    pub(crate) repo: &'a Repository,
    pub(crate) old: Oid,
    pub(crate) new: Oid,
    /// The refs in whose logs the old commits may have been amended.
    pub(crate) reflogs: &'a [RefName],
}

impl Rewrite<'_> {
    /// The commits that only the old tip has, newest first.
    pub(crate) fn leaving(&self) -> Result<Vec<Oid>> {
        Graph::new(self.repo).only_in(self.old, self.new)
    }

    /// Those of `commits` that have no successor. The cheap tests come first, since they nearly always settle it.
    pub(crate) fn without_successor(&self, commits: &[Oid]) -> Result<Vec<Oid>> {
        let mut lacking = commits.to_vec();
        if lacking.is_empty() {
            return Ok(lacking);
        }
        let mut graph = Graph::new(self.repo);
        let amends = self.amends();
        let arriving = self.versions(&graph.only_in(self.new, self.old)?)?;
        let renewed = with_newer_version(&self.versions(&self.leaving()?)?, &arriving, &amends);
        lacking.retain(|commit| !renewed.contains(commit));

        let has_arrived = |commit: Oid| {
            let identity = Identity::of(self.repo, commit);
            arriving
                .iter()
                .any(|version| identity.as_ref() == Ok(&version.identity))
        };
        lacking.retain(|commit| !amended_into(*commit, &amends).any(has_arrived));
        lacking
            .retain(|commit| !(graph.is_merge(*commit) && is_automatic_merge(self.repo, *commit)));

        if lacking.is_empty() {
            return Ok(lacking);
        }

        let equivalent = self.patch_equivalent()?;
        lacking.retain(|commit| !equivalent.contains(commit));
        for commit in lacking.clone().into_iter().take(MAX_SQUASH_SEARCHES) {
            if lacking.contains(&commit) && is_merged_into(self.repo, commit, self.new)? {
                let squashed = graph.only_in(commit, self.new)?;
                lacking.retain(|commit| !squashed.contains(commit));
            }
        }
        self.without_those_applied(lacking)
    }

    /// Leaves out the commits whose change the new tip has. That says nothing of a commit that builds on one that stays: a
    /// revert changes nothing on its own, but without it the reverted change would be back.
    fn without_those_applied(&self, commits: Vec<Oid>) -> Result<Vec<Oid>> {
        let is_applied =
            |commit: &Oid| has_change_of(self.repo, self.new, *commit).unwrap_or(false);
        let applied: Vec<_> = commits.iter().copied().filter(is_applied).collect();
        if applied.is_empty() {
            return Ok(commits);
        }

        let mut still_changed = HashSet::new();
        for commit in commits.iter().filter(|commit| !applied.contains(commit)) {
            still_changed.extend(paths_changed_by(self.repo, *commit)?);
        }
        let mut lacking = Vec::new();
        for commit in commits {
            if !applied.contains(&commit)
                || paths_changed_by(self.repo, commit)?
                    .iter()
                    .any(|path| still_changed.contains(path))
            {
                lacking.push(commit);
            }
        }
        Ok(lacking)
    }

    /// The leaving commits whose very patch the new side has. Git's own comparison ignores white space, which in
    /// Python or YAML can be the whole change, so it only narrows the search.
    pub(crate) fn patch_equivalent(&self) -> Result<HashSet<Oid>> {
        let git = || self.repo.git().read_only();
        let range = format!("{}...{}", self.old, self.new);
        let marked = git()
            .args(["rev-list", "--cherry-mark", "--no-merges", &range, "--"])
            .run()?;
        let similar = marked
            .lines_with_terminator()
            .filter_map(|line| line.strip_prefix(b"="));
        let similar = bstr::concat(similar);
        if similar.is_empty() {
            return Ok(HashSet::new());
        }

        let diff = git().args(["diff-tree", "--stdin", "--root", "-p", "--full-index"]);
        let patch_ids = git()
            .args(["patch-id", "--verbatim"])
            .input(diff.input(similar).run()?)
            .run()?;
        let parse = |line: &[u8]| {
            let (patch_id, commit) = line.split_once_str(" ")?;
            Some((Oid::parse(commit)?, Oid::parse(patch_id)?))
        };
        let leaving = self.leaving()?;
        let patches = patch_ids.lines().filter_map(parse);
        let (old, mut new): (Vec<_>, Vec<_>) =
            patches.partition(|(commit, _)| leaving.contains(commit));

        // A patch that was applied, reverted and applied again needs two equivalents.
        let mut equivalent = HashSet::new();
        for (commit, patch_id) in old.into_iter().rev() {
            if let Some(position) = new.iter().position(|(_, other)| *other == patch_id) {
                new.swap_remove(position);
                equivalent.insert(commit);
            }
        }
        Ok(equivalent)
    }

    /// The leaving commits of which the new side has a copy: the same patch, author, date and message.
    pub(crate) fn copied(&self) -> Result<HashSet<Oid>> {
        let arriving = self.versions(&Graph::new(self.repo).only_in(self.new, self.old)?)?;
        let mut copied = self.patch_equivalent()?;
        let objects = self.repo.objects();
        copied.retain(|commit| {
            Version::read(&objects, *commit).is_ok_and(|old| {
                arriving
                    .iter()
                    .any(|new| new.identity == old.identity && new.message == old.message)
            })
        });
        Ok(copied)
    }

    fn versions(&self, commits: &[Oid]) -> Result<Vec<Version>> {
        let objects = self.repo.objects();
        commits
            .iter()
            .map(|commit| Version::read(&objects, *commit))
            .collect()
    }

    fn amends(&self) -> Amends {
        let mut amends = Amends::new();
        for name in self.reflogs {
            for pair in self.repo.refs.lasting_log(name).windows(2) {
                if self.is_amend(&pair[0], &pair[1]) {
                    amends.insert(pair[0].new, pair[1].new);
                }
            }
        }
        amends
    }

    /// An entry between the two may have expired, but an amend keeps the parents.
    fn is_amend(&self, before: &LogEntry, entry: &LogEntry) -> bool {
        let parents = |commit| parents_of(self.repo, commit).ok();
        entry.cause() == Cause::Amend && parents(before.new) == parents(entry.new)
    }
}

/// From each amended commit to what it became.
type Amends = HashMap<Oid, Oid>;

fn amended_into(commit: Oid, amends: &Amends) -> impl Iterator<Item = Oid> {
    let chain = std::iter::successors(amends.get(&commit), |commit| amends.get(commit));
    chain.copied().take(amends.len())
}

/// The leaving commits of which a later version arrives. An earlier version is no successor, and one commit does not
/// stand in for two that were made in the same second with the same subject.
fn with_newer_version(leaving: &[Version], arriving: &[Version], amends: &Amends) -> HashSet<Oid> {
    let has_one = |old: &&Version| {
        let alike = leaving
            .iter()
            .filter(|other| other.identity == old.identity);
        let newer = arriving.iter().filter(|new| {
            let is_earlier = new.committed < old.committed
                || amended_into(new.oid, amends).any(|later| later == old.oid);
            new.identity == old.identity && !is_earlier
        });
        newer.count() >= alike.count()
    };
    leaving
        .iter()
        .filter(has_one)
        .map(|version| version.oid)
        .collect()
}

pub(crate) fn parents_of(repo: &Repository, commit: Oid) -> Result<Vec<Oid>> {
    let mut buffer = Vec::new();
    Ok(repo
        .objects()
        .commit(commit, &mut buffer)?
        .parent_ids()
        .map(Oid)
        .collect())
}

fn paths_changed_by(repo: &Repository, commit: Oid) -> Result<Vec<BString>> {
    let objects = repo.objects();
    let before = parents_of(repo, commit)?
        .first()
        .map(|parent| objects.tree_of(*parent))
        .transpose()?;
    let changes = changes_between(&objects, before, Some(objects.tree_of(commit)?))?;
    Ok(changes.into_iter().map(|change| change.path).collect())
}

/// Whether git comes to the same files when it makes `merge` again by itself, so that it has no change of its own.
pub(crate) fn is_automatic_merge(repo: &Repository, merge: Oid) -> bool {
    let git = repo.git().args(["merge-tree", "--write-tree"]);
    let remade = git.args([format!("{merge}^1"), format!("{merge}^2")]).oid();
    remade.is_ok_and(|tree| repo.objects().tree_of(merge) == Ok(tree))
}

/// A line such as `1a2b3c4 Fix the login (Ada)` for each commit.
pub(crate) fn describe(repo: &Repository, commits: &[Oid]) -> Vec<String> {
    let objects = repo.objects();
    let line = |oid: &Oid| match Commit::read(repo, &objects, *oid) {
        Ok(commit) => format!("{oid:.7} {} ({})", commit.subject, commit.author),
        Err(_) => format!("{oid:.7}"),
    };
    crate::sys::text::abridged(commits.iter().map(line).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn oid(digit: u8) -> Oid {
        Oid::parse(digit.to_string().repeat(40)).unwrap()
    }

    fn version(digit: u8, subject: &str, committed: i64) -> Version {
        let identity = Identity {
            author_email: "a@example.com".into(),
            author_date: "1 +0000".into(),
            subject: subject.into(),
        };
        Version {
            oid: oid(digit),
            identity,
            committed,
            message: 0,
        }
    }

    #[test]
    fn only_a_later_version_is_a_successor() {
        let none = Amends::new();
        let backwards = Amends::from([(oid(9), oid(1))]);
        let cases = [
            (
                "rebased",
                vec![version(1, "a", 5)],
                version(9, "a", 6),
                &none,
                1,
            ),
            (
                "in the same second",
                vec![version(1, "a", 5)],
                version(9, "a", 5),
                &none,
                1,
            ),
            (
                "another subject",
                vec![version(1, "a", 5)],
                version(9, "b", 6),
                &none,
                0,
            ),
            (
                "an older version",
                vec![version(1, "a", 5)],
                version(9, "a", 4),
                &none,
                0,
            ),
            (
                "before its amend",
                vec![version(1, "a", 5)],
                version(9, "a", 5),
                &backwards,
                0,
            ),
            (
                "one for two",
                vec![version(1, "a", 5), version(2, "a", 5)],
                version(9, "a", 6),
                &none,
                0,
            ),
        ];
        for (case, leaving, arriving, amends, expected) in cases {
            assert_eq!(
                with_newer_version(&leaving, &[arriving], amends).len(),
                expected,
                "{case}"
            );
        }
    }
}
