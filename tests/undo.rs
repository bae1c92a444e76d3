//! `git wt-undo`, and the operation log.

use serde_json::{Value, json};

use crate::support::*;
use crate::sync::{behind_the_base, make_a_mess, uncommitted};

/// The branches, their settings, and each worktree's ID, folder, files and index.
pub(crate) fn whole_state(shop: &Dir) -> String {
    let mut state = shop
        .sh("git for-each-ref refs/heads; git config --local --list | sort")
        .stdout;
    for row in shop.wt("list --json --no-status").ok().list("worktrees") {
        let worktree = shop.at(row["path"].as_str().unwrap());
        let files = "git --no-optional-locks status --short; git ls-files --stage; git --no-optional-locks diff";
        state += &format!(
            "{} {} {}\n{}",
            row["id"],
            row["path"],
            row["head"],
            worktree.sh(files).stdout
        );
    }
    state
}

fn operations(shop: &Dir) -> Vec<Value> {
    shop.wt("undo --list --json").ok().list("operations")
}

#[test]
fn each_command_is_one_operation_and_undo_walks_back_through_them() {
    let (shop, _, topic) = behind_the_base();
    make_a_mess(&topic);
    let mut states = Vec::new();
    for command in [
        "add -b child topic --note Child",
        "sync --all --rebase",
        "remove --force --delete-branch topic child",
        "add --restore 1",
    ] {
        states.push(whole_state(&shop));
        shop.wt(command).ok();
    }
    let commands: Vec<_> = operations(&shop)
        .iter()
        .map(|operation| operation["command"].clone())
        .collect();
    assert_eq!(commands, ["add", "remove", "sync", "add", "add"]);

    shop.sh("git reflog expire --expire=now --all && git gc -q --prune=now")
        .ok();
    for expected in states.iter().rev() {
        let now = whole_state(&shop);
        shop.wt("undo -n").ok().prints("would undo");
        assert_eq!(whole_state(&shop), now);
        shop.wt("undo").ok();
        assert_eq!(&whole_state(&shop), expected);
    }
    shop.wt("undo").fails("uncommitted work");
}

#[test]
fn undoing_an_undo_is_a_redo() {
    let (shop, _, topic) = behind_the_base();
    let old = topic.head();
    topic.wt("sync --rebase").ok();
    let (new, synced) = (topic.head(), whole_state(&shop));
    topic.wt("undo").ok();
    let redo = shop.wt("undo 2").fails("has been undone already");
    assert_eq!(redo.hint(), "git wt-undo 3");
    shop.sh(redo.hint()).ok();
    assert_eq!(whole_state(&shop), synced);

    let listed = operations(&shop);
    let undone: Vec<_> = listed
        .iter()
        .map(|operation| (operation["number"].clone(), operation["undone"].clone()))
        .collect();
    assert_eq!(
        json!(undone),
        json!([[4, false], [3, true], [2, false], [1, false]])
    );
    assert_eq!(
        listed[2]["refs"],
        json!([{"name": "refs/heads/topic", "old": old, "new": new}])
    );
    assert_eq!(
        listed[2]["summary"],
        "topic: rebased 1 commit onto origin/main"
    );
    shop.wt("undo").ok().prints("undid operation 2");
}

#[test]
fn newer_uncommitted_work_is_carried_back_unless_it_does_not_fit() {
    let (shop, _, topic) = behind_the_base();
    let old = topic.head();
    shop.wt("sync --all --rebase").ok();
    topic.write("incoming/new", "edited\n");
    let before = whole_state(&shop);
    shop.wt("undo").fails("conflicts").says("incoming/new");
    assert_eq!(whole_state(&shop), before, "not even main has gone back");

    topic.git("checkout incoming/new");
    make_a_mess(&topic);
    let work = uncommitted(&topic);
    shop.wt("undo").ok();
    assert_eq!((topic.head(), uncommitted(&topic)), (old, work));
}

