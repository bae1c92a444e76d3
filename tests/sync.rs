//! `git wt-sync`: fast-forwards, uncommitted work, pushing, and being killed.

use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::json;

use crate::support::*;

/// `topic` has one pushed commit, and the base has moved on at the remote.
pub(crate) fn behind_the_base() -> (Dir, Dir, Dir) {
    let (shop, colleague) = shop_with_colleague();
    ["file", "gone", "uncached"]
        .iter()
        .for_each(|name| drop(colleague.commit(name, lines(&[]))));
    colleague.git("push -q");
    shop.git("pull -q");
    let topic = shop.add("-b topic");
    topic.commit("own", "1\n");
    topic.git("push -qu origin topic");
    colleague.commit("file", lines(&[(1, "upstream")]));
    colleague.commit("incoming/new", "new\n");
    colleague.git("push -q");
    (shop, colleague, topic)
}

/// Every kind of uncommitted work.
pub(crate) fn make_a_mess(worktree: &Dir) {
    worktree.write("file", worktree.read("file").replace("line 20", "staged"));
    worktree.git("add file");
    worktree.write("file", worktree.read("file").replace("line 30", "unstaged"));
    let script = "printf 'new\\r\\n' >added && git -c core.autocrlf=input add added && echo i >intended && git add -N intended && echo u >untracked
                  rm gone && git rm -q --cached uncached && echo edit >>uncached && chmod +x README
                  touch -t 202001010000 added # so that git always compares its contents";
    worktree.sh(script).ok();
}

/// The work as differences from HEAD, which a move of the branch should leave the same.
pub(crate) fn uncommitted(worktree: &Dir) -> String {
    worktree.sh("git status --short; (git diff --cached; git diff) | grep '^[-+]'; cat added uncached untracked; git stash list").stdout
}

#[test]
fn it_fast_forwards_and_says_why_it_skips() {
    let (shop, colleague, topic) = behind_the_base();
    colleague
        .sh("git branch forked && git push -q origin forked")
        .ok();
    shop.add("--fetch forked").commit("mine", "");
    colleague.sh("git switch -q forked && git commit -q --allow-empty -m Theirs && git push -q origin forked").ok();
    shop.add("--detach main");
    shop.add("-b busy").git("bisect start");
    shop.add("-b done origin/main").commit("done", "");
    shop.git("push -q origin done:main");
    let expected = "worktree 0 (main): fast-forwarded to origin/main
worktree 1 (topic): skipped: 3 commits behind origin/main
  to rebase it, run: git wt-sync 1 --rebase
worktree 2 (forked): skipped: diverged from origin/forked
  to take its commits in, run: git -C FORKED rebase --no-fork-point origin/forked
worktree 3 (DETACHED): skipped: detached
worktree 4 (busy): skipped: git bisect is under way
worktree 5 (done): skipped: merged
  to remove it, run: git wt-remove 5
"
    .replace("FORKED", &shop.git("wt-path 2"))
    .replace("DETACHED", &shop.git("wt-path 3"));
    let refs = shop.git("for-each-ref");
    assert_eq!(
        shop.wt("sync --all -n").ok().stdout,
        expected.replace("fast-forwarded", "would fast-forward")
    );
    assert_eq!(shop.git("for-each-ref"), refs);
    assert_eq!(shop.wt("sync --all").ok().stdout, expected);
    assert_eq!(shop.head(), shop.git("rev-parse origin/main"));
    let line = json!({"id": 1, "path": topic.str(), "branch": "topic", "result": "skipped", "message": "3 commits behind origin/main", "advice": ["to rebase it, run: git wt-sync 1 --rebase"], "pushed": false, "conflicts": []});
    assert_eq!(topic.wt("sync --json").ok().list("worktrees"), [line]);
}

