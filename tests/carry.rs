//! `git wt-add --carry`.

use crate::support::*;

/// A shop with every kind of uncommitted work.
fn messy_shop() -> Dir {
    let shop = shop();
    shop.write("file", lines(&[]));
    let commit = "echo .env >.gitignore; touch gone uncached becomes-folder; git add -A; git commit -qm Files";
    shop.sh(commit).ok();
    shop.write("file", lines(&[(20, "staged")]));
    shop.git("add file");
    shop.write("file", lines(&[(20, "staged"), (30, "unstaged")]));
    let mess = "git config core.autocrlf input; printf 'new\\r\\n' >added; git add added; echo i >intended; git add -N intended
                mkdir -p deep/er; echo u >deep/er/untracked; ln -s file link; rm gone becomes-folder; chmod +x README
                mkdir becomes-folder; echo f >becomes-folder/file; git rm -q --cached uncached; echo edit >uncached; echo secret >.env";
    shop.sh(mess).ok();
    shop
}

fn work(worktree: &Dir) -> String {
    let script =
        "git status --short -uall; (git diff --cached; git diff) | grep '^[-+]'; readlink link
                  cat added uncached deep/er/untracked becomes-folder/file";
    worktree.sh(script).stdout
}

fn is_clean(worktree: &Dir) -> bool {
    worktree.git("status --short").is_empty()
}

#[test]
fn all_work_moves_as_it_is_and_undo_carries_it_back() {
    let shop = messy_shop();
    let before = work(&shop);
    let topic = shop.add("--carry -b topic");
    assert_eq!(work(&topic), before);
    assert!(is_clean(&shop) && !shop.has("deep") && shop.has(".env") && !topic.has(".env"));
    assert_eq!(shop.git("stash list"), "");

    topic.write("since", "");
    let grown = work(&topic);
    shop.wt("undo").ok().prints("carry the uncommitted work");
    assert_eq!((work(&shop), shop.ids()), (grown.clone(), vec![0]));
    assert!(!shop.has_branch("topic"));

    shop.wt("undo 2").ok();
    assert_eq!((work(&topic), is_clean(&shop)), (grown, true));
}

#[test]
fn start_defaults_to_head_and_the_work_is_merged_into_any_other() {
    let shop = messy_shop();
    let (before, other) = (work(&shop), shop.add("-b other"));
    other.commit("file", lines(&[(1, "theirs")]));
    let topic = shop.add("--carry -b topic other");
    assert_eq!(work(&topic), before);
    assert_eq!(
        topic.read("file"),
        lines(&[(1, "theirs"), (20, "staged"), (30, "unstaged")])
    );

    let next = topic.printed(topic.wt("switch -c next --carry"));
    assert_eq!((next.head(), work(&next)), (other.head(), before.clone()));
    topic
        .wt("switch -c next --carry")
        .ok()
        .says("no uncommitted work");
    next.add("--carry other");
    assert_eq!((work(&other), is_clean(&next)), (before, true));
    shop.write("own", "");
    other
        .wt("add --carry main")
        .fails("uncommitted work of its own");
}

#[test]
fn what_does_not_fit_changes_nothing() {
    let shop = messy_shop();
    let (before, other) = (work(&shop), shop.add("-b other"));
    other.commit("file", lines(&[(30, "theirs")]));
    other.commit("deep/er/untracked", "tracked\n");
    let ran = shop.wt("add --carry -b topic other").fails("conflicts");
    ran.says("  file\n").says("  deep/er/untracked\n");

    shop.git("bisect start");
    shop.wt("add --carry -b topic")
        .fails("git bisect is under way");
    shop.wt("add --carry --no-checkout -b topic").exits(2);
    assert_eq!((work(&shop), shop.ids()), (before, vec![0, 1]));
    assert!(!shop.has_branch("topic"));
}

#[test]
fn undo_is_refused_if_the_work_no_longer_fits() {
    let shop = messy_shop();
    let topic = shop.add("--carry -b topic");
    shop.write("deep/er/untracked", "other\n");
    let before = [work(&shop), work(&topic)];
    shop.wt("undo").fails("deep/er/untracked");
    assert_eq!([work(&shop), work(&topic)], before);
}

/// A script for a meddling git that runs `action` at the call with this number.
fn at_call(shop: &Dir, call: usize, action: &str) -> String {
    shop.write("../calls", "");
    let calls = shop.root().at("calls");
    format!(
        "echo >>{0}; [ $(wc -l <{0}) -eq {call} ] && {action}",
        calls.str()
    )
}

#[test]
fn a_kill_at_any_call_of_git_leaves_all_the_work_in_one_place() {
    let shop = messy_shop();
    let before = work(&shop);
    for call in 1.. {
        let kill = at_call(&shop, call, "kill -9 $MEDDLED_WITH && exit 1");
        let is_whole = shop
            .wt_with_meddling_git(&kill, "add --carry -b topic")
            .code
            == 0;
        shop.wt("doctor --fix").ok();
        let topic = shop.root().at("shop-topic");
        if topic.has("") {
            let (full, empty) = if is_clean(&shop) {
                (&topic, &shop)
            } else {
                (&shop, &topic)
            };
            assert_eq!(
                (work(full), is_clean(empty)),
                (before.clone(), true),
                "call {call}"
            );
            shop.wt("undo").ok();
        }
        assert_eq!(
            (work(&shop), shop.has_branch("topic")),
            (before.clone(), false),
            "call {call}"
        );
        if is_whole {
            assert!(call > 30, "only {call} calls were tried");
            break;
        }
    }
}

