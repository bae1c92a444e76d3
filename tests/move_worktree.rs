//! `git wt-move`, with git as the judge of whether all is still linked.

use crate::support::*;

/// Worktree 1 is on `topic`, which has a commit, a note, uncommitted work, a child and a grandchild.
fn stack(shop: &Dir) -> Dir {
    let topic = shop.add("-b topic --note Mine");
    topic.commit(".gitignore", ".env\n");
    shop.add("-b child topic").commit("child", "");
    shop.add("-b grandchild child");
    topic
        .sh("echo 1 >staged && git add staged && echo 2 >>staged && echo 3 >new && echo 4 >.env")
        .ok();
    topic
}

fn work(worktree: &Dir) -> String {
    worktree
        .sh("git status --short --ignored && git diff && git diff --cached && cat new .env")
        .ok()
        .stdout
}

/// All that a move changes.
fn state(shop: &Dir) -> String {
    let script = "git worktree list --porcelain; git for-each-ref refs/heads; git config --get-regexp '^branch' | sort; ls -d ../shop*";
    shop.sh(script).stdout
}

#[test]
fn a_rename_takes_everything_along_also_through_undo_and_redo() {
    let shop = shop();
    let topic = stack(&shop);
    shop.git("branch --no-track inferred topic");
    shop.git("branch -q --track tracker topic");
    let (old_work, before) = (work(&topic), state(&shop));
    let reflog = shop.git("reflog --format=%gs topic");

    shop.wt("move topic x/y -n").ok().says("would rename");
    assert_eq!(state(&shop), before);
    let ran = topic.wt("move . topic/better").ok().says("run: cd ");
    let moved = shop.printed(ran);
    let after = state(&shop);
    let assert_moved = || {
        let row = moved.row();
        assert_eq!(moved.path, shop.root().at("shop-topic-better").path);
        assert_eq!(
            (&row["id"], &row["note"], work(&moved)),
            (&1.into(), &"Mine".into(), old_work.clone())
        );
        assert!(
            shop.git("reflog --format=%gs topic/better")
                .ends_with(&reflog)
        );
        for key in ["child.wtParent", "inferred.wtParent", "tracker.merge"] {
            assert!(
                shop.git(&format!("config branch.{key}"))
                    .ends_with("topic/better")
            );
        }
        assert_eq!(
            shop.git("config branch.grandchild.wtAncestors"),
            "topic/better"
        );
        shop.wt("doctor").ok();
        shop.assert_agrees_with_git();
    };
    assert_moved();
    let operation = &shop.wt("undo --list --json").ok().list("operations")[0];
    assert_eq!(operation["refs"][1]["name"], "refs/heads/topic/better");

    moved.wt("undo").ok();
    assert_eq!((state(&shop), work(&topic)), (before, old_work.clone()));
    shop.wt("undo 5").ok();
    assert_eq!(state(&shop), after);
    assert_moved();

    let commit = moved.commit("later", "");
    shop.root().write("shop-topic/squatter", "");
    shop.wt("undo 6").fails("already exists");
    shop.root().delete("shop-topic");
    shop.wt("undo 6").ok();
    assert_eq!(topic.git("rev-parse topic"), commit);
}

#[test]
fn a_pushed_branch_keeps_its_upstream_and_its_pull_request() {
    let forge = Forge::github();
    let shop = &forge.shop;
    forge.open(7, None, "cart");
    shop.add("--fetch cart");
    shop.wt("list --refresh").ok();
    let ran = shop
        .wt("move cart basket")
        .says("the upstream of 'basket' is still origin/cart");
    let basket = shop.printed(ran);
    assert_eq!(basket.git("rev-parse --abbrev-ref @{u}"), "origin/cart");
    assert_eq!(basket.row()["pr"]["number"], 7);
    shop.wt("undo").ok();
    assert_eq!(shop.rows()[1]["pr"]["number"], 7);
}

fn with_submodules() -> (Dir, Dir) {
    let shop = shop();
    let (library, _) = (
        shop.root().init("library", ""),
        shop.root().init("inner", ""),
    );
    library
        .sh("git submodule -q add ../inner && git commit -qm Inner")
        .ok();
    shop.sh("git submodule -q add ../library deps/library && git commit -qm Library")
        .ok();
    let topic = stack(&shop);
    topic.git("submodule -q update --init --recursive");
    topic.write("deps/library/inner/README", "edited\n");
    (shop, topic)
}

