//! Restore points in format 1, and the commands that were cut off making or using one. See fixtures/README.md.

use crate::restore::forget_all_that_git_can;
use crate::support::*;

const FIXTURE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/fixtures/format-1.tar.gz"
);

#[test]
fn version_1_of_a_restore_point_opens() {
    let shop = shop();
    shop.commit("filtered", "by git\n");
    shop.git("worktree add -q -b cart ../shop-cart");
    let point = shop.at(".git/wt/removed/5f0c2a9e41d7b683");
    point.write(
        "manifest.json",
        include_str!("fixtures/v1.manifest.json")
            .replace("$ROOT", shop.root().str())
            .replace("$HEAD", &shop.head()),
    );
    point.write("verbatim", "README\0");
    point.write("filtered", "filtered\0");
    point.write("files/deep/.env", "secret");
    shop.sh(&format!(
        "rm -r ../shop-cart && mv .git/worktrees/shop-cart {}/git && git branch -D cart",
        point.str()
    ))
    .ok();
    point.write("git/wt-id", include_str!("fixtures/v1.wt-id"));

    let cart = shop.add("--restore 5");
    assert_eq!(
        [
            cart.read("README"),
            cart.read("filtered"),
            cart.read("deep/.env")
        ],
        ["A shop.\n", "by git\n", "secret"]
    );
    assert_eq!(
        [&cart.row()["branch"], &cart.row()["note"]],
        ["cart", "A cart"]
    );
    assert!(cart.has("empty") && cart.has("café"));
    assert_eq!(
        [
            shop.git("remote"),
            shop.git("rev-parse refs/wt/pr/origin/3")
        ],
        ["pr-3".into(), shop.head()]
    );
}

#[test]
fn what_release_0_1_left_is_finished_and_restored_exactly() {
    let root = sandbox();
    let relocate = format!("s|/tmp/released-project|{}|", root.str());
    root.sh(&format!("tar --no-same-owner -xzf '{FIXTURE}'"))
        .ok();
    root.sh(&format!(
        "grep -rlI released-project . | xargs perl -pi -e '{relocate}'"
    ))
    .ok();
    let shop = root.at("shop");

    shop.wt("doctor --fix").ok();
    shop.wt("doctor").ok();
    assert_eq!(shop.ids(), [0, 2, 5]);
    assert_eq!(
        root.sh("ls -A").stdout,
        "home\nshop\nshop-finishing\nshop-saving\n"
    );
    shop.wait(2 * DAY);
    shop.wt("remove --clean-up").ok();
    forget_all_that_git_can(&shop);
    for id in [1, 3, 4] {
        shop.add(&format!("--restore {id}"));
    }

    let names = ["removed", "saving", "deleting", "staging", "finishing"];
    for (id, name) in (1..).zip(names) {
        let worktree = root.at(format!("shop-{name}"));
        assert_eq!(worktree.id(), id);
        assert_eq!(worktree.row()["note"], format!("About {name}"));
        assert_eq!(
            worktree.git("status --short --ignored"),
            "AM staged\n?? link\n?? notes\n!! .env"
        );
        let contents = worktree
            .sh("git show :staged; cat staged link notes .env; src/run")
            .ok();
        assert_eq!(
            contents.stdout,
            format!("staged\nstaged\nmore\nA shop.\n{name}\nsecret\nrun\n")
        );
        let special = worktree.sh("find . -perm 600; find . -type l; find . -type d -empty");
        assert_eq!(special.stdout, "./.env\n./link\n./empty\n");
    }
    assert_eq!(
        shop.sh("ls -A .git/wt/removed .git/wt/pending | grep -c '^[0-9a-f]'")
            .stdout,
        "0\n"
    );
}
