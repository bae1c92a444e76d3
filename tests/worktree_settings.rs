//! Work in a worktree goes by that worktree's settings, wherever the command is run.

use serde_json::json;

use crate::support::*;

/// The ways in which one worktree can have a setting that the others lack.
#[derive(Clone, Copy, Debug)]
enum Way {
    WorktreeFile,
    IncludeByBranch,
    IncludeByGitDir,
}

/// For each way: `shop`, and its worktree `topic`, which alone has these `KEY=VALUE` settings.
fn shops_where_topic_has(settings: &[&str]) -> impl Iterator<Item = (Dir, Dir)> {
    let ways = [
        Way::WorktreeFile,
        Way::IncludeByBranch,
        Way::IncludeByGitDir,
    ];
    ways.into_iter().map(move |way| {
        let shop = shop();
        let topic = shop.add("-b topic");
        let (switch, value, file) = match way {
            Way::WorktreeFile => (
                "extensions.worktreeConfig",
                "true",
                ".git/worktrees/shop-topic/config.worktree",
            ),
            Way::IncludeByBranch => ("includeIf.onbranch:topic.path", "own", ".git/own"),
            Way::IncludeByGitDir => ("includeIf.gitdir:**/shop-topic.path", "own", ".git/own"),
        };
        shop.git_with(["config", switch, value]);
        for setting in settings {
            let (key, value) = setting.split_once('=').unwrap();
            shop.git_with(["config", "--file", file, key, value]);
            assert_eq!(topic.git_with(["config", key]), value, "{way:?}");
            assert_ne!(shop.run(["config", key]).stdout.trim(), value, "{way:?}");
        }
        (shop, topic)
    })
}

#[test]
fn a_diff_is_paged_as_its_worktree_says() {
    for (shop, topic) in shops_where_topic_has(&["pager.diff=sed s/^/paged:/"]) {
        shop.git("config core.pager cat");
        topic.commit("cart", "A cart.\n");
        shop.write("notes", "Some notes.\n");
        let is_paged = |from: &Dir, args| from.wt_in_terminal(args, 80).contains("paged:");
        assert!(is_paged(&shop, "show topic --diff"));
        assert!(!is_paged(&topic, "show main --dirty"));
    }
}

#[test]
fn showing_uncommitted_work_turns_off_the_hooks_of_its_worktree() {
    let hook = [
        "hook.lint.event=post-index-change",
        "hook.lint.command=false",
    ];
    for (shop, topic) in shops_where_topic_has(&hook) {
        topic.write("notes", "Some notes.\n");
        // Only git 2.54 and later would run the hook, so the test looks at what git is told.
        let record = r#"echo "$*" >>"$HOME/calls""#;
        shop.wt_with_meddling_git(record, "show topic --dirty").ok();
        let calls = shop.root().read("home/calls");
        let add = calls.lines().find(|call| call.contains("--intent-to-add"));
        assert!(add.unwrap().contains("hook.lint.enabled=false"), "{calls}");
    }
}

#[test]
fn a_mode_that_its_worktree_does_not_trust_is_no_conflict() {
    for (shop, topic) in shops_where_topic_has(&["core.fileMode=false"]) {
        let other = shop.add("-b other");
        for worktree in [&topic, &other] {
            worktree.write("tool", "echo\n");
        }
        let conflicts =
            |from: &Dir| from.wt("list --conflicts --json").ok().json()["conflicts"].clone();

        topic.sh("chmod +x tool").ok();
        assert_eq!(
            [conflicts(&shop), conflicts(&topic)],
            [json!([]), json!([])]
        );

        other.sh("chmod +x tool").ok();
        let expected = json!([{"ids": [1, 2], "paths": ["tool"]}]);
        assert_eq!(
            [conflicts(&shop), conflicts(&topic)],
            [expected.clone(), expected]
        );
    }
}

