//! Several things at the same time.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::*;

/// Runs `git wt-ARGS` for each, all at once.
pub(crate) fn all_at_once(dir: &Dir, commands: impl IntoIterator<Item = String>) -> Vec<Ran> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = commands
            .into_iter()
            .map(|args| scope.spawn(move || dir.wt(&args)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

#[test]
fn thirty_two_adds_of_remote_branches_all_succeed() {
    let (shop, colleague) = shop_with_colleague();
    colleague.git_with(
        ["push".into(), "origin".into()]
            .into_iter()
            .chain((1..=32).map(|n| format!("main:refs/heads/b{n}"))),
    );
    shop.git("fetch -q");
    let adds = (1..=32).map(|n| format!("add b{n}{}", if n % 8 == 0 { " --fetch" } else { "" }));
    for ran in all_at_once(&shop, adds.chain((0..8).map(|_| "list --json".into()))) {
        assert!(!ran.ok().stdout.contains("\"mood\":\"error\""));
    }
    assert_eq!(shop.ids(), (0..=32).collect::<Vec<_>>());
    for row in &shop.rows()[1..] {
        assert_eq!(
            row["upstream"]["name"],
            format!("origin/{}", row["branch"].as_str().unwrap())
        );
        assert_eq!(row["mood"], "stable");
    }
}

#[test]
fn adds_of_one_branch_at_once_give_one_worktree() {
    let shop = shop();
    shop.git("branch topic");
    for ran in all_at_once(&shop, vec!["add topic".to_owned(); 8]) {
        assert_eq!(shop.printed(ran).path, shop.root().at("shop-topic").path);
    }
    assert_eq!(shop.ids(), [0, 1]);
}

#[test]
fn a_half_made_worktree_is_no_error_and_wastes_no_id() {
    let (shop, _) = shop_with_colleague();
    let half = shop.at(".git/worktrees/half");
    let gitdir = format!("{}/half/.git\n", shop.root().str());
    for (file, contents) in [
        ("locked", "initializing"),
        ("gitdir", &gitdir),
        ("HEAD", &"0".repeat(40)),
        ("commondir", "../..\n"),
    ] {
        half.write(file, contents);
        assert_eq!(shop.wt("list").ok().stderr, "");
        assert_eq!(shop.ids(), [0]);
    }
    // The other git finishes while our fetch is under way.
    let finish = "case \"$*\" in *fetch*) [ -e ../tried ] && rm -rf .git/worktrees/half; touch ../tried;; esac";
    assert_eq!(
        shop.printed(shop.wt_with_meddling_git(finish, "add --fetch -b topic"))
            .id(),
        1
    );
}

#[test]
fn a_commit_never_meets_a_lock_of_ours() {
    let shop = shop();
    let topic = shop.add("-b topic");
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let committer =
            scope.spawn(|| (0..25).for_each(|n| drop(topic.commit("file", n.to_string()))));
        while !is_done.swap(committer.is_finished(), Ordering::Relaxed) {
            assert!(shop.rows().iter().all(|row| row["error"].is_null()));
        }
    });
    assert_eq!(topic.row()["base"]["ahead"], 25);
}

#[test]
fn a_waiter_says_so_and_a_plain_list_does_not_wait() {
    let shop = shop();
    shop.add("-b one");
    let lock = File::open(shop.path.join(".git/wt/.wt-cache.lock")).unwrap();
    lock.lock().unwrap();
    assert_eq!(shop.wt("list").ok().stderr, "");
    let mut waiter = shop
        .command("git")
        .args(["wt-add", "-b", "two"])
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(waiter.stderr.take().unwrap()).lines();
    assert!(
        said.next()
            .unwrap()
            .unwrap()
            .contains("waiting for another process")
    );
    lock.unlock().unwrap();
    assert!(waiter.wait().unwrap().success());
    assert_eq!(shop.ids(), [0, 1, 2]);
}