#[test]
fn uncommitted_work_comes_back_exactly_and_the_stash_list_is_left_alone() {
    let (shop, colleague, topic) = behind_the_base();
    shop.sh(
        "echo stashed >README && git stash -q && git config core.autocrlf input && git config rebase.autoStash true",
    )
    .ok();
    [&shop, &topic].into_iter().for_each(make_a_mess);
    let before = [uncommitted(&shop), uncommitted(&topic)];
    shop.wt("sync --all --rebase")
        .ok()
        .prints("fast-forwarded")
        .prints("rebased 1 commit onto origin/main");
    assert_eq!([uncommitted(&shop), uncommitted(&topic)], before);
    assert_eq!(
        [shop.head(), topic.git("rev-parse HEAD^")],
        [colleague.head(), colleague.head()]
    );
    assert_eq!(
        topic.read("file"),
        lines(&[(1, "upstream"), (20, "staged"), (30, "unstaged")])
    );
    assert_eq!(shop.git("for-each-ref refs/wt"), "");
    shop.assert_agrees_with_git();
}

#[test]
fn a_worktree_is_left_as_it_was_if_its_files_are_in_the_way() {
    for (script, cause) in [
        (
            "sed -i.bak 's/^line 1$/mine/' file",
            "its uncommitted work conflicts",
        ),
        (
            "mkdir incoming && echo mine >incoming/new",
            "would be overwritten",
        ),
        (
            "echo mine >incoming && echo incoming >>../shop/.git/info/exclude",
            "would be overwritten",
        ),
        (
            "git update-index --assume-unchanged README && echo mine >README",
            "told not to look",
        ),
        (
            "printf '#!/bin/sh\\necho vetoed >&2; exit 1' >../shop/.git/hooks/pre-rebase && chmod +x ../shop/.git/hooks/*; echo mine >own",
            "pre-rebase hook",
        ),
    ] {
        let (shop, _, topic) = behind_the_base();
        topic.sh(script).ok();
        let before = (topic.snapshot(), topic.status("--branch"));
        topic.wt("sync --rebase").fails(cause).prints("failed");
        assert_eq!(
            (topic.snapshot(), topic.status("--branch")),
            before,
            "{script}"
        );
        assert_eq!(shop.git("for-each-ref refs/wt"), "");
    }
}

#[test]
fn push_updates_a_rewritten_branch_now_or_later() {
    for runs in [&["--rebase --push"][..], &["--rebase", "--push"]] {
        let (shop, _, topic) = behind_the_base();
        shop.add("-b unpublished").commit("private", "");
        let said: String = runs
            .iter()
            .map(|flags| shop.wt(&format!("sync --all {flags}")).ok().stdout)
            .collect();
        assert_eq!(said.matches("pushed\n").count(), 1, "{said}");
        assert_eq!(
            shop.git("ls-remote --heads origin topic unpublished"),
            format!("{}\trefs/heads/topic", topic.head())
        );
    }
}

#[test]
fn a_colleagues_commit_on_the_remote_survives_push() {
    let their_push = "git -C ../colleague fetch -q && git -C ../colleague switch -q topic && git -C ../colleague commit -q --allow-empty -m Theirs && git -C ../colleague push -q";
    let remote_log = |shop: &Dir| shop.at("../origin.git").git("log --format=%s topic");

    let (shop, _, topic) = behind_the_base();
    shop.sh(their_push).ok();
    topic
        .wt("sync --rebase --push")
        .ok()
        .prints("fast-forwarded to origin/topic; rebased 2 commits onto origin/main; pushed");
    assert!(
        remote_log(&shop).contains("Theirs"),
        "taken in before the rebase"
    );

    for has_upstream in [true, false] {
        let (shop, _, topic) = behind_the_base();
        topic.git("commit -q --amend -m Amended");
        if !has_upstream {
            topic.git("branch --unset-upstream");
        }
        shop.sh(their_push).ok();
        topic
            .wt("sync --rebase --push")
            .ok()
            .prints(if has_upstream {
                "skipped: diverged"
            } else {
                "not pushed"
            });
        assert!(
            remote_log(&shop).contains("Theirs"),
            "fetched, but never in the branch"
        );
    }

    let (shop, _, topic) = behind_the_base();
    topic
        .wt_with_meddling_git(
            &format!("case \"$*\" in *force-with-lease*) {their_push};; esac"),
            "sync --rebase --push",
        )
        .fails("cannot push topic");
    assert!(
        remote_log(&shop).contains("Theirs"),
        "pushed after the fetch"
    );
}

