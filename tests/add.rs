//! `git wt-add`.

use serde_json::Value;

use crate::support::*;

#[test]
fn it_prints_only_the_path_and_finds_an_existing_worktree() {
    let shop = shop();
    shop.git("branch topic");
    let expected = format!("{}/shop-topic\n", shop.root().str());
    assert_eq!(
        shop.wt("add topic")
            .ok()
            .says("added worktree 1 (topic)")
            .stdout,
        expected
    );
    let again = shop.wt("add topic --quiet").ok();
    assert_eq!((again.stdout, again.stderr), (expected, String::new()));
    assert_eq!(shop.add("main").path, shop.path);
    assert_eq!(
        shop.wt("add topic --json --note Later").ok().json()["worktree"],
        shop.assert_agrees_with_git()[1]
    );
    assert_eq!(shop.git("config branch.topic.description"), "Later");
}

#[test]
fn a_new_branch_starts_at_the_base_with_no_upstream() {
    let (shop, colleague) = shop_with_colleague();
    let base = colleague.commit("new", "");
    colleague.git("push -q");
    shop.git("config branch.autoSetupMerge always");
    for worktree in [shop.add("--fetch -b one"), shop.add("-b two origin/main")] {
        assert_eq!(
            (worktree.head(), worktree.row()["upstream"].clone()),
            (base.clone(), Value::Null)
        );
        worktree.try_git("push").exits(128);
    }
}

#[test]
fn a_local_start_is_recorded_as_the_parent_and_head_is_the_current_worktrees() {
    let shop = shop();
    let lower = shop.add("-b lower");
    let commit = lower.commit("file", "");
    assert_eq!(lower.add("-b upper HEAD").head(), commit);
    assert_eq!(shop.git("config branch.upper.wtParent"), "lower");
    let detached = lower.add("--detach HEAD~1").row();
    assert_eq!(
        (&detached["detached"], &detached["head"]),
        (&true.into(), &shop.head().into())
    );
}

#[test]
fn a_remote_branch_is_found_and_tracked() {
    let (shop, colleague) = shop_with_colleague();
    colleague.git("branch only-there");
    ["both", "twice"].iter().for_each(|name| {
        drop(
            colleague
                .sh(&format!("git branch {name} && git push -q origin {name}"))
                .ok(),
        )
    });
    shop.git("remote add second ../colleague");
    assert_eq!(
        shop.add("--fetch only-there")
            .git("rev-parse --abbrev-ref @{u}"),
        "second/only-there"
    );

    let refusal = shop
        .wt("add both")
        .fails("on several remotes: origin, second");
    assert_eq!(
        shop.printed(shop.sh(refusal.hint()))
            .git("rev-parse --abbrev-ref @{u}"),
        "origin/both"
    );
    shop.git("config checkout.defaultRemote second");
    assert_eq!(
        shop.add("twice").git("rev-parse --abbrev-ref @{u}"),
        "second/twice"
    );
}

#[test]
fn settings_name_and_place_the_folder() {
    let shop = shop();
    shop.git("config wt.dir ~/trees");
    shop.git("config wt.format {branch}@{repo}");
    assert_eq!(
        shop.add("-b a/b").path,
        shop.root().at("home/trees/a-b@shop").path
    );
    shop.git("config wt.dir .worktrees");
    assert_eq!(
        shop.root().at("home/trees/a-b@shop").add("-b c").path,
        shop.at(".worktrees/c@shop").path
    );
}

#[test]
fn force_allows_a_second_checkout_but_never_overwrites() {
    let shop = shop();
    assert!(shop.add("main --force").has("README"));
    shop.write("../taken/file", "mine");
    shop.wt("add -b topic --force --path ../taken")
        .fails("taken already exists");
    assert_eq!(shop.read("../taken/file"), "mine");
    assert!(!shop.has_branch("topic"));
}

#[test]
fn no_checkout_leaves_the_folder_empty() {
    assert_eq!(shop().add("-b topic --no-checkout").snapshot().len(), 0);
}

