//! The list and `git wt-show` under git's rarer settings and states, and with damaged refs.

use std::fs::File;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::support::*;

fn set_modified(dir: &Dir, path: &str, time: SystemTime) {
    let file = File::open(dir.path.join(path)).unwrap();
    file.set_modified(time).unwrap();
}

fn errors(rows: &[Value]) -> Vec<bool> {
    rows.iter().map(|row| row["error"].is_string()).collect()
}

#[test]
fn a_damaged_ref_spoils_only_the_row_that_needs_it() {
    let missing = format!("{}\n", "1".repeat(40));
    for contents in ["", "nonsense\n", &missing] {
        for (name, spoilt) in [
            ("heads/main", [true, false, false]),
            ("heads/one", [false, true, false]),
            ("remotes/origin/main", [true, false, false]),
            ("remotes/origin/HEAD", [false, false, false]),
        ] {
            let (shop, _) = shop_with_colleague();
            shop.add("-b one");
            let two = shop.add("-b two");
            two.commit("work", "");
            shop.write(format!(".git/refs/{name}"), contents);

            let rows = two.rows();
            assert_eq!(errors(&rows), spoilt, "{name}: {contents:?}");
            assert_eq!(rows[0]["branch"], "main");
            assert_eq!(rows[2]["base"]["ahead"], 1, "{name}: {contents:?}");
        }
    }
}

#[test]
fn no_other_branch_stands_in_for_a_damaged_base() {
    let shop = shop();
    shop.git("branch master");
    let topic = shop.add("-b topic");
    shop.write(".git/refs/heads/main", "");
    topic.wt("list").ok().says("the base is damaged");
    assert_eq!(topic.row()["base"], Value::Null);
    topic.wt("add -b other").fails("refs/heads/main");
}

#[test]
fn head_may_be_a_symbolic_link() {
    let shop = shop();
    shop.git("config core.preferSymlinkRefs true");
    shop.git("switch -qc one");
    shop.git("worktree add -qb two ../two");
    assert!(shop.path.join(".git/HEAD").is_symlink());
    assert_eq!(shop.assert_agrees_with_git()[1]["branch"], "two");
}

#[test]
fn an_upstream_may_be_a_tag_or_have_a_short_name() {
    let shop = shop();
    shop.git("tag -am Release v1");
    let topic = shop.add("-b topic");
    topic.commit("work", "");
    topic.git("config branch.topic.remote .");
    for merge in ["main", "heads/main", "v1", "refs/tags/v1"] {
        topic.git(&format!("config branch.topic.merge {merge}"));
        assert_eq!(shop.assert_agrees_with_git()[1]["upstream"]["ahead"], 1);
    }
}

#[test]
fn distances_and_commits_follow_grafts_and_replacements() {
    let shop = shop();
    let topic = shop.add("-b topic");
    let commits = ["1", "2", "3"].map(|name| topic.commit(name, ""));
    let ahead = || shop.assert_agrees_with_git()[1]["base"]["ahead"].clone();
    shop.git("commit-graph write --reachable");
    assert_eq!(ahead(), 3);

    let graft = format!("# A comment\n{} {}\n", commits[2], shop.head());
    shop.write(".git/info/grafts", graft);
    assert_eq!(ahead(), 1);
    shop.delete(".git/info/grafts");
    assert_eq!(ahead(), 3);

    shop.git(&format!("replace {} {}", commits[2], commits[1]));
    assert_eq!(ahead(), 2);
    shop.git("config core.useReplaceRefs false");
    assert_eq!(ahead(), 3);
    shop.git("config core.useReplaceRefs true");
    assert_eq!(ahead(), 2);
}