#[test]
fn the_forge_is_reached_by_the_http_settings_of_the_current_worktree() {
    let api = Server::start(None, |_| Response::new(500, "", ""));
    for (shop, topic) in shops_where_topic_has(&["http.proxy=ftp://127.0.0.1:1"]) {
        shop.git("remote add origin https://127.0.0.1/acme/shop.git");
        shop.git("config wt.127.0.0.1.forge gitlab");
        // No proxy is used for plain HTTP to this machine.
        let url = api.url().replace("http:", "https:");
        shop.git_with(["config", "wt.127.0.0.1.apiUrl", &url]);
        topic
            .wt("pr")
            .fails("the proxy 'ftp://127.0.0.1:1' is not a valid");
    }
}

#[test]
fn hooks_are_those_of_the_worktree_that_they_run_in() {
    for (shop, topic) in shops_where_topic_has(&["wt.postAdd=touch prepared"]) {
        let other = shop.add("-b other");
        shop.wt("prepare topic").ok();
        topic.wt("prepare other").ok();
        assert!(topic.has("prepared") && !other.has("prepared"));
    }
}

#[test]
fn a_condition_on_the_git_directory_holds_where_git_says_so() {
    let shop = shop();
    let topic = shop.add("-b topic");
    shop.write(".git/own", "[wt]\npostAdd = echo included\n");
    // With this, each worktree's settings are read anew whatever the condition is.
    shop.git("config extensions.worktreeConfig true");
    for condition in [
        "gitdir:shop-topic",
        "gitdir:shop-topic/",
        "gitdir/i:SHOP-TOPIC",
        "gitdir:worktrees/",
        "gitdir:./worktrees/*",
        "gitdir:shop/.git",
        "gitdir:shop/",
        &format!("gitdir:{}/.git", shop.str()),
    ] {
        let key = format!("includeIf.{condition}.path");
        shop.git_with(["config", &key, "own"]);
        let by_git = topic.try_git("config wt.postAdd").code == 0;
        for from in [&shop, &topic] {
            let has_run = from.wt("prepare topic").ok().stderr.contains("included");
            assert_eq!(has_run, by_git, "{condition}");
        }
        shop.git_with(["config", "--unset", &key]);
    }
}

#[test]
fn line_ends_are_compared_as_their_worktree_says() {
    for (shop, topic) in shops_where_topic_has(&["core.autocrlf=input"]) {
        topic.write("notes", "One line.\r\n");
        topic
            .sh("git add notes && git commit -qm Notes && touch -d 2001-01-01 notes")
            .ok();
        let rows = shop.rows();
        assert_eq!(rows[1]["changes"], rows[0]["changes"]);
        assert_eq!(topic.git("status --porcelain"), "");
    }
}

#[test]
fn a_branch_is_pushed_where_its_worktree_says() {
    for (settings, remote, branch) in [
        (&["remote.pushDefault=fork"], "fork", "topic"),
        (&["remote.origin.push=HEAD:cart"], "origin", "cart"),
        (&["push.default=upstream"], "origin", "review"),
    ] {
        for (shop, topic) in shops_where_topic_has(settings) {
            for name in ["origin", "fork"] {
                shop.git(&format!("init -q --bare ../{name}.git"));
                let url = shop.at(format!("../{name}.git"));
                shop.git_with(["remote", "add", name, url.str()]);
            }
            topic.commit("cart", "A cart.\n");
            topic.git("push -qu origin topic:review");
            topic.commit("till", "A till.\n");

            shop.wt("sync topic --publish").ok();
            let pushed = shop.git(&format!("ls-remote {remote} refs/heads/{branch}"));
            assert!(
                pushed.starts_with(&topic.git("rev-parse HEAD")),
                "{settings:?}"
            );
        }
    }
}

#[test]
fn a_branch_is_pushed_although_its_worktree_pushes_only_submodules() {
    for (shop, topic) in shops_where_topic_has(&["push.recurseSubmodules=only"]) {
        shop.git("init -q --bare ../origin.git");
        shop.git_with(["remote", "add", "origin", shop.at("../origin.git").str()]);
        topic.commit("cart", "A cart.\n");

        shop.wt("sync topic --publish").ok();
        let pushed = shop.git("ls-remote origin refs/heads/topic");
        assert!(pushed.starts_with(&topic.git("rev-parse HEAD")));
    }
}
