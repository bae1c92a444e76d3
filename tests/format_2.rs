//! What the programs of a09f736 stored or left unfinished. tests/fixtures/README.md says how it was made.

use std::os::unix::fs::MetadataExt;

use serde_json::{Value, json};

use crate::support::*;

const FIXTURE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/fixtures/format-2.tar.gz"
);

/// The main worktree of one of the fixture's projects.
fn released(project: &str) -> Dir {
    let root = sandbox();
    let relocate = format!("s|/tmp/released-2|{}|g", root.str());
    root.sh(&format!(
        "tar --no-same-owner -xpzf '{FIXTURE}' {project} &&
         grep -rlI /tmp/released-2 {project} | xargs perl -pi -e '{relocate}'"
    ))
    .ok();
    root.at(project).at("shop")
}

/// Makes the records of killed updates name the unpacked files, as they named the originals.
fn renumber_inodes(shop: &Dir) {
    let inodes = shop.read("../inodes");
    let renumber = |stat: &mut Value| {
        let number = format!("{} ", stat["inode"]);
        if let Some(path) = inodes.lines().find_map(|line| line.strip_prefix(&number)) {
            let file = shop.root().at(path).path.metadata().unwrap();
            stat["inode"] = json!(file.ino());
            stat["modified"] = json!([file.mtime(), file.mtime_nsec()]);
        }
    };

    for record in shop.sh("find .git -name progress.json").stdout.lines() {
        let mut progress: Value = serde_json::from_str(&shop.read(record)).unwrap();
        for exchange in progress["exchanges"].as_array_mut().unwrap() {
            renumber(&mut exchange["old"]);
            renumber(&mut exchange["new"]);
        }
        shop.write(record, progress.to_string());
    }
}

#[track_caller]
fn assert_has_the_work(worktree: &Dir, first_line: &str) {
    assert_eq!(worktree.git("status --short"), "MM file\n?? notes");
    assert_eq!(
        worktree.git("show :file") + "\n",
        lines(&[(1, first_line), (20, "staged")])
    );
    assert_eq!(
        worktree.read("file"),
        lines(&[(1, first_line), (20, "staged"), (30, "unstaged")])
    );
    assert_eq!(worktree.read("notes"), "notes\n");
}

fn operations(shop: &Dir) -> Vec<Value> {
    shop.wt("undo --list --json").ok().list("operations")
}

fn subjects(shop: &Dir, branch: &str) -> String {
    shop.git(&format!("log --format=%s {branch}"))
        .replace('\n', " ")
}

/// The branches here and on the remote, their settings, and what each worktree has.
fn whole_state(shop: &Dir) -> String {
    let script = "git for-each-ref refs/heads; git -C ../origin.git for-each-ref; git config --local --list | sort
        for worktree in ../shop*; do (cd $worktree; pwd; git rev-parse HEAD; git status -s; git diff; git diff --cached); done";
    shop.sh(script).ok().stdout
}

#[test]
fn each_kind_of_change_is_listed_undone_and_redone() {
    let shop = released("log");
    let beside = |name: &str| shop.at(format!("../shop-{name}"));
    let commands: Vec<_> = operations(&shop)
        .iter()
        .map(|operation| operation["command"].clone())
        .collect();
    assert_eq!(
        commands[..7],
        ["add", "pr", "remove", "move", "add", "land", "sync"]
    );
    assert_eq!(commands.len(), 12);
    shop.sh("git reflog expire --expire=now --all && git gc -q --prune=now")
        .ok();

    let mut redos = Vec::new();
    let mut undo = |number: u64| {
        let before = whole_state(&shop);
        shop.wt(&format!("undo {number} --push")).ok();
        redos.push((operations(&shop)[0]["number"].clone(), before));
    };

    undo(12);
    assert_has_the_work(&shop, "theirs");
    assert!(!beside("carried").has("") && !shop.has_branch("carried"));

    undo(11);
    assert_eq!(subjects(&beside("detached"), "HEAD"), "landed Start");

    undo(10);
    assert_has_the_work(&beside("removed"), "line 1");
    assert_eq!(subjects(&shop, "removed"), "removed Start");

    undo(9);
    assert_eq!(beside("moved").git("branch --show-current"), "moved");
    assert!(!beside("renamed").has("") && !shop.has_branch("renamed"));

    undo(8);
    assert!(!beside("added").has("") && !shop.has_branch("added"));
    assert!(!shop.read(".git/config").contains("About added"));

    undo(7);
    assert_eq!(subjects(&shop, "main"), "Theirs Start");
    assert_eq!(subjects(&beside("landed"), "HEAD"), "landed Start");
    assert_has_the_work(&shop, "theirs");

    undo(6);
    assert_has_the_work(&beside("synced"), "line 1");
    assert_eq!(subjects(&shop, "synced"), "synced Start");
    assert_eq!(
        subjects(&shop.at("../origin.git"), "synced"),
        "synced Start"
    );

    for (number, expected) in redos.iter().rev() {
        shop.wt(&format!("undo {number} --push")).ok();
        assert_eq!(&whole_state(&shop), expected, "redone by {number}");
    }
    shop.wt("doctor").ok();
}

