//! A branch has landed only if its changes are in the base or a protected branch, whatever the forge calls merged.

use serde_json::{Value, json};

use crate::support::*;

/// Each branch is stacked on the one before it, and has a pull request against that. They are numbered from 1.
fn stack<const N: usize>(forge: &Forge, names: [&str; N]) -> [Dir; N] {
    let mut below = "main";
    let worktrees = names.map(|name| {
        let worktree = forge.shop.add(&format!("-b {name} {below}"));
        worktree.commit(name, "first\n");
        below = name;
        worktree
    });
    worktrees[N - 1].wt("pr --create --stack").ok();
    for number in 1..=N {
        forge.set(number as u64, json!({"viewerDidAuthor": true}));
    }
    forge.refresh();
    worktrees
}

/// Squashes a pull request into its own base, as the forge's button does, and then runs `amend` before committing.
fn merge(forge: &Forge, number: u64, amend: &str) {
    let pull = forge.set(number, json!({}));
    let [head, base] = ["headRefName", "baseRefName"].map(|key| pull[key].as_str().unwrap());
    let script = format!(
        "git fetch -q && git switch -q --detach origin/{base} && git merge -q --squash origin/{head} && {amend} && \
         git add -A && git commit -qm Squash && git push -q origin HEAD:refs/heads/{base}"
    );
    forge.author.sh(&script).ok();
    let tip = forge.author.git(&format!("rev-parse origin/{head}"));
    forge.set(number, json!({"state": "MERGED", "headRefOid": tip}));
}

fn fetch_and_refresh(forge: &Forge) {
    forge.shop.git("fetch -q");
    forge.refresh();
}

fn merged(worktree: &Dir) -> Value {
    worktree.row()["base"]["merged"].clone()
}

#[test]
fn a_merge_into_a_parent_that_had_already_landed_is_no_landing() {
    for forge in [Forge::github(), Forge::gitlab()] {
        let [api, form, help] = stack(&forge, ["api", "form", "help"]);
        merge(&forge, 1, "true");
        merge(&forge, 2, "true");
        fetch_and_refresh(&forge);
        assert_eq!(
            [merged(&api), merged(&form)],
            [json!("rebase"), Value::Null]
        );

        forge.shop.wt("remove --merged").ok();
        assert_eq!([api.has(""), form.has("")], [false, true]);
        forge.shop.wt("sync --all --rebase").ok();
        assert!(help.has("form"));
        forge.shop.wt("remove form").ok();
        assert!(forge.shop.has_branch("form"));
    }
}

#[test]
fn a_merge_into_a_parent_lands_when_that_parent_does() {
    let forge = Forge::github();
    let [_, form, help] = stack(&forge, ["api", "form", "help"]);
    merge(&forge, 3, "true");
    merge(&forge, 2, "true");
    fetch_and_refresh(&forge);
    assert_eq!([merged(&form), merged(&help)], [Value::Null, Value::Null]);

    // No commit of the base has these files as the branches have them.
    merge(&forge, 1, "echo reworded | tee form help");
    fetch_and_refresh(&forge);
    assert_eq!([merged(&form), merged(&help)], ["pr", "pr"]);
}

#[test]
fn a_landed_parent_that_is_behind_its_upstream_is_not_rebased() {
    let forge = Forge::github();
    let [api, _, help] = stack(&forge, ["api", "form", "help"]);
    merge(&forge, 2, "true");
    merge(&forge, 1, "true");
    forge.shop.wt("sync --all --rebase").ok();
    assert_eq!(merged(&api), "squash");
    assert_eq!(help.git("rev-parse HEAD^"), forge.shop.head());
}

#[test]
fn two_branches_that_are_merged_into_each_other_have_not_landed() {
    let forge = Forge::github();
    let [api, form] = stack(&forge, ["api", "form"]);
    api.git("merge -q --ff-only form");
    for (number, base) in [(1, "form"), (2, "api")] {
        let fields = json!({"state": "MERGED", "baseRefName": base, "headRefOid": form.head()});
        forge.set(number, fields);
    }
    fetch_and_refresh(&forge);
    assert_eq!([merged(&api), merged(&form)], [Value::Null, Value::Null]);
}

