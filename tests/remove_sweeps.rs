//! `git wt-remove --merged`, `--stale` and `--gone`.

use crate::support::*;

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

#[test]
fn gone_takes_worktrees_whose_upstream_was_deleted_and_keeps_unmerged_branches() {
    let (shop, colleague) = shop_with_colleague();
    for name in ["landed", "rejected", "open"] {
        let worktree = shop.add(&format!("-b {name}"));
        worktree.commit(name, "");
        worktree.git(&format!("push -qu origin {name}"));
    }
    shop.add("-b unpushed").commit("unpushed", "");
    colleague
        .sh("git pull -q && git merge -q --squash origin/landed && git commit -qm Landed")
        .ok();
    colleague.git("push -q origin main :landed :rejected");

    shop.wt("remove --gone").ok().says("nothing to remove");
    let expected = "removed worktree 1 (landed) and deleted its branch: merged
removed worktree 2 (rejected) and kept its branch: not merged
";
    assert_eq!(shop.wt("remove --gone --fetch").ok().stdout, expected);
    assert_eq!(shop.ids(), [0, 3, 4]);

    shop.git("remote set-url origin ../nowhere");
    shop.wait(30 * DAY);
    shop.wt("remove --stale --fetch").fails("cannot fetch");
    assert_eq!(shop.ids(), [0, 3, 4]);
}

#[test]
fn a_sweep_of_a_stack_leaves_the_rest_on_the_base_and_a_restore_puts_it_back() {
    let shop = shop();
    for (name, start) in [("one", "main"), ("two", "one"), ("three", "two")] {
        shop.add(&format!("-b {name} {start}")).commit(name, "");
    }
    shop.git("merge -q --no-ff -m Merge two");
    shop.wt("remove --merged").ok();
    assert_eq!(shop.git("branch --format=%(refname:short)"), "main\nthree");
    assert_eq!(shop.git("config branch.three.wtParent"), "main");

    shop.add("--restore two");
    assert_eq!(shop.git("config branch.three.wtParent"), "two");
}

#[test]
fn a_sweep_never_deletes_two_branches_that_only_have_each_other() {
    let shop = shop();
    let source = shop.add("-b source");
    let commit = source.commit("work", "");
    shop.add("-b one source");
    shop.add("-b two source");
    shop.wt("remove source --delete-branch").ok();
    shop.wait(8 * DAY);
    shop.wt("remove --stale").ok();
    assert_eq!(shop.ids(), [0]);
    assert_ne!(shop.git(&format!("branch --contains {commit}")), "");
}

#[test]
fn a_sweep_skips_commits_that_only_a_detached_head_has() {
    let shop = shop();
    let commit = shop.add("--detach main").commit("mine", "");
    shop.wait(30 * DAY);
    shop.wt("remove --stale")
        .ok()
        .says("has commits that are on no branch");
    assert_eq!(shop.ids(), [0, 1]);

    shop.git(&format!("branch saved {commit}"));
    shop.wt("remove --stale").ok();
    assert_eq!(shop.ids(), [0]);
}

#[test]
fn a_dry_run_judges_by_what_the_remote_has_and_moves_no_ref() {
    let (shop, colleague) = shop_with_colleague();
    let landed = shop.add("-b landed");
    landed.commit("landed", "");
    landed.git("push -qu origin landed");
    colleague
        .sh("git pull -q && git merge -q --squash origin/landed && git commit -qm Landed")
        .ok();
    colleague.git("push -q origin main :landed");

    let refs = shop.git("for-each-ref");
    for selection in ["--gone", "landed"] {
        let ran = shop.wt(&format!("remove --fetch -n {selection}"));
        ran.ok().prints("(landed) and delete its branch: merged");
    }
    assert_eq!(shop.git("for-each-ref"), refs);
}

/// Runs the dry run and then the real one, which must agree on all but the tense and the hints.
fn assert_foreseen(shop: &Dir, args: &str) {
    let outcome = |args: String| {
        let ran = shop.wt(&args);
        let mut report = ran.json();
        report["dry_run"].take();
        let lines = ran.stderr.lines().filter(|line| !line.starts_with("hint:"));
        (ran.code, report, lines.collect::<Vec<_>>().join("\n"))
    };
    let foreseen = outcome(format!("remove --json -n {args}"));
    assert_eq!(foreseen, outcome(format!("remove --json {args}")));
}

#[test]
fn a_dry_run_knows_what_the_earlier_removals_take_away() {
    for inner in ["inner", "deep/inner", "ignored"] {
        let shop = shop();
        shop.commit(".gitignore", "ignored/\n");
        shop.add("-b outer");
        shop.add(&format!("-b inner --path ../shop-outer/{inner}"));
        assert_foreseen(&shop, "outer inner");
        assert_eq!(shop.ids(), [0]);
    }
}

#[test]
fn a_dry_run_refuses_and_warns_as_the_real_run_does() {
    let cut_off =
        |word: &str| format!("case \"$*\" in *{word}*) kill -9 $MEDDLED_WITH; exit 1;; esac");
    let shop = shop();
    shop.commit(".wtconfig", "[wt]\npreRemove = true\n");
    for name in ["one", "two"] {
        shop.add(&format!("-b {name}"));
    }
    assert_foreseen(&shop, "1");

    shop.wt_with_meddling_git(&cut_off("--create-reflog"), "add --restore 1")
        .exits(-1);
    assert_foreseen(&shop, "--purge 1");
    shop.wt_with_meddling_git(&cut_off("reference*--stdin"), "remove 2")
        .exits(-1);
    assert_foreseen(&shop, "2");
}
