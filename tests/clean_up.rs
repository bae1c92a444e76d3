//! How restore points give their space back: the clean-up, and `--purge`.

use serde_json::Value;

use crate::remove::shop_and_topic;
use crate::restore::{forget_all_that_git_can, whole_state};
use crate::support::*;

/// A sweep that finds nothing still starts the clean-up.
fn let_the_clean_up_run(shop: &Dir) {
    shop.wt("remove --gone").ok();
    shop.wait_for_clean_up();
}

fn removed_rows(shop: &Dir) -> Vec<Value> {
    shop.wt("list --removed --json").ok().list("worktrees")
}

#[test]
fn after_a_day_the_files_that_git_has_are_dropped_and_come_back_exactly() {
    let (shop, topic) = shop_and_topic();
    for name in [
        "same",
        "edited",
        "deleted",
        "private",
        "linked",
        "run",
        "deep/er/same",
    ] {
        topic.write(format!("src/{name}"), name.repeat(30_000));
    }
    topic
        .sh("chmod +x src/run && git add . && git commit -qm Files")
        .ok();
    topic
        .sh("echo staged >staged && git add staged && cd src && chmod 600 private && rm deleted")
        .ok();
    topic.sh("git update-index --assume-unchanged src/edited && echo hidden >src/edited && ln src/linked .env").ok();
    let before = whole_state(&topic);
    shop.wt("remove --force --delete-branch 1").ok();
    let files = || {
        shop.removed_folder()
            .sh("find . ! -name .git | sort | xargs")
            .stdout
    };
    let (whole, whole_size) = (files(), removed_rows(&shop)[0]["size"].as_u64().unwrap());

    let_the_clean_up_run(&shop);
    assert_eq!(files(), whole);
    shop.wait(DAY);
    let_the_clean_up_run(&shop);
    assert_eq!(
        files(),
        ". ./.env ./src ./src/edited ./src/linked ./src/private\n"
    );
    assert!(removed_rows(&shop)[0]["size"].as_u64().unwrap() < whole_size - 400_000);

    forget_all_that_git_can(&shop);
    shop.sh("umask 077 && git wt-add --restore 1").ok();
    assert_eq!(whole_state(&topic), before);
    assert_eq!(topic.sh("find src -type d -perm 700").stdout, "");
}

