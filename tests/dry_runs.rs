//! A dry run gives the warnings, the refusals and the exit code of the real run, and changes nothing.

use crate::support::*;
use crate::undo::whole_state;

/// `topic` has two commits and has been pushed, and the base has moved on.
fn pushed_topic() -> (Dir, Dir) {
    let (shop, colleague) = shop_with_colleague();
    let topic = shop.add("-b topic");
    topic.commit("one", "1\n");
    topic.commit("two", "2\n");
    topic.git("push -qu origin topic");
    colleague.commit("theirs", "theirs\n");
    colleague.git("push -q");
    (shop, topic)
}

/// Runs `command` with `-n` and then without. Both must say `words`, and end with `code` unless a sync foresees a conflict.
fn assert_both(dir: &Dir, command: &str, code: i32, words: &str) {
    let shop = dir.root().at("shop");
    let state = || {
        (
            whole_state(&shop),
            shop.git("for-each-ref"),
            shop.try_git("ls-remote origin").stdout,
        )
    };
    let before = state();
    let is_foreseen_conflict = command.starts_with("sync") && words == "conflict";
    let dry = dir
        .wt(&format!("{command} -n"))
        .exits(if is_foreseen_conflict { 0 } else { code });
    assert_eq!(state(), before, "{command} -n");

    let real = dir.wt(command).exits(code);
    let warnings = |ran: &Ran| ran.stderr.matches("warning: ").count();
    assert_eq!(warnings(&dry), warnings(&real), "{dry:?} {real:?}");
    for ran in [dry, real] {
        assert!(
            ran.stdout.contains(words) || ran.stderr.contains(words),
            "{words}: {ran:?}"
        );
    }
}

#[test]
fn of_a_sync() {
    let colleague_pushes = "cd ../colleague; git fetch; git switch topic; touch c; git add c; git commit -m c; git push";
    for (script, flags, code, words) in [
        ("true", "--push", 0, "2 commits onto origin/main"),
        (
            "git reset --hard HEAD^; touch b; git add b; git commit -m b",
            "--push",
            0,
            "1 commit that you dropped",
        ),
        (
            "echo x >theirs; git add .; git commit -m x",
            "",
            1,
            "conflict",
        ),
        ("echo x >theirs", "", 1, "theirs"),
        (
            "git config merge.verifySignatures true",
            "--all",
            1,
            "no good signature",
        ),
        (
            "git config remote.origin.pushurl ../nowhere",
            "--push",
            1,
            "cannot push topic",
        ),
        (colleague_pushes, "--push", 0, "3 commits onto origin/main"),
        (
            &format!("git fetch; {colleague_pushes}"),
            "--push --no-fetch",
            1,
            "cannot push topic",
        ),
    ] {
        let (_, topic) = pushed_topic();
        topic.sh(script).ok();
        assert_both(&topic, &format!("sync --rebase {flags}"), code, words);
    }
}

#[test]
fn of_a_landing() {
    let child = "cd $(git wt-add -b child topic); echo x >theirs; git add .; git commit -m x";
    for (script, flags, code, words) in [
        ("true", "--squash", 0, "2 commits of worktree 1"),
        ("true", "--squash --message=", 1, "message is empty"),
        (
            "echo x >theirs; git add .; git commit -m x",
            "",
            1,
            "conflict",
        ),
        ("echo x >../shop/one", "--no-ff", 1, "one"),
        ("git worktree lock .", "", 0, "locked"),
        (child, "--squash", 0, "conflict"),
        (
            "cd $(git wt-add -b child topic); touch c; git add c; git commit -m c",
            "",
            0,
            "1 commit onto main",
        ),
    ] {
        let (shop, topic) = pushed_topic();
        shop.git("fetch -q");
        topic.sh(script).ok();
        assert_both(&shop, &format!("land topic {flags}"), code, words);
    }
}

#[test]
fn of_a_new_pull_request() {
    let theirs = "cd ../author; git fetch; git switch cart; git commit --allow-empty -m Theirs; git push; cd -";
    let amend = "git commit --amend -m Again";
    for (script, code, words) in [
        (
            "git reset --hard HEAD^; touch b; git add b; git commit -m b",
            0,
            "1 commit that you dropped",
        ),
        (
            &format!("{theirs}; git fetch; {amend}"),
            1,
            "1 commit that would be lost",
        ),
        (&format!("{theirs}; {amend}"), 1, "cannot push 'cart'"),
        (
            &format!("{amend}; git config wt.protect cart"),
            1,
            "is protected",
        ),
    ] {
        let forge = Forge::github();
        let cart = forge.shop.add("-b cart");
        cart.commit("cart", "1\n");
        cart.wt("pr --create").ok();
        cart.sh(script).ok();
        assert_both(&cart, "pr --create", code, words);
    }
}