#[test]
fn no_verdict_outlives_attributes_that_were_only_in_the_index() {
    let shop = shop();
    shop.commit(".gitattributes", "*.txt text\n");
    shop.commit("dos.txt", "a\r\n");
    set_modified(&shop, "dos.txt", SystemTime::UNIX_EPOCH);
    shop.delete(".gitattributes");
    let_timestamps_settle();
    shop.assert_agrees_with_git();

    shop.write("../empty", "");
    let empty = shop.git("hash-object -w ../empty");
    shop.git(&format!(
        "update-index --cacheinfo 100644,{empty},.gitattributes"
    ));
    assert_eq!(shop.assert_agrees_with_git()[0]["changes"]["unstaged"], 2);
}

#[test]
fn the_repositorys_own_attributes_override_those_of_any_folder() {
    let shop = shop();
    shop.commit("d/.gitattributes", "* -text\n");
    shop.commit("d/dos", "a\r\n");
    set_modified(&shop, "d/dos", SystemTime::UNIX_EPOCH);
    shop.write(".git/info/attributes", "dos text\n");
    assert_eq!(shop.assert_agrees_with_git()[0]["changes"]["unstaged"], 1);
}

#[test]
fn a_file_from_the_same_second_as_the_index_is_read_as_git_reads_it() {
    let shop = shop();
    let second = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000);
    for (name, contents) in [("dos.txt", "a\r\n"), ("unix.txt", "a\n")] {
        shop.write(name, contents);
        set_modified(&shop, name, second);
    }
    shop.git("add .");
    shop.write(".gitattributes", "*.txt text\n");
    let_timestamps_settle();

    for (milliseconds, unstaged) in [(500, 1), (1000, 0)] {
        set_modified(
            &shop,
            ".git/index",
            second + Duration::from_millis(milliseconds),
        );
        for _ in 0..2 {
            let rows = shop.assert_agrees_with_git();
            assert_eq!(rows[0]["changes"]["unstaged"], unstaged);
        }
    }
}

#[test]
fn what_the_scan_does_not_implement_is_left_to_git() {
    let gitlink = "git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),d/s
        git config -f .gitmodules submodule.s.path d/s
        git config -f .gitmodules submodule.s.ignore all
        git add .gitmodules && git commit -qm Submodule";
    for script in [
        gitlink,
        &format!("{gitlink} && rm -r d"),
        "git sparse-checkout set --cone x && git config sparse.expectFilesOutsideOfPatterns true
         mkdir d && echo changed >d/file",
        "echo 'dos text' >.gitattributes && echo a >dos && git add . && git commit -qm Text
         git config attr.tree HEAD && echo >.gitattributes && printf 'b\\r\\n' >dos && git add dos
         touch -t 200001010000 dos",
        "echo '*.tmp' >.ignored && git config core.excludesFile .ignored && touch x.tmp",
        "touch -t 200001010000 README && git add README && git config core.checkStat minimal
         echo 'A SHOP.' >README && touch -t 200001010000 README",
    ] {
        let shop = shop();
        shop.commit("d/file", "1\n");
        shop.add("-b topic").sh(script).ok();
        shop.assert_agrees_with_git();
    }
}

#[test]
fn a_setting_that_is_not_known_sends_the_scan_to_git() {
    let shop = shop();
    let trace = shop.root().path.join("trace");
    let traced = shop.with_env("GIT_TRACE", &trace);
    let asks_git = || {
        traced.rows();
        shop.root().read("trace").contains("status --porcelain")
    };
    shop.git("config core.editor ed");
    assert!(!asks_git());
    shop.git("config core.fromTheFuture true");
    assert!(asks_git());
}

#[test]
fn a_row_goes_by_the_settings_of_its_own_worktree() {
    let shop = shop();
    let topic = shop.add("-b topic");
    topic.write("x.tmp", "");
    shop.root().write("home/ignore", "*.tmp\n");
    let settings = "[core]\nexcludesFile = ~/ignore\n\
                    [branch \"topic\"]\nremote = .\nmerge = refs/heads/main\ndescription = Mine\n";
    shop.root().write("home/included", settings);
    let assert_in_force = || {
        let row = &shop.assert_agrees_with_git()[1];
        assert_eq!(row["changes"]["untracked"], 0);
        assert_eq!(row["upstream"]["name"], "main");
        assert_eq!(row["note"], "Mine");
    };

    for condition in [
        "gitdir:**/worktrees/",
        "gitdir:shop/.git/",
        "onbranch:topic",
    ] {
        let key = format!("includeIf.{condition}.path");
        shop.git(&format!("config --global {key} ~/included"));
        assert_in_force();
        shop.git(&format!("config --global --unset {key}"));
    }
    shop.git("config extensions.worktreeConfig true");
    topic.git("config --worktree include.path ~/included");
    assert_in_force();
}

