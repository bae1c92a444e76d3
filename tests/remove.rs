//! `git wt-remove`: what it refuses, and what becomes of branches.

use serde_json::json;

use crate::support::*;

fn shop_and_topic() -> (Dir, Dir) {
    let shop = shop();
    shop.commit(".gitignore", ".env\n*.db\ntarget/\n");
    let topic = shop.add("-b topic");
    (shop, topic)
}

#[test]
fn a_branch_goes_only_if_it_is_merged_or_has_nothing_of_its_own() {
    let shop = shop();
    for name in ["merged", "unmerged", "kept", "dropped"] {
        let worktree = shop.add(&format!("-b {name}"));
        worktree.commit(name, "1");
        worktree.commit(name, "2");
    }
    shop.add("-b empty");
    shop.add("-b stacked unmerged");
    shop.sh("git merge -q --squash merged && git commit -qm Squash && git merge -q kept")
        .ok();
    let expected = "removed worktree 1 (merged) and deleted its branch: merged
removed worktree 6 (stacked) and deleted its branch: no commits of its own
removed worktree 2 (unmerged) and kept its branch: not merged
removed worktree 5 (empty) and deleted its branch: no commits of its own
";
    assert_eq!(
        shop.wt("remove 1 stacked ../shop-unmerged shop-empty 1")
            .ok()
            .stdout,
        expected
    );
    shop.wt("remove kept --keep-branch").ok();
    shop.wt("remove dropped --delete-branch").ok();
    assert_eq!(
        shop.git("branch --format=%(refname:short)"),
        "kept\nmain\nunmerged"
    );
    assert_eq!(shop.assert_agrees_with_git().len(), 1);
    assert_eq!(shop.sh("ls -A ..").stdout, "home\nshop\n");
    assert!(shop.cache()["worktrees"]["shop-merged"]["removed_at"].is_string());
    assert!(!shop.has(".git/wt/facts/of-shop-merged"));
}

#[test]
fn the_base_and_a_branch_in_use_elsewhere_are_never_deleted() {
    let (shop, _) = shop_and_topic();
    shop.add("topic --force");
    shop.git("switch -q --detach");
    shop.add("main");
    shop.wt("remove 2 3 --delete-branch")
        .ok()
        .prints("checked out elsewhere")
        .prints("a base branch");
    assert!(shop.has_branch("topic") && shop.has_branch("main"));
}

#[test]
fn the_main_worktree_a_lock_and_a_nested_worktree_are_always_refused() {
    let (shop, topic) = shop_and_topic();
    shop.wt("remove -ff 0").fails("it is the main worktree");
    shop.git("worktree lock --reason on-a-stick ../shop-topic");
    shop.sh(shop.wt("remove -ff 1").fails("locked (on-a-stick)").hint())
        .ok();
    shop.root()
        .init("other", "")
        .git("worktree add -q ../shop-topic/target/theirs");
    shop.sh(shop
        .wt("remove -ff 1")
        .fails("another worktree inside it")
        .hint())
        .ok();
    shop.add("-b inner --path ../shop-topic/target/inner");
    shop.wt("remove -ff 1").fails("target/inner");
    shop.wt("remove topic inner").ok();
    assert!(!topic.has(""));
}

#[test]
fn uncommitted_work_is_refused_however_it_is_hidden() {
    for script in [
        "echo edit >README",
        "echo new >new && git add new",
        "git config status.showUntrackedFiles no && echo new >new",
        "git update-index --assume-unchanged README && echo edit >README",
        "git update-index --skip-worktree README && echo edit >README",
        "git config core.fsmonitor 'printf \"token\\0\" #' && git status && git status && echo edit >README",
    ] {
        let (shop, topic) = shop_and_topic();
        topic.sh(script).ok();
        let before = (topic.snapshot(), topic.git("ls-files -v"));
        shop.sh(shop.wt("remove 1").fails("it has uncommitted work").hint())
            .ok();
        assert!(!topic.has(""));
        shop.add("--restore 1");
        assert_eq!(
            (topic.snapshot(), topic.git("ls-files -v")),
            before,
            "{script}"
        );
    }
}

