//! TARGET, as `git wt-path` shows it.

use crate::support::*;

#[test]
fn a_target_is_an_id_a_branch_a_folder_name_or_a_path() {
    let shop = shop();
    let login = shop.add("-b feature/login");
    login.write("src/file", "");
    for target in [
        "1",
        "feature/login",
        "branch:feature/login",
        "shop-feature-login",
        "../shop-feature-login/",
        login.str(),
    ] {
        assert_eq!(shop.git_with(["wt-path", target]), login.str());
    }
    assert_eq!(login.at("src").git("wt-path ."), login.str());
    assert_eq!(
        [
            login.git("wt-path"),
            login.git("wt-path 0"),
            login.git("wt-path main")
        ],
        [shop.str(); 3]
    );
    login.wt("path src").fails("no worktree is called 'src'");
}

#[test]
fn digits_alone_are_always_an_id() {
    let shop = shop();
    let (first, named_one, named_42) = (shop.add("-b first"), shop.add("-b 1"), shop.add("-b 42"));
    assert_eq!(
        [shop.git("wt-path 1"), shop.git("wt-path branch:1")],
        [first.str(), named_one.str()]
    );
    let refusal = shop
        .wt("path 42")
        .fails("no worktree has ID 42")
        .says("git wt-path branch:42");
    assert_eq!(refusal.stdout, "");
    assert_eq!(shop.add("42").path, named_42.path);
    shop.wt("path 99999999999999999999999")
        .fails("no worktree has ID");
}

#[test]
fn a_miss_suggests_what_was_meant() {
    let shop = shop();
    shop.add("-b feature/login");
    shop.git("branch idle");
    shop.wt("path feature/logni")
        .fails("did you mean feature/login?");
    assert!(
        shop.printed(shop.sh(shop.wt("path idle").exits(1).hint()))
            .has("README")
    );
}

#[test]
fn two_matches_are_an_error_that_lists_both() {
    let shop = shop();
    shop.add("-b docs");
    shop.add("-b other --path ../docs");
    shop.wt("path docs")
        .fails("worktree 1 (docs)")
        .says("worktree 2 (other)");
}

#[test]
fn an_id_that_plain_git_removed_says_when() {
    let shop = shop();
    shop.add("-b topic");
    shop.git("worktree remove ../shop-topic");
    shop.wt("path 1")
        .fails("worktree 1 (topic) was removed on 2026-01-20")
        .says("git wt-add topic");
    let removed = shop.wt("list --removed --json").ok().list("worktrees");
    assert_eq!(
        (&removed[0]["id"], &removed[0]["restorable"]),
        (&1.into(), &false.into())
    );
}
