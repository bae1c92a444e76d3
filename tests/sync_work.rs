//! Uncommitted work, while a program writes during a sync, and after a sync is killed or aborted.

use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use crate::support::*;
use crate::sync::behind_the_base;

/// Runs `git wt-sync ARGS` with `script` run at its `call`th call of git. Returns `None` if there were fewer calls.
fn sync_with(topic: &Dir, args: &str, call: usize, script: &str) -> Option<Ran> {
    let calls = topic.root().at("calls");
    topic.write(&calls.path, "");
    let at_call = format!(
        "echo >>{0}; if [ $(wc -l <{0}) -eq {call} ]; then (cd {1}; {script}); fi",
        calls.str(),
        topic.str()
    );
    let ran = topic.wt_with_meddling_git(&at_call, &format!("sync {args}"));
    (topic.read(&calls.path).len() >= call).then_some(ran)
}

/// Whether `text` is in a file, or under a ref that the user has been told of.
fn survives(topic: &Dir, text: &str, said: &str) -> bool {
    let saved = topic.git("for-each-ref --format=%(refname) refs/wt/saved");
    let is_in = |name: &str| said.contains(name) && topic.run(["grep", "-q", text, name]).code == 0;
    topic.sh(&format!("grep -rq {text} .")).code == 0 || saved.lines().any(is_in)
}

#[test]
fn a_save_at_any_call_of_git_stays_in_the_files() {
    // An append to a file that the move leaves alone, and a save by rename of one that it replaces.
    let save = "echo SECOND >>own; sed 's/^line 40$/SECOND/' file >new && mv new file";
    let (shop, _, topic) = behind_the_base();
    shop.git("fetch -q");
    let tip = topic.head();
    for call in 1.. {
        topic.sh(&format!("git reset -q --hard {tip} && echo FIRST >>own && sed -i.bak 's/^line 20$/FIRST/' file")).ok();
        let Some(ran) = sync_with(&topic, "--rebase --no-fetch", call, save) else {
            return assert!(call > 15, "only {call} calls were tried");
        };
        assert_eq!(
            topic.read("own"),
            "1\nFIRST\nSECOND\n",
            "call {call}: {ran:#?}"
        );
        assert_eq!(
            topic.read("file"),
            lines(&[(1, "upstream"), (20, "FIRST"), (40, "SECOND")]),
            "call {call}: {ran:#?}"
        );
    }
}

#[test]
fn a_save_at_any_call_of_a_sync_with_a_conflict_survives_it_and_its_abort() {
    let (shop, _, topic) = behind_the_base();
    shop.git("fetch -q");
    let tip = topic.commit("file", lines(&[(1, "ours")]));
    for call in (1..).step_by(2) {
        topic
            .sh(&format!(
                "git reset -q --hard {tip} && echo FIRST{call} >>own"
            ))
            .ok();
        let save = format!("echo SECOND{call} >>own; echo THIRD{call} >>README");
        let Some(ran) = sync_with(&topic, "--rebase --no-fetch", call, &save) else {
            return;
        };
        let said = ran.stderr + &topic.wt("sync --abort").stderr;
        for text in ["FIRST", "SECOND", "THIRD"] {
            assert!(
                survives(&topic, &format!("{text}{call}"), &said),
                "{text}, call {call}: {said}"
            );
        }
        assert_eq!(topic.head(), tip);
    }
}

#[test]
fn a_file_that_the_move_does_not_change_is_not_touched() {
    let (_, _, topic) = behind_the_base();
    topic.write("own", "edited\n");
    let inode = || topic.path.join("own").metadata().unwrap().ino();
    let before = inode();
    topic.wt("sync --rebase").ok();
    assert_eq!((inode(), topic.read("own")), (before, "edited\n".into()));
}

