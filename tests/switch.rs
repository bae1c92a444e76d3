//! `git wt-switch` without a terminal.

use crate::support::*;

fn switch(dir: &Dir, args: &str) -> Dir {
    dir.printed(dir.wt(&format!("switch {args}")))
}

#[test]
fn a_name_is_a_target_then_a_branch_then_a_part() {
    let (shop, colleague) = shop_with_colleague();
    let login = shop.add("-b feature/Login");
    for name in ["1", "id:1", "feature/Login", login.str(), "login", "E/LO"] {
        assert_eq!(switch(&shop, name).path, login.path, "{name}");
    }

    shop.git("branch login");
    assert_eq!(switch(&shop, "login").git("branch --show-current"), "login");
    colleague.git("push -q origin main:theirs main:other");
    shop.wt("switch theirs").fails("no worktree is called");
    let theirs = switch(&shop, "--fetch theirs");
    assert_eq!(theirs.git("rev-parse --abbrev-ref @{u}"), "origin/theirs");
    let other = switch(&shop, "origin/other");
    assert_eq!(other.git("branch --show-current"), "other");
    assert_eq!(switch(&shop, "origin/other").path, other.path);
    shop.wt("path eature").exits(1);
}

#[test]
fn a_pull_request_is_checked_out_once() {
    let forge = Forge::github();
    forge.open(77, None, "cart");
    let cart = switch(&forge.shop, "pr:77");
    assert_eq!(cart.git("branch --show-current"), "cart");
    assert_eq!(switch(&forge.shop, "-c pr:77").path, cart.path);
    assert_eq!(forge.shop.ids(), [0, 1]);

    forge.open(78, None, "till");
    forge.shop.git("config wt.postAdd false");
    forge
        .shop
        .wt("switch pr:78 --path ../here")
        .exits(1)
        .prints("/here\n");
    assert_eq!(forge.shop.wt("switch pr:79").exits(1).stdout, "");
}

#[test]
fn what_is_ambiguous_or_unknown_is_an_error_that_changes_nothing() {
    let shop = shop();
    for branch in ["feature/login", "feature/logout", "gone", "fix-3"] {
        shop.add(&format!("-b {branch}"));
    }
    shop.wt("remove 3").ok();
    let errors: String = [
        "log",
        "cart",
        "3",
        "id:9",
        "pr:x",
        "-c a..b",
        "-c new nowhere",
    ]
    .map(|args| shop.wt(&format!("switch {args}")).exits(1).stderr)
    .concat();
    insta::assert_snapshot!(errors.replace(shop.root().str(), ""));
    assert_eq!(shop.ids(), [0, 1, 2, 4]);

    for args in ["", "-c", "1 2", "1 --", "--orphan x", "--json 1 -- ls"] {
        shop.wt(&format!("switch {args}")).exits(2);
    }
    shop.root().delete("shop-fix-3");
    shop.wt("switch fix").fails("the folder is missing");
    let created = shop.sh(shop
        .wt("switch cart")
        .exits(1)
        .stderr
        .lines()
        .last()
        .unwrap()
        .split_once("run: ")
        .unwrap()
        .1);
    assert_eq!(shop.printed(created).git("branch --show-current"), "cart");
}

#[test]
fn create_matches_whole_names_and_can_be_run_twice() {
    let shop = shop();
    let long = shop.add("-b feature/login");
    let start = long.commit("login", "");
    shop.wt("switch -n -c login").ok().prints("would add");
    assert_eq!(shop.ids(), [0, 1]);

    let first = switch(
        &shop,
        "-c login feature/login --note Sign-in --path ../here",
    );
    assert_eq!(
        (first.head(), first.row()["note"].as_str()),
        (start, Some("Sign-in"))
    );
    assert_eq!(
        switch(&shop, "-c login feature/login").path,
        shop.root().at("here").path
    );
    let row = shop.wt("switch -c login --json").ok().json();
    assert_eq!(row["worktree"]["id"], 2);
    assert_eq!(
        switch(&shop, "-c branch:1").git("branch --show-current"),
        "1"
    );
    assert!(!switch(&shop, "-c --orphan pages").has("README"));
}

#[test]
fn parallel_creates_of_one_name_share_one_worktree() {
    let shop = shop();
    shop.git_with(["config", "wt.postAdd", "echo hook | tee -a ../hooks"]);
    let run = || switch(&shop, "-c agent").read("README");
    std::thread::scope(|scope| {
        for thread in [(); 6].map(|()| scope.spawn(run)) {
            assert_eq!(thread.join().unwrap(), "A shop.\n");
        }
    });
    assert_eq!(
        (shop.ids(), shop.read("../hooks")),
        (vec![0, 1], "hook\n".into())
    );
}

#[test]
fn a_command_runs_in_the_worktree_and_gives_its_exit_status() {
    let shop = shop();
    let script = "pwd; echo $GIT_WT_ID; exit 7";
    let ran = shop.run(["wt-switch", "-c", "topic", "--", "sh", "-c", script]);
    let expected = format!("{}\n1\n", shop.root().at("shop-topic").str());
    assert_eq!(ran.exits(7).stdout, expected);
    shop.wt("switch top -- no-such-program").exits(127);

    shop.git("config wt.postAdd false");
    shop.wt("switch -c broken -- touch ran").exits(1);
    assert!(!shop.has("../shop-broken/ran"));
}

#[test]
fn a_dry_run_has_the_warnings_and_refusals_of_the_real_run() {
    let (shop, colleague) = shop_with_colleague();
    colleague.git("push -q origin HEAD:taken");
    colleague.commit("news", "");
    colleague.git("push -q origin main");
    shop.git("fetch -q");
    shop.add("-b gone").delete("");
    shop.root().write("full/file", "");

    for args in [
        "-c main/inner",
        "-c a..b",
        "-c one nowhere",
        "-c two --path ../full",
        "-c three --path ../full/file/below",
        "-c four --path ../shop-gone",
        "-c five --path ../shop-gone --force",
        "-c six main --sparse nowhere",
        "-c --detach nowhere",
        "six --note Mine",
    ] {
        let problems = |ran: Ran| {
            let is_problem = |line: &&str| line.starts_with("warning") || line.starts_with("error");
            let lines: Vec<_> = ran.stderr.lines().filter(is_problem).collect();
            (ran.code, lines.join("\n"))
        };
        let state = || {
            shop.sh("git worktree list; git show-ref; git config -l; ls ..")
                .stdout
        };
        let before = state();
        let foreseen = problems(shop.wt(&format!("switch -n {args}")));
        assert_eq!(state(), before, "{args}");
        assert_eq!(
            foreseen,
            problems(shop.wt(&format!("switch {args}"))),
            "{args}"
        );
    }
}

#[test]
fn a_dry_run_knows_that_a_bare_clones_branch_will_catch_up() {
    let (shop, colleague) = shop_with_colleague();
    shop.root().git("clone -q --bare origin.git bare.git");
    let bare = shop.at("../bare.git");
    colleague.commit("news", "");
    colleague.git("push -q origin main");
    bare.sh("git wt-doctor --fix; git fetch -q").ok();

    let before = bare.git("show-ref");
    let foreseen = bare
        .wt("switch -n branch:main")
        .ok()
        .says("would fast-forward");
    assert!(!foreseen.stderr.contains("warning"), "{}", foreseen.stderr);
    assert_eq!(bare.git("show-ref"), before);
}
