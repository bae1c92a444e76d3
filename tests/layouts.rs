//! Kinds of repository, and names that trip tools up.

use serde_json::{Value, json};

use crate::support::*;

/// Adds a worktree with a commit and every kind of change, and holds all rows against git.
fn exercise(repo: &Dir) -> Dir {
    let topic = repo.add("-b topic");
    topic.commit("src/own.txt", "one\ntwo\n");
    topic.write("src/staged.txt", "new\n");
    topic.git("add src/staged.txt");
    topic.write("README", "edited\n");
    topic.write("src/own.txt", "one\ntwo\n");
    topic.write("src/untracked", "");
    let_timestamps_settle();
    let rows = repo.assert_agrees_with_git();
    assert_eq!(
        rows.last().unwrap()["changes"],
        json!({"staged": 1, "unstaged": 1, "untracked": 1, "conflicted": 0})
    );
    topic
}

#[test]
fn bare_repositories_are_named_and_housed_sensibly() {
    for (git_dir, inside, home) in [
        ("shop.git", "shop.git", ""),
        ("shop/.git", "shop", "shop/"),
        ("shop/.bare", "shop", "shop/"),
    ] {
        let root = sandbox();
        root.init("source", "");
        root.git(&format!("clone -q --bare source {git_dir}"));
        if git_dir.ends_with(".bare") {
            root.write("shop/.git", "gitdir: ./.bare\n");
        }
        let repo = root.at(inside);
        assert_eq!(
            exercise(&repo).path,
            root.at(format!("{home}shop-topic")).path
        );
        let row = repo.row();
        assert_eq!(
            [&row["id"], &row["bare"], &row["changes"]],
            [&json!(0), &json!(true), &Value::Null]
        );
        assert_eq!(repo.add("main").row()["mood"], "stable");
    }
}

#[test]
fn a_bare_clone_fetches_without_a_refspec() {
    let (shop, colleague) = shop_with_colleague();
    shop.root().git("clone -q --bare origin.git bare.git");
    let commit = colleague.commit("new", "");
    colleague.git("push -q origin main:fresh");
    assert_eq!(shop.at("../bare.git").add("--fetch fresh").head(), commit);
}

#[test]
#[ignore = "needs git 2.45 or newer"]
fn reftable() {
    let shop = sandbox().init("shop", "--ref-format=reftable");
    let topic = exercise(&shop);
    topic.git("commit -qam Rest");
    shop.commit("README", "clash\n");
    topic.try_git("cherry-pick main");
    assert_eq!(shop.assert_agrees_with_git()[1]["operation"], "cherry-pick");
    topic.git("cherry-pick --abort");
    topic.git("rebase -q -X theirs main");
    shop.git("merge -q --ff-only topic");
    assert_eq!(topic.row()["base"]["merged"], "ancestor");
}

#[test]
fn sha256() {
    assert_eq!(
        exercise(&sandbox().init("shop", "--object-format=sha256")).row()["head"]
            .as_str()
            .unwrap()
            .len(),
        64
    );
}

#[test]
fn index_formats_and_settings() {
    for setting in [
        "core.splitIndex true",
        "index.version 4",
        "feature.manyFiles true",
        "status.showUntrackedFiles no",
        "core.ignoreCase true",
    ] {
        let shop = shop();
        shop.git(&format!("config {setting}"));
        exercise(&shop);
    }
}

#[test]
fn autocrlf_and_file_mode() {
    let shop = shop();
    shop.commit("text", "a\nb\n");
    shop.git("config core.autocrlf true");
    shop.git("config core.fileMode false");
    let topic = exercise(&shop);
    assert_eq!(topic.read("text"), "a\r\nb\r\n");
    topic.sh("chmod +x text && touch -t 200001010000 text").ok();
    assert_eq!(shop.assert_agrees_with_git()[1]["changes"]["unstaged"], 1);
}

#[test]
fn shallow_and_partial_clones() {
    for option in [
        "--depth=1 --no-single-branch",
        "--filter=blob:none",
        "--filter=tree:0",
    ] {
        let root = sandbox();
        let source = root.init("source", "");
        source.git("config uploadpack.allowFilter true");
        source.git("branch old");
        (0..3).for_each(|n| drop(source.commit("src/file", n.to_string())));
        root.git(&format!("clone -q {option} file://{} shop", source.str()));
        let shop = root.at("shop");
        shop.add("old").commit("src/file", "clash");
        exercise(&shop);
        shop.try_git("fetch -q --unshallow");
        let objects = shop.at(".git/objects").write_times();
        shop.rows();
        assert_eq!(shop.at(".git/objects").write_times(), objects);
        assert_eq!(shop.assert_agrees_with_git()[1]["base"]["behind"], 3);
    }
}

#[test]
fn sparse_checkout_and_sparse_index() {
    for is_index_sparse in [false, true] {
        let shop = shop();
        ["src/a", "docs/b", "docs/c"]
            .iter()
            .for_each(|path| drop(shop.commit(path, "")));
        shop.git(&format!("config index.sparse {is_index_sparse}"));
        let narrow = shop.add("-b narrow --sparse src");
        assert!(narrow.has("src/a") && !narrow.has("docs") && shop.has("docs/b"));
        shop.assert_agrees_with_git();
        narrow.write("docs/b", "back, and edited");
        narrow.write("docs/new", "");
        assert_eq!(shop.assert_agrees_with_git()[1]["changes"]["unstaged"], 1);
    }
}