#[test]
fn abort_saves_the_resolution_and_keeps_other_edits() {
    let (shop, _, topic) = behind_the_base();
    topic.commit("file", lines(&[(1, "ours")]));
    topic.write("gone", "earlier\n");
    let stopped = topic
        .wt("sync --rebase")
        .fails("Plain git rebase --continue or git rebase --abort will not");
    assert!(stopped.stderr.contains("set aside"));
    shop.wt("list")
        .ok()
        .prints("uncommitted work is set aside")
        .says("will not bring it back");
    assert_eq!(topic.row()["work_set_aside"], true);
    topic.wt("sync --abort").ok();
    assert_eq!(
        shop.git("for-each-ref refs/wt"),
        "",
        "nothing was displaced"
    );

    topic.wt("sync --rebase").exits(1);
    topic
        .sh("echo resolved >file && echo hour >>README && echo new >new && git add new")
        .ok();
    topic
        .sh(topic.wt("sync --abort").ok().hint())
        .ok()
        .prints("+resolved");
    assert_eq!(
        [topic.read("README"), topic.read("new"), topic.read("gone")],
        ["A shop.\nhour\n", "new\n", "earlier\n"]
    );
}

#[test]
fn commits_made_after_a_killed_sync_are_not_rewound() {
    for (then, code) in [
        ("doctor --fix", 0),
        ("sync --abort", 1),
        ("sync --continue", 0),
    ] {
        let (shop, colleague, _) = behind_the_base();
        shop.write_script(".git/hooks/post-merge", "kill -9 $MEDDLED_WITH");
        shop.wt_with_meddling_git("", "sync").exits(-1);
        shop.delete(".git/hooks/post-merge");
        let tip = shop.commit("day of work", "");
        shop.wt(then).exits(code);
        assert_eq!(
            [shop.head(), shop.git("rev-parse HEAD^")],
            [tip, colleague.head()],
            "{then}"
        );
    }
}

#[test]
fn the_index_lock_of_a_running_git_is_left_alone() {
    let (shop, _, topic) = behind_the_base();
    shop.write_script(".git/hooks/pre-rebase", "kill -9 $MEDDLED_WITH");
    topic.wt_with_meddling_git("", "sync --rebase").exits(-1);

    topic.write("own", "edited\n");
    let mut command = topic.command("git");
    command
        .args(["commit", "-qa"])
        .env("GIT_EDITOR", "read -r line && echo Message >");
    let mut commit = command.stdin(Stdio::piped()).spawn().unwrap();
    let lock = ".git/worktrees/shop-topic/index.lock";
    eventually(|| shop.has(lock), || "git took no lock".into());
    topic.wt("sync --abort");
    let is_still_there = shop.has(lock);
    std::io::Write::write_all(&mut commit.stdin.take().unwrap(), b"\n").unwrap();
    assert!(commit.wait().unwrap().success() && is_still_there);
}

