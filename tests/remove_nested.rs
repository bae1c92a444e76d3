//! `git wt-remove` and the repositories inside a worktree.

use crate::remove::shop_and_topic;
use crate::support::*;

#[test]
fn a_nested_clone_with_work_of_its_own_needs_force_twice() {
    for (work, reason) in [
        (
            "git commit -q --allow-empty -m Mine",
            "commits that are on no remote",
        ),
        (
            "echo edit >README && git stash -q",
            "commits that are on no remote",
        ),
        ("echo new >new", "uncommitted changes"),
        ("echo nonsense >.git/HEAD", "cannot be checked"),
    ] {
        let (shop, topic) = shop_and_topic();
        topic.git("clone -q ../shop target/deps/clone");
        shop.wt("remove -n 1").ok();
        topic.at("target/deps/clone").sh(work).ok();
        shop.sh(shop
            .wt("remove --force 1")
            .fails("target/deps/clone")
            .says(reason)
            .hint())
            .ok()
            .prints("kept: target/");
    }
}

#[test]
fn submodules_are_removed_when_clean_and_come_back() {
    let (shop, topic) = shop_and_topic();
    shop.root()
        .init("library", "")
        .commit(".gitignore", ".env\n");
    topic.sh("git submodule add -q ../library && git commit -qm Library && echo secret >library/.env").ok();
    let library = topic.at("library");
    let before = topic.snapshot();
    shop.wt("remove 1").ok();
    assert_eq!(shop.add("--restore 1").snapshot(), before);

    library.commit("mine", "");
    topic.git("commit -qam Bump");
    shop.wt("remove --force 1")
        .fails("the submodule in library has commits that are on no remote");
    topic.git("submodule deinit -q -f library");
    shop.wt("remove --force 1")
        .fails("the submodule library has commits that are on no remote");
    topic.git("submodule update -q --init");
    shop.wt("remove -ff 1").ok();
    let elsewhere = shop.add("--restore 1 --path ../deep/er");
    assert_eq!(
        (
            elsewhere.status(""),
            elsewhere.at("library").git("log -1 --format=%s")
        ),
        (String::new(), "Change mine".into())
    );
}

/// `../library`, with a tag `v1` behind its branch and a tag `v2` on no branch.
fn tagged_library(shop: &Dir) -> String {
    let library = shop.root().init("library", "");
    library.git("tag v1");
    library.git("switch -q --detach");
    library.commit("release", "");
    library.git("tag -a -m Release v2");
    library.git("switch -q main");
    library.commit("later", "");
    format!("file://{}", library.str())
}

#[test]
fn an_untouched_clone_of_a_dependency_is_not_work() {
    let (shop, topic) = shop_and_topic();
    let url = tagged_library(&shop);
    for script in [
        "git clone -q --depth 1 --branch v1 URL dep",
        "git clone -q --branch v2 URL dep",
        "git clone -q URL dep && git -C dep switch -qc release v2",
        "git init -q dep && cd dep && git fetch -q URL v1 && git checkout -q FETCH_HEAD",
        "git clone -q --mirror URL dep",
    ] {
        topic
            .sh(&format!(
                "rm -rf target && mkdir target && cd target && {}",
                script.replace("URL", &url)
            ))
            .ok();
        shop.wt("remove -n 1").ok();

        let commit = "git update-ref HEAD $(git commit-tree -p HEAD -m Mine HEAD^{tree})";
        topic.at("target/dep").sh(commit).ok();
        shop.wt("remove -nf 1")
            .fails("target/dep has commits that are on no remote");
    }
}

#[test]
fn a_commit_that_only_a_tag_keeps_is_work_if_it_was_made_here() {
    let (shop, topic) = shop_and_topic();
    topic.git(&format!(
        "clone -q --branch v1 {} target/dep",
        tagged_library(&shop)
    ));
    let dependency = topic.at("target/dep");
    dependency.commit("patch", "");
    dependency.sh("git tag patched && git switch -q main").ok();
    shop.wt("remove -f 1")
        .fails("commits that are on no remote");
}

#[test]
fn a_shallow_submodule_is_not_work_and_its_caches_are_discarded() {
    let (shop, _) = shop_and_topic();
    shop.git(&format!("submodule add -q {}", tagged_library(&shop)));
    shop.sh("git -C library checkout -q v1 && git commit -qam Library")
        .ok();
    let worktree = shop.add("-b shallow");
    worktree
        .sh("git submodule deinit -q -f library; rm -rf \"$(git rev-parse --git-path modules)\"")
        .ok();
    worktree.git("submodule update -q --init --depth 1");
    worktree.write("library/.pytest_cache/.gitignore", "*");
    shop.wt("remove shallow")
        .ok()
        .prints("discarded: library/.pytest_cache/");
}

#[test]
fn a_repository_that_is_tracked_as_test_data_is_not_work() {
    let (shop, topic) = shop_and_topic();
    shop.root().init("fixture", "");
    topic.sh("mkdir tests && cp -r ../fixture/.git tests/_git && git add . && git commit -qm Fixture").ok();
    shop.wt("remove -n 1").ok();

    topic.sh("cp -r ../fixture/.git tests/.git").ok();
    shop.wt("remove -f 1").fails("the repository in tests has");
}

