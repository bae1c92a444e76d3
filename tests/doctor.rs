//! `git wt-doctor`: break it, find it, fix it, find nothing.

use serde_json::{Value, json};

use crate::support::*;

fn shop_with_two() -> (Dir, Dir, Dir) {
    let (shop, _) = shop_with_colleague();
    let (one, two) = (shop.add("-b one"), shop.add("-b two"));
    one.write("notes", "mine");
    (shop, one, two)
}

#[track_caller]
fn finds_and_fixes(repo: &Dir, expected: &[&str]) {
    let codes = |findings: &[Value]| -> Vec<_> {
        findings
            .iter()
            .map(|finding| finding["code"].as_str().unwrap().to_owned())
            .collect()
    };
    let before = repo.root().write_times();
    let findings = repo.wt("doctor --json").exits(1).list("findings");
    assert_eq!(codes(&findings), expected);
    assert!(findings.iter().all(|found| found["fixed"] == false
        && found["fix"] != ""
        && found["message"] != ""
        && found["path"].is_string()));
    repo.wt("doctor --fix -n").exits(1).prints("--fix will");
    assert_eq!(repo.root().write_times(), before, "looking wrote something");

    let fixed = repo.wt("doctor --fix --json").ok().list("findings");
    assert_eq!(codes(&fixed)[..expected.len()], *expected);
    assert!(fixed.iter().all(|finding| finding["fixed"] == true));
    repo.wt("doctor").ok().prints("nothing is wrong");
    repo.assert_agrees_with_git();
}

#[test]
fn findings_about_the_cache() {
    type Damage = fn(&mut Value);
    let damages: [(&str, Damage); 7] = [
        ("corrupt-cache", |cache| {
            cache["worktrees"] = json!("nonsense")
        }),
        ("duplicate-id", |cache| {
            cache["worktrees"]["shop-one"]["id"] = json!(2)
        }),
        (
            "duplicate-id",
            |cache| {
                cache["worktrees"]["old"] =
                    json!({"id": 1, "path": "/old", "removed_at": "2026-01-01T00:00:00Z"})
            },
        ),
        ("next-id", |cache| cache["next_id"] = json!(2)),
        ("path-mismatch", |cache| {
            cache["worktrees"]["shop-one"]["path"] = json!("/elsewhere")
        }),
        ("missing-metadata", |cache| {
            cache["worktrees"]["shop-one"]["origin_url"] = Value::Null
        }),
        ("unregistered", |cache| {
            drop(
                cache["worktrees"]
                    .as_object_mut()
                    .unwrap()
                    .remove("shop-one"),
            )
        }),
    ];
    for (code, damage) in damages {
        let (shop, one, two) = shop_with_two();
        shop.wt("doctor").ok();
        shop.edit_cache(damage);
        finds_and_fixes(&shop, &[code]);
        assert_eq!([one.id(), two.id()], [1, 2], "{code}");
    }
}

#[test]
fn what_plain_git_did_is_reported_as_found() {
    let (shop, ..) = shop_with_two();
    shop.sh("git worktree remove ../shop-two && git worktree move ../shop-one ../moved && git worktree add -q ../new")
        .ok();
    finds_and_fixes(&shop, &["path-mismatch", "unregistered", "stale-entry"]);
    assert_eq!(shop.ids(), [0, 1, 3]);
}

#[test]
fn the_entries_of_a_deleted_repository_in_a_shared_folder_are_stale() {
    let shop = shop();
    shop.git("config --global wt.dir ~/trees");
    let blog = shop.root().init("blog", "");
    blog.add("-b post").delete("");
    blog.delete("");
    finds_and_fixes(&shop, &["stale-entry"]);
}

#[test]
fn a_worktree_or_repository_moved_by_hand_is_linked_again() {
    let (shop, one, two) = shop_with_two();
    let one = one.move_to("archive/renamed");
    two.write(".git", "garbage");
    finds_and_fixes(&shop, &["broken-link", "broken-link"]);
    assert_eq!(
        (one.id(), two.id(), one.read("notes")),
        (1, 2, "mine".into())
    );

    let one = one.move_to("far/far/far/away");
    finds_and_fixes(&one, &["broken-link"]);

    let (shop, two) = (shop.move_to("home/shop"), two.move_to("home/two"));
    one.wt("list").fails("git wt-doctor --fix");
    finds_and_fixes(&shop, &["broken-link", "broken-link"]);
    assert_eq!([one.id(), two.id()], [1, 2]);
}

#[test]
fn a_missing_worktree_is_cleared_unless_it_is_locked() {
    let (shop, one, two) = shop_with_two();
    let commit = one.commit("work", "");
    shop.git("worktree lock ../shop-two");
    one.delete("");
    let away = two.move_to("stick/two");
    shop.wt("doctor").exits(1).prints("missing-worktree");
    assert_eq!(
        shop.wt("doctor --fix --json").ok().list("findings").len(),
        1
    );
    assert_eq!(
        (shop.ids(), shop.git("rev-parse one")),
        (vec![0, 2], commit)
    );
    away.move_to("shop-two");

    shop.add("--restore 1").delete("");
    shop.root().init("shop-one", "");
    finds_and_fixes(&shop, &["missing-worktree"]);
    assert!(one.has(".git/HEAD"));
}