#[test]
fn ignored_files_are_kept_out_of_git_and_ignored_folders_are_named() {
    let (shop, topic) = shop_and_topic();
    topic.write(".env", "SECRET=1\n");
    topic.write("data/app.db", "rows");
    topic.write("target/debug/big", "build");
    let secret = topic.git("hash-object .env");
    let report = shop.wt("remove 1 --json").ok().json();
    let removed = json!([{"id": 1, "path": topic.str(), "branch": "topic", "branch_deleted": true, "deleted_for_good": ["target/"]}]);
    assert_eq!(
        report,
        json!({"version": 1, "dry_run": false, "removed": removed, "skipped": []})
    );
    shop.try_git(&format!("cat-file -e {secret}")).exits(1);
    shop.sh(shop.wt("path 1").fails("was removed on 2026-01-20").hint())
        .ok();
    assert_eq!(
        (
            topic.read(".env"),
            topic.read("data/app.db"),
            topic.has("target")
        ),
        ("SECRET=1\n".into(), "rows".into(), false)
    );
}

#[test]
fn a_nested_clone_with_work_of_its_own_needs_force_twice() {
    for (work, reason) in [
        (
            "git commit -q --allow-empty -m Mine",
            "commits that are on no remote",
        ),
        (
            "echo edit >README && git stash -q",
            "commits that are on no remote",
        ),
        ("echo new >new", "uncommitted changes"),
        ("echo nonsense >.git/HEAD", "cannot be checked"),
    ] {
        let (shop, topic) = shop_and_topic();
        topic.git("clone -q ../shop target/deps/clone");
        shop.wt("remove -n 1").ok();
        topic.at("target/deps/clone").sh(work).ok();
        shop.sh(shop
            .wt("remove --force 1")
            .fails("target/deps/clone")
            .says(reason)
            .hint())
            .ok()
            .prints("deleted for good: target/");
    }
}

#[test]
fn submodules_are_removed_when_clean_and_come_back() {
    let (shop, topic) = shop_and_topic();
    shop.root()
        .init("library", "")
        .commit(".gitignore", ".env\n");
    topic.sh("git submodule add -q ../library && git commit -qm Library && echo secret >library/.env").ok();
    let library = topic.at("library");
    let before = topic.snapshot();
    shop.wt("remove 1").ok();
    assert_eq!(shop.add("--restore 1").snapshot(), before);

    library.commit("mine", "");
    topic.git("commit -qam Bump");
    shop.wt("remove --force 1")
        .fails("the submodule in library has commits that are on no remote");
    topic.git("submodule deinit -q -f library");
    shop.wt("remove --force 1")
        .fails("the submodule library has commits that are on no remote");
    topic.git("submodule update -q --init");
    shop.wt("remove -ff 1").ok();
    let elsewhere = shop.add("--restore 1 --path ../deep/er");
    assert_eq!(
        (
            elsewhere.status(""),
            elsewhere.at("library").git("log -1 --format=%s")
        ),
        (String::new(), "Change mine".into())
    );
}

#[test]
fn more_than_100_mib_needs_force_twice_and_the_rest_is_still_saved() {
    let (shop, topic) = shop_and_topic();
    std::fs::File::create(topic.path.join("huge.db"))
        .unwrap()
        .set_len(101 << 20)
        .unwrap();
    topic.write(".env", "small");
    shop.sh(shop
        .wt("remove --force 1")
        .fails("huge.db (101 MiB)")
        .hint())
        .ok()
        .prints("deleted for good: huge.db");
    assert_eq!(shop.add("--restore 1").read(".env"), "small");
}

#[test]
fn a_link_goes_and_its_target_stays() {
    let (shop, topic) = shop_and_topic();
    shop.write("../outside/precious", "stays");
    topic
        .sh("ln -s ../outside link && mkdir target && ln -s ../../outside target/link")
        .ok();
    shop.wt("remove --force 1").ok();
    assert_eq!(shop.read("../outside/precious"), "stays");
    assert!(shop.add("--restore 1").path.join("link").is_symlink());
}

#[test]
fn a_folder_deleted_by_hand_is_cleared_and_its_branch_can_be_added_again() {
    let (shop, topic) = shop_and_topic();
    let other = shop.add("-b other");
    topic.sh("echo staged >staged && git add staged").ok();
    topic.delete("");
    other.move_to("moved");
    shop.wt("add topic")
        .fails("the folder is missing")
        .says("git wt-remove 1");
    shop.wt("remove 1 2").fails("seems to have been moved");
    assert_eq!(shop.add("topic").id(), 3);
    assert_eq!(
        shop.add("--restore 1 --detach --path ../back")
            .read("staged"),
        "staged\n"
    );

    topic.delete("");
    shop.wt("add -b new --path ../shop-topic")
        .fails("still registered");
    assert_eq!(shop.add("-b new --path ../shop-topic --force").id(), 4);
}