#[test]
fn files_folders_and_links_trade_places() {
    let (shop, colleague) = shop_with_colleague();
    let publish = |script: &str| {
        colleague
            .sh(&format!(
                "{script} && git add -A && git commit -qm Next && git push -q"
            ))
            .ok()
    };
    publish("echo 1 >a && mkdir b && echo 2 >b/c && ln -s b d && echo 3 >'e f' && echo 4 >crlf");
    shop.wt("sync").ok();
    let before = shop.snapshot();
    publish("rm -r a b d && mkdir a d && echo 1 >a/x && echo 2 >b && echo 3 >d/c && chmod +x 'e f' && echo 5 >>crlf &&
             echo 'crlf eol=crlf' >.gitattributes && git add -A && rm crlf && git checkout crlf");
    shop.wt("sync").ok();
    assert_eq!(
        (shop.snapshot(), shop.status("")),
        (colleague.snapshot(), String::new())
    );
    shop.wt("undo").ok();
    assert_eq!((shop.snapshot(), shop.status("")), (before, String::new()));
}

#[test]
fn a_sparse_checkout_stays_sparse() {
    for option in ["--sparse-index", "--no-sparse-index"] {
        let (shop, colleague) = shop_with_colleague();
        let publish = |names: [&str; 2]| {
            names
                .iter()
                .for_each(|name| drop(colleague.commit(name, colleague.head())));
            colleague.git("push -q");
        };
        publish(["in/old", "out/old"]);
        shop.sh(&format!(
            "git pull -q && git sparse-checkout set {option} in && echo edit >README"
        ))
        .ok();
        publish(["in/old", "out/old"]);
        publish(["in/new", "out/new"]);
        shop.wt("sync").ok();
        assert_eq!(
            shop.sh("ls . in; git status --short").stdout,
            ".:\nREADME\nin\n\nin:\nnew\nold\n M README\n"
        );
        assert_eq!(shop.read("in/old"), colleague.read("in/old"));
    }
}

#[test]
#[ignore = "needs root, to mount a file system"]
fn a_worktree_on_another_file_system_is_synced() {
    let (shop, colleague) = shop_with_colleague();
    let disk = SmallDisk::mount(&shop.root());
    let topic = shop.add(&format!("-b topic --path {}/topic", disk.0.str()));
    colleague.commit("README", "Newer.\n");
    colleague.git("push -q");
    topic.wt("sync --rebase").ok();
    assert_eq!(topic.snapshot(), colleague.snapshot());
}

/// `topic`, with `script` run in it, and then a sync that has stopped at a conflict which is resolved.
fn resolved_after(script: &str) -> Dir {
    let (_, _, topic) = behind_the_base();
    topic.commit("file", lines(&[(1, "ours")]));
    topic.sh(script).ok();
    topic.wt("sync --rebase").exits(1);
    topic.sh("git checkout --theirs file && git add file").ok();
    topic
}

#[test]
fn edits_made_during_a_conflict_neither_block_continue_nor_get_into_the_commit() {
    let topic = resolved_after("echo new >new && git add new && echo earlier >>gone");
    topic.sh("echo later >>README && echo new >new").ok();
    topic.wt("sync --continue").ok();
    assert_eq!(topic.git("status --short"), " M README\n M gone\nA  new");
    assert_eq!(topic.read("README"), "A shop.\nlater\n");
}

#[test]
fn a_program_that_has_a_file_open_goes_on_writing_to_it_while_it_is_set_aside() {
    let (_, _, topic) = behind_the_base();
    topic.commit("file", lines(&[(1, "ours")]));
    topic.sh("exec 3>>README; echo 1 >&3; git wt-sync --rebase; echo 2 >&3; git wt-sync --abort; echo 3 >&3").ok();
    assert_eq!(topic.read("README"), "A shop.\n1\n2\n3\n");
}

#[test]
fn abort_also_follows_git_rebase_quit() {
    let topic = resolved_after("echo earlier >>gone");
    topic.git("rebase --quit");
    topic.wt("sync --abort").ok().says("is saved as");
    assert_eq!(
        topic.git("status --short --branch"),
        "## topic...origin/topic [ahead 1]\n M gone"
    );
}

#[test]
fn a_damaged_record_of_a_sync_leaves_a_way_to_the_work() {
    let topic = resolved_after("echo earlier >gone");
    topic.write("../shop/.git/worktrees/shop-topic/wt-sync/state.json", "");
    let repaired = topic.sh(topic.wt("sync --abort").exits(1).hint()).ok();
    topic
        .sh(&format!("git rebase --abort && {}", repaired.hint()))
        .ok();
    assert_eq!(topic.read("gone"), "earlier\n");
}

#[test]
fn what_a_filter_strips_from_an_edited_file_is_not_merged_away() {
    let (shop, _, topic) = behind_the_base();
    shop.sh("echo 'file filter=strip' >.git/info/attributes && git config filter.strip.clean 'sed /^output/d'").ok();
    let edited = lines(&[(20, "mine")]) + "output\n";
    topic.write("file", &edited);
    topic
        .wt("sync --rebase")
        .fails("cannot be merged through its filter");
    assert_eq!(topic.read("file"), edited);
}

#[test]
fn a_sparse_checkout_spares_an_ignored_file_where_a_folder_comes() {
    let (shop, ..) = behind_the_base();
    shop.sh("git sparse-checkout set --no-cone '/*' && echo incoming >.git/info/exclude && echo mine >incoming").ok();
    shop.wt("sync").fails("would be overwritten");
    assert_eq!(shop.read("incoming"), "mine\n");
}
