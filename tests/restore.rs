//! `git wt-add --restore`: every removal can be undone.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use fastrand::Rng;

use crate::support::*;

pub(crate) fn forget_all_that_git_can(shop: &Dir) {
    shop.git("reflog expire --expire=now --all");
    shop.git("gc -q --prune=now");
}

/// All that a restore must give back.
pub(crate) fn whole_state(worktree: &Dir) -> impl PartialEq + std::fmt::Debug + use<> {
    let index = worktree.git("ls-files --stage -v");
    (
        worktree.snapshot(),
        worktree.status("--branch --ignored -uall"),
        index,
        worktree.git("diff --cached --binary"),
    )
}

fn dirty_at_random(rng: &mut Rng, worktree: &Dir) {
    let names = [
        "a", "b c", "d/e", "d/f/g", "dos.txt", ":magic*", "ünï", ".env", "d/x.db",
    ];
    let contents = |rng: &mut Rng| match rng.u8(0..4) {
        0 => Vec::new(),
        1 => (0..rng.usize(1..3000)).map(|_| rng.u8(..)).collect(),
        _ => format!(
            "one{}two {}\n",
            if rng.bool() { "\r\n" } else { "\n" },
            rng.u32(..)
        )
        .into_bytes(),
    };
    for step in 0..30 {
        let name = rng.choice(names).unwrap();
        let path = worktree.path.join(name);
        let git = |args: &[&str]| {
            drop(
                worktree.run(
                    ["--literal-pathspecs"]
                        .iter()
                        .chain(args)
                        .chain(&["--", name]),
                ),
            )
        };
        match if step < 7 { 0 } else { rng.u8(0..12) } {
            0..=3 => {
                let _ = fs::remove_file(&path);
                worktree.write(name, contents(rng));
            }
            4..=6 => git(&["add"]),
            7 => drop(fs::remove_file(&path)),
            8 if path.is_file() && !path.is_symlink() => fs::set_permissions(
                &path,
                Permissions::from_mode(rng.choice([0o755, 0o600, 0o444]).unwrap()),
            )
            .unwrap(),
            9 => drop(fs::remove_file(&path).and_then(|()| symlink("../nowhere", &path))),
            10 => git(rng
                .choice([
                    &["add", "-N"][..],
                    &["rm", "-q", "--cached"],
                    &["update-index", "--assume-unchanged"],
                ])
                .unwrap()),
            _ => fs::create_dir_all(worktree.path.join("empty/inner")).unwrap(),
        }
        if step == 6 {
            worktree.sh("git add -A && git commit -qm Own").ok();
        }
    }
}

#[test]
fn a_random_dirty_worktree_is_the_same_after_removal_and_pruning() {
    for seed in 0..std::env::var("GIT_WT_TEST_SEEDS").map_or(12, |seeds| seeds.parse().unwrap()) {
        let (mut rng, shop) = (Rng::with_seed(seed), shop());
        shop.commit(".gitignore", ".env\n*.db\n");
        shop.git(&format!(
            "config {}",
            rng.choice([
                "core.autocrlf true",
                "core.splitIndex true",
                "core.autocrlf input",
                "index.version 4"
            ])
            .unwrap()
        ));
        let worktree = shop.add(if seed % 3 == 0 {
            "--detach main"
        } else {
            "-b topic"
        });
        dirty_at_random(&mut rng, &worktree);
        let before = whole_state(&worktree);
        shop.wt("remove --force --delete-branch 1").ok();
        assert!(!worktree.has(""));
        if seed % 2 == 0 {
            shop.wait(2 * DAY);
            shop.wt("remove --clean-up").ok();
        }
        forget_all_that_git_can(&shop);
        assert_eq!(shop.add("--restore 1").id(), 1);
        assert_eq!(whole_state(&worktree), before, "seed {seed}");
        shop.git("fsck --no-dangling");
        assert_eq!(shop.git("for-each-ref refs/wt"), "");
    }
}

