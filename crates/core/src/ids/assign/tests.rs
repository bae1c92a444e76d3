use std::path::Path;

use jiff::Timestamp;

use super::{CacheChange, assign};
use crate::PullRequest;
use crate::ids::Stamp;
use crate::ids::cache::{Cache, Entry};
use crate::ids::inventory::{Seen, SeenBranch, WorktreeInventory, folder_name};

const OURS: &str = "/ours/.git";
const THEIRS: &str = "/theirs/.git";

fn entry(id: u64, path: &str, uid: &str) -> Entry {
    Entry {
        id,
        path: path.into(),
        uid: Some(uid.into()),
        repo_path: Some("/ours".into()),
        common_dir: Some(Path::new(OURS).into()),
        branch: Some("topic".into()),
        ..Entry::default()
    }
}

/// As the Go tool writes one.
fn without_uid(id: u64, path: &str) -> Entry {
    Entry {
        uid: None,
        common_dir: None,
        ..entry(id, path, "")
    }
}

fn removed(mut entry: Entry) -> Entry {
    entry.removed_at = Some(Timestamp::UNIX_EPOCH);
    entry
}

fn of_repository(common_dir: &str, mut entry: Entry) -> Entry {
    entry.common_dir = Some(Path::new(common_dir).into());
    entry
}

fn unstamped(path: &str) -> Seen {
    Seen {
        path: path.into(),
        git_dir: Path::new(OURS).join(folder_name(path)),
        branch: SeenBranch::Known(Some("topic".into())),
        pull_number: None,
        stamp: None,
        is_stamp_damaged: false,
        removed_at: None,
    }
}

fn stamped(id: u64, path: &str, uid: &str) -> Seen {
    let mut seen = unstamped(path);
    seen.stamp = Some(Stamp::new(id, uid.into()));
    seen
}

fn with_damaged_stamp(path: &str) -> Seen {
    let mut seen = unstamped(path);
    seen.is_stamp_damaged = true;
    seen
}

fn cache(entries: Vec<Entry>) -> Cache {
    let mut cache = Cache::default();
    for entry in entries {
        let key = cache.free_key(folder_name(&entry.path));
        cache.worktrees.insert(key, entry);
    }
    cache.next_id = cache.highest_id() + 1;
    cache
}

/// Of a repository that shares its cache with the one at [`THEIRS`].
fn inventory(seen: Vec<Seen>) -> WorktreeInventory<'static> {
    WorktreeInventory {
        common_dir: Path::new(OURS),
        repo_path: "/ours".into(),
        origin_url: None,
        is_shared: true,
        highest_id: 0,
        now: Timestamp::UNIX_EPOCH,
        seen,
        exists: &|path| path == Path::new(THEIRS),
        new_uid: &|| "new".into(),
    }
}

fn ids(mut cache: Cache, inventory: &WorktreeInventory<'_>) -> Vec<u64> {
    let keys = assign(&mut cache, inventory).keys;
    keys.iter().map(|key| cache.worktrees[key].id).collect()
}

#[test]
fn each_worktree_gets_the_id_that_the_rules_give_it() {
    let a = || entry(3, "/a", "a");
    #[rustfmt::skip]
    let cases = [
        ("new ones count from 1", vec![], vec![unstamped("/b"), unstamped("/a")], vec![1, 2]),
        ("a stamp follows a move", vec![a()], vec![stamped(3, "/b", "a")], vec![3]),
        ("stamps replace a lost cache", vec![], vec![unstamped("/b"), stamped(7, "/a", "a")], vec![8, 7]),
        ("a removed ID is not reused", vec![removed(a())], vec![unstamped("/a")], vec![4]),
        ("a restored one has its old ID", vec![removed(a())], vec![stamped(3, "/a", "a")], vec![3]),
        ("a folder used again has a new ID", vec![a()], vec![unstamped("/a")], vec![4]),
        ("a damaged stamp goes by the path", vec![a()], vec![with_damaged_stamp("/a")], vec![3]),
        ("a stamp beats a path", vec![a()], vec![with_damaged_stamp("/a"), stamped(3, "/b", "a")], vec![4, 3]),
        ("no uid: the path decides", vec![without_uid(5, "/a")], vec![unstamped("/a")], vec![5]),
        ("no uid: then the folder's name", vec![without_uid(5, "/old/a")], vec![unstamped("/new/a")], vec![5]),
        ("no uid: the entry beats the stamp", vec![without_uid(5, "/a")], vec![stamped(2, "/a", "a")], vec![5]),
        ("of two equal stamps the known one wins", vec![a()], vec![stamped(3, "/b", "b"), stamped(3, "/a", "a")], vec![4, 3]),
        ("a stamp takes no removed ID", vec![removed(a())], vec![stamped(3, "/b", "b")], vec![4]),
        ("a copied repository gets new IDs", vec![of_repository(THEIRS, a())], vec![stamped(3, "/b", "a")], vec![4]),
        ("a moved repository keeps its IDs", vec![of_repository("/gone/.git", a())], vec![stamped(3, "/b", "a")], vec![3]),
    ];
    for (rule, entries, seen, expected) in cases {
        assert_eq!(ids(cache(entries), &inventory(seen)), expected, "{rule}");
    }
}