#[test]
fn the_base_is_never_rebased_or_pushed_to() {
    let (shop, colleague, _) = behind_the_base();
    let local = shop.commit("local", "");
    shop.git("worktree add -q --track -b tracks-main ../other origin/main");
    shop.at("../other").commit("other", "");
    shop.wt("sync --all --rebase --push")
        .ok()
        .prints("(main): skipped: diverged from origin/main")
        .prints("(tracks-main): rebased 1 commit onto origin/main; not pushed yet\n");
    assert_eq!(
        [shop.head(), shop.at("../origin.git").head()],
        [local, colleague.head()]
    );
}

#[test]
fn someone_elses_pull_request_is_only_fast_forwarded() {
    let forge = Forge::github();
    forge.open(1, Some("ada"), "cart");
    let worktree = forge.pr("1");
    forge.shop.commit("newer", "");
    forge.author.commit("more", "");
    let head = forge.push(1);
    for flags in ["-n", ""] {
        worktree
            .wt(&format!("sync --rebase --push {flags}"))
            .ok()
            .prints(" to pull request 1; someone else's pull request");
    }
    assert_eq!(worktree.head(), head);
    forge.set(1, json!({"viewerDidAuthor": true}));
    forge.pr("1");
    worktree
        .wt("sync --rebase --push")
        .ok()
        .prints("rebased 2 commits onto main; pushed");
    assert_eq!(
        forge.repository("ada/shop").git("rev-parse cart"),
        worktree.head()
    );
}

#[test]
fn a_bare_clone_syncs_without_a_refspec() {
    let (shop, colleague) = shop_with_colleague();
    shop.root().git("clone -q --bare origin.git bare.git");
    let bare = shop.at("../bare.git");
    let (topic, main) = (bare.add("-b topic"), bare.add("main"));
    let newer = colleague.commit("newer", "");
    colleague.git("push -q");
    bare.sh(bare.wt("sync").exits(1).hint()).ok();
    bare.wt("sync --all --rebase").ok();
    assert_eq!([topic.head(), main.head()], [newer.clone(), newer]);
}

#[test]
fn an_unreachable_remote_is_a_clear_error() {
    let (shop, ..) = behind_the_base();
    shop.delete("../origin.git");
    let failure = shop
        .wt("sync --all --rebase")
        .fails("cannot fetch from origin");
    assert_eq!(failure.hint(), "git wt-sync --all --rebase --no-fetch");
    shop.sh(failure.hint()).ok();
    shop.wt("sync --continue").fails("no sync is in progress");
}

#[test]
fn a_kill_at_any_call_of_git_loses_nothing() {
    let (shop, _, topic) = behind_the_base();
    make_a_mess(&topic);
    shop.git("fetch -q");
    let (work, old_tip) = (uncommitted(&topic), topic.head());
    for call in 1.. {
        shop.write("../calls", "");
        let kill = format!(
            "echo >>../calls; [ $(wc -l <../calls) -eq {call} ] && kill -9 $MEDDLED_WITH && exit 1"
        );
        if topic
            .wt_with_meddling_git(&kill, "sync --rebase --no-fetch")
            .code
            == 0
        {
            assert!(call > 15, "only {call} calls were tried");
            break;
        }
        shop.wt(["sync --abort", "doctor --fix"][call % 2]);
        assert_eq!(
            (uncommitted(&topic), topic.row()["operation"].is_null()),
            (work.clone(), true),
            "call {call}"
        );
        if topic.head() != old_tip {
            break;
        }
    }
    assert_eq!(
        (uncommitted(&topic), topic.has("incoming/new")),
        (work, true)
    );
}