#[test]
fn the_current_worktree_is_removed_with_a_note_on_where_to_go() {
    let (shop, topic) = shop_and_topic();
    topic
        .wt("remove .")
        .ok()
        .says(&format!("cd {}", shop.str()));
    assert!(!topic.has("") && !shop.has_branch("topic"));
}

#[test]
fn targets_are_all_resolved_first_and_a_dry_run_changes_nothing() {
    let (shop, topic) = shop_and_topic();
    shop.git_with(["config", "wt.preRemove", "touch ../ran"]);
    let before = shop.root().write_times();
    shop.wt("remove 1 nowhere")
        .fails("no worktree is called 'nowhere'");
    shop.wt("remove -n 1")
        .ok()
        .prints("would remove worktree 1 (topic) and delete its branch");
    shop.wt("remove").exits(2);
    shop.wt("remove 1 --merged").exits(2);
    assert!(topic.has("README"));
    assert_eq!(shop.root().write_times(), before);
}

#[test]
fn sweeps_take_only_clean_ones_and_say_what_they_skip() {
    let shop = shop();
    let [done, dirty, current, old] = ["done", "dirty", "current", "old"].map(|name| {
        let worktree = shop.add(&format!("-b {name}"));
        worktree.commit(name, "");
        worktree
    });
    shop.git("merge -q done dirty current");
    dirty.write("notes", "");
    current
        .wt("remove --merged --force")
        .ok()
        .says("(dirty): it has uncommitted work")
        .says("(current) is the current one");
    assert_eq!((done.has(""), shop.ids()), (false, vec![0, 2, 3, 4]));
    shop.wt("remove --stale").ok().says("nothing to remove");
    shop.wait(8 * DAY);
    current.commit("fresh", "");
    assert_eq!(
        shop.wt("remove --stale --json").ok().list("skipped")[0]["id"],
        2
    );
    assert_eq!(
        (old.has(""), shop.has_branch("old"), shop.ids()),
        (false, true, vec![0, 2, 3])
    );
}

#[test]
fn the_hook_can_veto_and_what_it_changes_is_judged_anew() {
    let (shop, topic) = shop_and_topic();
    shop.git_with([
        "config",
        "wt.preRemove",
        "echo stopping $GIT_WT_ID in $PWD; false",
    ]);
    shop.wt("remove --force 1")
        .fails("wt.preRemove failed")
        .says(&format!("stopping 1 in {}", topic.str()));
    shop.git_with([
        "config",
        "wt.preRemove",
        "git commit -q --allow-empty -m Late",
    ]);
    shop.wt("remove 1")
        .ok()
        .prints("kept its branch: not merged");
}

#[test]
fn work_that_arrives_during_the_save_is_not_lost() {
    let during_save = |script: &str| {
        format!("case \"$*\" in *mktree*) cd ../shop-topic; {script}; cd ../shop;; esac")
    };
    for script in [
        "echo late >late",
        "echo LATE >README",
        "git commit -q --allow-empty -m Late",
    ] {
        let (shop, topic) = shop_and_topic();
        shop.wt_with_meddling_git(&during_save(script), "remove 1")
            .fails("something changed in it");
        assert!(topic.has("README") && shop.has_branch("topic"));
        shop.wt("doctor").ok();
    }
    let (shop, _) = shop_and_topic();
    let moved = "git -C ../shop update-ref refs/heads/topic $(git commit-tree -m Late HEAD^{tree})";
    shop.wt_with_meddling_git(&during_save(moved), "remove 1")
        .ok()
        .prints("kept its branch: it changed meanwhile");
}

#[test]
fn remembered_facts_play_no_part() {
    let (shop, topic) = shop_and_topic();
    topic.commit("work", "");
    shop.rows();
    shop.delete(".git/wt/facts");
    shop.write(".git/wt/facts", "not even a folder");
    shop.wt("remove 1").ok().prints("not merged");
}

