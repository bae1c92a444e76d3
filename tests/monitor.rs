//! `git wt-monitor`, and the list while it runs. That the counts stay git's under random changes is in `scan.rs`.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use rustix::process::Signal;
use serde_json::json;

use crate::support::*;

/// Runs `script`, after which the very next list must have other counts, and those must be git's.
#[track_caller]
fn assert_seen(dir: &Dir, script: &str) {
    let before = dir.list_until_monitor_answers()["changes"].clone();
    dir.sh(script).ok();
    let after = dir.row()["changes"].clone();
    assert_eq!(after, dir.changes_by_git(), "{script}");
    assert_ne!(after, before, "{script} changed nothing");
}

#[test]
fn it_starts_says_what_it_does_and_stops() {
    let shop = shop();
    shop.add("-b topic");
    shop.wt("monitor status").exits(1).prints("not running");
    shop.wt("monitor start -n").ok().says("would start");
    shop.rows();
    assert!(!shop.has(".git/wt/monitor"), "it is off by default");

    shop.wt("monitor start").ok();
    let pid = shop.monitor_pid();
    shop.wt("monitor start").ok();
    shop.wt("monitor run").fails("already running");
    shop.wt("monitor stop -n").ok().says("would stop");
    assert_eq!(shop.monitor_pid(), pid);

    shop.list_until_monitor_answers();
    let status = shop.wt("monitor status").ok();
    status.prints("shop-topic: 1 folder watched, unchanged");
    let doctor = shop.wt("doctor").ok();
    doctor.prints("the monitor is watching 2 folders in 2 worktrees");
    let folder = shop.path.join(".git/wt/monitor").metadata().unwrap();
    assert_eq!(folder.permissions().mode() & 0o777, 0o700);

    shop.wt("monitor stop").ok().says("has stopped");
    assert_eq!(shop.monitor_status()["state"], "stopped");
    shop.wt("monitor stop").ok().says("not running");
}

#[test]
fn mistakes_are_explained() {
    let shop = shop();
    shop.wt("monitor").exits(2).says("start, stop, status, run");
    shop.wt("monitor stauts")
        .exits(2)
        .says("did you mean status?");
    shop.wt("monitor run --json").exits(2);
    shop.wt("monitor run --detached .")
        .fails("not a monitor's folder");
    shop.root()
        .wt("monitor start")
        .fails("not in a git repository");
    shop.git("config wt.monitor perhaps");
    shop.wt("list").fails("wt.monitor is 'perhaps'");
}

#[test]
fn every_kind_of_change_is_in_the_next_list() {
    let shop = shop();
    shop.root().init("library", "");
    shop.commit("src/deep/file", "1\n");
    shop.git("submodule add -q ../library");
    shop.git("commit -qm Library");
    shop.sh("mkdir -p hollow/er nested/.git").ok();
    shop.wt("monitor start").ok();
    for script in [
        "echo 2 >src/deep/file",
        "git add src",
        "git commit -qm Two",
        "git reset -q --soft HEAD~",
        "chmod +x README",
        "git config core.fileMode false",
        "touch hollow/er/file",
        "echo hollow >.git/info/exclude",
        "mv src old && cp -r old src",
        "echo 3 >src/deep/file",
        "mkdir -p ~/.config/git && echo old >~/.config/git/ignore",
        "git init -q nested",
        "rm nested/.git/HEAD",
        "touch library/new",
        "echo new >>.git/modules/library/info/exclude",
        "git -C library commit -q --allow-empty -m Moved",
        "git submodule deinit -q -f library",
        "git clone -q ../library library && touch library/other",
        "rm .git/info/exclude",
    ] {
        assert_seen(&shop, script);
    }
}

#[test]
fn a_worktree_that_is_replaced_with_the_folder_above_it_is_scanned() {
    let shop = shop();
    shop.git("worktree add -q ../above/topic");
    shop.wt("monitor start").ok();
    let topic = shop.root().at("above/topic");
    assert_seen(
        &topic,
        "cd ../.. && mv above old && cp -r old above && touch above/topic/new",
    );
    assert_seen(&topic, "rm new");
}

#[test]
fn each_list_goes_by_its_own_settings() {
    let shop = shop();
    shop.write("notes", "");
    shop.root().write("home/ignore", "notes\n");
    shop.wt("monitor start").ok();
    assert_eq!(shop.list_until_monitor_answers()["changes"]["untracked"], 1);
    let changes = "wt-list --format {changes}";
    assert_eq!(
        shop.git(&format!("-c core.excludesFile=~/ignore {changes}")),
        ""
    );
    assert_eq!(shop.git(changes), "?1");
}

#[test]
fn a_build_in_an_ignored_folder_goes_unheard() {
    let shop = shop();
    shop.commit(".gitignore", "target/\n");
    shop.write("target/debug/first", "");
    shop.wt("monitor start").ok();
    shop.list_until_monitor_answers();
    let events = shop.monitor_status()["events"].clone();
    (0..100).for_each(|n| shop.write(format!("target/debug/{n}/object"), "built"));
    shop.list_until_monitor_answers();
    assert_eq!(shop.monitor_status()["events"], events);
}