fn stopped_operations_come_back(shop: &Dir) {
    let topic = shop.add("-b topic");
    topic.commit("README", "ours\n");
    topic.commit("later", "");
    shop.commit("README", "theirs\n");
    let tip = topic.head();
    for operation in ["rebase", "merge", "cherry-pick"] {
        topic.try_git(&format!("{operation} main")).exits(1);
        let before = whole_state(&topic);
        shop.wt("remove 1")
            .fails(&format!("git {operation} is under way"));
        shop.wt("remove 1 --force --delete-branch").ok();
        forget_all_that_git_can(shop);
        assert_eq!(shop.add("--restore 1").row()["operation"], operation);
        assert_eq!(whole_state(&topic), before);
        topic
            .sh(&format!(
                "echo both >README && git add README && git {operation} --continue"
            ))
            .ok();
        assert!(topic.has("later"));
        topic.git(&format!("reset -q --hard {tip}"));
    }
}

#[test]
fn an_operation_under_way_can_go_on_afterwards() {
    stopped_operations_come_back(&shop());
    stopped_operations_come_back(&sandbox().init("shop", "--object-format=sha256"));
}

#[test]
#[ignore = "needs git 2.45 or newer"]
fn reftable_worktrees_come_back_too() {
    stopped_operations_come_back(&sandbox().init("shop", "--ref-format=reftable"));
}

#[test]
fn a_branch_comes_back_with_its_settings_and_log() {
    let (shop, _) = shop_with_colleague();
    let topic = shop.printed(shop.run(["wt-add", "-b", "topic.v2", "--note", "two\nlines"]));
    topic.commit("work", "");
    topic.git("push -qu origin topic.v2");
    shop.git("merge -q --ff-only topic.v2");
    let state = || {
        (
            shop.git("config --get-regexp ^branch.topic"),
            shop.git("reflog topic.v2"),
            topic.row(),
        )
    };
    let before = state();
    shop.wt("remove 1").ok().prints("deleted its branch");
    shop.try_git("config --get-regexp ^branch.topic").exits(1);
    shop.add("--restore 1");
    assert_eq!(state(), before);
}

#[test]
fn odd_worktrees_come_back_as_they_were() {
    for (add, script) in [
        ("--orphan new", "echo a >a && git add a"),
        ("-b empty --no-checkout", "true"),
        (
            "-b narrow --sparse src",
            "git config index.sparse true && git sparse-checkout reapply",
        ),
        (
            "-b lossy",
            "git config filter.x.clean 'head -1' && echo 'README filter=x' >.gitattributes && echo out >>README && git add -A",
        ),
        (
            "-b closed",
            "mkdir -p ro/inner && echo a >ro/inner/a && chmod 500 ro/inner ro",
        ),
    ] {
        let shop = shop();
        ["src/a", "docs/b"]
            .iter()
            .for_each(|path| drop(shop.commit(path, "")));
        let worktree = shop.add(add);
        worktree.sh(script).ok();
        let state = || {
            (
                whole_state(&worktree),
                worktree.sh("find . -type d -perm 500").stdout,
            )
        };
        let before = state();
        shop.wt("remove --force 1").ok();
        shop.wait(2 * DAY);
        shop.wt("remove --clean-up").ok();
        forget_all_that_git_can(&shop);
        shop.add("--restore 1");
        assert_eq!(state(), before, "{add}");
        worktree.sh("chmod -R u+w .").ok();
    }
}

