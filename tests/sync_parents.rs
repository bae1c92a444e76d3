//! Which branch `git wt-sync` takes for a branch's parent, and which commits are the child's own.

use serde_json::json;

use crate::support::*;
use crate::sync::behind_the_base;
use crate::sync_commits::{subjects, team};

#[test]
fn a_commit_that_was_moved_from_the_parent_to_the_child_stays_there() {
    let shop = shop();
    let parent = shop.add("-b parent");
    ["first", "big", "last"]
        .iter()
        .for_each(|name| drop(parent.commit(name, name)));
    let child = shop.add("-b child parent");
    child.commit("own", "");
    parent.git("rebase -q --onto HEAD~2 HEAD~1");
    shop.wt("sync --all --rebase")
        .ok()
        .prints("kept 1 commit that its parent no longer has");
    assert_eq!(subjects(&child, "main.."), "first last big own");
}

#[test]
fn a_branch_from_a_remote_branch_follows_that() {
    for create in [
        "git wt-add -b hotfix origin/release/1.x",
        "git worktree add -b hotfix ../shop-hotfix origin/release/1.x",
    ] {
        let (shop, colleague) = team();
        colleague.git("switch -qc release/1.x");
        colleague.commit("VERSION", "1\n");
        colleague.git("push -qu origin release/1.x");
        shop.sh(&format!(
            "git fetch -q && git config push.default upstream && {create}"
        ))
        .ok();
        let hotfix = shop.at("../shop-hotfix");
        hotfix.commit("fix", "");
        let release = colleague.commit("backport", "");
        colleague.sh("git push -q && git switch -q main && git commit -q --allow-empty -m 2.0 && git push -q").ok();

        hotfix
            .wt("sync --rebase --push")
            .ok()
            .prints("rebased 1 commit onto origin/release/1.x");
        assert_eq!(subjects(&hotfix, "main.."), "VERSION backport fix");
        assert_eq!(
            shop.at("../origin.git").git("rev-parse release/1.x"),
            release
        );
    }
}

#[test]
fn a_child_made_with_plain_git_has_the_parent_that_it_was_created_from() {
    for create in [
        "git worktree add -q -b two ../two one",
        "cd ../one && git switch -qc two && git switch -q one && git worktree add -q ../two two",
    ] {
        let shop = shop();
        shop.git("worktree add -q -b one ../one");
        let (one, two) = (shop.at("../one"), shop.at("../two"));
        one.commit("one", "");
        shop.sh(create).ok();
        two.commit("two", "");
        one.commit("fix", "");
        shop.commit("up", "");
        shop.wt("sync --all --rebase").ok();
        assert_eq!(subjects(&two, "HEAD"), "README up one fix two", "{create}");

        two.git("config --remove-section branch.two");
        two.git("rebase -q --onto main one");
        shop.wt("sync --all --rebase").ok();
        assert_eq!(
            subjects(&two, "main.."),
            "two",
            "it was moved off its parent by hand"
        );
    }
}

#[test]
fn a_pull_requests_target_is_the_parent_if_nothing_else_is() {
    let forge = Forge::github();
    forge.open(1, None, "cart");
    forge.set(1, json!({"viewerDidAuthor": true, "baseRefName": "next"}));
    forge.author.git("switch -q --detach main");
    forge.author.commit("next", "");
    forge.author.git("push -q origin HEAD:refs/heads/next");
    let cart = forge.pr("1");
    cart.wt("sync --rebase")
        .ok()
        .prints("rebased 1 commit onto origin/next");
}

#[test]
fn onto_moves_a_branch_to_another_parent_and_undo_moves_it_back() {
    let shop = shop();
    let [one, other] = ["one", "other"].map(|name| {
        let worktree = shop.add(&format!("-b {name}"));
        worktree.commit(name, "");
        worktree
    });
    let child = shop.add("-b child one");
    let tip = child.commit("child", "");
    child
        .wt("sync --onto nowhere")
        .fails("there is no branch 'nowhere'");
    one.wt("sync --onto child").fails("would form a loop");
    shop.wt("sync --all --onto main").exits(2);

    child
        .wt("sync --onto other")
        .ok()
        .prints("rebased 1 commit onto other");
    other.commit("more", "");
    child.wt("sync --rebase").ok();
    assert_eq!(subjects(&child, "main.."), "other more child");
    child.wt("sync --onto main").ok();
    assert_eq!(subjects(&child, "main.."), "child");

    (0..3).for_each(|_| drop(child.wt("undo").ok()));
    assert_eq!(
        [child.head(), shop.git("config branch.child.wtParent")],
        [tip, "one".into()]
    );
}

#[test]
fn a_revert_is_not_dropped_from_a_child_that_keeps_what_it_reverts() {
    let shop = shop();
    shop.commit("debug", "off\n");
    let parent = shop.add("-b parent");
    parent.commit("debug", "on\n");
    parent.commit("debug", "off\n");
    let child = shop.add("-b child parent");
    child.commit("own", "");
    parent.git("reset -q --hard main");
    parent.commit("other", "");
    shop.wt("sync --all --rebase").ok();
    assert_eq!(child.read("debug"), "off\n");
}

#[test]
fn onto_takes_along_the_commits_that_the_former_parent_has_merged() {
    let shop = shop();
    let staging = shop.add("-b staging");
    staging.commit("staged", "");
    let fix = shop.add("-b fix staging");
    fix.commit("fix", "");
    staging.git("merge -q fix");
    fix.wt("sync --onto main").ok();
    assert_eq!(subjects(&fix, "main.."), "fix");
}

#[test]
fn a_child_that_waited_is_synced_as_it_was_asked_to_be() {
    let (shop, _, topic) = behind_the_base();
    topic.commit("file", lines(&[(1, "ours")]));
    let child = shop.add("-b child topic");
    let tip = child.commit("child", "");
    child.git("worktree lock .");
    topic.wt("sync --rebase --push").exits(1);
    shop.wt("sync --all --rebase")
        .ok()
        .prints("it waits for its parent");
    topic
        .sh("git checkout --theirs file && git add file && git wt-sync --continue")
        .ok()
        .prints("it is locked");
    assert_eq!(child.head(), tip);
}
