//! Common mistakes get a hint that works, and `-q` is quiet.

use crate::support::*;
use crate::sync::behind_the_base;

#[test]
fn a_bare_remove_says_how_to_remove_the_current_worktree_or_to_see_them_all() {
    let shop = shop();
    let topic = shop.add("-b topic");
    shop.sh(shop.wt("remove").exits(2).hint())
        .ok()
        .prints("topic");
    topic.sh(topic.wt("remove").exits(2).hint()).ok();
    assert_eq!(shop.ids(), [0]);
}

#[test]
fn a_bare_restore_says_how_to_see_what_can_be_restored() {
    let shop = shop();
    shop.add("-b topic");
    shop.wt("remove topic").ok();
    shop.sh(shop.wt("add --restore").exits(2).hint())
        .ok()
        .prints("topic");
}

#[test]
fn with_quiet_a_command_that_succeeds_prints_only_its_result() {
    let (shop, _, topic) = behind_the_base();
    for command in [
        "sync --all --rebase --push",
        "undo --push",
        "remove topic",
        "undo",
        "doctor",
        "doctor --fix",
        "doctor --setup",
    ] {
        let ran = shop.wt(&format!("{command} -q")).ok();
        assert_eq!([ran.stdout, ran.stderr], ["", ""], "{command}");
    }
    topic.wt("sync --rebase").ok();
    for command in [
        "add -b new",
        "switch new",
        "move new renamed",
        "land topic",
        "path",
    ] {
        let ran = shop.wt(&format!("{command} -q")).ok();
        assert!(shop.has(ran.line()) && ran.stderr.is_empty(), "{ran:#?}");
    }
}