#[test]
fn a_kill_at_a_random_moment_loses_nothing() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..8 {
        let (shop, colleague, topic) = behind_the_base();
        make_a_mess(&topic);
        let work = uncommitted(&topic);
        let mut command = topic.command(binaries().join("git-wt-sync"));
        let mut sync = command
            .arg("--rebase")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .unwrap();
        while !shop.has(".git/worktrees/shop-topic/wt-sync/state.json")
            && sync.try_wait().unwrap().is_none()
        {
            std::thread::yield_now();
        }
        std::thread::sleep(Duration::from_millis(rng.u64(0..80)));
        if sync.try_wait().unwrap().is_none() {
            kill_process_group(Pid::from_child(&sync), Signal::KILL).unwrap();
        }
        sync.wait().unwrap();
        let resumed = topic.wt("sync --continue");
        assert_eq!(
            (uncommitted(&topic), topic.git("rev-parse HEAD^")),
            (work, colleague.head()),
            "{resumed:?}"
        );
    }
}

#[test]
fn the_hint_for_a_hidden_edit_works() {
    for flag in ["--assume-unchanged", "--skip-worktree"] {
        let (_, _, topic) = behind_the_base();
        topic
            .sh(&format!(
                "git update-index {flag} README && echo mine >README"
            ))
            .ok();
        topic.sh(topic.wt("sync --rebase").exits(1).hint()).ok();
        topic.wt("sync --rebase").ok();
        assert_eq!(topic.read("README"), "mine\n");
    }
}

#[test]
fn a_colleagues_branch_is_rewritten_only_if_it_is_named() {
    let (shop, colleague, _) = behind_the_base();
    colleague.git("switch -qc theirs HEAD~2");
    let theirs = colleague
        .with_env("GIT_AUTHOR_EMAIL", "colleague@example.com")
        .commit("theirs", "");
    colleague.git("push -q origin theirs");
    let worktree = shop.add("--fetch theirs");
    shop.wt("sync --all --rebase --push")
        .ok()
        .prints("(theirs): skipped: someone else's branch");
    assert_eq!(worktree.head(), theirs);
    shop.wt("sync theirs --rebase")
        .ok()
        .prints("rebased 1 commit");
}

#[test]
fn a_commit_that_the_base_has_is_dropped_and_counted() {
    let shop = shop();
    shop.commit("file", lines(&[]));
    let (topic, idle) = (shop.add("-b topic"), shop.add("-b idle"));
    topic.commit("file", lines(&[(5, "both")]));
    topic.commit("own", "1\n");
    shop.commit("unrelated", "1\n");
    shop.commit("file", lines(&[(5, "both")]));
    let tip = shop.commit("file", lines(&[(5, "changed again")]));
    shop.wt("sync --all --rebase")
        .ok()
        .prints("(topic): rebased 1 commit onto main, dropping 1 commit with nothing left to add\n")
        .prints("(idle): moved up to main\n");
    assert_eq!(
        [topic.git("rev-parse HEAD^"), idle.head()],
        [tip.clone(), tip]
    );
}

#[test]
fn a_commit_that_differs_from_the_bases_in_indentation_is_not_dropped() {
    let shop = shop();
    shop.commit("f.py", "if a:\n    x()\n");
    let topic = shop.add("-b topic");
    topic.commit("f.py", "if a:\n    x()\n    y()\n");
    shop.commit("f.py", "if a:\n    x()\ny()\n");
    topic.wt("sync --rebase").fails("conflict").says("f.py");
    assert!(topic.read("f.py").contains("    y()"));
}

#[test]
fn an_ignored_folder_where_a_tracked_file_was_is_spared() {
    let (shop, colleague, topic) = behind_the_base();
    shop.write(".git/info/exclude", "*.db\n");
    topic
        .sh("rm README && mkdir README && echo mine >README/a.db")
        .ok();
    topic.wt("sync --rebase").ok();
    assert_eq!(topic.read("README/a.db"), "mine\n");

    // A conflict needs the tracked file back in its place.
    colleague.commit("own", "theirs\n");
    colleague.git("push -q");
    topic
        .wt("sync --rebase")
        .fails("would be overwritten")
        .says("README/a.db");
    assert_eq!(topic.read("README/a.db"), "mine\n");
}
