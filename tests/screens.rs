//! What each command shows a person, so that a change of wording or layout is seen in review.

use crate::support::*;
use crate::sync::behind_the_base;

/// Runs each command in turn, and gives what a terminal would show, with the sandbox's folder left out.
fn transcript(dir: &Dir, commands: &[&str]) -> String {
    let screens = commands.iter().map(|command| {
        let ran = dir.sh(&format!("{command} 2>&1 || echo \"[exit $?]\""));
        format!("$ {command}\n{}\n", ran.stdout)
    });
    screens.collect::<String>().replace(dir.root().str(), "")
}

/// `topic` is pushed, behind the base and has uncommitted work; `child` is stacked on it; `rival` conflicts with it.
fn busy_shop() -> Dir {
    let (shop, _, topic) = behind_the_base();
    shop.add("-b child topic").commit("child", "1\n");
    shop.add("-b rival").commit("own", "2\n");
    topic.write("README", "edited\n");
    topic.write("notes", "an idea\n");
    shop.git("fetch -q");
    shop.wait(2 * 60 * 60);
    shop
}

#[test]
fn list() {
    let screens = transcript(
        &busy_shop(),
        &[
            "git wt-list",
            "git wt-list --conflicts",
            "git wt-list --current --format '{id}:{branch}'",
            "git wt-list --removed",
            "git wt-list --format '{nothing}'",
            "git wt-list --nothing",
        ],
    );
    insta::assert_snapshot!(screens);
}

#[test]
fn show_path_and_exec() {
    let screens = transcript(
        &busy_shop(),
        &[
            "git wt-show topic",
            "git wt-show child",
            "git wt-show 9",
            "git wt-path 1",
            "git wt-path nowhere",
            "git wt-exec 1 2 -- git status --short --branch",
            "git wt-exec 1 -- false",
            "git wt-exec 1 -- 'npm test'",
        ],
    );
    insta::assert_snapshot!(screens);
}

#[test]
fn add_switch_and_move() {
    let screens = transcript(
        &shop_with_colleague().0,
        &[
            "git wt-add -b login",
            "git wt-add -b login",
            "git wt-add nothing",
            "git wt-add ../dir -b cart",
            "git wt-add 123",
            "git wt-add -b one -b two",
            "git wt-switch -c logout login",
            "git wt-switch log",
            "git wt-move -n 1 sign-in",
            "git wt-move 1 sign-in",
            "git wt-move 1 logout",
        ],
    );
    insta::assert_snapshot!(screens);
}

#[test]
fn pr() {
    let forge = Forge::github();
    forge.open(123, Some("ada"), "cart");
    let screens = transcript(
        &forge.shop,
        &[
            "git wt-pr",
            "git wt-pr 123",
            "git wt-list",
            "git wt-path 123",
            "git wt-pr --create",
        ],
    );
    insta::assert_snapshot!(screens);
}

#[test]
fn sync_and_undo() {
    let screens = transcript(
        &busy_shop(),
        &[
            "git wt-sync --all",
            "git wt-sync --all --rebase --push -n",
            "git wt-sync --all --rebase --push",
            "git wt-sync --continue",
            "git wt-undo --list",
            "git wt-undo -n",
            "git wt-undo --push",
        ],
    );
    insta::assert_snapshot!(screens);
}

#[test]
fn land() {
    let screens = transcript(
        &busy_shop(),
        &[
            "git wt-land",
            "git wt-land topic",
            "git wt-land -n rival",
            "git wt-land rival",
        ],
    );
    insta::assert_snapshot!(screens);
}

#[test]
fn remove_and_restore() {
    let screens = transcript(
        &busy_shop(),
        &[
            "git wt-remove",
            "git wt-remove 0",
            "git wt-remove topic",
            "git wt-remove --merged",
            "git wt-remove --force topic",
            "git wt-path 1",
            "git wt-add --restore 1",
        ],
    );
    insta::assert_snapshot!(screens);
}

#[test]
fn doctor() {
    let shop = shop();
    shop.add("-b topic").move_to("shop-moved");
    let screens = transcript(
        &shop,
        &[
            "git wt-list",
            "git wt-doctor",
            "git wt-doctor --fix",
            "git wt-doctor",
        ],
    );
    insta::assert_snapshot!(screens);
}