#[test]
fn a_stack_that_was_turned_over_keeps_its_new_bottom() {
    let forge = Forge::github();
    let [api, form] = stack(&forge, ["api", "form"]);
    form.wt("sync --onto main").ok();
    api.wt("sync --onto form").ok();
    forge.shop.git("push -qf origin api form");
    forge.set(2, json!({"state": "MERGED", "headRefOid": form.head()}));
    fetch_and_refresh(&forge);

    forge.shop.wt("sync --all --rebase").ok();
    forge.shop.wt("remove --merged").ok();
    assert!(api.has("form") && form.has("form"));
}

#[test]
fn a_merge_into_a_protected_branch_lands_but_a_child_on_the_base_keeps_the_commits() {
    let forge = Forge::github();
    let [api, form] = stack(&forge, ["api", "form"]);
    forge.shop.git("push -q origin main:release/1");
    forge.set(1, json!({"baseRefName": "release/1"}));
    merge(&forge, 1, "true");
    fetch_and_refresh(&forge);
    assert_eq!(merged(&api), "pr");

    forge.shop.wt("sync --all --rebase").ok();
    assert!(form.has("api"));
}

#[test]
fn a_child_leaves_its_parent_only_once_the_merge_has_been_fetched() {
    let forge = Forge::github();
    let [_, form] = stack(&forge, ["api", "form"]);
    merge(&forge, 1, "echo reworded >api");
    forge.refresh();
    form.wt("sync --rebase --no-fetch").ok();
    assert_eq!(form.read("api"), "first\n");

    form.wt("sync --rebase").ok();
    assert_eq!(form.read("api"), "reworded\n");
}

#[test]
fn a_pull_request_is_seen_as_squashed_however_it_was_brought_up_to_date() {
    for update in [
        "git wt-sync",
        "git wt-pr 1",
        "git pull -q",
        "git pull -q --rebase",
    ] {
        let forge = Forge::github();
        forge.open(1, Some("ada"), "cart");
        let worktree = forge.pr("1");
        forge.author.commit("second", "");
        let head = forge.push(1);
        worktree.sh(update).ok();

        let squash = format!("git merge -q --squash {head} && git commit -qm Squash");
        forge.shop.sh(&squash).ok();
        assert_eq!(merged(&worktree), "squash", "{update}");
    }
}

#[test]
fn a_child_that_its_parent_reverted_before_it_was_squashed_has_not_landed() {
    let forge = Forge::github();
    let [api, form] = stack(&forge, ["api", "form"]);
    merge(&forge, 2, "true");
    api.sh("git pull -q --ff-only && git revert --no-edit HEAD && git push -q")
        .ok();
    merge(&forge, 1, "true");
    fetch_and_refresh(&forge);
    assert_eq!(merged(&form), Value::Null);
}

#[test]
fn someone_elses_edit_to_a_parents_file_does_not_pass_for_its_merge() {
    let forge = Forge::github();
    forge.shop.commit("file", lines(&[]));
    forge.shop.git("push -q");
    let api = forge.shop.add("-b api");
    api.commit("file", lines(&[(1, "api")]));
    let form = forge.shop.add("-b form api");
    form.commit("form", "");
    form.wt("pr --create --stack").ok();
    forge.set(1, json!({"viewerDidAuthor": true}));
    forge.shop.commit("file", lines(&[(30, "other")]));
    forge.shop.git("push -q");

    merge(&forge, 1, "true");
    forge.refresh();
    form.wt("sync --rebase --no-fetch").ok();
    assert!(form.read("file").starts_with("api\n"));
}

#[test]
fn a_landed_parent_s_commits_stay_in_a_child_that_goes_onto_a_branch_without_them() {
    let shop = shop();
    let [api, _, help] =
        [("api", "main"), ("form", "api"), ("help", "form")].map(|(name, start)| {
            let worktree = shop.add(&format!("-b {name} {start}"));
            worktree.commit(name, "first\n");
            worktree
        });
    api.commit("later", "");
    shop.sh("git merge -q --squash form && git commit -qm Squash")
        .ok();
    help.wt("sync --rebase").ok().prints("onto api");
    assert!(help.has("form") && help.has("later"));
}

#[test]
fn a_parent_that_only_started_from_the_remote_base_can_be_landed_on() {
    let (shop, colleague) = shop_with_colleague();
    shop.git("worktree add -q --track -b parent ../parent origin/main");
    let parent = shop.at("../parent");
    parent.commit("parent", "");
    let tip = shop.add("-b child parent").commit("child", "");
    colleague.commit("theirs", "");
    colleague.git("push -q");
    shop.git("fetch -q");
    shop.wt("land child").ok();
    assert_eq!(parent.head(), tip);
}