#[test]
fn whatever_has_changed_since_stops_the_undo() {
    for (command, since, cause) in [
        (
            "sync --all --rebase",
            "git -C ../shop-topic commit --allow-empty -m More",
            "branch 'topic' has moved since",
        ),
        (
            "sync --all --rebase",
            "git -C ../shop-topic bisect start",
            "git bisect is under way",
        ),
        (
            "sync topic --onto main",
            "git config branch.topic.wtParent other",
            "branch.topic.wtParent has been changed",
        ),
        (
            "add -b new",
            "git -C ../shop-new commit --allow-empty -m More",
            "branch 'new' has moved since",
        ),
        (
            "add -b new",
            "echo mine >../shop-new/notes",
            "uncommitted work",
        ),
        (
            "add -b new",
            "git worktree move ../shop-new ../moved",
            "has been moved since",
        ),
        ("remove topic --delete-branch", "git branch topic", "topic"),
        (
            "remove topic",
            "mkdir ../shop-topic && echo mine >../shop-topic/notes",
            "already exists",
        ),
    ] {
        let (shop, ..) = behind_the_base();
        shop.wt(command).ok();
        shop.sh(since).ok();
        let before = whole_state(&shop);
        shop.wt("undo").fails("cannot undo operation 2").says(cause);
        assert_eq!(whole_state(&shop), before, "{since}");
    }
}

#[test]
fn in_a_linked_worktree_only_its_own_operations_are_undone() {
    let (shop, _, topic) = behind_the_base();
    let other = shop.add("-b other");
    let old = topic.head();
    shop.wt("sync topic --rebase").ok();
    other.wt("sync --rebase").ok();
    other.add("-b third");
    let others_tip = other.head();
    topic.wt("undo").ok().prints("undid operation 3");
    assert_eq!([topic.head(), other.head()], [old, others_tip]);
    other.wt("undo").ok().prints("remove worktree 3");

    shop.git("worktree add -q ../plain");
    shop.at("../plain")
        .wt("undo")
        .fails("there is nothing to undo in worktree");
}

#[test]
fn a_push_is_named_and_taken_back_only_if_asked_and_under_a_lease() {
    let (shop, colleague, topic) = behind_the_base();
    let (origin, old) = (shop.at("../origin.git"), topic.head());
    topic.wt("sync --rebase --push").ok();
    let pushed = topic.head();
    let undone = topic
        .wt("undo")
        .ok()
        .prints("origin/topic stays as it was pushed");
    assert_eq!(
        [topic.head(), origin.git("rev-parse topic")],
        [old.clone(), pushed]
    );
    topic.sh(undone.hint()).ok();
    assert_eq!(origin.git("rev-parse topic"), old);

    topic.wt("sync --rebase --push").ok();
    colleague.sh("git fetch -q && git switch -q topic && git commit -q --allow-empty -m Theirs && git push -q").ok();
    let before = whole_state(&shop);
    topic
        .wt("undo --push")
        .fails("origin/topic has changed since");
    assert_eq!(
        (whole_state(&shop), origin.git("rev-parse topic")),
        (before, colleague.head())
    );
}

#[test]
fn a_push_that_is_taken_back_spares_the_local_branch_of_a_mirror() {
    for refspec in ["+refs/heads/*:refs/heads/*", "+refs/*:refs/*"] {
        let (shop, ..) = behind_the_base();
        let new = shop.add("-b new");
        shop.sh(&format!("git config remote.origin.fetch '{refspec}'"))
            .ok();
        new.commit("first", "");
        new.wt("sync --publish").ok();
        let later = new.commit("later", "");

        new.wt("undo --push").ok().prints("delete origin/new");
        assert!(!shop.at("../origin.git").has_branch("new"));
        assert_eq!(
            shop.git("for-each-ref --format=%(objectname) refs/heads/new"),
            later
        );
    }
}

#[test]
fn a_pull_requests_checkout_and_update_are_undone() {
    for flags in ["", "--detach"] {
        let forge = Forge::github();
        forge.open(1, Some("ada"), "cart");
        forge.set(1, json!({"maintainerCanModify": true}));
        let mut states = vec![whole_state(&forge.shop)];
        forge.pr(&format!("1 {flags}"));
        states.push(whole_state(&forge.shop));
        forge
            .author
            .sh("echo second >file-1 && git commit -qa --amend -m Again")
            .ok();
        forge.push(1);
        forge.pr(&format!("1 {flags}"));
        for expected in states.iter().rev() {
            forge.shop.wt("undo").ok();
            assert_eq!(&whole_state(&forge.shop), expected);
        }
    }
}

#[test]
fn a_pull_request_does_not_follow_a_force_push_that_erased_the_users_commit() {
    let forge = Forge::github();
    forge.open(1, None, "cart");
    let worktree = forge.pr("1");
    let mine = worktree.commit("mine", "");
    worktree.git("push -q");
    forge.author.commit("theirs", "");
    forge.push(1);
    forge.shop.wt("pr 1").fails("local commits");
    assert_eq!(worktree.head(), mine);
}