#[test]
fn a_taken_folder_or_branch_is_never_overwritten_and_a_way_is_offered() {
    for (take, complaint) in [
        (
            "mkdir ../shop-topic && echo theirs >../shop-topic/file",
            "already exists",
        ),
        (
            "git commit -q --allow-empty -m Other && git branch topic",
            "now points at another commit",
        ),
        ("git wt-add -b topic", "is now checked out at"),
    ] {
        let shop = shop();
        let topic = shop.add("-b topic");
        topic.write("file", "mine");
        let head = topic.head();
        shop.wt("remove --force 1").ok();
        shop.sh(take).ok();
        let theirs = || {
            shop.sh("cat ../shop-topic/file; git rev-parse -q --verify topic^{tree} main")
                .stdout
        };
        let before = theirs();
        let refusal = shop.wt("add --restore 1").fails(complaint);
        assert_eq!(theirs(), before);
        let back = shop.printed(shop.sh(refusal.hint()));
        assert_eq!(
            (back.id(), back.head(), back.read("file")),
            (1, head, "mine".into())
        );
        shop.assert_agrees_with_git();
        shop.wt("add --restore 1").fails("has not been removed");
        shop.wt("add --restore 9").fails("no worktree has had ID 9");
    }
}

#[test]
fn points_outlive_the_cache_and_a_move_and_expire_with_a_later_removal() {
    let shop = shop();
    ["one", "two", "three"]
        .iter()
        .for_each(|name| drop(shop.add(&format!("-b {name}"))));
    let restorable = |shop: &Dir| -> Vec<_> {
        shop.wt("list --removed --json")
            .ok()
            .list("worktrees")
            .iter()
            .map(|row| row["restorable"] == true)
            .collect()
    };
    shop.wt("remove 1").ok();
    shop.wait(20 * DAY);
    shop.wt("remove 2").ok();
    shop.delete(CACHE);
    assert_eq!(restorable(&shop), [true, true]);
    shop.wait(11 * DAY);
    shop.wt("remove 3").ok();
    assert_eq!(
        (
            restorable(&shop),
            shop.git("for-each-ref refs/wt").lines().count()
        ),
        (vec![false, true, true], 2)
    );
    shop.wt("add --restore 1").fails("has no restore point");
    let shop = shop.move_to("elsewhere/shop");
    shop.wt("list --removed").ok().prints("RESTORABLE");
    assert_eq!(shop.add("--restore 2").id(), 2);
}

#[test]
fn after_the_whole_project_has_moved_it_comes_back_beside_the_repository() {
    let shop = sandbox().init("project/shop", "");
    shop.add("-b topic");
    shop.wt("remove 1").ok();
    let moved = shop.root().at("project").move_to("renamed");
    assert_eq!(
        moved.at("shop").add("--restore 1").path,
        moved.at("shop-topic").path
    );
}

#[test]
fn the_empty_blob_of_an_intended_file_survives_pruning() {
    let shop = shop();
    shop.add("-b topic")
        .sh("echo new >new && git add -N new")
        .ok();
    shop.wt("remove --force 1").ok();
    forget_all_that_git_can(&shop);
    assert_eq!(shop.add("--restore 1").git("diff --name-status"), "A\tnew");
    shop.git("fsck --no-dangling");
    shop.git("gc -q");
}

#[test]
#[ignore = "needs git-lfs"]
fn a_staged_lfs_file_comes_back_after_git_lfs_prune() {
    let (shop, _) = shop_with_colleague();
    shop.git("lfs install --local");
    shop.commit(".gitattributes", "*.bin filter=lfs -text\n");
    let topic = shop.add("-b topic");
    topic.sh("echo contents >new.bin && git add new.bin").ok();
    shop.wt("remove --force 1").ok();
    shop.wait(2 * DAY);
    shop.wt("remove --clean-up").ok();
    shop.git("lfs prune --recent");
    forget_all_that_git_can(&shop);
    assert_eq!(shop.add("--restore 1").read("new.bin"), "contents\n");
}

#[test]
fn in_a_mirror_a_point_outlives_a_pruning_fetch() {
    let (shop, _) = shop_with_colleague();
    shop.git("push -q origin main:topic");
    shop.root().git("clone -q --mirror origin.git mirror.git");
    let mirror = shop.root().at("mirror.git");
    mirror
        .add("topic")
        .sh("echo staged >new && git add new && rm new")
        .ok();
    mirror.wt("remove -f 1").ok();
    mirror.git("fetch -qp");
    forget_all_that_git_can(&mirror);
    assert_eq!(mirror.add("--restore 1").git("show :new"), "staged");
}