#[test]
fn a_relative_hooks_path_that_a_worktree_lacks() {
    let (shop, one, _) = shop_with_two();
    shop.write_script(".husky/_/pre-commit", "exit 1");
    shop.git("config core.hooksPath .husky/_");
    one.git("commit -q --allow-empty -m Unchecked");
    finds_and_fixes(&shop, &["hooks-path", "hooks-path"]);
    one.try_git("commit -q --allow-empty -m Checked").exits(1);
}

#[test]
fn a_bare_clone_without_a_refspec_or_with_core_bare_leaking() {
    let (shop, _) = shop_with_colleague();
    shop.root().git("clone -q --bare origin.git bare.git");
    let bare = shop.at("../bare.git");
    let topic = bare.add("-b topic");
    bare.git("config extensions.worktreeConfig true");
    topic.try_git("status").exits(128);
    finds_and_fixes(&bare, &["bare-setup", "bare-setup"]);
    topic
        .sh("git fetch -q && git rev-parse origin/main && git status")
        .ok();
    assert_eq!(bare.git("rev-parse --is-bare-repository"), "true");
}

#[test]
fn generated_hooks_are_copied_so_that_each_worktree_runs_its_own() {
    let (shop, installed, fresh) = shop_with_two();
    for worktree in [&shop, &installed] {
        worktree.write(".husky/_/.gitignore", "*\n");
        worktree.write_script(".husky/_/pre-commit", "exec sh \"${0%/_/*}/pre-commit\"");
    }
    let all = [&shop, &installed, &fresh];
    for worktree in all {
        worktree.commit(".husky/pre-commit", format!("echo of {}", worktree.str()));
    }
    shop.git("config core.hooksPath .husky/_");

    finds_and_fixes(&shop, &["hooks-path"]);
    for worktree in all {
        let said = worktree
            .try_git("commit -q --allow-empty -m Checked")
            .ok()
            .stderr;
        assert_eq!(said, format!("of {}\n", worktree.str()));
    }
    assert_eq!(fresh.status(""), "");
}

#[test]
fn a_hooks_path_that_leads_nowhere() {
    let (shop, one, _) = shop_with_two();
    shop.write_script(".git/hooks/pre-commit", "exit 1");
    shop.git("config core.hooksPath .git/hooks");
    finds_and_fixes(&shop, &["hooks-path", "hooks-path"]);

    shop.git("config extensions.worktreeConfig true");
    one.git("config --worktree core.hooksPath /nowhere");
    finds_and_fixes(&shop, &["hooks-path"]);
    one.try_git("commit -q --allow-empty -m Checked").exits(1);

    shop.git("config core.hooksPath /nowhere");
    shop.wt("doctor --fix").exits(1).prints("what you can do");
    shop.git("config core.hooksPath /dev/null");
    shop.wt("doctor").ok();
}

#[test]
fn hooks_are_not_installed_in_a_forks_code() {
    let forge = Forge::github();
    forge.shop.write_script(".hooks/pre-commit", "exit 1");
    forge.shop.git("config core.hooksPath .hooks");
    forge.open(7, Some("eve"), "theirs");
    let pull = forge.pr("7");
    forge.shop.wt("doctor --fix").ok();
    pull.git("commit -q --allow-empty -m Unchecked");
}

#[test]
fn an_ordinary_clone_that_was_marked_as_bare() {
    let (shop, ..) = shop_with_two();
    shop.write("README", "edited");
    shop.git("config core.bare true");
    finds_and_fixes(&shop, &["core-bare"]);
    assert_eq!(shop.git("status -s"), " M README");

    shop.git("config core.bare true");
    shop.delete("README");
    shop.wt("doctor").ok();
}

#[test]
fn a_bare_clones_branch_without_its_upstream() {
    let (shop, _) = shop_with_colleague();
    shop.root().git("clone -q --bare origin.git bare.git");
    let bare = shop.at("../bare.git");
    let main = bare.add("main");
    finds_and_fixes(&bare, &["bare-setup"]);
    bare.git("fetch -q");
    finds_and_fixes(&bare, &["bare-setup"]);
    assert_eq!(main.git("rev-parse --abbrev-ref @{u}"), "origin/main");
}

#[test]
fn a_worktree_that_shows_in_the_main_one() {
    let shop = shop();
    shop.git("config wt.dir trees");
    shop.add("-b topic");
    shop.delete("trees/.gitignore");
    finds_and_fixes(&shop, &["not-ignored"]);
    assert_eq!(shop.status(""), "");
}

