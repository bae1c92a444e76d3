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
