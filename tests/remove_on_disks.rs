//! Removals with a second file system, a mount, a full disk, and another user's files.

use std::os::unix::process::CommandExt;

use crate::remove::shop_and_topic;
use crate::restore::whole_state;
use crate::support::*;

const NOBODY: u32 = 65534;

#[test]
#[ignore = "needs the right to mount a tmpfs"]
fn a_full_disk_leaves_the_worktree_untouched() {
    let disk = SmallDisk::mount(&sandbox());
    let shop = disk.0.init("shop", "");
    let topic = shop.add("-b topic");
    topic.write("big", "x".repeat(200_000));
    let before = (topic.snapshot(), topic.status(""));
    let mut refusals = 0;
    for spare in (0..30).map(|pages| pages * 4096) {
        disk.fill(spare);
        let ran = shop.wt("remove --force 1");
        disk.0.delete("filler");
        if ran.code == 0 {
            shop.wt("doctor --fix").ok();
            shop.add("--restore 1");
        } else {
            refusals += 1;
            assert!(
                ran.stderr.contains("No space left") || ran.stderr.contains("disk is full"),
                "{ran:?}"
            );
            shop.wt("doctor").ok();
        }
        assert_eq!(
            (topic.snapshot(), topic.status("")),
            before,
            "with {spare} bytes to spare"
        );
    }
    assert!((1..30).contains(&refusals), "{refusals}");
}

#[test]
#[ignore = "needs the right to mount a tmpfs"]
fn a_purge_frees_a_disk_that_is_full() {
    let disk = SmallDisk::mount(&sandbox());
    let shop = disk.0.init("shop", "");
    shop.add("-b topic").write("big", "x".repeat(500_000));
    shop.wt("remove --force 1").ok();
    disk.fill(0);
    shop.wt("remove --purge 1").ok();
    shop.write("room", "x".repeat(400_000));
    shop.wt("doctor").ok();
}

#[test]
#[ignore = "needs the right to mount a tmpfs"]
fn on_another_file_system_the_folder_is_hidden_where_it_is() {
    let (shop, _) = shop_and_topic();
    let disk = SmallDisk::mount(&shop.root());
    let far = shop.add("-b far --path ../disk/far");
    far.sh("echo mine >notes && mkdir -m 500 closed && ln -s notes link")
        .ok();
    let before = whole_state(&far);
    far.write("node_modules/big", "x".repeat(100_000));
    let on_disk = || {
        shop.wait_for_clean_up();
        disk.0.sh("ls -A | cut -c1-11; find . -name big").stdout
    };

    shop.wt("remove -f far").ok();
    assert_eq!(on_disk(), ".wt-removed\n");
    shop.wait(2 * DAY);
    shop.wt("remove --clean-up").ok();
    assert_eq!(whole_state(&shop.add("--restore far")), before);

    // A copy of the repository must not take the folder for its own.
    shop.wt("remove -f far").ok();
    shop.root()
        .sh("cp -a shop copy && git -C copy wt-remove --purge --removed")
        .ok();
    assert_eq!(
        whole_state(&shop.add("--restore far --path ../near")),
        before
    );
    assert_eq!(on_disk(), "");

    shop.wt("remove -f far").ok();
    assert_eq!(
        whole_state(&shop.add("--restore far --path ../disk/far")),
        before
    );
    shop.wt("remove -f --purge far").ok();
    assert_eq!(on_disk(), "");
    shop.wt("doctor").ok();
}

#[test]
#[ignore = "needs the right to mount a tmpfs"]
fn a_point_waits_for_the_drive_that_has_its_folder() {
    let shop = shop();
    let disk = SmallDisk::mount(&shop.root());
    shop.add("-b far --path ../disk/far").write("notes", "mine");
    shop.wt("remove -f far").ok();

    let empty_mount_point = SmallDisk::mount_over(&disk.0);
    shop.wait(40 * DAY);
    shop.wt("remove --clean-up").ok();
    shop.wt("add --restore far").fails("is a drive missing?");
    drop(empty_mount_point);
    assert_eq!(shop.add("--restore far").read("notes"), "mine");
}

/// A bind mount, for as long as this lives.
struct BindMount(Dir);

impl BindMount {
    fn new(source: &Dir, point: Dir) -> Self {
        source
            .sh(&format!(
                "mkdir -p '{0}' && mount --bind . '{0}'",
                point.str()
            ))
            .ok();
        Self(point)
    }
}

impl Drop for BindMount {
    fn drop(&mut self) {
        self.0.root().sh(&format!("umount -l '{}'", self.0.str()));
    }
}