#[test]
fn a_file_beside_a_link_that_is_rewritten_stays() {
    let (shop, topic) = with_submodules();
    topic.write("deps/library/.git.tmp", "mine\n");
    let moved = shop.printed(shop.wt("move 1 --path ../a/b/c").ok());
    let library = moved.at("deps/library");
    assert_eq!(library.sh("cat .git.tmp").ok().stdout, "mine\n");
    assert_eq!(library.git("ls-files --others"), ".git.tmp");
}

#[test]
fn submodules_follow_to_another_depth() {
    let (shop, topic) = with_submodules();
    let old_work = work(&topic);
    let ran = shop.wt("move 1 --path ../a/b/c --json").ok();
    assert_eq!(ran.list("moved")[0]["old_path"], topic.str());
    let inner = shop.root().at("a/b/c/deps/library/inner");
    assert_eq!(work(&shop.root().at("a/b/c")), old_work);
    assert_eq!(inner.git("rev-parse --show-toplevel"), inner.str());

    shop.wt("undo").ok();
    assert_eq!((work(&topic), shop.has("../a")), (old_work, false));
}

#[test]
fn all_goes_by_the_settings_and_is_one_operation() {
    let forge = Forge::github();
    let (shop, root) = (&forge.shop, forge.shop.root());
    forge.open(7, None, "cart");
    shop.wt("pr 7").ok();
    shop.add("-b one --path ../elsewhere");
    shop.add("-b two --path ../shop-one");
    shop.add("-b a/b");
    shop.add("-b a-b");
    let before = state(shop);

    let planned = shop.wt("move --all -n").ok().stdout;
    assert_eq!(shop.wt("move --all").ok().stdout, planned);
    assert_eq!(planned.replace(root.str(), ""), "/shop-two\n/shop-one\n");
    shop.wt("undo").ok();
    assert_eq!(state(shop), before);

    shop.git("config wt.dir ../trees");
    shop.git("worktree lock ../elsewhere");
    shop.wt("move --all").fails("it is locked");
    let expected = "shop-a-b\nshop-a-b-2\nshop-pr-7\nshop-two\n";
    assert_eq!(
        (root.sh("ls trees").stdout, shop.ids()),
        (expected.into(), vec![0, 1, 2, 3, 4, 5])
    );
}

#[test]
fn each_refusal_names_its_cause_and_changes_nothing() {
    let shop = shop();
    stack(&shop);
    shop.add("-b develop");
    shop.add("--detach main --path ../detached");
    shop.add("-b nested --path ../shop-grandchild/nested");
    shop.git("worktree lock ../shop-grandchild/nested");
    shop.git("worktree lock --reason USB ../shop-child");
    shop.add("-b busy").git("bisect start");
    shop.root().write("shop-taken/file", "");
    shop.git("config branch.old.description Left");
    let before = state(&shop);

    let cases = [
        "1 child",
        "1 child/x",
        "1 a..b",
        "1 old",
        "1 taken",
        "1 --path ../shop-child",
        "1 --path ../shop-topic/in",
        "0 trunk2",
        "child x",
        "develop x",
        "detached x",
        "grandchild x",
        "busy x",
    ];
    let errors = cases.map(|args| shop.wt(&format!("move {args}")).exits(1).stderr);
    insta::assert_snapshot!(errors.concat().replace(shop.root().str(), ""));

    // Git itself refuses only once the folder has moved.
    shop.write(".git/refs/heads/locked.lock", "");
    shop.wt("move 1 locked").exits(1);
    assert_eq!(state(&shop), before);
    assert!(shop.git("reflog topic").contains("Created from"));

    for args in ["", "1", "--all 1", "1 a b"] {
        shop.wt(&format!("move {args}")).exits(2);
    }
    shop.sh(shop.wt("move 1 ../there").exits(2).hint()).ok();
    assert!(shop.has("../there/new"));
}

#[test]
#[ignore = "needs root, to mount a file system"]
fn another_file_system_is_refused() {
    let shop = shop();
    let topic = shop.add("-b topic");
    let _disk = SmallDisk::mount(&shop.root());
    shop.wt("move 1 other --path ../disk/a/b")
        .fails("another file system");
    assert!(topic.has("README") && shop.has_branch("topic") && !shop.has("../disk/a"));
}