#[test]
fn a_rebuildable_folder_with_unpushed_work_is_kept() {
    let (shop, topic) = shop_and_topic();
    let mine = topic.init("node_modules/mine", "").head();
    shop.wt("remove -f 1").fails("node_modules/mine");
    shop.wt("remove -ff 1").ok().prints("kept: node_modules/");
    shop.wt("remove --clean-up").ok();
    assert_eq!(shop.add("--restore 1").at("node_modules/mine").head(), mine);
}

#[test]
fn work_that_lies_too_deep_for_the_check_is_never_deleted_unasked() {
    let (shop, topic) = shop_and_topic();
    (0..2100).for_each(|number| topic.write(format!("node_modules/{number}"), ""));
    let mine = topic.init("node_modules/a/b/mine", "").head();
    shop.wt("remove --purge -f 1")
        .fails("node_modules/a/b/mine");
    shop.wt("remove 1").ok();

    shop.wait_for_clean_up();
    shop.wait(40 * DAY);
    shop.wt("remove --merged").ok();
    shop.wait_for_clean_up();
    shop.wt("doctor").exits(1).prints("unpushed-work");
    shop.wt("remove --purge --removed")
        .fails("node_modules/a/b/mine");
    assert_eq!(
        shop.add("--restore 1").at("node_modules/a/b/mine").head(),
        mine
    );
}

/// A worktree whose submodule `library` is not checked out yet.
fn shop_and_topic_with_submodule() -> (Dir, Dir) {
    let shop = shop();
    shop.root().init("library", "");
    shop.commit(".gitignore", ".env\n");
    shop.sh("git submodule add -q ../library && git commit -qm Library")
        .ok();
    let topic = shop.add("-b topic");
    (shop, topic)
}

#[test]
fn a_submodules_commit_that_only_its_reflog_has_is_work() {
    let (shop, topic) = shop_and_topic_with_submodule();
    topic.git("submodule update -q --init");
    topic.at("library").commit("mine", "");
    topic
        .sh("git commit -qam Bump && git switch -qc next main && git submodule update -q")
        .ok();
    shop.wt("remove --purge -f next")
        .fails("library has commits that are on no remote");

    topic
        .at("library")
        .git("push -q origin HEAD@{1}:refs/heads/mine");
    shop.wt("remove --purge next").ok();
}

#[test]
fn doctor_keeps_the_unpushed_commits_of_a_missing_worktrees_submodule() {
    let (shop, topic) = shop_and_topic_with_submodule();
    topic.git("submodule update -q --init");
    topic.at("library").commit("mine", "");
    shop.sh(&format!("rm -rf '{}'", topic.str())).ok();
    shop.wt("doctor --fix")
        .says("library has commits that are on no remote");

    shop.wait(40 * DAY);
    shop.wt("remove --clean-up").ok();
    shop.wt("doctor").exits(1).prints("unpushed-work");
    shop.wt("remove --purge 1").fails("library has commits");
    shop.wt("remove --purge -ff 1").ok();
}

#[test]
fn a_file_in_a_submodule_that_is_not_checked_out_is_uncommitted_work() {
    let (shop, topic) = shop_and_topic_with_submodule();
    topic.write("library/.env", "ignored");
    shop.wt("remove -n 1").ok();
    topic.write("library/new.c", "work");
    shop.wt("remove --purge 1").fails("?? library/new.c");
}

#[test]
fn a_hidden_edit_in_a_nested_repository_is_work() {
    for flag in ["--assume-unchanged", "--skip-worktree"] {
        let (shop, topic) = shop_and_topic();
        topic.git("clone -q ../shop node_modules/dep");
        let dependency = topic.at("node_modules/dep");
        dependency.git(&format!("update-index {flag} .gitignore"));
        shop.wt("remove -n 1").ok();

        dependency.write(".gitignore", "edit");
        shop.wt("remove -f 1")
            .fails("node_modules/dep has uncommitted changes");
        assert_eq!(dependency.status(""), "");
    }
}

#[test]
fn a_commit_that_a_repository_fetched_from_itself_is_still_unpushed() {
    let (shop, topic) = shop_and_topic();
    topic.git("clone -q ../shop node_modules/dep");
    let dependency = topic.at("node_modules/dep");
    dependency.commit("mine", "");
    for source in [". main", ".", "./.git main", "\"file://$PWD\" main"] {
        dependency.sh(&format!("git fetch -q {source}")).ok();
        shop.wt("remove -f 1")
            .fails("commits that are on no remote");
    }
}

#[test]
fn a_hidden_change_of_any_kind_in_a_nested_repository_is_work() {
    let (shop, topic) = shop_and_topic();
    shop.sh("ln -s README link && git add link && git commit -qm Link")
        .ok();
    topic.git("-c core.ignoreStat=true clone -q ../shop node_modules/dep");
    let dependency = topic.at("node_modules/dep");
    for (change, undo) in [
        ("chmod +x README", "chmod -x README"),
        ("mv README ../README", "mv ../README README"),
        ("ln -sf other link", "ln -sf README link"),
    ] {
        shop.wt("remove -n 1").ok();
        dependency.sh(change).ok();
        shop.wt("remove -f 1").fails("has uncommitted changes");
        dependency.sh(undo).ok();
    }
}