#[test]
#[ignore = "needs the right to make a bind mount"]
fn a_bind_mount_is_refused_and_never_emptied() {
    let (shop, topic) = shop_and_topic();
    let shared = shop.root().at("shared");
    shared.write("db", "precious");
    let mount = BindMount::new(&shared, topic.at("node_modules/my data"));
    shop.wt("remove -ff 1").fails("something is mounted at");
    shop.wt("remove -ff --purge 1")
        .fails("node_modules/my data");
    drop(mount);

    shop.wt("remove 1").ok();
    shop.wait_for_clean_up();
    let mount = BindMount::new(&shared, shop.removed_folder().at("later"));
    shop.wt("remove --purge 1").ok().says("cannot delete");
    shop.wt("doctor --fix").exits(1).prints("leftover");
    assert_eq!(shared.read("db"), "precious");
    drop(mount);
    shop.wt("doctor --fix").ok();
}

/// Gives the whole sandbox, and a copy of the programs, to a user who is not root.
fn hand_to_nobody(shop: &Dir) {
    let programs = "git-wt-add git-wt-doctor git-wt-remove";
    let root = shop.root();
    root.sh(&format!(
        "mkdir -p bin && cd '{}' && cp {programs} '{}/bin'",
        binaries().display(),
        root.str()
    ))
    .ok();
    root.sh(&format!("chown -R {NOBODY}:{NOBODY} .")).ok();
}

fn wt_as_nobody(shop: &Dir, args: &str) -> Ran {
    let mut command = shop.command("git");
    command.args(format!("wt-{args}").split_whitespace());
    let ran = Ran::of(command.uid(NOBODY).gid(NOBODY));
    shop.wait_for_clean_up();
    ran
}

#[test]
#[ignore = "needs root, to leave files that another user cannot delete"]
fn files_that_a_container_left_block_nothing_and_are_reported() {
    let (shop, topic) = shop_and_topic();
    topic.write("notes", "precious");
    topic.write("web/node_modules/ours", "");
    hand_to_nobody(&shop);
    topic.write("node_modules/x/big", "x".repeat(2 << 20));
    topic.write("web/node_modules/x/big", "x".repeat(3 << 20));
    topic
        .sh("echo key >key && chmod 600 key && mkdir -m 700 .local postgres")
        .ok();

    wt_as_nobody(&shop, "remove 1").fails("?? postgres/ (unreadable)");
    wt_as_nobody(&shop, "remove --force 1").ok();
    let findings = wt_as_nobody(&shop, "doctor").exits(1);
    findings
        .prints("(2.0 MiB) is left over")
        .prints("(3.0 MiB) is left over");
    wt_as_nobody(&shop, "doctor --fix").fails("sudo rm -rf");

    wt_as_nobody(&shop, "add --restore 1").ok();
    assert_eq!(
        [topic.read("notes"), topic.read("key")],
        ["precious", "key\n"]
    );
    wt_as_nobody(&shop, "remove --force --purge 1")
        .ok()
        .says("cannot delete");
    wt_as_nobody(&shop, "add -b topic").ok();
}

#[test]
#[ignore = "needs root, to become a user whom permissions bind"]
fn read_only_folders_are_removed_restored_and_purged() {
    let (shop, topic) = shop_and_topic();
    topic.write("target/module/file", "");
    topic.sh("chmod -R a-w .").ok();
    let before = topic.snapshot();
    hand_to_nobody(&shop);

    wt_as_nobody(&shop, "remove 1").ok();
    wt_as_nobody(&shop, "add --restore 1").ok();
    assert_eq!(topic.snapshot(), before);
    wt_as_nobody(&shop, "remove --purge 1").ok();
    assert_eq!(shop.sh("ls -A ..").stdout, "bin\nhome\nshop\n");
}

#[test]
#[ignore = "needs the right to mount a tmpfs"]
fn a_folder_that_is_hidden_inside_the_main_worktree_is_ignored_there() {
    let root = sandbox();
    let _disk = SmallDisk::mount(&root);
    let shop = root.init("shop", "--separate-git-dir disk/git");
    shop.add("-b inner --path inner").write("notes", "mine");
    shop.wt("remove -f inner").ok();
    assert_eq!(shop.status(""), "");

    shop.git("clean -qfd");
    assert_eq!(shop.add("--restore inner").read("notes"), "mine");
}

#[test]
#[ignore = "needs the right to give files to any group"]
fn files_keep_their_group_through_the_clean_up() {
    let (shop, topic) = shop_and_topic();
    topic.commit("folder/file", "text");
    topic.sh(&format!("chgrp -R {NOBODY} folder")).ok();
    shop.wt("remove 1").ok();
    shop.wait(2 * DAY);
    shop.wt("remove --clean-up").ok();

    let back = shop.add("--restore 1");
    let found = back.sh(&format!("find folder -group {NOBODY}")).ok();
    assert_eq!(found.stdout, "folder\nfolder/file\n");
}