#[test]
fn a_name_that_is_both_file_and_folder_in_the_index_is_not_untracked() {
    let shop = shop();
    shop.git("switch -qc topic");
    shop.git("rm -q README");
    shop.commit("README/part", "");
    shop.git("commit -q --allow-empty -am Folder");
    shop.git("switch -q main");
    shop.commit("README", "Edited.\n");
    shop.git("read-tree -m -u main~ main topic");
    assert_eq!(shop.assert_agrees_with_git()[0]["changes"]["untracked"], 0);
}

#[test]
#[ignore = "needs git 2.45 or newer"]
fn a_submodule_with_reftable_has_its_branch() {
    let shop = shop();
    shop.root().init("library", "");
    let with_reftable = shop.with_env("GIT_DEFAULT_REF_FORMAT", "reftable");
    with_reftable.git("submodule add -q ../library");
    let library = shop.at("library");
    assert_eq!(library.git("rev-parse --show-ref-format"), "reftable");
    assert_eq!(library.row()["branch"], "main");
    assert_eq!(library.row()["head"], library.head());
}

#[test]
fn a_renamed_default_branch_is_followed_after_a_fetch() {
    for by_hand in [
        "true",
        "git fetch -q --prune",
        "git remote set-head origin -d",
    ] {
        let (shop, colleague) = shop_with_colleague();
        shop.at("../origin.git").git("branch -m main trunk");
        let newest = colleague.commit("new", "");
        colleague.git("push -q origin main:trunk");
        shop.sh(by_hand).ok();

        let added = shop.wt("add --fetch -b topic");
        let topic = shop.printed(added.says("its default branch is now 'trunk'"));
        assert_eq!(topic.head(), newest);
        assert_eq!(topic.row()["base"]["name"], "origin/trunk");
    }
}

#[test]
fn a_default_branch_that_the_user_chose_is_kept() {
    let (shop, colleague) = shop_with_colleague();
    colleague.git("push -q origin main:develop");
    shop.git("fetch -q");
    shop.git("remote set-head origin develop");
    colleague.git("push -q origin main:new");
    assert_eq!(
        shop.add("--fetch -b topic").row()["base"]["name"],
        "origin/develop"
    );
}

#[test]
fn after_a_pruning_fetch_main_takes_over_from_master() {
    let root = sandbox();
    let origin = root.init("origin", "-b master");
    root.git("clone -q origin shop");
    origin.git("branch -m main");
    let shop = root.at("shop");
    shop.git("fetch -q --prune");
    assert_eq!(shop.row()["base"]["name"], "origin/main");
}

#[test]
fn show_does_not_list_a_file_that_was_only_touched() {
    let shop = shop();
    shop.commit("logo.png", "a\0b");
    set_modified(&shop, "logo.png", SystemTime::UNIX_EPOCH);
    let before = shop.at(".git/index").write_times();
    let shown = shop.wt("show --dirty --files").ok();
    assert!(!shown.stdout.contains("logo.png"), "{shown:#?}");
    assert_eq!(shop.at(".git/index").write_times(), before);
}

#[test]
fn a_worktree_with_nothing_checked_out_overlaps_with_no_other() {
    let shop = shop();
    let empty = shop.add("--no-checkout -b empty");
    let topic = shop.add("-b topic");
    topic.commit("README", "Changed.\n");
    for worktree in [topic, empty] {
        assert_eq!(
            worktree.wt("show --json").ok().json()["overlaps"],
            json!([])
        );
    }
}