#[test]
fn the_recorded_highest_id_outlives_the_cache() {
    let mut inventory = inventory(vec![unstamped("/a")]);
    inventory.highest_id = 9;
    assert_eq!(ids(Cache::default(), &inventory), [10]);
}

#[test]
fn changes_are_reported_once() {
    let a = || entry(3, "/a", "a");
    let key = || "a".to_owned();
    let moved = CacheChange::Moved {
        key: key(),
        from: "/a".into(),
    };
    let renumbered = CacheChange::Renumbered {
        key: "b".into(),
        from: 3,
    };
    let both = || vec![stamped(3, "/a", "a"), stamped(3, "/b", "b")];
    let no_branch = Entry {
        branch: None,
        ..a()
    };
    #[rustfmt::skip]
    let cases = [
        (vec![a()], vec![stamped(3, "/a", "a")], None),
        (vec![], vec![stamped(3, "/a", "a")], Some(CacheChange::Added(key()))),
        (vec![a()], vec![stamped(3, "/new/a", "a")], Some(moved)),
        (vec![no_branch], vec![stamped(3, "/a", "a")], Some(CacheChange::Completed(key()))),
        (vec![a()], vec![], Some(CacheChange::Retired(key()))),
        (vec![of_repository(THEIRS, a())], vec![], None),
        (vec![a(), entry(3, "/b", "b")], both(), Some(renumbered)),
    ];
    for (entries, seen, expected) in cases {
        let (mut cache, mut inventory) = (cache(entries), inventory(seen));
        let mut first = assign(&mut cache, &inventory);
        first
            .changes
            .retain(|change| *change != CacheChange::Updated);
        assert_eq!(first.changes, expected.as_slice());

        for (seen, key) in inventory.seen.iter_mut().zip(&first.keys) {
            seen.stamp.as_mut().unwrap().id = cache.worktrees[key].id;
        }
        assert_eq!(assign(&mut cache, &inventory).changes, [], "{expected:?}");
    }
}

#[test]
fn a_pull_request_is_forgotten_when_its_branch_is_left() {
    let on = |branch: &str| SeenBranch::Known(Some(branch.into()));
    let cases = [
        (on("topic"), None, Some(12)),
        (SeenBranch::Unknown, None, Some(12)),
        (on("renamed"), Some(12), Some(12)),
        (on("other"), None, None),
        (on("other"), Some(13), None),
        (SeenBranch::Known(None), None, None),
    ];
    for (case, (branch, pull_number, expected)) in cases.into_iter().enumerate() {
        let mut entry = entry(1, "/a", "a");
        entry.pr = Some(Box::new(PullRequest {
            number: 12,
            ..PullRequest::default()
        }));
        let mut cache = cache(vec![entry]);
        let seen = Seen {
            branch,
            pull_number,
            ..stamped(1, "/a", "a")
        };

        assign(&mut cache, &inventory(vec![seen]));
        let kept = cache.worktrees["a"].pr.as_ref().map(|pr| pr.number);
        assert_eq!(kept, expected, "case {case}");
    }
}
