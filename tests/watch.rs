//! `git wt-list --watch`.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, SystemTime};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::support::*;

struct Watcher {
    child: Child,
    lines: Receiver<String>,
    latest: Vec<Value>,
}

impl Watcher {
    fn start(shop: &Dir) -> Self {
        Self::of(
            shop.command(binaries().join("git-wt-list"))
                .args(["--watch", "--json"]),
        )
    }

    fn of(command: &mut Command) -> Self {
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (stdout, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            stdout
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        let mut watcher = Self {
            child,
            lines,
            latest: Vec::new(),
        };
        watcher.until(|rows| !rows.is_empty());
        watcher
    }

    #[track_caller]
    fn until(&mut self, holds: impl Fn(&[Value]) -> bool) {
        while !holds(&self.latest) {
            let line = self
                .lines
                .recv_timeout(Duration::from_secs(30))
                .unwrap_or_else(|_| panic!("stuck at {:#?}", self.latest));
            let rows = serde_json::from_str::<Value>(&line).unwrap()["worktrees"]
                .as_array()
                .unwrap()
                .clone();
            assert_ne!(rows, self.latest, "a line was printed with no change");
            self.latest = rows;
        }
    }

    /// Runs `script`, which must change the list, and waits for the watcher to agree with a plain list.
    #[track_caller]
    fn follows(&mut self, shop: &Dir, script: &str) {
        shop.sh(script).ok();
        let rows = shop.rows();
        assert_ne!(rows, self.latest, "{script} changed nothing");
        self.until(|latest| latest == rows);
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[test]
fn it_follows_files_refs_rules_and_worktrees() {
    let (shop, _) = shop_with_colleague();
    shop.commit("src/deep/file", "1");
    shop.add("-b topic");
    let mut watcher = Watcher::start(&shop);
    for script in [
        "echo 2 >../shop-topic/src/deep/file",
        "git -C ../shop-topic add -A",
        "git -C ../shop-topic commit -qm Two",
        "git push -qu origin topic",
        "mkdir -p new/and/empty && touch other",
        "touch new/and/empty/file",
        "rm -r new && mkdir -p new/and/empty",
        "touch new/and/empty/file",
        "mv src old && git restore src",
        "echo 3 >src/deep/file",
        "echo new >>.git/info/exclude",
        "git checkout -q . && git merge -q topic",
        "git wt-add -b nested/name --note Hello",
        "touch ../shop-nested-name/src/file",
        "git -C ../shop-nested-name commit -q --allow-empty -m Empty",
        "git worktree add -q ../plain",
        "git worktree lock ../plain",
        "mv ../shop-topic ../away",
        "mv ../away ../shop-topic",
        "echo 4 >../shop-topic/src/deep/file",
        "git wt-remove --force topic",
        "git wt-add --restore 1",
        "git -C ../shop-topic checkout -q .",
    ] {
        watcher.follows(&shop, script);
    }
}

#[test]
fn it_follows_submodules_and_the_users_own_settings() {
    let shop = shop();
    shop.root().init("library", "");
    shop.git("submodule add -q ../library");
    shop.git("commit -qm Library");
    shop.write("x.tmp", "");
    let mut watcher = Watcher::start(&shop);
    for script in [
        "git -C library commit -q --allow-empty -m Empty",
        "git -C library reset -q --soft HEAD~1",
        "mkdir -p ~/.config/git && echo '*.tmp' >~/.config/git/ignore",
        "echo >~/.config/git/ignore",
        "mkdir ~/dots && echo '*.tmp' >~/dots/ignore && ln -s dots/ignore ~/link
         git config --global core.excludesFile '~/link'",
        "echo >~/dots/ignore",
    ] {
        watcher.follows(&shop, script);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn it_follows_a_rule_file_below_dev() {
    let shop = shop();
    shop.write("notes", "");
    let folder = tempfile::tempdir_in("/dev/shm").unwrap();
    let rules = format!("{}/ignore", folder.path().display());
    shop.git_with(["config", "core.excludesFile", &rules]);
    shop.git("config core.attributesFile /dev/null");
    Watcher::start(&shop).follows(&shop, &format!("echo notes >'{rules}'"));
}

#[test]
#[cfg(target_os = "linux")]
fn it_skips_ignored_folders_and_looks_only_at_the_worktree_that_changed() {
    let shop = shop();
    shop.commit(".gitignore", "target/\n");
    (0..200).for_each(|n| shop.write(format!("target/{n}/file"), ""));
    let (one, two) = (shop.add("-b one"), shop.add("-b two"));
    // An edit through a link in another folder raises no event here, so only a needless look would see it.
    std::fs::hard_link(two.path.join("README"), shop.root().path.join("home/link")).unwrap();
    let mut watcher = Watcher::start(&shop);
    let watches = shop
        .sh(&format!(
            "cat /proc/{}/fdinfo/* | grep -c ^inotify",
            watcher.child.id()
        ))
        .stdout;
    assert!(
        (3..30).contains(&watches.trim().parse::<usize>().unwrap()),
        "{watches}"
    );

    shop.root().write("home/link", "edited");
    let commit = one.commit("file", "");
    watcher.until(|rows| rows[1]["head"] == commit);
    assert_eq!(
        [&watcher.latest[2]["mood"], &two.row()["mood"]],
        ["stable", "active"]
    );
}

#[test]
fn a_mood_turns_stale_with_time_alone() {
    let shop = shop().with_env("GIT_TEST_DATE_NOW", "");
    let topic = shop.add("-b topic");
    // On a machine too slow for one margin, the next is tried.
    let was_seen_to_turn = [2, 5, 15].into_iter().any(|margin| {
        let now = SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap()
            .as_secs()
            .cast_signed();
        topic
            .with_env(
                "GIT_COMMITTER_DATE",
                format!("{} +0000", now - 7 * DAY + margin),
            )
            .commit("file", margin.to_string());
        let mut watcher = Watcher::start(&shop);
        let first = watcher.latest[1]["mood"].clone();
        watcher.until(|rows| rows[1]["mood"] == "stale");
        first == "stable"
    });
    assert!(was_seen_to_turn);
}

#[test]
#[ignore = "needs user namespaces, to take the watches away"]
fn without_watches_it_says_so_and_polls() {
    for limit in ["instances", "watches"] {
        let shop = shop();
        shop.write("new", "");
        let script = format!(
            "echo 0 >/proc/sys/user/max_inotify_{limit} && exec git-wt-list --watch --json"
        );
        let mut watcher = Watcher::of(shop.command("unshare").args([
            "--user",
            "--map-root-user",
            "sh",
            "-c",
            &script,
        ]));
        let warning = BufReader::new(watcher.child.stderr.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        assert!(warning.contains("polling instead"), "{warning}");
        watcher.follows(&shop, "touch newer && git worktree add -q ../topic");
        assert_eq!(watcher.latest[0]["changes"]["untracked"], json!(2));
    }
}

#[test]
fn on_a_terminal_it_redraws_follows_resizing_and_restores_the_screen() {
    let shop = shop();
    shop.add("-b a-branch-with-a-name-that-is-rather-long");
    let mut command = shop.command(binaries().join("git-wt-list"));
    command.args(["--watch", "--color=never"]);
    let mut terminal = Terminal::start(command, 160);
    let pid = Pid::from_child(&terminal.child);
    let frame = |terminal: &Terminal| terminal.expect("\x1b[J");
    assert!(frame(&terminal).starts_with("\x1b[?1049h\x1b[?25l\x1b[H"));
    shop.write("new", "");
    assert!(frame(&terminal).contains("active  ?1"));

    terminal.resize(50);
    kill_process(pid, Signal::WINCH).unwrap();
    let narrow = ["\x1b[H", "\x1b[K", "\x1b[J"]
        .iter()
        .fold(frame(&terminal), |text, code| text.replace(code, ""));
    assert!(
        narrow.lines().count() == 3 && narrow.lines().all(|line| line.width() <= 50),
        "{narrow}"
    );
    kill_process(pid, Signal::INT).unwrap();
    assert!(terminal.finish().ends_with("\x1b[?25h\x1b[?1049l"));
}

#[test]
fn q_ends_it_and_other_keys_do_not() {
    let shop = shop();
    let mut command = shop.command(binaries().join("git-wt-list"));
    command.args(["--watch", "--current", "--format", "<{changes}>"]);
    let mut terminal = Terminal::start(command, 80);
    terminal.expect("<>");
    terminal.press("x\n");
    shop.write("new", "");
    terminal.expect("<?1>");
    terminal.press("q");
    assert!(terminal.finish().ends_with("\x1b[?25h\x1b[?1049l"));
    assert!(terminal.child.wait().unwrap().success());
}