#[test]
fn whatever_the_list_shows_as_an_error_is_reported() {
    for (damage, code, exit_code) in [
        (
            "git worktree lock ../shop-one && rm -r ../shop-one",
            "locked-missing",
            0,
        ),
        (
            "git worktree lock ../shop-one && rm ../shop-one/.git",
            "broken-link",
            1,
        ),
        (
            "echo garbage >.git/worktrees/shop-one/index",
            "unreadable",
            1,
        ),
        (
            "echo garbage >.git/worktrees/shop-one/HEAD",
            "unreadable",
            1,
        ),
        ("echo garbage >.git/refs/heads/one", "unreadable", 1),
        (
            "echo garbage >.git/refs/remotes/origin/main",
            "unreadable",
            1,
        ),
        ("git config wt.base nowhere", "unreadable", 1),
    ] {
        let (shop, ..) = shop_with_two();
        shop.sh(damage).ok();
        let before = shop.root().write_times();
        let ran = shop.wt("doctor").exits(exit_code).prints(code);
        assert!(!ran.stdout.contains("nothing is wrong"), "{damage}");
        assert_eq!(shop.root().write_times(), before, "{damage}");
        shop.wt("doctor --fix").exits(exit_code).prints(code);
    }
}

/// Runs `git wt-ARGS`, and kills it as it calls git with `word` among the arguments, after running `script`.
fn cut_off(shop: &Dir, args: &str, word: &str, script: &str) {
    shop.wt_with_meddling_git(
        &format!("case \"$*\" in *{word}*) {script}; kill -9 $MEDDLED_WITH; exit 1;; esac"),
        args,
    )
    .exits(-1);
}

#[test]
fn an_add_that_was_cut_off_is_undone_or_finished() {
    let (shop, ..) = shop_with_two();
    shop.commit("second", "file\n");
    cut_off(
        &shop,
        "add -b early",
        "--no-checkout",
        "touch .git/packed-refs.lock",
    );
    finds_and_fixes(&shop, &["interrupted"]);
    assert!(!shop.has_branch("early"));

    cut_off(
        &shop,
        "add -b late",
        "reset",
        "printf 'A sh' >README; echo mine >second; touch $(git rev-parse --git-path index.lock)",
    );
    shop.wt("add late").fails("git wt-doctor --fix");
    finds_and_fixes(&shop, &["interrupted"]);
    let late = shop.at("../shop-late");
    assert_eq!(
        (late.id(), late.read("README"), late.read("second")),
        (3, "A shop.\n".into(), "mine\n".into())
    );

    shop.git("worktree add -q --no-checkout --lock --reason initializing ../plain");
    finds_and_fixes(&shop, &["interrupted"]);
}

#[test]
fn a_removal_or_restore_that_was_cut_off_is_undone_or_finished() {
    let (shop, one, _) = shop_with_two();
    cut_off(&shop, "remove -f 1", "reference*--stdin", "true");
    shop.wt("remove -f 1").fails("was cut off");
    finds_and_fixes(&shop, &["interrupted"]);
    assert_eq!(one.read("notes"), "mine");

    cut_off(&shop, "remove -f 1", "--no-deref", "true");
    finds_and_fixes(&shop, &["interrupted"]);
    assert!(!one.has("") && !shop.has_branch("one"));

    cut_off(&shop, "add --restore 1", "--create-reflog", "true");
    finds_and_fixes(&shop, &["interrupted"]);
    cut_off(&shop, "add --restore 1", "refs/wt/removed", "true");
    finds_and_fixes(&shop, &["interrupted"]);
    assert_eq!(
        (
            one.id(),
            one.read("notes"),
            shop.sh("ls -A .. | grep -c wt-").stdout
        ),
        (1, "mine".into(), "0\n".into())
    );
}

#[test]
fn reset_keeps_a_backup_and_numbers_live_ones_first() {
    let (shop, _, two) = shop_with_two();
    shop.add("-b three");
    let four = shop.add("-b four");
    shop.wt("remove -f 1").ok();
    shop.git("worktree remove ../shop-three");
    let cache = shop.rows().len().to_string() + &shop.read(CACHE);
    shop.wt("doctor --reset -n").ok().prints("4 would become 2");
    assert_eq!(shop.ids(), [0, 2, 4]);
    let said = shop.wt("doctor --reset").ok().stderr;
    assert_eq!(
        shop.read(
            said.lines()
                .next()
                .unwrap()
                .rsplit_once("kept as ")
                .unwrap()
                .1
        ),
        cache[1..]
    );
    assert_eq!([two.id(), four.id(), shop.add("-b five").id()], [1, 2, 4]);
    assert_eq!(shop.add("--restore 3").read("notes"), "mine");
    shop.wt("doctor").ok();
}

#[test]
fn a_worktree_moved_into_anothers_place_keeps_its_id() {
    let (shop, one, two) = shop_with_two();
    shop.root()
        .sh("mv shop-one swap && mv shop-two shop-one && mv swap shop-two")
        .ok();
    finds_and_fixes(&shop, &["broken-link", "broken-link"]);
    assert_eq!([two.id(), one.id()], [1, 2]);

    shop.root()
        .sh("rm -r shop-one && mv shop-two shop-one")
        .ok();
    finds_and_fixes(&shop, &["broken-link", "missing-worktree"]);
    assert_eq!((one.id(), one.read("notes")), (1, "mine".into()));
}