#[test]
fn nothing_is_dropped_from_a_point_whose_ref_is_gone() {
    let (shop, topic) = shop_and_topic();
    topic.sh("echo staged >staged && git add staged").ok();
    shop.wt("remove --force 1").ok();
    shop.sh("git update-ref -d $(git for-each-ref --format='%(refname)' refs/wt/removed)")
        .ok();
    shop.wait(2 * DAY);
    let_the_clean_up_run(&shop);
    assert_eq!(shop.removed_folder().read("staged"), "staged\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_point_is_left_alone_while_a_program_uses_it() {
    for script in ["read line", "exec 3>>README; cd /; read line"] {
        let (shop, topic) = shop_and_topic();
        let program = topic.start(script);
        shop.wt("remove 1").ok();
        shop.wait(40 * DAY);
        let_the_clean_up_run(&shop);
        assert!(shop.removed_folder().has("README"), "{script}");

        drop(program);
        let_the_clean_up_run(&shop);
        assert_eq!(
            shop.sh("ls .git/wt/removed; git for-each-ref refs/wt/")
                .stdout,
            ""
        );
    }
}

#[test]
fn beyond_wt_keep_size_the_largest_ignored_folders_go_once_they_are_a_day_old() {
    let (shop, topic) = shop_and_topic();
    shop.git("config wt.keepSize 200k");
    topic.write(".local/plan.md", "my plan");
    topic.write("target/big", "x".repeat(300_000));
    topic.write("untracked/big", "x".repeat(400_000));
    shop.wt("remove -f 1").ok();
    let_the_clean_up_run(&shop);
    assert!(shop.removed_folder().has("target/big"));

    shop.wait(DAY);
    shop.add("-b fresh")
        .write("target/big", "x".repeat(900_000));
    shop.wt("remove fresh").ok();
    shop.wait_for_clean_up();
    shop.wt("add --restore 1")
        .ok()
        .says("to stay within wt.keepSize: target/");
    assert!(topic.has(".local/plan.md") && topic.has("untracked/big") && !topic.has("target"));
    assert!(shop.add("--restore fresh").has("target/big"));

    shop.git("config wt.keepSize lots");
    shop.wt("remove 1").fails("wt.keepSize is 'lots'");
}

#[test]
fn the_clean_up_follows_no_link() {
    let (shop, topic) = shop_and_topic();
    shop.write("../outside/precious", "stays");
    topic
        .sh("mkdir node_modules && ln -s \"$PWD/../outside\" node_modules/link")
        .ok();
    topic.commit("src/precious", "stays");
    topic.sh("rm -r src && ln -s \"$PWD/../outside\" src").ok();
    shop.wt("remove -f 1").ok();
    for days in [2, 40] {
        shop.wait(days * DAY);
        let_the_clean_up_run(&shop);
        assert_eq!(shop.read("../outside/precious"), "stays");
    }
    assert_eq!(removed_rows(&shop)[0]["restorable"], false);
}

#[test]
fn a_purge_makes_the_usual_checks_and_keeps_no_file() {
    let (shop, topic) = shop_and_topic();
    topic.git("switch -q --detach");
    let commit = topic.commit("work", "");
    topic.write(".local/plan", "secret");
    topic.write("notes", "secret");
    shop.wt("remove --purge 1").fails("it has uncommitted work");
    shop.wt("remove --purge -fn 1")
        .ok()
        .prints("would purge worktree 1");
    let ran = shop
        .wt("remove --purge -f 1")
        .ok()
        .prints("discarded: .local/");
    assert!(!ran.stderr.contains("--restore"));

    assert_eq!(
        shop.root()
            .sh("grep -rl secret .; git -C shop for-each-ref refs/wt/")
            .stdout,
        ""
    );
    assert_eq!(removed_rows(&shop)[0]["size"], Value::Null);
    forget_all_that_git_can(&shop);
    shop.git(&format!("cat-file -e {commit}"));
    shop.wt("remove --purge 1").fails("has no restore point");
    shop.wt("doctor").ok();
}

#[test]
fn restore_points_are_purged_by_id_or_all_at_once() {
    let shop = shop();
    for name in ["one", "two", "three", "live"] {
        shop.add(&format!("-b {name}"));
    }
    shop.wt("remove 1 2 3").ok();
    let restorable = || {
        removed_rows(&shop)
            .iter()
            .filter(|row| row["restorable"] == true)
            .count()
    };
    shop.wt("list --removed").ok().prints("KiB");
    shop.wt("remove --removed").exits(2);
    shop.wt("remove --purge 1 nowhere")
        .fails("no worktree is called");
    shop.wt("remove --purge --removed -n")
        .ok()
        .prints("would purge the restore point of worktree 3");
    assert_eq!(restorable(), 3);

    assert_eq!(
        shop.wt("remove --purge 2 --json").ok().list("purged")[0]["branch"],
        "two"
    );
    assert_eq!(restorable(), 2);
    shop.wt("remove --purge --removed").ok();
    assert_eq!(
        shop.sh("ls .git/wt/removed; git for-each-ref refs/wt/")
            .stdout,
        ""
    );
    assert_eq!(shop.ids(), [0, 4]);
}

#[test]
fn what_a_killed_clean_up_left_is_reported_and_deleted() {
    let shop = shop();
    shop.write(".git/wt/discarded/0123/big", "x".repeat(1 << 20));
    shop.wt("doctor").exits(1).prints("(1.0 MiB) is left over");
    shop.wt("doctor --fix").ok();
    assert!(!shop.has(".git/wt/discarded/0123"));
}

#[test]
fn a_folder_is_never_deleted_because_the_record_of_its_removal_is_lost() {
    for half_undone in [
        "mv $point/git .git/worktrees/shop-topic",
        "mv $point/worktree ../shop-topic",
    ] {
        let (shop, topic) = shop_and_topic();
        topic.write("notes", "mine");
        let link = topic.read(".git");
        shop.wt("remove --force --keep-branch 1").ok();
        shop.removed_folder().write(".git", link);
        shop.sh(&format!(
            "point=$(ls -d .git/wt/removed/*) && {half_undone}"
        ))
        .ok();

        shop.wait(40 * DAY);
        let_the_clean_up_run(&shop);
        shop.wt("doctor --fix").ok();
        assert_eq!((topic.id(), topic.read("notes")), (1, "mine".into()));
    }
}

#[test]
fn what_is_discarded_goes_by_the_removed_worktrees_settings() {
    let (shop, topic) = shop_and_topic();
    shop.git("config extensions.worktreeConfig true");
    shop.git("config --worktree wt.discard .local");
    topic.git("config --worktree wt.discard target");
    topic.write(".local/notes", "");
    topic.write("target/out", "");
    shop.wt("remove 1")
        .ok()
        .prints("kept: .local/")
        .prints("discarded: target/");
}

#[test]
fn the_users_own_files_in_a_virtual_environment_are_kept() {
    let (shop, topic) = shop_and_topic();
    for name in ["pyvenv.cfg", "lib/package.py", "notes.py", "data/rows"] {
        topic.write(format!(".local/{name}"), "");
    }
    shop.wt("remove 1").ok().prints("discarded: .local/lib/");
    shop.wt("remove --clean-up").ok();
    let back = shop.add("--restore 1").at(".local");
    assert_eq!(
        ["notes.py", "data/rows", "lib"].map(|name| back.has(name)),
        [true, true, false]
    );
}

#[test]
fn with_no_days_to_keep_nothing_promises_a_restore() {
    let (shop, topic) = shop_and_topic();
    shop.git("config wt.keepDays 0");
    topic.write("notes", "");
    shop.wt("remove 1")
        .fails("permanently since wt.keepDays is 0");
    let ran = shop.wt("remove -f 1").ok().prints("removed worktree 1");
    assert!(!ran.stderr.contains("--restore"), "{ran:?}");
}