#[test]
fn an_undo_that_is_killed_at_any_call_of_git_can_be_run_again() {
    let (shop, _, topic) = behind_the_base();
    make_a_mess(&topic);
    let before = whole_state(&shop);
    for call in (1..).step_by(3) {
        shop.wt("sync --all --rebase").ok();
        shop.write("../calls", "");
        let kill = format!(
            "echo >>../calls; [ $(wc -l <../calls) -eq {call} ] && kill -9 $MEDDLED_WITH && exit 1"
        );
        let was_killed = shop.wt_with_meddling_git(&kill, "undo").code != 0;
        if was_killed {
            shop.wt("doctor --fix").ok();
            shop.wt("undo").ok();
        }
        assert_eq!(whole_state(&shop), before, "call {call}");
        if !was_killed {
            return assert!(call > 15, "only {call} calls were tried");
        }
    }
}

#[test]
fn operations_and_their_commits_expire_but_no_number_is_used_again() {
    let (shop, _, topic) = behind_the_base();
    topic.wt("sync --rebase").ok();
    shop.wait(32 * DAY);
    shop.wt("undo").fails("there is nothing to undo");
    shop.wt("undo 2").fails("older than wt.keepDays");
    shop.add("-b later");
    assert_eq!(operations(&shop).len(), 1);
    assert_eq!(
        shop.sh("ls .git/wt/operations/0; git for-each-ref refs/wt-undo")
            .stdout,
        "3.jsonl\n"
    );
}

#[test]
fn a_damaged_log_stops_every_change_until_it_is_set_aside() {
    for damage in ["", "garbage\n", "{\"start\":{}}\n"] {
        let (shop, ..) = behind_the_base();
        shop.write(".git/wt/operations/0/1.jsonl", damage);
        let before = (whole_state(&shop), shop.git("for-each-ref"));
        for command in ["add -b new", "remove topic", "sync --all --rebase", "undo"] {
            let refusal = shop.wt(command).fails("the operation log is damaged");
            assert_eq!(refusal.hint(), "git wt-doctor --fix");
        }
        assert_eq!((whole_state(&shop), shop.git("for-each-ref")), before);
        shop.wt("doctor --fix").ok().prints("damaged-log");
        shop.add("-b new");
        assert_eq!(operations(&shop)[0]["number"], 2);
    }
}

#[test]
fn an_unwritable_log_stops_a_command_before_it_changes_anything() {
    let (shop, ..) = behind_the_base();
    let before = (whole_state(&shop), shop.git("for-each-ref"));
    for folder in ["operations", "operations/0", "operations/running"] {
        for command in ["add -b new", "sync --all --rebase"] {
            shop.wt_without_write_access(&shop.at(".git/wt").at(folder), command)
                .fails("the operation log");
        }
    }
    assert_eq!((whole_state(&shop), shop.git("for-each-ref")), before);
}

#[test]
fn version_1_of_a_record_opens() {
    let shop = shop();
    shop.write(
        ".git/wt/operations/0/7.jsonl",
        include_str!("fixtures/v1.operation.jsonl").replace("$HEAD", &shop.head()),
    );
    shop.sh("git branch topic && git config branch.topic.wtParent main")
        .ok();
    shop.wt("undo").ok().prints("undid operation 7: made topic");
    assert!(!shop.has_branch("topic"));
}

#[test]
fn a_commit_that_was_made_while_a_sync_was_stopped_is_saved_by_its_undo() {
    let (shop, _, topic) = behind_the_base();
    topic.commit("file", lines(&[(1, "ours")]));
    topic.wt("sync --rebase").exits(1);
    topic
        .sh("git checkout --theirs file && git commit -qaC REBASE_HEAD")
        .ok();
    let extra = topic.commit("extra", "");
    topic.wt("sync --continue").ok();
    topic.wt("undo").ok().says("Change extra");
    assert_eq!(
        shop.git("for-each-ref --format=%(objectname) refs/wt/saved"),
        extra
    );
}

#[test]
fn undo_gets_past_an_operation_that_only_pushed() {
    for then in ["undo", "undo --push"] {
        let (shop, _, topic) = behind_the_base();
        let old = topic.head();
        topic.sh("git wt-sync --rebase && git wt-sync --push").ok();
        topic.wt("undo").ok().prints("stays as it was pushed");
        topic.wt(then).ok();
        assert_eq!(
            [
                topic.head() == old,
                shop.at("../origin.git").git("rev-parse topic") == old
            ],
            [then == "undo", then != "undo"]
        );
    }
}