#[test]
fn included_files_are_copied_however_the_list_was_saved() {
    let list = "# secrets\n.env\nconfig/*.local\n!config/no.local\nnot-ignored\nlink\n";
    let utf16 = [0xfeff]
        .into_iter()
        .chain(list.replace('\n', "\r\n").encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect();
    for saved in [
        list.into(),
        format!("\u{feff}{}", list.replace('\n', "\r\n")).into_bytes(),
        utf16,
    ] {
        let shop = shop();
        shop.commit(".gitignore", ".env\n*.local\nlink\nother\n");
        shop.write(".worktreeinclude", saved);
        [
            ".env",
            "sub/.env",
            "config/a.local",
            "config/no.local",
            "not-ignored",
            "other",
        ]
        .iter()
        .for_each(|path| shop.write(path, path));
        shop.sh("chmod 600 .env && ln -s /nowhere link").ok();
        let (copies, originals) = (shop.add("-b topic").snapshot(), shop.snapshot());
        let names: Vec<_> = copies.keys().map(|path| path.to_str().unwrap()).collect();
        assert_eq!(
            names,
            [
                ".env",
                ".gitignore",
                "README",
                "config/a.local",
                "link",
                "sub/.env"
            ]
        );
        assert!(copies.iter().all(|(path, copy)| originals[path] == *copy));
    }
}

#[test]
fn an_included_file_is_not_copied_over_or_through_what_the_branch_has() {
    let shop = shop();
    let other = shop.add("-b other");
    other.commit(".env", "tracked");
    other
        .sh("mkdir ../outside && ln -s ../outside config && git add config && git commit -qm Link")
        .ok();
    shop.write(".gitignore", ".env\n");
    [".worktreeinclude", ".env", "config/.env"]
        .iter()
        .for_each(|path| shop.write(path, ".env"));
    assert_eq!(shop.add("-b topic other").read(".env"), "tracked");
    assert!(!shop.has("../outside/.env"));
}

#[test]
fn hooks_run_in_order_in_the_worktree_and_keep_stdout_clean() {
    let shop = shop();
    shop.write_script(".git/hooks/post-checkout", "echo \"git's own $3\" >>log");
    shop.git_with([
        "config",
        "--add",
        "wt.postAdd",
        "echo noise; echo $GIT_WT_ID $GIT_WT_BRANCH $GIT_WT_REPO \"[$GIT_WT_PR]\" >>log",
    ]);
    shop.git_with(["config", "--add", "wt.postAdd", "git wt-path . >>log"]);
    let topic = shop.printed(shop.wt("add -b topic").says("noise"));
    assert_eq!(
        topic.read("log"),
        format!("git's own 1\n1 topic {} []\n{}\n", shop.str(), topic.str())
    );
    assert_eq!(shop.add("-b other --no-hooks").read("log"), "git's own 1\n");
}

#[test]
fn a_failing_hook_keeps_the_worktree() {
    let shop = shop();
    shop.git_with(["config", "wt.postAdd", "exit 7"]);
    let ran = shop.wt("add -b topic").fails("wt.postAdd failed");
    assert!(shop.at(ran.line()).has("README"));
}

#[test]
fn a_failed_checkout_names_the_filter_and_leaves_nothing() {
    let shop = shop();
    shop.commit(".gitattributes", "README filter=secret\n");
    shop.git("config filter.secret.smudge no-such-program");
    shop.git("config filter.secret.required true");
    shop.git("branch old");
    let config = shop.read(".git/config");
    shop.wt("add -b topic main --note x --path ../deep/er/topic")
        .fails("filter secret");
    shop.wt("add old").fails("filter secret");
    assert!(!shop.has_branch("topic") && shop.has_branch("old"));
    assert!(
        !shop.has("../deep")
            && !shop.has("../shop-old")
            && !shop.has(".git/worktrees")
            && !shop.has(CACHE)
    );
    assert_eq!(shop.read(".git/config"), config);
}

#[test]
fn a_list_in_a_legacy_code_page_gets_a_warning() {
    let shop = shop();
    shop.write(".worktreeinclude", b"caf\xe9.env\n");
    shop.wt("add -b topic")
        .ok()
        .says(".worktreeinclude is not saved as UTF-8");
}