#[test]
fn a_fresh_and_a_compacted_restore_point_are_restored() {
    let shop = released("points");
    shop.sh("git reflog expire --expire=now --all && git gc -q --prune=now")
        .ok();
    assert_eq!(
        shop.wt("list --removed --json")
            .ok()
            .list("worktrees")
            .len(),
        2
    );

    for (id, name) in [(1, "compacted"), (2, "fresh")] {
        let worktree = shop.add(&format!("--restore {id}"));
        assert_eq!(worktree.id(), id);
        assert_eq!(worktree.row()["note"], format!("About {name}"));
        assert_eq!(subjects(&worktree, "HEAD"), format!("{name} Start"));
        assert_eq!(worktree.read(name), format!("{name}\n"));
        assert_eq!(worktree.read(".env"), "secret\n");

        let special = worktree.sh("find . -perm 600; find . -type l; find . -type d -empty");
        assert_eq!(special.stdout, "./.env\n./link\n./empty\n");
        worktree.delete("link");
        assert_has_the_work(&worktree, "line 1");
    }
    shop.wt("doctor").ok();
}

#[test]
fn a_stopped_sync_is_continued_and_then_undone() {
    let shop = released("stopped");
    let stopped = shop.at("../shop-stopped");
    let tips = shop.git("for-each-ref refs/heads");
    shop.wt("list").ok().prints("uncommitted work is set aside");

    stopped
        .sh("git checkout -q --theirs file && echo resolved >resolved && git add file resolved")
        .ok();
    stopped.wt("sync --continue").ok();
    assert_has_the_work(&stopped, "ours");
    assert_eq!(subjects(&shop, "child"), "child stopped Theirs Start");

    shop.wt("undo").ok();
    assert_eq!(shop.git("for-each-ref refs/heads"), tips);
    assert_has_the_work(&stopped, "ours");
}

#[test]
fn undoing_a_stopped_sync_gives_back_a_file_that_its_resolution_took_in() {
    let shop = released("stopped");
    let stopped = shop.at("../shop-stopped");
    stopped
        .sh("git checkout -q --theirs file && git add -A")
        .ok();
    stopped.wt("sync --continue").ok();
    shop.wt("undo").ok();

    // That release did not record untracked files, so saving it will do.
    let saved = shop.git("log -p --glob=refs/wt/saved --branches");
    assert!(stopped.has("notes") || saved.contains("+notes"));
}

#[test]
fn a_stopped_sync_is_aborted() {
    let shop = released("stopped");
    let stopped = shop.at("../shop-stopped");
    stopped.wt("sync --abort").ok();

    assert_has_the_work(&stopped, "ours");
    assert_eq!(subjects(&stopped, "HEAD"), "stopped Start");
    assert_eq!(shop.git("for-each-ref refs/wt/sync"), "");
    shop.wt("doctor").ok();
}

#[test]
fn the_doctor_ends_killed_syncs_and_a_killed_carry() {
    let shop = released("killed");
    renumber_inodes(&shop);
    shop.wt("doctor").exits(1).prints("was cut off");
    shop.wt("doctor --fix").ok();
    shop.wt("doctor").ok();

    for (name, first_line, history) in [
        ("swapped", "line 1", "swapped Start"),
        ("moved", "theirs", "moved Theirs Start"),
        ("taken-out", "ours", "ours taken-out Start"),
        ("rebased", "ours", "ours rebased Theirs Start"),
        ("carried", "theirs", "Theirs Start"),
    ] {
        let worktree = shop.at(format!("../shop-{name}"));
        assert_has_the_work(&worktree, first_line);
        assert_eq!(worktree.git("branch --show-current"), name);
        assert_eq!(subjects(&worktree, "HEAD"), history);
    }
    assert_eq!(shop.git("status --short"), "");
    assert_eq!(shop.git("for-each-ref refs/wt/saved refs/wt/sync"), "");
}

#[test]
fn slots_approvals_and_marks_of_distrust_still_count() {
    let shop = released("marks");
    let slots: Vec<_> = shop.rows().iter().map(|row| row["slot"].clone()).collect();
    assert_eq!(shop.ids(), [0, 2, 3, 4]);
    assert_eq!(slots, [0, 2, 3, 1]);

    assert_eq!(shop.add("-b fourth").read("ran"), "team\n");

    shop.wt("prepare 4");
    assert!(!shop.has("../shop-pr-1/ran"));
    assert!(!shop.add("-b derived pr-1").has("ran"));
    shop.wt("pr 1 --trust").ok();
    assert_eq!(shop.read("../shop-pr-1/ran"), "team\n");
}