#[test]
fn a_branch_with_no_commit_can_be_renamed() {
    let shop = shop();
    shop.add("--orphan pages");
    let moved = shop.printed(shop.wt("move pages site"));
    assert_eq!(moved.git("branch --show-current"), "site");
    shop.wt("undo").ok();
    assert_eq!(shop.rows()[1]["branch"], "pages");
}

#[test]
fn a_program_that_writes_meanwhile_loses_nothing() {
    let shop = shop();
    let topic = shop.add("-b topic");
    let write = "[ \"$1\" = branch ] && echo late >late";
    let moved = shop.printed(topic.wt_with_meddling_git(write, "move . other"));
    assert_eq!(moved.read("late"), "late\n");
}

#[test]
fn after_a_kill_at_any_call_of_git_the_doctor_finishes_it_and_undo_takes_it_back() {
    let (shop, topic) = with_submodules();
    let (old_work, before) = (work(&topic), state(&shop));
    for call in 1.. {
        shop.write("../calls", "");
        let calls = shop.root().at("calls");
        let kill = format!(
            "echo >>{0}; [ $(wc -l <{0}) -eq {call} ] && kill -9 $MEDDLED_WITH && exit 1",
            calls.str()
        );
        let is_whole = shop
            .wt_with_meddling_git(&kill, "move 1 new --path ../a/new")
            .code
            == 0;
        shop.git("worktree prune");
        shop.wt("doctor --fix").ok();
        if !topic.has("") {
            assert_eq!(work(&shop.root().at("a/new")), old_work, "call {call}");
            assert_eq!(
                shop.git("config branch.child.wtParent"),
                "new",
                "call {call}"
            );
            shop.wt("undo").ok();
        }
        assert_eq!(
            (work(&topic), state(&shop)),
            (old_work.clone(), before.clone()),
            "call {call}"
        );
        if is_whole {
            assert!(call > 6, "only {call} calls were tried");
            break;
        }
    }
}

#[test]
fn a_git_that_is_killed_between_the_two_names_loses_no_branch() {
    let shop = shop();
    let topic = stack(&shop);
    let (tip, old_work) = (topic.head(), work(&topic));
    let half_of_a_rename = format!(
        "[ \"$1\" = branch ] && cd {}/.git && mv logs/refs/heads/topic logs/refs/.tmp-renamed-log \
         && rm refs/heads/topic && kill -9 $MEDDLED_WITH && exit 1",
        shop.str()
    );
    shop.wt_with_meddling_git(&half_of_a_rename, "move 1 new")
        .exits(-1);
    shop.wt("move 1 other").fails("cut off");
    shop.wt("doctor --fix").ok();

    let moved = shop.root().at("shop-new");
    assert_eq!((moved.head(), work(&moved)), (tip, old_work));
    assert!(shop.git("reflog new").contains("Created from"));
    assert_eq!(moved.row()["note"], "Mine");
}

/// Worktree 1, `topic`, with every kind of link that a move can break.
pub(crate) fn with_nested_worktrees() -> (Dir, Dir) {
    let (shop, topic) = with_submodules();
    shop.write(".git/info/exclude", "vendor/\nnode_modules/\n");
    let own = shop.add("-b own main --path ../shop-topic/vendor/a/own");
    own.git("submodule -q update --init --recursive");
    let script = r#"
        git -C ../library worktree add -q --detach "$PWD/vendor/foreign"
        git -C ../library worktree add -q --detach "$PWD/node_modules/@shop/package"
        seq 300 | sed 's,.*,node_modules/&/lib,' | xargs mkdir -p
        git clone -q ../inner vendor/clone
        git -C vendor/clone worktree add -q --detach "$PWD/../outside"
        git -C vendor/clone worktree add -q --detach ../beside
        git clone -q --bare ../inner vendor/bare.git
        git -C vendor/bare.git worktree add -q --detach "$PWD/../of-bare"
        git -C deps/library worktree add -q --detach "$PWD/vendor/of-submodule"
        git clone -q --separate-git-dir vendor/apart.git ../inner vendor/apart
        git -C ../inner worktree add -q --detach "$PWD/vendor/relative"
        echo 'gitdir: ../../../inner/.git/worktrees/relative' >vendor/relative/.git
    "#;
    topic.sh(&format!("set -e; {script}")).ok();
    for folder in nested_folders(&topic) {
        folder.sh("echo work >nested && git add nested").ok();
    }
    (shop, topic)
}