#[test]
fn what_was_made_for_a_pull_request_goes_and_comes_back_with_it() {
    let forge = Forge::github();
    let shop = &forge.shop;
    forge.open(1, Some("ada"), "cart");
    forge.set(1, json!({"maintainerCanModify": true}));
    let worktree = forge.pr("1");
    let state = || {
        (
            shop.sh("git config --local -l | sort").stdout,
            shop.git("for-each-ref"),
            worktree.row(),
        )
    };
    let before = state();
    shop.wt("remove pr:1").ok();
    assert_eq!(
        (
            shop.git("remote"),
            shop.git("for-each-ref refs/wt/pr refs/remotes/pr-1")
        ),
        ("origin".into(), String::new())
    );
    assert_eq!(shop.git("config branch.pr-1.merge"), "refs/pull/1/head");
    shop.add("--restore 1");
    assert_eq!(state(), before);

    shop.wt("remove 1").ok();
    forge.author.git("commit -q --amend -m Rewritten");
    assert_eq!(forge.push(1), forge.pr("1").head());
    forge.set(1, json!({"state": "MERGED"}));
    forge.refresh();
    shop.wt("remove --merged")
        .ok()
        .prints("deleted its branch: merged");
}

#[test]
#[ignore = "needs the right to mount a tmpfs"]
fn a_full_disk_during_the_save_leaves_the_worktree_untouched() {
    let disk = SmallDisk::mount(&sandbox());
    let shop = disk.0.init("shop", "");
    let topic = shop.add("-b topic");
    topic.write("big", "x".repeat(200_000));
    let before = (topic.snapshot(), topic.status(""));
    let mut refusals = 0;
    for spare in (0..80).map(|pages| pages * 4096) {
        disk.fill(spare);
        let ran = shop.wt("remove --force 1");
        disk.0.delete("filler");
        if ran.code == 0 {
            shop.wt("doctor --fix").ok();
            shop.add("--restore 1");
        } else {
            refusals += 1;
            assert!(
                ran.stderr.contains("No space left") || ran.stderr.contains("disk is full"),
                "{ran:?}"
            );
            shop.wt("doctor").ok();
        }
        assert_eq!(
            (topic.snapshot(), topic.status("")),
            before,
            "with {spare} bytes to spare"
        );
    }
    assert!((50..80).contains(&refusals), "{refusals}");
}

#[test]
fn tracked_files_in_an_ignored_folder_are_saved() {
    let (shop, topic) = shop_and_topic();
    ["target/kept/clean", "target/kept/edited"]
        .iter()
        .for_each(|path| topic.write(path, "tracked"));
    topic
        .sh("git add -f target && git commit -qm Forced && echo edit >target/kept/edited && touch target/kept/ignored")
        .ok();
    let before = topic.snapshot();
    shop.wt("remove --force 1").ok();
    assert_eq!(shop.add("--restore 1").snapshot(), before);
}

#[test]
fn a_protected_branch_is_never_swept_stale_or_deleted() {
    let shop = shop();
    let develop = shop.add("-b develop");
    develop.commit("feature", "");
    shop.git("merge -q --no-ff develop -m Release");
    shop.wait(30 * DAY);
    assert_eq!(develop.row()["mood"], "stable");

    shop.wt("remove --merged --stale").ok();
    assert!(develop.has("feature"));
    shop.wt("remove develop --delete-branch")
        .ok()
        .prints("kept its branch: a protected branch");
    assert!(shop.has_branch("develop"));
}

#[test]
fn a_branch_that_another_worktree_has_through_a_symbolic_ref_stays() {
    let (shop, _) = shop_and_topic();
    shop.git("symbolic-ref refs/heads/alias refs/heads/topic");
    shop.git("worktree add -qf ../alias alias");
    shop.wt("remove 1 --delete-branch")
        .ok()
        .prints("kept its branch: checked out elsewhere");
    assert_eq!(shop.at("../alias").head(), shop.head());
}

#[test]
fn a_worktree_that_was_made_or_switched_lately_is_not_stale() {
    let shop = shop();
    shop.wait(30 * DAY);
    let topic = shop.add("-b topic");
    assert_eq!(topic.row()["mood"], "stable");
    shop.wait(8 * DAY);
    assert_eq!(topic.row()["mood"], "stale");
    topic.git("switch -qc other");
    assert_eq!(topic.row()["mood"], "stable");
    shop.wt("remove --stale").ok().says("nothing to remove");
}
