//! Pull request state in the list.

use serde_json::{Value, json};

use crate::support::*;

/// A worktree on a branch with two commits, pushed to the project as pull request `number`.
fn published(forge: &Forge, number: u64, branch: &str) -> Dir {
    let worktree = forge.shop.add(&format!("-b {branch}"));
    worktree.commit("one", number.to_string());
    let head = worktree.commit("two", number.to_string());
    worktree.git(&format!("push -qfu origin {branch}"));
    let project = forge
        .shop
        .git("config remote.origin.url")
        .splitn(4, '/')
        .last()
        .unwrap()
        .replace(".git", "");
    forge.describe(number, &project, branch, &head);
    worktree
}

#[test]
fn only_refresh_asks_and_old_answers_are_marked_stale() {
    for forge in [Forge::github(), Forge::gitlab()] {
        let shop = &forge.shop;
        published(&forge, 7, "cart");
        published(&forge, 8, "till");
        shop.add("-b idle");
        assert_eq!(shop.rows()[1]["pr"], Value::Null);
        assert_eq!(
            (
                shop.cache()["worktrees"]["shop-idle"].get("pr"),
                forge.server.requests().len()
            ),
            (None, 0)
        );

        let numbers: Vec<_> = forge
            .refresh()
            .iter()
            .map(|row| row["pr"]["number"].clone())
            .collect();
        assert_eq!(json!(numbers), json!([null, 7, 8, null]));
        assert_eq!(
            shop.cache()["worktrees"]["shop-idle"]["pr"]["fetched"],
            true
        );
        assert_eq!(shop.wt("list").ok().prints("#7 open ✓").stderr, "");
        shop.wait(DAY + 1);
        let stale = shop.wt("list").ok().prints("#7 open ✓ (stale)");
        assert_eq!(
            (stale.stderr.lines().count(), forge.server.requests().len()),
            (1, 1)
        );
        assert_eq!(
            shop.sh(stale.hint()).ok().stdout.matches("stale)").count(),
            0
        );
    }
}

#[test]
fn one_request_serves_twenty_five_worktrees() {
    for forge in [Forge::github(), Forge::gitlab()] {
        forge.open(1, Some("ada"), "theirs");
        forge.pr("1");
        for (count, requests) in [(2..=25, 1), (26..=26, 2)] {
            count.for_each(|n| drop(forge.shop.git(&format!("worktree add -q -b b{n} ../b{n}"))));
            forge.server.requests();
            forge.refresh();
            assert_eq!(forge.server.requests().len(), requests);
        }
    }
}

#[test]
fn a_strangers_pull_request_from_a_namesake_is_not_attached() {
    for forge in [Forge::github(), Forge::gitlab()] {
        published(&forge, 1, "patch-1");
        forge.shop.add("-b patch-2").commit("file", "");
        (2..=130).for_each(|number| forge.describe(number, "stranger/shop", "patch-1", ""));
        forge.describe(131, "stranger/shop", "patch-2", "");
        let rows = forge.refresh();
        assert_eq!(
            [&rows[1]["pr"]["number"], &rows[2]["pr"]],
            [&json!(1), &Value::Null]
        );
    }
}

#[test]
fn a_branch_pushed_to_the_users_fork_finds_its_pull_request() {
    let forge = Forge::github();
    forge.open(1, Some("me"), "pushed-as");
    forge.shop.sh("git remote rename origin upstream && git remote add -f origin https://github.com/me/shop.git").ok();
    forge
        .shop
        .git("worktree add -q -b local-name ../work origin/pushed-as");
    assert_eq!(forge.refresh()[1]["pr"]["number"], 1);
}

#[test]
fn a_reused_name_does_not_get_the_old_pull_request() {
    for merge in [
        "merge -q --no-ff fix",
        "merge -q --ff-only fix",
        "commit -q --allow-empty -m Squash",
    ] {
        let forge = Forge::github();
        let old = published(&forge, 1, "fix");
        forge.set(1, json!({"state": "MERGED"}));
        forge.shop.git(merge);
        assert_eq!(forge.refresh()[1]["pr"]["state"], "MERGED");
        forge
            .shop
            .sh(&format!(
                "git worktree remove {} && git branch -D fix",
                old.str()
            ))
            .ok();
        let new = forge.shop.add("-b fix");
        for _ in 0..2 {
            let row = &forge.refresh()[1];
            assert_eq!(
                [&row["pr"], &row["base"]["merged"]],
                [&Value::Null; 2],
                "{merge}"
            );
            new.commit("new", new.head());
        }
    }
}

