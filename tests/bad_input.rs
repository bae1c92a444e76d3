//! Bad input and bad surroundings get a clear message, and nothing is lost.

use serde_json::json;

use crate::support::*;

#[test]
fn outside_a_repository() {
    for command in ["list", "add topic", "path 1"] {
        sandbox().wt(command).fails("not in a git repository");
    }
    shop().wt("list --global").fails("wt.dir is not set");
}

#[test]
fn wrong_usage_exits_2_and_suggests() {
    let shop = shop();
    shop.wt("list --jsno")
        .exits(2)
        .says("unknown option '--jsno'")
        .says("did you mean --json?");
    shop.wt("list --mood actve")
        .exits(2)
        .says("did you mean active?");
    shop.wt("list --sort").exits(2).says("--sort needs a value");
    shop.wt("list --json=yes").exits(2).says("--json");
    shop.wt("list extra")
        .exits(2)
        .says("unexpected argument 'extra'");
    shop.wt("add -b x --detach")
        .exits(2)
        .says("cannot be used together");
    shop.sh(shop.wt("add").exits(2).hint())
        .ok()
        .prints("usage: git wt-add");
    shop.wt("path --version")
        .ok()
        .prints(env!("CARGO_PKG_VERSION"));
}

#[test]
fn an_unknown_branch_or_an_invalid_name() {
    let shop = shop();
    shop.git("branch feature/login");
    shop.git("tag v1");
    shop.wt("add feature/logn")
        .fails("there is no branch 'feature/logn'")
        .says("did you mean feature/login?");
    shop.wt("add v1").fails("git wt-add --detach v1");
    shop.wt("add -b new nowhere")
        .fails("'nowhere' is not a branch, tag or commit");
    shop.wt("add -b feature/login").fails("already exists");
    shop.wt("add -b feature").fails("refs/heads/feature/login");
    shop.wt(&format!("add -b {}", "x".repeat(300)))
        .fails("File name too long");
    for name in ["a..b", "a b", "-x", "HEAD", "", "x.lock", "a/"] {
        shop.run(["wt-add", "-b", name])
            .fails("is not a valid branch name");
    }
    shop.run(["wt-add", "--detach", "--", "--output=x"])
        .fails("is not a branch, tag or commit");
    assert_eq!(
        (shop.ids().len(), shop.git("branch").lines().count()),
        (1, 2)
    );
    assert!(
        shop.printed(shop.sh(shop.wt("add unheard-of").exits(1).hint()))
            .has("README")
    );
}

#[test]
fn a_bad_setting_is_named() {
    let shop = shop();
    for setting in [
        "wt.staleDays=soon",
        "wt.keepDays=-1",
        "wt.format={brnach}",
        "wt.format=../{branch}",
        "wt.base=nowhere",
        "wt.remote=nowhere",
        "wt.dir=~no-such-user/x",
    ] {
        let (key, value) = setting.split_once('=').unwrap();
        shop.run(["-c", setting, "wt-add", "-b", "topic"])
            .fails(&format!("{key} is '{value}'"));
    }
    shop.run(["-c", "wt.dir=README", "wt-add", "-b", "topic"])
        .fails("README");
    assert!(!shop.has_branch("topic"));
}

#[test]
fn a_read_only_repository_is_listed_but_not_added_to() {
    let shop = shop();
    shop.add("-b known");
    shop.git("worktree add -q -b new ../new");
    let listed = shop
        .wt_without_write_access(&shop, "list --json")
        .ok()
        .says("Permission denied");
    let rows: Vec<_> = listed
        .list("worktrees")
        .iter()
        .map(|row| json!([row["id"], row["mood"]]))
        .collect();
    assert_eq!(
        json!(rows),
        json!([[0, "stable"], [1, "stable"], [null, "stable"]])
    );
    shop.wt_without_write_access(&shop, "add -b more")
        .fails("Permission denied");
    assert!(!shop.has("../shop-more"));
    assert_eq!(shop.ids(), [0, 1, 2]);
}

#[test]
#[ignore = "needs the right to mount a tmpfs"]
fn a_full_disk_loses_nothing() {
    let disk = SmallDisk::mount(&sandbox());
    let shop = disk.0.init("shop", "");
    shop.commit("big", "x".repeat(300_000));
    shop.add("-b known");
    shop.git("worktree add -q -b new ../new");
    let cache = shop.read(CACHE);
    disk.fill(0);
    shop.wt("list")
        .ok()
        .prints("known")
        .says("No space left on device");
    for spare in [0, 8 << 10, 20 << 10, 40 << 10, 200 << 10] {
        disk.fill(spare);
        let said = shop.wt("add -b more main").exits(1).stderr;
        assert!(
            said.contains("No space left on device") || said.contains("the disk is full"),
            "{said}"
        );
        assert!(
            !shop.has("../shop-more") && !shop.has_branch("more"),
            "with {spare} bytes to spare"
        );
    }
    assert_eq!(shop.read(CACHE), cache);
    disk.0.delete("filler");
    assert_eq!(shop.ids(), [0, 1, 2]);
}
