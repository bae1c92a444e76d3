//! Removing a worktree in which programs or the user's shell are running.

use std::io::Write;

use serde_json::json;

use crate::remove::{after_the_checks, shop_and_topic};
use crate::support::*;

#[test]
fn a_program_is_named_and_what_it_writes_afterwards_comes_back() {
    let (shop, topic) = shop_and_topic();
    let mut agent = topic.start("read line; echo work >result");
    let pid = agent.0.id();
    shop.wt("remove -n 1")
        .ok()
        .prints(&format!("in use by: sh (pid {pid})"));
    let removed = shop.wt("remove 1 --json").ok().list("removed");
    assert_eq!(removed[0]["in_use_by"], json!([{"pid": pid, "name": "sh"}]));

    writeln!(agent.0.stdin.as_mut().unwrap()).unwrap();
    assert!(agent.0.wait().unwrap().success());
    assert_eq!(shop.add("--restore 1").read("result"), "work\n");
}

#[test]
fn a_sweep_skips_a_worktree_in_which_a_program_runs() {
    let (shop, topic) = shop_and_topic();
    topic.commit("src/work", "");
    shop.git("merge -q topic");
    let server = topic.at("src").start("read line");
    let reason = format!("(topic) is in use by sh (pid {})", server.0.id());
    shop.wt("remove --merged").ok().says(&reason);
    drop(server);

    topic
        .sh("git -C ../shop wt-remove --merged; true")
        .says("in use by sh");
    shop.wt("remove --merged").ok().prints("removed worktree 1");
}

#[test]
fn a_server_that_keeps_writing_does_not_block_a_removal() {
    let (shop, topic) = shop_and_topic();
    topic.write("notes", "precious");
    let _server = topic.start("while :; do echo line >>log.db; done");
    let script = format!(
        "{}\ncase \"$*\" in *--no-deref*) mkdir -p ../shop-topic/.next/cache;; esac",
        after_the_checks("mkdir -p node_modules/.cache")
    );
    shop.wt_with_meddling_git(&script, "remove --force 1").ok();
    assert_eq!(shop.ids(), [0]);

    let refusal = shop.wt("add --restore 1").fails("already exists");
    assert_eq!(
        shop.printed(shop.sh(refusal.hint())).read("notes"),
        "precious"
    );
}

#[test]
fn git_in_a_removed_folder_never_reaches_the_next_worktree_of_that_name() {
    let (shop, topic) = shop_and_topic();
    topic.write("notes", "old");
    shop.wt("remove -f 1").ok();
    let successor = shop.add("-b topic");
    shop.removed_folder()
        .try_git("add -A")
        .exits(128)
        .says("this-worktree-was-removed");
    assert_eq!(successor.status(""), "");
}

#[test]
fn the_commands_work_from_the_removed_folder_as_from_its_old_place() {
    let (shop, topic) = shop_and_topic();
    topic
        .sh("git wt-remove . && git wt-add --restore 1 --path ../back")
        .ok();
    assert_eq!(shop.root().at("back").id(), 1);
}

#[test]
#[ignore = "needs bash"]
fn wtcd_works_from_a_folder_that_was_removed_deleted_or_moved() {
    for (setting, script) in [
        ("wt.format {repo}-{branch}", "git wt-remove ."),
        ("wt.format {repo}-{branch}", "git wt-remove --purge ."),
        ("wt.format {repo}-{branch}", "git worktree remove .."),
        (
            "wt.format {repo}-{branch}",
            "git worktree move .. ../../moved",
        ),
        ("wt.dir ../far/away", "git wt-remove --purge ."),
        ("wt.dir .worktrees", "git wt-remove --purge ."),
    ] {
        let shop = shop();
        shop.commit("src/file", "");
        shop.git(&format!("config {setting}"));
        let mut bash = shop.add("-b topic").at("src").command("bash");
        let script = format!("eval \"$(git wt-path --shell bash)\"; {script} >&2 && wtcd 0 && pwd");
        let ran = Ran::of(bash.args(["-c", &script])).ok();
        assert_eq!(ran.line().trim_end_matches("/src"), shop.str(), "{script}");
    }
}