#[test]
fn the_forges_word_merges_its_head_and_what_is_behind_it_but_nothing_after() {
    let forge = Forge::github();
    forge.open(1, None, "cart");
    let worktree = forge.shop.add("--fetch cart");
    let merged = || forge.refresh()[1]["base"]["merged"].clone();
    assert_eq!(merged(), Value::Null);
    forge.set(1, json!({"state": "MERGED"}));
    assert_eq!(merged(), "pr");

    forge.author.commit("reviewers-fix", "");
    forge.push(1);
    assert_eq!(merged(), "pr", "behind a head that was never fetched");
    forge.set(1, json!({"latest": {"nodes": []}}));
    worktree.git("fetch -q");
    assert_eq!(merged(), "pr", "behind a head that is here");

    worktree.git("merge -q --ff-only");
    worktree.commit("afterthought", "");
    assert_eq!(
        (merged(), worktree.row()["pr"]["number"].clone()),
        (Value::Null, json!(1))
    );
}

#[test]
fn a_rename_keeps_the_pull_request_and_a_switch_drops_it() {
    let forge = Forge::github();
    forge.open(1, Some("ada"), "cart");
    let worktree = forge.pr("1");
    worktree.git("branch -m review");
    assert_eq!(
        [
            &worktree.row()["pr"]["number"],
            &forge.refresh()[1]["pr"]["number"]
        ],
        [1, 1]
    );
    assert_eq!(forge.pr("1").path, worktree.path);
    worktree.git("switch -qc other main");
    assert_eq!(worktree.row()["pr"], Value::Null);
    forge.shop.wt("path pr:1").fails("git wt-pr 1");
}

#[test]
fn branches_that_gh_checked_out_are_recognised() {
    let forge = Forge::github();
    for (number, remote, merge) in [
        (1, "origin", "refs/pull/1/head"),
        (2, "https://github.com/ada/shop.git", "refs/heads/b2"),
    ] {
        forge.open(number, Some("ada"), &format!("b{number}"));
        let worktree = forge.shop.add(&format!("-b local{number}"));
        worktree.git(&format!("config branch.local{number}.remote {remote}"));
        worktree.git(&format!("config branch.local{number}.merge {merge}"));
        forge.refresh();
        assert_eq!(forge.pr(&number.to_string()).path, worktree.path);
    }
}

#[test]
fn the_main_worktree_shows_its_branchs_pull_request() {
    let forge = Forge::github();
    forge.open(1, None, "cart");
    forge.shop.sh("git fetch -q && git switch -q cart").ok();
    assert_eq!(forge.refresh()[0]["pr"]["number"], 1);
    forge.shop.git("switch -q main");
    assert_eq!(forge.shop.row()["pr"], Value::Null);
}

#[test]
fn approval_falls_back_to_the_reviews() {
    let forge = Forge::github();
    published(&forge, 1, "cart");
    for (states, is_approved) in [
        (vec!["APPROVED"], true),
        (vec!["APPROVED", "CHANGES_REQUESTED"], false),
    ] {
        let nodes: Vec<_> = states.iter().map(|state| json!({"state": state})).collect();
        forge.set(1, json!({"latestOpinionatedReviews": {"nodes": nodes}}));
        let pr = &forge.refresh()[1]["pr"];
        assert_eq!(
            [&pr["is_approved"], &pr["has_reviews"]],
            [is_approved, true]
        );
    }
}

#[test]
fn the_branch_that_a_pull_request_targets_is_stored() {
    for forge in [Forge::github(), Forge::gitlab()] {
        published(&forge, 1, "cart");
        forge.set(1, json!({"baseRefName": "release"}));
        forge.refresh();
        let stored = &forge.shop.cache()["worktrees"]["shop-cart"]["pr"];
        assert_eq!(stored["base_branch"], "release");
    }
}

#[test]
#[ignore = "needs node, and the npm packages that .ci/run installs"]
fn github_queries_are_valid_by_the_published_schema() {
    let forge = Forge::github();
    published(&forge, 1, "patch-1");
    (2..=20).for_each(|number| forge.describe(number, "stranger/shop", "patch-1", ""));
    forge.open(21, Some("ada"), "cart");
    forge.pr("21");
    forge.shop.wt("pr").ok();
    // A remote that may be a renamed fork makes for one more kind of query.
    forge
        .shop
        .git("remote add fork https://github.com/me/shop.git");
    forge.shop.git("config remote.pushDefault fork");
    forge.refresh();
    let mut bodies: Vec<_> = forge
        .server
        .requests()
        .into_iter()
        .map(|request| request.body)
        .collect();
    assert_eq!(bodies.len(), 5);
    let validate = |bodies: &[Value]| forge.validate(&json!(bodies).to_string());
    validate(&bodies).ok();
    bodies[0]["query"] = json!(
        bodies[0]["query"]
            .as_str()
            .unwrap()
            .replace("isDraft", "isDaft")
    );
    validate(&bodies).fails("isDaft");
}
