//! What differs between file systems: modes, groups, the case of names, and files that are deleted while open.

use crate::support::*;

#[test]
fn a_copy_that_is_cut_off_is_marked_without_the_sticky_bit_and_is_made_again() {
    for umask in ["022", "077"] {
        let shop = shop();
        shop.commit(".gitignore", "big\n");
        let topic = shop.add("-b topic");
        shop.write(".worktreeinclude", "big\n");
        shop.write("big", "x".repeat(1 << 20));

        // The system kills a program that writes past this size. A clone writes nothing, and is never cut off.
        topic.sh(&format!(
            "umask {umask}; ulimit -c 0; ulimit -f 100; git wt-prepare"
        ));
        if topic.path.join("big").metadata().unwrap().len() < 1 << 20 {
            topic.sh("ls -l big").prints("---------x");
        }
        topic.wt("prepare").ok();
        assert!(topic.read("big") == shop.read("big"));
    }
}

#[test]
fn no_copy_is_written_through_a_dangling_link() {
    let shop = shop();
    shop.commit(".gitignore", "cache/\n");
    let topic = shop.add("-b topic");
    shop.write(".worktreeinclude", "cache\n");
    shop.write("cache/key", "secret");
    topic
        .sh("mkdir cache && ln -s ../../outside cache/key")
        .ok();

    topic.wt("prepare").ok();
    assert!(!shop.has("../outside"));
}

#[test]
#[ignore = "needs root, to give a folder another group"]
fn a_sync_gives_files_the_group_that_git_gives_them() {
    let (shop, colleague) = shop_with_colleague();
    shop.git("clone -q ../origin.git ../by-git");
    let by_git = shop.at("../by-git");
    for clone in [&shop, &by_git] {
        clone
            .sh("mkdir team && chgrp 77 team && chgrp 88 .git && chmod g+s team .git")
            .ok();
    }
    for path in ["README", "team/plan", "team/deep/plan"] {
        colleague.commit(path, "new\n");
    }
    colleague.git("push -q");

    by_git.git("pull -q");
    shop.wt("sync").ok();
    let look = |clone: &Dir| {
        clone
            .sh("ls -ldn README team/* team/deep/* | awk '{print $1, $4}'")
            .stdout
    };
    assert_eq!(look(&shop), look(&by_git));
}