#[test]
fn a_paused_or_killed_monitor_is_done_without() {
    let shop = shop();
    shop.wt("monitor start").ok();
    shop.list_until_monitor_answers();
    let pid = shop.monitor_pid();

    signal_monitor(pid, Signal::STOP);
    shop.write("one", "");
    assert_eq!(shop.row()["changes"]["untracked"], 1);
    assert_eq!(shop.monitor_status()["state"], "not-answering");
    shop.wt("monitor stop").ok();

    shop.wt("monitor start").ok();
    shop.list_until_monitor_answers();
    signal_monitor(shop.monitor_pid(), Signal::KILL);
    shop.write("two", "");
    assert_eq!(shop.row()["changes"]["untracked"], 2);
    shop.wt("monitor start").ok();
    assert_seen(&shop, "touch three");
}

#[test]
fn a_change_that_is_lost_in_an_overflow_is_seen() {
    let shop = shop();
    let noisy = shop.add("-b noisy");
    shop.wt("monitor start").ok();
    shop.list_until_monitor_answers();
    let pid = shop.monitor_pid();

    signal_monitor(pid, Signal::STOP);
    let limit = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap();
    // Equal events in a row would be merged.
    let mut files = ["a", "b"].map(|name| File::create(noisy.path.join(name)).unwrap());
    for n in 0..2 * limit.trim().parse::<usize>().unwrap() {
        files[n % 2].write_all(b".").unwrap();
    }
    shop.write("unheard", "");
    signal_monitor(pid, Signal::CONT);

    assert_eq!(shop.row()["changes"]["untracked"], 1);
    assert_seen(&shop, "rm unheard");
    assert_eq!(shop.monitor_status()["overflows"], 1);
}

#[test]
fn a_monitor_of_another_version_is_not_used_and_is_replaced() {
    let shop = shop();
    shop.wt("monitor start").ok();
    shop.wt("monitor stop").ok();
    let listener = UnixListener::bind(shop.path.join(".git/wt/monitor/socket")).unwrap();
    let stand_in = std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten().take(3) {
            let _ = stream.read(&mut [0; 4096]);
            let _ = stream.write_all(b"a version of the future");
        }
    });
    shop.write("new", "");
    assert_eq!(shop.row()["changes"]["untracked"], 1);
    assert_eq!(shop.monitor_status()["state"], "other-version");
    shop.wt("monitor start").ok();
    assert_eq!(shop.monitor_status()["state"], "running");
    stand_in.join().unwrap();
}

#[test]
fn twenty_lists_start_one_monitor_that_keeps_nothing_of_theirs() {
    let shop = shop();
    let topic = shop.add("-b topic");
    shop.git("config wt.monitor true");
    // Each list's output would never end if the monitor had it open, under any number.
    std::thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| topic.sh("git wt-list 7>&1").ok());
        }
    });
    shop.list_until_monitor_answers();

    let is_our_monitor = |process: &fs::DirEntry| {
        let command = fs::read_to_string(process.path().join("cmdline")).unwrap_or_default();
        command.contains("--detached") && command.contains(shop.str())
    };
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let monitors: Vec<_> = processes.filter(is_our_monitor).collect();
    assert_eq!(monitors.len(), 1);
    let process = monitors[0].path();
    assert_eq!(process.join("cwd").read_link().unwrap().as_os_str(), "/");
    let pid = shop.monitor_pid();
    assert_eq!(rustix::process::getsid(Some(pid)), Ok(pid));

    shop.wt("remove topic").ok();
    let worktrees = || shop.monitor_status()["worktrees"].as_array().unwrap().len();
    eventually(
        || worktrees() == 1,
        || "it still watches the removed one".into(),
    );
}

#[test]
fn a_monitor_whose_program_is_in_a_worktree_does_not_run_in_it() {
    let shop = shop();
    shop.commit(".gitignore", "bin/\n");
    let topic = shop.add("-b topic");
    let program = binaries().join("git-wt-monitor");
    let program = program.display();
    topic
        .sh(&format!(
            "mkdir bin && cp '{program}' bin && bin/git-wt-monitor start"
        ))
        .ok();
    let removal = shop.wt("remove topic").ok();
    assert!(!removal.stderr.contains("git-wt-monitor"), "{removal:#?}");
}

#[test]
fn it_works_where_the_path_is_too_long_for_a_socket() {
    let deep = sandbox().init(&"deep/".repeat(40), "");
    deep.wt("monitor start").ok();
    assert_seen(&deep, "touch new");
}