fn nested_folders(top: &Dir) -> Vec<Dir> {
    let inside = "vendor/a/own vendor/a/own/deps/library/inner vendor/foreign node_modules/@shop/package vendor/clone \
                  vendor/beside vendor/of-submodule vendor/apart vendor/relative deps/library/inner";
    let inside = inside.split(' ').map(|folder| top.at(folder));
    let outside = ["outside", "of-bare"].map(|folder| top.root().at(folder));
    inside.chain(outside).collect()
}

/// Git itself deletes the index of a worktree that it cannot find.
fn prune_everywhere(top: &Dir) {
    let script = "for repo in shop library inner; do git -C $repo worktree prune; done";
    top.root().sh(script).ok();
}

#[track_caller]
pub(crate) fn assert_nested_are_linked(top: &Dir) {
    for folder in nested_folders(top) {
        folder.git("worktree prune");
        assert_eq!(folder.git("rev-parse --show-toplevel"), folder.str());
        assert_eq!(folder.git("diff --cached --name-only"), "nested");
        assert!(!folder.git("worktree list --porcelain").contains("locked"));
    }
}

#[test]
fn nested_worktrees_stay_linked_also_through_undo() {
    let (shop, topic) = with_nested_worktrees();
    let moved = shop.printed(shop.wt("move 1 new --path ../a/b/new"));
    assert_nested_are_linked(&moved);
    assert_eq!(moved.at("vendor/a/own").id(), 4);
    assert!(
        moved
            .read("vendor/relative/.git")
            .starts_with("gitdir: ../")
    );
    shop.wt("doctor").ok();
    shop.wt("undo").ok();
    assert_nested_are_linked(&topic);

    shop.write(".git/refs/heads/locked.lock", "");
    shop.wt("move 1 locked --path ../a/locked").exits(1);
    assert_nested_are_linked(&topic);
}

#[test]
fn nested_worktrees_survive_a_kill_and_a_prune() {
    let (shop, topic) = with_nested_worktrees();
    for call in ["*core.worktree?..*", "*/own/*worktree?..*", "branch*"] {
        let kill = format!("case \"$*\" in {call}) kill -9 $MEDDLED_WITH; exit 1;; esac");
        shop.wt_with_meddling_git(&kill, "move 1 new --path ../a/new")
            .exits(-1);
        prune_everywhere(&shop);
        shop.wt("doctor --fix").ok();
        assert_nested_are_linked(&shop.root().at("a/new"));
        shop.wt("undo").ok();
    }
    assert_nested_are_linked(&topic);
}

#[test]
fn all_takes_a_nested_worktree_out_first() {
    let shop = shop();
    shop.add("-b outer --path ../a");
    shop.add("-b inner --path ../a/inner");
    let before = state(&shop);
    let planned = shop.wt("move --all -n").ok().stdout;
    assert_eq!(shop.wt("move --all").ok().stdout, planned);
    assert!(shop.has("../shop-inner/README") && !shop.has("../shop-outer/inner"));
    shop.wt("undo").ok();
    assert_eq!(state(&shop), before);
}

#[test]
fn what_could_not_be_linked_again_is_refused_also_in_a_dry_run() {
    let shop = shop();
    let topic = shop.add("-b topic");
    let refusal = |cause: &str| {
        let foreseen = shop.wt("move 1 new -n").fails(cause);
        assert_eq!(shop.wt("move 1 new").exits(1).stderr, foreseen.stderr);
        foreseen
    };
    topic.git("clone -q ../shop clone");
    topic.git("-C clone worktree add -q --lock --detach ../../stick");
    let away = shop.root().at("stick").move_to("unplugged");
    refusal("not there now");
    away.move_to("stick");

    topic.git("clone -q --shared clone borrower");
    shop.sh(refusal("borrows objects").hint()).ok();
    let moved = shop.printed(shop.wt("move 1 new"));
    moved.git("-C borrower fsck");
    assert!(shop.git("-C ../stick worktree list").contains("locked"));
}