#[test]
#[ignore = "needs git-lfs"]
fn lfs() {
    let shop = shop();
    shop.git("lfs install --local");
    shop.commit(".gitattributes", "*.bin filter=lfs -text\n");
    shop.commit("big.bin", "contents");
    let topic = exercise(&shop);
    for (contents, unstaged) in [("contents", 1), ("CONTENTS", 2)] {
        topic.write("big.bin", contents);
        topic.sh("touch -t 200001010000 big.bin").ok();
        let_timestamps_settle();
        assert_eq!(
            shop.assert_agrees_with_git()[1]["changes"]["unstaged"],
            unstaged
        );
    }
}

#[test]
fn a_repository_with_no_commit() {
    let root = sandbox();
    root.git("init -q shop");
    let shop = root.at("shop");
    shop.write("first", "");
    shop.git("add first");
    shop.add("-b topic");
    for row in shop.assert_agrees_with_git() {
        assert!(
            ["head", "commit", "base", "upstream"]
                .iter()
                .all(|key| row[key].is_null()),
            "{row}"
        );
    }
}

#[test]
fn the_base_without_origin_head_or_origin_or_main() {
    let (shop, _) = shop_with_colleague();
    let base = || shop.assert_agrees_with_git()[0]["base"]["name"].clone();
    shop.git("remote set-head origin -d");
    assert_eq!(base(), "origin/main");
    shop.git("remote rename origin work");
    assert_eq!(base(), "work/main");
    shop.git("remote remove work");
    shop.git("branch -m trunk");
    assert_eq!(base(), "trunk");
}

#[test]
fn an_unrelated_history_is_listed_and_not_merged() {
    let shop = shop();
    let pages = shop.add("--orphan pages");
    assert_eq!(
        [&pages.row()["branch"], &pages.row()["head"]],
        [&json!("pages"), &Value::Null]
    );
    assert!(!pages.has("README"));
    pages.commit("README", "A shop.\n");
    assert_eq!(
        shop.assert_agrees_with_git()[1]["base"]["merged"],
        Value::Null
    );
}

#[test]
fn a_branch_wins_over_a_tag_of_the_same_name() {
    let shop = shop();
    shop.git("tag v1");
    let commit = shop.commit("later", "");
    shop.git("branch v1");
    let worktree = shop.add("v1");
    assert_eq!(
        [&worktree.row()["branch"], &worktree.row()["head"]],
        ["v1", &commit]
    );
    assert_eq!(shop.add("-b next v1").head(), commit);
}

#[test]
fn clashing_folder_names_get_two_folders_and_two_ids() {
    let shop = shop();
    assert!(
        shop.add("-b feature/foo")
            .path
            .ends_with("shop-feature-foo")
    );
    assert!(
        shop.add("-b feature-foo")
            .path
            .ends_with("shop-feature-foo-2")
    );
    shop.add("-b one --path ../here/same");
    shop.add("-b two --path ../there/same");
    assert_eq!(shop.ids(), [0, 1, 2, 3, 4]);
    shop.wt("path same")
        .fails("names 2 worktrees")
        .says("here/same")
        .says("there/same");
}

#[test]
fn odd_paths_and_branches_work_and_stay_text() {
    let shop = shop();
    shop.git_with([
        "config",
        "wt.postAdd",
        "printf %s \"$GIT_WT_PATH $GIT_WT_BRANCH\" >hooked",
    ]);
    let long = format!("{}/{}", "a".repeat(150), "é".repeat(100) + &"b".repeat(49));
    let names = [
        ("$(touch${IFS}pwned)", "a b 'c' \"d\""),
        ("it's;x", "$(touch pwned)"),
        ("café/機能", "ünï 日本語"),
        (&long, "new\nline"),
    ];
    for (branch, folder) in names {
        let worktree =
            shop.printed(shop.run(["wt-add", "-b", branch, "--path", &format!("../{folder}")]));
        assert_eq!(
            worktree.read("hooked"),
            format!("{} {branch}", worktree.str())
        );
        assert_eq!(
            shop.git_with(["wt-path", branch]),
            shop.git_with(["wt-path", folder])
        );
        assert!(!worktree.has("pwned"));
        assert_eq!(
            shop.printed(shop.run(["wt-add", "-b", &format!("{branch}2")]))
                .row()["branch"],
            format!("{branch}2")
        );
    }
    assert_eq!(shop.assert_agrees_with_git().len(), 9);
    assert!(!shop.has("pwned"));
}

#[test]
#[cfg(target_os = "linux")]
fn names_need_not_be_utf8() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    let shop = shop();
    let name = OsStr::from_bytes(b"caf\xe9");
    shop.run(["wt-add".as_ref(), "-b".as_ref(), name]).ok();
    let printed = shop
        .command("git")
        .arg("wt-path")
        .arg(name)
        .output()
        .unwrap()
        .stdout;
    assert!(printed.ends_with(b"/shop-caf\xe9\n"));
    let worktree = shop.at(OsStr::from_bytes(printed.trim_ascii_end()));
    worktree.write(name, "");
    assert_eq!(
        [
            &worktree.row()["id"],
            &worktree.row()["changes"]["untracked"]
        ],
        [1, 1]
    );
}
