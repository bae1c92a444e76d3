//! An undo refuses, or names, whatever was built on its operation, and never takes the last copy of a commit.

use crate::support::*;
use crate::sync::behind_the_base;
use crate::undo::whole_state;

fn saved(shop: &Dir) -> String {
    shop.git("for-each-ref --format=%(objectname) refs/wt/saved")
}

/// `topic` has a commit, and `main` has moved on.
fn ready_to_land() -> (Dir, Dir) {
    let shop = shop();
    let topic = shop.add("-b topic");
    topic.commit("own", "1\n");
    shop.commit("other", "");
    (shop, topic)
}

#[test]
fn commits_that_nothing_else_has_any_more_are_saved_and_a_dry_run_says_so() {
    for (operation, since) in [
        (
            "git wt-add -b better topic",
            "git wt-remove --force topic && git branch -D topic",
        ),
        ("git wt-land --keep topic", "git wt-remove topic"),
        ("git wt-land --keep --no-ff topic", "git wt-remove topic"),
    ] {
        let (shop, topic) = ready_to_land();
        topic.git("rebase -q main");
        shop.sh(&format!("{operation} && {since}")).ok();
        let tip = shop.sh("git rev-parse -q --verify better || git rev-parse main");

        shop.wt("undo -n 2")
            .ok()
            .says("would be saved as refs/wt/saved/");
        assert_eq!(saved(&shop), "");
        shop.wt("undo 2").ok().says("is saved as refs/wt/saved/");
        assert_eq!(saved(&shop), tip.line(), "{operation}");
    }
}

#[test]
fn commits_that_git_can_make_again_are_not_saved() {
    for flags in ["", "--squash", "--no-ff", "--keep --squash"] {
        let (shop, _) = ready_to_land();
        shop.add("-b child topic").commit("child", "");
        let before = whole_state(&shop);
        shop.wt(&format!("land topic {flags}")).ok();
        for command in ["undo -n", "undo"] {
            let undone = shop.wt(command).ok();
            assert!(!undone.stderr.contains("warning"), "{flags}: {undone:#?}");
        }
        assert_eq!((whole_state(&shop), saved(&shop)), (before, String::new()));
    }
}

#[test]
fn a_push_that_is_taken_back_saves_what_only_the_remote_still_has() {
    let (shop, _) = shop_with_colleague();
    let topic = shop.add("-b topic");
    let tip = topic.commit("own", "");
    topic
        .sh("git wt-sync --publish && git reset -q --hard main")
        .ok();
    topic.wt("undo --push").ok().says("is saved as");
    assert_eq!(saved(&shop), tip);
}

#[test]
fn a_branch_that_was_rebased_onto_what_goes_is_named() {
    let (shop, _) = ready_to_land();
    shop.add("-b other").commit("more", "");
    shop.sh("git wt-land --squash topic && git wt-sync --rebase other")
        .ok();
    for command in ["undo -n 3", "undo 3"] {
        shop.wt(command).ok().says("branch 'other' is built on");
    }
}

#[test]
fn a_child_that_has_stopped_on_what_goes_has_to_be_aborted_first() {
    let (shop, topic) = ready_to_land();
    shop.add("-b child topic").commit("own", "child\n");
    topic.commit("own", "2\n");
    let before = whole_state(&shop);
    shop.wt("land --squash topic").ok();

    let refused = shop
        .wt("undo")
        .fails("a sync is rebasing worktree 2 (child)");
    shop.sh(refused.hint()).ok();
    shop.wt("undo").ok();
    assert_eq!(whole_state(&shop), before);
}

#[test]
fn one_undo_takes_back_a_sync_that_was_continued_or_aborted() {
    for end in [
        "git checkout --theirs file && git add file && git wt-sync --continue",
        "git wt-sync --abort",
    ] {
        let (shop, _, topic) = behind_the_base();
        topic.commit("file", lines(&[(1, "ours")]));
        shop.add("-b child topic").commit("child", "");
        let before = whole_state(&shop);
        shop.wt("sync --all --rebase").exits(1);
        topic.sh(end).ok();

        assert_eq!(
            shop.wt("undo --list --json").ok().list("operations").len(),
            3
        );
        shop.wt("undo").ok();
        assert_eq!(whole_state(&shop), before, "{end}");
    }
}

#[test]
fn a_commit_made_while_a_sync_was_stopped_does_not_stop_the_undo_of_the_rest() {
    let (shop, _, topic) = behind_the_base();
    let old = topic.commit("file", lines(&[(1, "ours")]));
    shop.wt("sync --all --rebase").exits(1);
    let new = shop.commit("meanwhile", "");
    topic
        .sh("git checkout --theirs file && git add file && git wt-sync --continue")
        .ok();
    shop.wt("undo").ok();
    assert_eq!([topic.head(), shop.head()], [old, new]);
}

#[test]
fn a_commit_made_during_a_landing_is_not_rewound_by_its_undo() {
    let (shop, topic) = ready_to_land();
    let hook =
        "test -e ../committed || { touch ../committed; git commit -q --allow-empty -m Meanwhile; }";
    shop.git_with(["config", "wt.preLand", hook]);
    shop.wt("land topic").fails("committed to meanwhile");
    shop.wt("undo").fails("has moved since");
    assert_eq!(topic.git("log -1 --format=%s"), "Meanwhile");
}

