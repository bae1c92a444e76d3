//! Worktrees that were moved by hand or whose add failed, and the doctor's advice, followed to its end.

use crate::move_worktree::{assert_nested_are_linked, with_nested_worktrees};
use crate::support::*;

/// The command in the advice for the first finding.
fn advice(place: &Dir) -> String {
    let findings = place.wt("doctor --fix --json").exits(1).list("findings");
    let fix = findings[0]["fix"].as_str().unwrap();
    fix.split_once("run: ").unwrap().1.to_owned()
}

fn shop_with_staged_work() -> (Dir, Dir) {
    let shop = shop();
    let topic = shop.add("-b topic");
    topic.commit("mine", "");
    topic.sh("echo work >>README && git add README").ok();
    (shop, topic)
}

#[test]
fn all_that_is_nested_in_a_worktree_follows_a_move_by_hand() {
    let (shop, topic) = with_nested_worktrees();
    let moved = topic.move_to("archive/topic");
    let report = shop.wt("doctor").exits(1).stdout;
    assert!(!report.contains("missing-worktree"), "{report}");
    shop.wt("doctor --fix").ok();
    assert_nested_are_linked(&moved);

    // The doctor cannot find it there, and gives it up.
    let far = moved.move_to("far/away/from/here");
    shop.wt("doctor --fix").ok();
    assert_eq!(shop.ids(), [0, 2, 3]);
    far.at("vendor").wt("doctor --fix").ok();
    assert_nested_are_linked(&far);
    assert_eq!(shop.ids(), [0, 1, 2, 3, 4]);
}

#[test]
fn all_that_is_tied_to_the_main_worktree_follows_a_move_by_hand() {
    let (shop, topic) = with_nested_worktrees();
    shop.add("-b inside --path vendor/deep/down/inside");
    shop.sh("git -C ../inner worktree add -q --detach \"$PWD/vendor/guest\"")
        .ok();
    let shop = shop.move_to("home/of/shop");
    shop.wt("doctor --fix").ok();
    assert_nested_are_linked(&topic);
    assert_eq!(shop.at("vendor/deep/down/inside").id(), 5);
    let guests = shop.root().git("-C inner worktree list");
    assert!(guests.contains(shop.at("vendor/guest").str()), "{guests}");
}

#[test]
fn the_submodules_that_gits_own_repair_leaves_are_linked_again() {
    let shop = shop();
    shop.root().init("library", "");
    shop.sh("git submodule -q add ../library && git commit -qm Library")
        .ok();
    let topic = shop.add("-b topic");
    topic.git("submodule -q update --init");
    let moved = topic.move_to("a/b/topic");
    moved.git("worktree repair");
    moved.try_git("status").exits(128);
    shop.wt("doctor --fix").ok();
    assert_eq!(moved.status(""), "");
}

#[test]
fn the_advice_for_a_damaged_file_makes_the_worktree_usable() {
    for file in [
        "worktrees/shop-topic/index",
        "worktrees/shop-topic/HEAD",
        "refs/heads/topic",
    ] {
        let (shop, topic) = shop_with_staged_work();
        let head = topic.head();
        shop.write(format!(".git/{file}"), "garbage\n");
        shop.sh(&advice(&shop)).ok();
        shop.wt("doctor").ok();
        assert_eq!(topic.head(), head, "{file}");
        assert_eq!(topic.git("diff --name-only HEAD"), "README", "{file}");
    }
}

#[test]
fn the_advice_for_a_folder_that_lost_its_link_makes_it_a_worktree_again() {
    let is_whole = |shop: &Dir, folder: &Dir| {
        shop.wt("doctor").ok();
        assert_eq!(folder.row()["branch"], "topic");
        assert_eq!(folder.git("diff --name-only HEAD"), "README");
    };

    let (shop, topic) = shop_with_staged_work();
    shop.git("worktree lock ../shop-topic");
    topic.delete(".git");
    topic.sh(&advice(&shop)).ok();
    is_whole(&shop, &topic);

    let first = topic.move_to("first");
    shop.sh("cp -a ../first ../second").ok();
    shop.sh(&advice(&shop)).ok();
    is_whole(&shop, &first);

    shop.root().delete("second");
    let pruned = first.move_to("far/away/from/here");
    shop.git("worktree prune");
    shop.wt("list").ok();
    pruned.sh(&advice(&pruned).replace("BRANCH", "topic")).ok();
    is_whole(&shop, &pruned);

    let (shop, both) = (shop.move_to("x/y/z/shop"), pruned.move_to("p/q/r/s/t"));
    let hints = both.wt("doctor --fix").exits(1).stderr;
    let mut commands = hints.lines().filter_map(|it| it.split_once("run: "));
    shop.sh(commands.next().unwrap().1).ok();
    is_whole(&shop, &both);
}

#[test]
fn an_add_that_fails_takes_back_only_its_own_files() {
    let shop = shop();
    shop.commit("src/edited", "old\n");
    shop.commit("src/converted", "line\n");
    shop.commit(".gitattributes", "converted eol=crlf\n");
    let meddle = "case \"$*\" in *reset*) git read-tree -u --reset HEAD; echo new >src/edited; echo 1 >notes; exit 1;; esac";
    shop.wt_with_meddling_git(meddle, "add -b topic")
        .fails("files that are not the commit's");
    let left = shop.sh("cd ../shop-topic && grep -r '' | sort").stdout;
    assert_eq!(left, "notes:1\nsrc/edited:new\n");
    assert!(!shop.has_branch("topic") && shop.ids() == [0]);
}

fn kill_add(shop: &Dir, args: &str) {
    let kill = "case \"$*\" in *reset*) kill -9 $MEDDLED_WITH; exit 1;; esac";
    shop.wt_with_meddling_git(kill, &format!("add {args}"))
        .exits(-1);
}

#[test]
fn a_commit_in_a_half_made_worktree_survives_the_doctor() {
    let shop = shop();
    kill_add(&shop, "--detach main --path ../half");
    let half = shop.root().at("half");
    let commit = half.commit("mine", "");
    let moved = half.move_to("moved");
    shop.wt("doctor --fix").ok();
    assert_eq!(moved.head(), commit);
}

#[test]
fn a_file_that_looks_cut_short_is_saved_before_it_is_completed() {
    let shop = shop();
    shop.commit("list", "one\ntwo\n");
    kill_add(&shop, "-b topic");
    let topic = shop.root().at("shop-topic");
    topic.write("list", "one\n");
    topic.sh("cp ../shop/README . && chmod +x README").ok();

    let ran = shop.wt("doctor --fix").ok().says("is saved as");
    let mut commands = ran.stderr.lines().filter_map(|it| it.split_once("run: "));
    assert_eq!(shop.sh(commands.next().unwrap().1).ok().stdout, "one\n");
    assert_eq!(topic.git("status -s"), " M README");
}
