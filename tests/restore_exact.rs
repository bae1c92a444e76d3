//! A restore gives back every byte of the git directory, and all that it named is still there.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::restore::forget_all_that_git_can;
use crate::support::*;

const GIT_DIR: &str = ".git/worktrees/shop-topic";

/// Modes and bytes, by paths that start with `git/` or `folder/`.
type Files = BTreeMap<PathBuf, (u32, Vec<u8>)>;

fn read_into(files: &mut Files, name: &Path, path: &Path) {
    let metadata = path.symlink_metadata().unwrap();
    let bytes = match fs::read_link(path) {
        Ok(target) => target.into_os_string().into_encoded_bytes(),
        Err(_) => fs::read(path).unwrap_or_default(),
    };
    files.insert(name.to_owned(), (metadata.permissions().mode(), bytes));
    if metadata.is_dir() {
        for entry in fs::read_dir(path).unwrap().flatten() {
            read_into(files, &name.join(entry.file_name()), &entry.path());
        }
    }
}

/// It runs no git, which might write.
fn all_files(shop: &Dir, worktree: &Dir) -> Files {
    let mut files = Files::new();
    read_into(&mut files, "git".as_ref(), &shop.at(GIT_DIR).path);
    read_into(&mut files, "folder".as_ref(), &worktree.path);
    files
}

fn differing(before: &Files, after: &Files) -> Vec<String> {
    let names: BTreeSet<_> = before.keys().chain(after.keys()).collect();
    let names = names.into_iter();
    names
        .filter(|name| before.get(*name) != after.get(*name))
        .map(|name| name.display().to_string())
        .collect()
}

fn remove_for_two_days(shop: &Dir) {
    shop.wt("remove -ff --delete-branch 1").ok();
    shop.wait(2 * DAY);
    shop.wt("remove --clean-up").ok();
    assert!(!shop.removed_folder().has("README"));
}

/// A worktree with a submodule, and with as much in its git directory as git and other tools put there.
fn lived_in(init: &str) -> (Dir, Dir) {
    let shop = sandbox().init("shop", init);
    shop.root().init("library", "");
    shop.sh("git submodule -q add ../library lib && git commit -qm Library")
        .ok();
    let topic = shop.add("-b topic");
    let script = r#"set -e
        git submodule -q update --init
        git config extensions.worktreeConfig true
        git config --worktree core.splitIndex true
        echo one >file; git add file; git commit -qm One
        git update-ref --create-reflog refs/worktree/mark HEAD~
        git fetch -q . main
        echo staged >file; git add file; echo mine >.git.tmp
        own=$(git rev-parse --absolute-git-dir)
        mkdir -m 750 "$own/tool"
        for name in tool/notes locked.tmp gitdir.tmp; do echo mine >"$own/$name"; done
        chmod 600 "$own/gitdir" "$own/tool/notes"; chmod 640 .git"#;
    topic.sh(script).ok();
    (shop, topic)
}

fn comes_back_exactly(shop: &Dir, topic: &Dir) {
    let before = all_files(shop, topic);
    let check = |way: &str| {
        assert_eq!(
            differing(&before, &all_files(shop, topic)),
            [""; 0],
            "{way}"
        )
    };
    for restore in ["add --restore 1", "undo"] {
        shop.wt("remove -ff --delete-branch 1").ok();
        shop.wt(restore).ok();
        check(restore);

        remove_for_two_days(shop);
        shop.wt(restore).ok();
        check(&format!("{restore}, after the clean-up"));
    }

    // This removal is rolled back after its point has been written.
    let cut_off = "case \"$*\" in *reference*--stdin*) kill -9 $MEDDLED_WITH; exit 1;; esac";
    shop.wt_with_meddling_git(cut_off, "remove -ff 1").exits(-1);
    shop.wt("doctor --fix").ok();
    check("a roll-back");
}

#[test]
fn every_byte_comes_back() {
    let (shop, topic) = lived_in("");
    comes_back_exactly(&shop, &topic);
}

#[test]
#[ignore = "needs git 2.45 or newer"]
fn every_byte_comes_back_with_reftable() {
    let (shop, topic) = lived_in("--ref-format=reftable");
    comes_back_exactly(&shop, &topic);
}

#[test]
fn links_come_back_however_they_are_spelled() {
    let relative = "gitdir: ../shop/.git/worktrees/shop-topic";
    for (dot_git, gitdir) in [
        (format!("{relative}\n"), "$ROOT/shop-topic/.git\n"),
        (format!("{relative}/\r\n"), "../../../../shop-topic/./.git"),
        (
            format!("gitdir: $ROOT/alias/{GIT_DIR}"),
            "../../../../shop-topic/.git\n",
        ),
    ] {
        let shop = shop();
        let (root, topic) = (shop.root(), shop.add("-b topic"));
        root.sh("ln -s shop alias").ok();
        topic.write(".git", dot_git.replace("$ROOT", root.str()));
        shop.at(GIT_DIR)
            .write("gitdir", gitdir.replace("$ROOT", root.str()));

        let before = all_files(&shop, &topic);
        shop.wt("remove 1").ok();
        shop.add("--restore 1");
        assert_eq!(differing(&before, &all_files(&shop, &topic)), [""; 0]);
    }
}

