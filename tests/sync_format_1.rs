//! Syncs and adds that the first release left unfinished. tests/fixtures/README.md says how they were made.

use crate::support::*;

const FIXTURE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/fixtures/format-1-syncs.tar.gz"
);

fn released_shop() -> Dir {
    let root = sandbox();
    let relocate = format!(
        "grep -rlI /tmp/released-syncs shop* | while read -r file; do
             sed 's|/tmp/released-syncs|{}|g' \"$file\" >moved && cat moved >\"$file\"
         done",
        root.str()
    );
    root.sh(&format!(
        "tar --no-same-owner -xzf '{FIXTURE}' && {relocate}"
    ))
    .ok();
    root.at("shop")
}

#[track_caller]
fn assert_has_its_work(worktree: &Dir, first_line: &str) {
    assert_eq!(worktree.git("status --short"), "MM file\n A intended");
    assert_eq!(
        worktree.read("file"),
        lines(&[(1, first_line), (20, "staged"), (30, "unstaged")])
    );
    assert_eq!(
        worktree.git("show :file") + "\n",
        lines(&[(1, first_line), (20, "staged")])
    );
}

#[test]
fn a_stopped_sync_is_continued_along_with_its_child_or_aborted() {
    let shop = released_shop();
    let stopped = shop.at("../shop-stopped");
    shop.wt("list").ok().prints("uncommitted work is set aside");
    stopped
        .sh("git checkout -q --theirs file && git add file")
        .ok();
    stopped
        .wt("sync --continue")
        .ok()
        .prints("(child): rebased 1 commit onto stopped");
    assert_has_its_work(&stopped, "ours");
    assert_eq!(
        shop.git("log --format=%s child"),
        "child\nstopped\nTheirs\nStart"
    );

    let stopped = released_shop().at("../shop-stopped");
    stopped.wt("sync --abort").ok();
    assert_has_its_work(&stopped, "ours");
    assert_eq!(stopped.git("log --format=%s"), "stopped\nStart");
}

#[test]
fn killed_syncs_and_a_killed_add_are_finished() {
    let shop = released_shop();
    shop.wt("doctor --fix").ok();
    assert_has_its_work(&shop.at("../shop-taken-out"), "line 1");
    assert_has_its_work(&shop.at("../shop-rebased"), "theirs");
    assert_eq!(shop.git("for-each-ref refs/wt/saved"), "");
    shop.wt("doctor").ok();

    let shop = released_shop();
    for name in ["taken-out", "rebased"] {
        shop.wt(&format!("sync --continue {name}")).ok();
        assert_has_its_work(&shop.at(format!("../shop-{name}")), "theirs");
    }
}