#[test]
fn it_ends_with_the_repository_and_after_a_day_with_no_request() {
    let two_days_ago = SystemTime::now() - Duration::from_secs(2 * 86_400);
    let let_days_pass = |shop: &Dir| {
        let folder = File::open(shop.path.join(".git/wt/monitor")).unwrap();
        folder.set_modified(two_days_ago).unwrap();
    };
    let causes: [&dyn Fn(&Dir); 3] = [
        &|shop| shop.delete(""),
        &|shop| drop(shop.move_to("elsewhere")),
        &let_days_pass,
    ];
    for cause in causes {
        let shop = shop();
        let mut command = shop.command(binaries().join("git-wt-monitor"));
        let mut monitor = Running(command.arg("run").stderr(Stdio::null()).spawn().unwrap());
        eventually(|| shop.has(".git/wt/monitor/socket"), || "no socket".into());
        shop.list_until_monitor_answers();

        cause(&shop);
        eventually(
            || monitor.0.try_wait().unwrap().is_some(),
            || "it goes on".into(),
        );
        assert!(monitor.0.wait().unwrap().success());
    }
}

#[test]
fn only_commands_that_show_ask_it() {
    let (shop, _) = shop_with_colleague();
    shop.wt("monitor start").ok();
    let requests = || shop.monitor_status()["requests"].as_u64().unwrap();
    let before = requests();
    for command in [
        "add -b one --json",
        "add -b two",
        "sync --all --rebase",
        "remove --merged",
        "remove one",
        "undo",
        "remove --purge two",
        "doctor --fix",
    ] {
        shop.wt(command).ok();
        assert_eq!(requests(), before, "{command}");
    }
    shop.git("-c wt.monitor=false wt-list");
    assert_eq!(requests(), before);

    for command in ["list", "list --current", "show"] {
        let before = requests();
        let has_asked = || shop.wt(command).ok().code == 0 && requests() > before;
        eventually(has_asked, || command.into());
    }
}

#[test]
fn watch_starts_from_the_monitor_and_follows_changes() {
    let shop = shop();
    shop.commit("src/deep/file", "1");
    shop.wt("monitor start").ok();
    shop.list_until_monitor_answers();
    let requests = shop.monitor_status()["requests"].clone();

    let mut command = shop.command(binaries().join("git-wt-list"));
    command.args(["--watch", "--format", "<{changes}>"]);
    let terminal = Terminal::start(command, 80);
    terminal.expect("<>");
    shop.write("src/deep/file", "2");
    terminal.expect("<~1>");
    shop.write("src/deep/new", "");
    terminal.expect("<~1 ?1>");
    assert_ne!(shop.monitor_status()["requests"], requests);
}

/// Lists until the monitor gives `state` as its reason not to watch the only worktree.
#[track_caller]
fn assert_not_watched(shop: &Dir, state: &str) {
    let worktree = || shop.monitor_status()["worktrees"][0].clone();
    let expected = json!({"path": shop.str(), "folders": 0, "state": state});
    let has_state = || !shop.rows().is_empty() && worktree() == expected;
    eventually(has_state, || worktree().to_string());
    shop.wt("doctor").ok().prints("does not watch");
}

#[test]
fn a_worktree_that_could_change_unseen_is_always_scanned() {
    let shop = shop();
    shop.sh("ln README ../link").ok();
    shop.wt("monitor start").ok();
    assert_not_watched(&shop, "hard-links");
    shop.root().write("link", "Edited from outside.\n");
    assert_eq!(shop.row()["changes"]["unstaged"], 1);

    shop.git("config core.trustctime false");
    assert_not_watched(&shop, "left-to-git");
}

#[test]
#[ignore = "needs root, to mount"]
fn mounts_and_unknown_file_systems_are_always_scanned() {
    let shop = shop();
    shop.commit("disk/file", "");
    shop.wt("monitor start").ok();
    shop.list_until_monitor_answers();
    shop.sh("mount -t ramfs ramfs disk").ok();
    let _unmount = Unmount(&shop);
    assert_eq!(shop.row()["changes"]["unstaged"], 1);
    assert_not_watched(&shop, "mount-point");

    // ramfs stands in for a network file system: it is not among those known to report every change.
    let remote = shop.at("disk").init("remote", "");
    remote
        .wt("monitor start")
        .fails("may not report every change");
    remote.git("config wt.monitor true");
    remote.assert_agrees_with_git();
    remote.wt("doctor").ok().prints("wt.monitor is on, but");

    shop.git("worktree add -q disk/topic");
    let state = || shop.monitor_status()["worktrees"][1]["state"].clone();
    eventually(
        || shop.rows().len() == 2 && state() == "file-system",
        || state().to_string(),
    );
}

struct Unmount<'a>(&'a Dir);

impl Drop for Unmount<'_> {
    fn drop(&mut self) {
        self.0.sh("umount -l disk");
    }
}

#[test]
#[ignore = "needs unshare and user namespaces"]
fn at_the_watch_limit_the_list_scans() {
    let shop = shop();
    (0..9).for_each(|n| drop(shop.commit(&format!("{n}/file"), "")));
    let script = "echo 5 >/proc/sys/user/max_inotify_watches && git wt-monitor start";
    shop.sh(&format!("unshare --user --map-root-user sh -c '{script}'"))
        .ok();
    assert_not_watched(&shop, "watch-limit");
    shop.write("8/file", "edited");
    assert_eq!(shop.row()["changes"]["unstaged"], 1);
}
