//! Finding the right project and ref: default repositories, renames, and forges with no API client.

use serde_json::{Value, json};

use crate::support::*;

/// Makes `origin` a fork of `project`, as in a clone of that fork. The fork has a pull request 1 of its own.
fn clone_fork(forge: &Forge, project: &str) {
    let shop = &forge.shop;
    let clone = format!("clone -q --bare forge/{project}.git forge/me/shop.git");
    shop.root().git(&clone);
    forge
        .repository("me/shop")
        .git("update-ref refs/pull/1/head main");
    let url = shop.git("config remote.origin.url");
    shop.git_with([
        "remote",
        "set-url",
        "origin",
        &url.replace(project, "me/shop"),
    ]);
}

/// The projects that the requests since the last call were about.
fn projects_asked(forge: &Forge) -> Vec<String> {
    let project = |request: Request| {
        let variables = &request.body["variables"];
        let text = |name: &str| variables[name].as_str();
        match text("path") {
            Some(path) => path.to_owned(),
            None => format!("{}/{}", text("owner").unwrap(), text("name").unwrap()),
        }
    };
    forge.server.requests().into_iter().map(project).collect()
}

/// A worktree whose branch `topic` is pushed to the fork `old-me/shop`.
fn pushed_to_fork(forge: &Forge) -> Dir {
    let shop = &forge.shop;
    let host = shop
        .git("config remote.origin.url")
        .split('/')
        .nth(2)
        .unwrap()
        .to_owned();
    shop.root().git("init -q --bare forge/old-me/shop.git");
    shop.git("remote rename origin upstream");
    shop.git(&format!("remote add origin https://{host}/old-me/shop.git"));

    let worktree = shop.add("-b topic");
    worktree.commit("file", "mine");
    worktree.git("push -qu origin topic");
    worktree
}

#[test]
fn a_default_project_that_is_no_remote_is_not_mistaken_for_the_fork() {
    for (forge, project, setting) in [
        (Forge::github(), "acme/shop", "gh-resolved acme/shop"),
        (
            Forge::gitlab(),
            "acme/retail/shop",
            "glab-resolved base:acme/retail/shop",
        ),
    ] {
        let shop = &forge.shop;
        let head = forge.open(1, Some("ada"), "cart");
        clone_fork(&forge, project);
        shop.git(&format!("config remote.origin.{setting}"));

        let topic = shop.add("-b topic");
        topic.commit("file", "");
        topic.git("push -qu origin topic");
        forge.describe(2, "me/shop", "topic", "");
        forge.describe(3, project, "topic", "");
        shop.wt("pr").ok().prints("Title 1");
        assert_eq!(forge.refresh()[1]["pr"]["number"], 2);
        assert_eq!(projects_asked(&forge), [project; 2]);

        let refused = shop
            .wt("pr 1")
            .fails(&format!("{project}, which is no remote"));
        shop.sh(refused.hint()).ok();
        assert_eq!(forge.pr("1").head(), head);
    }
}

#[test]
fn gh_and_glab_choose_the_base_remote() {
    let forge = Forge::github();
    let shop = &forge.shop;
    clone_fork(&forge, "acme/shop");
    shop.git("remote add upstream https://github.com/middle/shop.git");
    shop.git("remote add company git@github.com:Acme/shop.git");
    shop.git("remote add alias work:acme/shop.git");
    shop.git("remote add backup https://gitlab.com/acme/shop.git");

    for (settings, project) in [
        ("remote.origin.gh-resolved=base", "me/shop"),
        ("remote.origin.gh-resolved=acme/shop", "Acme/shop"),
        ("remote.origin.gh-resolved=me/shop", "me/shop"),
        (
            "remote.origin.gh-resolved=acme/shop wt.remote=upstream",
            "middle/shop",
        ),
        (
            "remote.origin.gh-resolved=else/shop wt.remote=origin",
            "me/shop",
        ),
        ("remote.origin.glab-resolved=head", "middle/shop"),
        (
            "remote.origin.glab-resolved=base remote.origin.glab-resolved=head",
            "me/shop",
        ),
        (
            "remote.origin.glab-resolved-base=base:acme/shop",
            "Acme/shop",
        ),
    ] {
        let settings = settings.replace(' ', " -c ");
        shop.git(&format!("-c {settings} wt-pr"));
        assert_eq!(projects_asked(&forge), [project], "{settings}");
    }
}

#[test]
fn a_renamed_fork_keeps_the_users_pull_request() {
    for forge in [Forge::github(), Forge::gitlab()] {
        let head = pushed_to_fork(&forge).head();
        forge.describe(1, "stranger/shop", "topic", &head);
        assert_eq!(forge.refresh()[1]["pr"], Value::Null);

        forge.describe(2, "me/shop", "topic", &head);
        forge.set(2, json!({"viewerDidAuthor": true}));
        assert_eq!(forge.refresh()[1]["pr"]["number"], 2);
    }
}

#[test]
fn github_is_asked_what_a_fork_is_called_now() {
    let forge = Forge::github();
    pushed_to_fork(&forge);
    forge.describe(1, "new-me/shop", "topic", "");
    forge.describe(2, "stranger/shop", "topic", "");
    forge.intercept(|request| {
        let renamed = json!({"data": {"repository": {"nameWithOwner": "new-me/shop"}}});
        let is_about_fork = request.body["variables"]["owner"] == "old-me";
        is_about_fork.then(|| Response::new(200, "", renamed))
    });

    assert_eq!(forge.refresh()[1]["pr"]["number"], 1);
    assert_eq!(projects_asked(&forge), ["acme/shop", "old-me/shop"]);
}

#[test]
fn a_project_that_gitlab_does_not_know_may_have_been_renamed() {
    let forge = Forge::gitlab();
    forge.open(1, None, "cart");
    forge.intercept(|_| Some(Response::new(200, "", json!({"data": {"project": null}}))));
    forge.shop.wt("pr").fails("git remote set-url");
    forge.shop.wt("pr 1").ok().says("git remote set-url");
}

#[test]
fn bitbuckets_pull_ref_is_checked_out_and_tracked() {
    let (shop, author) = shop_with_colleague();
    let head = author.commit("file", "first");
    author.git("push -q origin HEAD:refs/pull-requests/7/from");
    let worktree = shop.printed(shop.wt("pr 7"));
    assert_eq!(worktree.head(), head);

    let newer = author.commit("file", "second");
    author.git("push -q origin HEAD:refs/pull-requests/7/from");
    worktree.git("pull -q");
    assert_eq!(worktree.head(), newer);
}

#[test]
fn azures_head_is_the_second_parent_of_its_merge() {
    let (shop, author) = shop_with_colleague();
    author.git("branch topic");
    author.commit("base", "");
    author.git("push -q origin main");
    let push_merge = |contents: &str| {
        author.git("switch -q topic");
        let head = author.commit("file", contents);
        author.git("switch -q --detach main");
        author.git("merge -q --no-ff topic");
        author.git("push -qf origin HEAD:refs/pull/8/merge");
        head
    };

    for contents in ["first", "second"] {
        let head = push_merge(contents);
        let worktree = shop.printed(shop.wt("pr 8"));
        assert_eq!(worktree.head(), head);
        assert_eq!(shop.git("rev-parse refs/wt/pr/origin/8"), head);

        worktree.try_git("pull -q");
        worktree.wt("sync");
        assert_eq!(worktree.head(), head, "the merge must not be pulled");
    }

    author.git("push -q origin topic:refs/pull/9/merge");
    let worktree = shop.printed(shop.wt("pr 9").says("is not a merge"));
    assert_eq!(worktree.head(), author.git("rev-parse topic"));
}