#[test]
fn a_commit_made_at_any_call_of_an_undo_stays_on_its_branch() {
    for call in (1..).step_by(9) {
        let (shop, topic) = ready_to_land();
        shop.wt("land topic").ok();
        let commit = format!(
            "echo >>{0}/calls; [ $(wc -l <{0}/calls) -ge {call} ] && [ ! -e {0}/made ] && (cd {1} &&
             env -u GIT_INDEX_FILE git commit -q --allow-empty -m Meanwhile && touch {0}/made) >/dev/null 2>&1",
            shop.root().str(),
            topic.str()
        );
        shop.wt_with_meddling_git(&commit, "undo");
        if !shop.has("../made") {
            return assert!(call > 20, "only {call} calls were tried");
        }
        assert_eq!(
            shop.git("log -1 --format=%s topic"),
            "Meanwhile",
            "call {call}"
        );
    }
}

#[test]
fn a_landing_that_rebased_can_be_undone_again_after_a_redo() {
    let (shop, _) = ready_to_land();
    let before = whole_state(&shop);
    shop.wt("land topic").ok();
    for undo in ["undo 2", "undo 3", "undo 2"] {
        shop.wt(undo).ok();
    }
    assert_eq!(whole_state(&shop), before);
}

#[test]
fn an_undo_of_a_landing_that_is_cut_off_is_finished_by_running_it_again() {
    for call in (1..).step_by(5) {
        let (shop, _) = ready_to_land();
        let before = whole_state(&shop);
        shop.wt("land topic").ok();
        let kill = format!(
            "echo >>{0}/calls; [ $(wc -l <{0}/calls) -eq {call} ] && kill -9 $MEDDLED_WITH && exit 1",
            shop.root().str()
        );
        if shop.wt_with_meddling_git(&kill, "undo").code == 0 {
            return assert!(call > 20, "only {call} calls were tried");
        }
        shop.wt("undo").ok().prints("undid operation 2");
        assert_eq!(whole_state(&shop), before, "call {call}");
    }
}

#[test]
fn newer_work_in_a_restored_worktree_is_told_by_its_contents() {
    for (since, is_refused) in [
        ("touch notes", false),
        ("echo newer >notes && touch -t 200001010000 notes", true),
        ("git add notes", true),
        ("git rm -q own", true),
        (
            "git checkout -q --detach && git commit -q --allow-empty -m Detached",
            true,
        ),
    ] {
        let (shop, topic) = ready_to_land();
        topic.write("notes", "mine\n");
        shop.sh("git wt-remove --force topic && git wt-add --restore 1")
            .ok();
        topic.sh(since).ok();
        shop.wt("undo").exits(is_refused.into());
        assert_eq!(topic.has(""), is_refused, "{since}");
    }
}

#[test]
fn new_commits_on_a_branch_that_stays_are_named() {
    let shop = shop();
    shop.git("branch topic");
    let tip = shop.add("topic").commit("own", "");
    shop.wt("undo")
        .ok()
        .says("new commits since, which stay on 'topic'");
    assert_eq!(shop.git("rev-parse topic"), tip);
}

#[test]
fn carried_work_goes_back_whole_or_not_at_all() {
    for (since, is_refused) in [
        ("echo data >.gitignore", false),
        (
            "git add -A && git commit -qm Carried && echo next >next",
            true,
        ),
        ("git stash -qu && echo next >next", true),
    ] {
        let shop = shop();
        let topic = shop.add("-b topic");
        shop.sh("echo edit >>README && echo data >data && git wt-add --carry topic")
            .ok();
        topic.sh(since).ok();
        shop.wt("undo").exits(is_refused.into());
        let is_back = [shop.has("data"), shop.read("README").contains("edit")];
        assert_eq!(is_back, [!is_refused; 2], "{since}");
        assert_eq!(topic.has("next"), is_refused, "{since}");
    }
}

#[test]
fn a_carried_edit_that_the_new_worktree_had_committed_goes_back_too() {
    let shop = shop();
    shop.add("-b other").commit("README", "Edited.\n");
    shop.sh("echo Edited. >README && echo new >new").ok();
    let before = shop.snapshot();
    shop.add("--carry -b topic other");
    shop.wt("undo").ok();
    assert_eq!(shop.snapshot(), before);
}

#[test]
fn a_file_that_only_the_carried_work_ignores_does_not_stop_the_undo() {
    let shop = shop();
    shop.write(".gitignore", "output\n");
    shop.add("--carry -b topic").write("output", "built\n");
    let undone = shop.wt("undo").ok().says("goes into its restore point");
    assert!(shop.has(".gitignore") && !shop.has("../shop-topic"));
    assert_eq!(
        shop.printed(shop.sh(undone.hint())).read("output"),
        "built\n"
    );
}

#[test]
fn a_branch_that_is_being_bisected_is_not_moved() {
    let (_, _, topic) = behind_the_base();
    topic
        .sh("git wt-sync --rebase && git bisect start HEAD HEAD~3")
        .ok();
    topic.wt("undo").fails("git bisect is under way");
}

#[test]
fn one_undo_takes_back_a_sync_that_did_nothing_but_stop_in_two_worktrees() {
    let shop = shop();
    let worktrees = ["one", "two"].map(|name| shop.add(&format!("-b {name}")));
    for worktree in worktrees.iter().chain([&shop]) {
        worktree.commit("README", worktree.str());
    }
    let before = whole_state(&shop);
    shop.wt("sync --all --rebase").exits(1);
    for worktree in &worktrees {
        worktree
            .sh("echo both >README && git add README && git wt-sync --continue")
            .ok();
    }
    shop.wt("undo").ok();
    assert_eq!(whole_state(&shop), before);
}