#[test]
fn in_another_place_only_the_links_that_lead_there_differ() {
    let (shop, topic) = lived_in("");
    let before = all_files(&shop, &topic);
    remove_for_two_days(&shop);
    let beside = shop.add("--restore 1 --path ../beside");
    assert_eq!(
        differing(&before, &all_files(&shop, &beside)),
        ["git/gitdir", "git/modules/lib/config"]
    );

    shop.wt("remove -ff 1").ok();
    let deeper = shop.add("--restore 1 --path ../deep/er");
    assert_eq!(
        differing(&before, &all_files(&shop, &deeper)),
        ["folder/lib/.git", "git/gitdir", "git/modules/lib/config"]
    );
    let library = deeper.at("lib");
    assert_eq!(library.git("rev-parse --show-toplevel"), library.str());
}

#[test]
fn the_git_directory_of_a_missing_folder_comes_back_exactly() {
    let shop = shop();
    let topic = shop.add("-b topic");
    topic.sh("echo staged >new && git add new").ok();
    let before = all_files(&shop, &topic);
    topic.delete("");
    shop.wt("doctor --fix").ok();
    forget_all_that_git_can(&shop);
    shop.add("--restore 1");
    assert_eq!(differing(&before, &all_files(&shop, &topic)), [""; 0]);
}

/// Gives the worktree refs to objects of every kind that nothing else has. Returns all of these objects.
fn make_private_refs(topic: &Dir) -> Vec<String> {
    let script = r#"set -e
        say() { tee -a ../objects; }
        blob() { echo "$1" | git hash-object -w --stdin | say; }
        tree() { printf '100644 blob %s\tfile\n' $(blob "$1") | git mktree | say; }
        commit() { git commit-tree -m "$1" $(tree "$1") | say; }
        tag() {
            printf 'object %s\ntype %s\ntag t\ntagger A <a@example.com> 1 +0000\n\nA tag\n' $1 $(git cat-file -t $1) |
                git mktag | say
        }
        git update-ref refs/worktree/blob $(blob a)
        git update-ref refs/worktree/deep/tree $(tree b)
        git update-ref refs/worktree/tag $(tag $(commit c))
        git update-ref refs/bisect/nested $(tag $(tag $(tree d)))
        git update-ref refs/rewritten/tagged-blob $(tag $(blob e))
        git update-ref --create-reflog refs/worktree/logged $(commit f)
        git update-ref refs/worktree/logged $(commit g)
        git update-ref ORIG_HEAD $(tag $(commit h))
        git update-ref AUTO_MERGE $(tree i)
        git update-ref MY_HEAD $(blob j)
        git update-ref refs/shared/fetched $(tag $(commit k))
        git fetch -q . refs/shared/fetched
        git update-ref -d refs/shared/fetched
        git update-ref refs/shared/target $(tag $(commit l))
        git symbolic-ref refs/worktree/symbolic refs/shared/target"#;
    topic.sh(script).ok();
    topic.read("../objects").lines().map(Into::into).collect()
}

fn private_objects_last_as_long_as_the_point(init: &str) {
    for end in [
        "add --restore 1",
        "remove --purge 1",
        "remove --clean-up",
        "remove --gone",
    ] {
        let shop = sandbox().init("shop", init);
        let topic = shop.add("-b topic");
        let objects = make_private_refs(&topic);
        let surviving = || {
            forget_all_that_git_can(&shop);
            let is_there = |oid: &&String| shop.run(["cat-file", "-e", oid]).code == 0;
            objects.iter().filter(is_there).cloned().collect::<Vec<_>>()
        };
        shop.wt("remove 1").ok();
        shop.git("update-ref -d refs/shared/target");
        assert_eq!(surviving(), objects);

        shop.wait(40 * DAY);
        shop.wt(end).ok();
        shop.wait_for_clean_up();
        assert_eq!(shop.git("for-each-ref refs/wt/"), "", "{end}");
        if end.starts_with("remove") {
            assert_eq!(surviving(), [""; 0], "{end}");
        }
    }
}

#[test]
fn whatever_a_private_ref_points_to_lasts_as_long_as_the_point() {
    private_objects_last_as_long_as_the_point("");
}

#[test]
#[ignore = "needs git 2.45 or newer"]
fn whatever_a_private_ref_points_to_lasts_as_long_as_the_point_with_reftable() {
    private_objects_last_as_long_as_the_point("--ref-format=reftable");
    lost_objects_stop_nothing("--ref-format=reftable");
}

#[test]
fn a_private_ref_whose_object_is_gone_stops_nothing() {
    lost_objects_stop_nothing("");
}

fn lost_objects_stop_nothing(init: &str) {
    let shop = sandbox().init("shop", init);
    make_private_refs(&shop.add("-b topic"));
    // Git itself does not heed these refs when it runs in another worktree.
    forget_all_that_git_can(&shop);
    shop.wt("remove 1").ok();
    shop.add("--restore 1");
}