#[test]
fn a_write_at_any_call_of_git_is_in_one_of_the_two_worktrees() {
    let shop = shop();
    for call in 1.. {
        shop.write("README", "edited\n");
        shop.write("new", "new\n");
        let write = format!(
            "echo late | tee -a {0}/README {0}/new >{0}/../written",
            shop.str()
        );
        let script = at_call(&shop, call, &write);
        let topic =
            shop.printed(shop.wt_with_meddling_git(&script, &format!("add --carry -b b{call}")));
        if !shop.has("../written") {
            assert!(call > 20, "only {call} calls were tried");
            break;
        }
        for (file, start) in [("README", "edited\n"), ("new", "new\n")] {
            let both = [&shop, &topic].map(|it| it.sh(&format!("cat {file}")).stdout);
            assert!(both[1].starts_with(start), "call {call}: {both:?}");
            assert!(both.concat().contains("late\n"), "call {call}: {both:?}");
        }
        shop.delete("../written");
    }
}

#[test]
fn the_doctor_leaves_the_work_where_it_is_if_the_copy_has_been_discarded() {
    let shop = shop();
    shop.write("new", "new\n");
    let kill = format!(
        "grep -qs '\"action\":\"carry\"' {}/.git/wt/operations/running/* && kill -9 $MEDDLED_WITH && exit 1",
        shop.str()
    );
    shop.wt_with_meddling_git(&kill, "add --carry -b topic")
        .exits(-1);
    shop.delete("../shop-topic/new");
    shop.wt("doctor --fix").ok().says("keeps its copy");
    assert_eq!(shop.read("new"), "new\n");
}

#[test]
fn a_change_inside_a_submodule_and_a_nested_repository_stay_behind() {
    let shop = shop();
    shop.root().init("library", "");
    shop.sh("git submodule -q add ../library && git commit -qm Library")
        .ok();
    shop.init("nested", "");
    shop.write("library/README", "edited\n");
    shop.write("new", "new\n");

    let ran = shop
        .wt("add --carry -b topic")
        .says("left behind: library, nested/");
    assert_eq!(shop.printed(ran).git("status --short"), "?? new");
    assert_eq!(shop.read("library/README"), "edited\n");
    assert!(shop.has("nested/README") && !shop.has("new"));
}

/// A shop whose `file` and `deep/file` have a filter that strips lines of output.
fn shop_with_filter() -> Dir {
    let shop = shop();
    shop.sh("echo 'file filter=strip' >.git/info/attributes && git config filter.strip.clean 'sed /^output/d'").ok();
    shop.commit("file", lines(&[]));
    shop.commit("deep/file", lines(&[]));
    shop
}

#[test]
fn what_a_filter_strips_is_carried_and_never_merged_away() {
    let shop = shop_with_filter();
    shop.add("-b other").commit("file", lines(&[(1, "theirs")]));
    let edited = lines(&[(20, "mine")]) + "output\n";
    shop.write("file", &edited);
    shop.wt("add --carry -b topic other")
        .fails("through its filter");
    assert_eq!(
        (shop.read("file"), shop.ids()),
        (edited.clone(), vec![0, 1])
    );

    let topic = shop.add("--carry -b topic");
    assert_eq!((topic.read("file"), is_clean(&shop)), (edited, true));

    let run_again = lines(&[]) + "output of another run\n";
    shop.write("file", &run_again);
    shop.wt("undo").fails("through its filter");
    assert_eq!(shop.read("file"), run_again);
}

#[test]
fn a_filtered_file_that_git_does_not_write_in_the_new_worktree_stays_behind() {
    for flags in ["other", "--sparse elsewhere"] {
        let shop = shop_with_filter();
        let edited = lines(&[(20, "mine")]);
        shop.add("-b other").commit("deep/file", &edited);
        let with_output = edited + "output\n";
        shop.write("deep/file", &with_output);
        shop.git("add deep/file");

        let ran = shop.wt(&format!("add --carry -b topic {flags}"));
        ran.ok().says("what a filter strips");
        assert_eq!(shop.read("deep/file"), with_output, "{flags}");
    }
}

#[test]
fn work_that_stays_in_both_worktrees_can_be_edited_in_one() {
    let shop = shop();
    shop.write("new", "new\n");
    shop.write(".git/index.lock", "");
    shop.wt("add --carry -b topic")
        .fails("but in worktree 0 (main) too");

    shop.sh("echo other >new").ok();
    let topic = shop.root().at("shop-topic");
    assert_eq!(topic.read("new"), "new\n");
    assert_eq!(topic.git("status --short"), "?? new");
}
