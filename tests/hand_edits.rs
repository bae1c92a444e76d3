//! The list after git's own files were edited, or a folder was moved, by hand.

use crate::support::*;

#[test]
fn a_head_that_names_no_valid_ref_is_an_error() {
    let shop = shop();
    shop.add("-b topic");
    for name in [
        "refs/heads/topic.lock",
        "refs/heads/a..b",
        "refs/heads/",
        "heads/topic",
        "ORIG_HEAD",
        "",
    ] {
        shop.write(".git/worktrees/shop-topic/HEAD", format!("ref: {name}\n"));
        let row = &shop.rows()[1];
        assert!(
            row["mood"] == "error" && row["changes"].is_null(),
            "{name}: {row}"
        );
    }
}

#[test]
fn the_list_of_picks_is_read_as_git_reads_it() {
    let shop = shop();
    for start in [
        "pick ",
        "p\t",
        "\n pick ",
        "pick",
        "pick\n",
        "prune ",
        "# pick ",
        "\nrevert ",
        "reverts ",
    ] {
        shop.write(
            ".git/sequencer/todo",
            format!("{start}{} Text\n", shop.head()),
        );
        let status = shop.git("status").to_lowercase();
        let mut operations = ["cherry-pick", "revert"].into_iter();
        let by_git = operations.find(|it| status.contains(&format!("{it} currently")));
        assert_eq!(shop.row()["operation"].as_str(), by_git, "{start:?}");
    }
}

#[test]
fn inside_a_worktree_that_was_moved_by_hand_its_changes_are_counted() {
    let shop = shop();
    let moved = shop.add("-b topic").move_to("elsewhere");
    moved.write("docs/new", "");
    moved.write("README", "edited");

    let row = moved.at("docs").row();
    assert_eq!(row["path"], moved.str());
    assert!(
        row["missing"] == false && row["changes"]["unstaged"] == 1,
        "{row}"
    );
    assert_eq!(shop.rows()[1]["missing"], true);

    moved.wt("sync --no-fetch").prints("skipped");
    moved.wt("doctor").exits(1).prints("moved");
    moved.wt("doctor --fix").ok();
    assert_eq!(shop.rows()[1]["missing"], false);
}