#[test]
fn relative_links_and_the_folders_own_mode_come_back() {
    let shop = shop();
    let topic = shop.add("-b topic");
    topic.write(".git", "gitdir: ../shop/.git/worktrees/shop-topic\n");
    shop.write(
        ".git/worktrees/shop-topic/gitdir",
        "../../../../shop-topic/.git\n",
    );
    topic.sh("chmod 700 .").ok();
    shop.wt("remove 1").ok();

    let deep = shop.add("--restore 1 --path ../deep/er");
    assert_eq!(
        deep.read(".git"),
        "gitdir: ../../shop/.git/worktrees/shop-topic\n"
    );
    assert_eq!(
        shop.read(".git/worktrees/shop-topic/gitdir"),
        "../../../../deep/er/.git\n"
    );
    assert_eq!(
        deep.path.metadata().unwrap().permissions().mode() & 0o777,
        0o700
    );
}

#[test]
fn a_restored_parent_gets_back_the_children_that_have_not_moved_on() {
    let shop = shop();
    shop.add("-b parent");
    shop.add("-b child parent").commit("work", "");
    shop.add("-b moved parent").commit("other", "");
    shop.wt("remove parent").ok().prints("deleted its branch");
    assert_eq!(shop.git("config branch.child.wtParent"), "main");
    shop.git("config branch.moved.wtParent child");

    shop.add("--restore 1");
    assert_eq!(shop.git("config branch.child.wtParent"), "parent");
    assert_eq!(shop.git("config branch.moved.wtParent"), "child");
}

#[test]
fn a_branch_or_a_folder_name_means_the_last_such_worktree() {
    let shop = shop();
    for notes in ["first", "second"] {
        shop.add("-b feature/x").write("notes", notes);
        shop.wt("remove -f feature/x").ok();
    }
    for name in [
        "feature/x",
        "branch:feature/x",
        "shop-feature-x",
        "../shop-feature-x",
    ] {
        assert_eq!(
            shop.add(&format!("--restore {name}")).read("notes"),
            "second"
        );
        shop.wt("remove -f 2").ok();
    }
    shop.wt("add --restore nothing")
        .fails("no removed worktree is called 'nothing'");
}

#[test]
fn a_folder_that_was_away_is_attached_again_as_it_is() {
    for command in ["doctor --fix", "add --restore 1"] {
        let shop = shop();
        shop.commit("deleted", "");
        let topic = shop.add("-b topic --path ../stick/topic");
        topic
            .sh("echo edit >README && git add README && echo new >new && rm deleted")
            .ok();
        let before = whole_state(&topic);
        let away = shop.root().at("stick").move_to("far/far/away/stick");
        shop.wt("doctor --fix").ok();
        let namesake = shop.add("-b other --path ../topic");

        away.move_to("stick");
        shop.wait(40 * DAY);
        shop.wt("remove --clean-up").ok();
        shop.wt("doctor").exits(1).prints("returned-worktree");
        shop.wt(command).ok();
        assert_eq!(whole_state(&topic), before);
        assert_eq!([topic.id(), namesake.id()], [1, 2]);
        shop.wt("doctor").ok();
    }
}

#[test]
fn a_branch_that_cannot_be_made_again_is_foreseen() {
    let shop = shop();
    shop.add("-b topic");
    shop.wt("remove 1").ok();
    shop.git("branch topic/more");
    shop.wt("undo -n").fails("cannot exist beside 'topic/more'");
    let refusal = shop.wt("add --restore 1").fails("cannot exist beside");
    assert_eq!(shop.printed(shop.sh(refusal.hint())).id(), 1);
}
