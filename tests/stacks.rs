//! Stacks in `git wt-list` and `git wt-show`.

use serde_json::{Value, json};

use crate::support::*;

/// `api` with `form` and `docs` on it, `style` on `form`, and `typo` between them by ID.
fn stacked_shop() -> Dir {
    let shop = shop();
    for (branch, start) in [
        ("api", "main"),
        ("typo", "main"),
        ("form", "api"),
        ("docs", "api"),
        ("style", "form"),
    ] {
        shop.add(&format!("-b {branch} {start}"))
            .commit(branch, "1\n");
    }
    shop
}

#[test]
fn children_are_shown_under_their_parent_and_measured_from_it() {
    let shop = stacked_shop();
    shop.root().at("shop-form").commit("form", "2\n");
    let expected = "  ID  BRANCH     MOOD    BASE          AGE  PATH           SUBJECT
*  0  main       stable                now  .              Change README
   1  api        stable  ↑1            now  ../shop-api    Change api
   3  ├ form     stable  ↑2            now  ../shop-form   Change form
   5  │ └ style  stable  ↑1 ↓1 rebase  now  ../shop-style  Change style
   4  └ docs     stable  ↑1            now  ../shop-docs   Change docs
   2  typo       stable  ↑1            now  ../shop-typo   Change typo
";
    assert_eq!(shop.wt("list").ok().stdout, expected);
    let sorted = shop.wt("list --sort id").ok();
    sorted.prints("   5  style   stable  ↑3 rebase");

    let rows = shop.assert_agrees_with_git();
    assert_eq!(shop.ids(), [0, 1, 2, 3, 4, 5]);
    assert_eq!(rows[1]["parent"], Value::Null);
    assert_eq!(
        rows[5]["parent"],
        json!({"name": "form", "id": 3, "ahead": 1, "behind": 1})
    );
}

#[test]
fn a_parent_without_a_worktree_is_named_and_a_deleted_one_gives_way() {
    let shop = stacked_shop();
    let style = shop.root().at("shop-style");
    shop.git("worktree remove ../shop-form");
    assert_eq!(style.row()["parent"]["id"], Value::Null);
    shop.wt("list").ok().prints("↑1 on form");

    shop.git("branch -D form");
    assert_eq!(
        style.row()["parent"],
        json!({"name": "api", "id": 1, "ahead": 2, "behind": 0})
    );
}

#[test]
fn a_branch_made_by_git_has_the_parent_that_its_reflog_names() {
    let shop = stacked_shop();
    shop.git("worktree add -q -b plain ../plain typo");
    let plain = shop.root().at("plain");
    plain.commit("plain", "1\n");
    assert_eq!(plain.row()["parent"]["name"], "typo");

    shop.git("branch -m typo spelling");
    assert_eq!(plain.row()["parent"]["name"], "spelling");
    plain.git("rebase -q --onto main spelling");
    assert_eq!(plain.row()["parent"], Value::Null);
}

#[test]
fn a_loop_of_parents_hides_no_row() {
    let shop = stacked_shop();
    shop.git("config branch.api.wtParent style");
    assert_eq!(shop.wt("list").ok().stdout.lines().count(), 7);
    shop.wt("list --conflicts").ok();
}

#[test]
fn only_the_summary_of_show_is_against_the_parent() {
    let shop = stacked_shop();
    let form = shop.root().at("shop-form");
    form.git_with([
        "commit",
        "-q",
        "--amend",
        "-m",
        "Add a form",
        "-m",
        "It has\ntwo fields.",
    ]);
    // The child keeps the parent's old commit, which is none of its own.
    shop.root()
        .at("shop-api")
        .git("commit -q --amend -m Reworded");

    let summary = form.wt("show").ok().prints("parent   api ↑2 ↓1 rebase");
    summary.prints("1 commit since api").prints("1 file, +1 -0");
    assert_eq!(form.wt("show --files").ok().stdout, "api\nform\n");
    assert_eq!(form.wt("show --files --base parent").ok().stdout, "form\n");
    assert_eq!(
        shop.wt("show api --files --base parent").ok().stdout,
        "api\n"
    );

    let json = form.wt("show --json").ok().json();
    assert_eq!(
        (&json["base"]["name"], &json["parent"]),
        (&json!("main"), &json!("api"))
    );
    assert_eq!(json["commits"][0]["body"], "It has\ntwo fields.");
    assert_eq!(json["commits"][1]["body"], "");
    assert_eq!(
        form.wt("show --json --base parent")
            .ok()
            .list("commits")
            .len(),
        1
    );
}

#[test]
fn at_80_columns_a_row_says_where_it_is_and_what_it_is() {
    let (shop, _) = shop_with_colleague();
    let login = shop.add("-b feature/login");
    login.write("README", "A shop with a door.\n");
    login.git_with([
        "commit",
        "-qam",
        "Let people sign in with a passkey or a password",
    ]);
    login.git("push -qu origin feature/login");
    login.write("notes", "");

    let expected = "  ID  BRANCH         MOOD    CHANGES  BASE  PATH                   SUBJECT
*  0  main           stable                 .                      Change README
   1  feature/login  active  ?1       ↑1    ../shop-feature-login  Let people s…
";
    assert_eq!(shop.wt_in_terminal("list --color=never", 80), expected);
    let wide = shop.wt_in_terminal("list --color=never", 110);
    assert!(
        wide.ends_with("  Let people sign in with a pas…\n"),
        "{wide}"
    );
}
