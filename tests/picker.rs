//! The picker, on a real pseudo-terminal.

use rustix::process::{Pid, Signal, kill_process, test_kill_process};

use crate::support::*;

const DOWN: &str = "\x1b[B";
const CREATE: &str = "\x0f";
const REMOVE: &str = "\x18";
const UNDO: &str = "\x1a";
const CLEAR: &str = "\x15";

fn open(dir: &Dir, args: &str) -> Screen {
    let mut command = dir.command(binaries().join("git-wt-switch"));
    command.args(args.split_whitespace());
    let screen = Screen::start(command);
    screen.wait_for(&["MOOD", "esc quit"]);
    screen
}

/// With two worktrees besides the main one, of which the first has uncommitted work, and a branch that has none.
fn furnish(shop: &Dir) -> Dir {
    let login = shop.add("-b feature/login --note Sign-in");
    login.commit("login.rs", "fn login() {\n\ttodo()\n}\n");
    login.write("notes", "to do\n");
    shop.add("-b feature/logout");
    shop.git("branch idle");
    login
}

/// Without what differs from run to run.
fn stable(dir: &Dir, screen: &str) -> String {
    let mut text = screen.replace(dir.root().str(), "ROOT");
    for hash in dir.git("log --all --format=%h").lines() {
        text = text.replace(hash, "1234567");
    }
    text
}

fn cursor_line(screen: &str) -> (usize, &str) {
    let mut lines = screen.lines().enumerate().skip(1);
    lines.find(|(_, line)| line.starts_with('>')).unwrap()
}

#[test]
fn it_lists_filters_previews_and_prints_only_the_path() {
    let forge = Forge::github();
    let shop = forge.shop.clone();
    forge.open(77, Some("ada"), "cart");
    shop.wt("pr").ok();
    let login = furnish(&shop);

    let mut picker = open(&shop, "");
    let screen = picker.wait_for(&["#77", "worktree 0 (main)"]);
    insta::assert_snapshot!("all_rows", stable(&shop, &screen));
    picker.press("sign");
    let screen = picker.wait_for(&["> sign", "worktree 1 (feature/login)"]);
    insta::assert_snapshot!("summary", stable(&shop, &screen));
    picker.press("\t");
    let screen = picker.wait_for(&["+to do"]);
    insta::assert_snapshot!("diff", stable(&shop, &screen));
    picker.press("\x1b[6~");
    picker.wait_for(&["+    todo()"]);
    picker.press("\t");
    let screen = picker.wait_for(&["[log]", "Change README"]);
    insta::assert_snapshot!("log", stable(&shop, &screen));

    picker.press("\r");
    assert_eq!(picker.finish().ok().line(), login.str());

    let mut picker = open(&shop, "");
    picker.press("#77\r");
    assert_eq!(shop.printed(picker.finish()).row()["pr"]["number"], 77);
}

#[test]
fn a_branch_or_a_typed_name_gets_a_worktree() {
    let shop = shop();
    furnish(&shop);
    let mut picker = open(&shop, "--note Picked");
    picker.press("idle\r");
    let idle = shop.printed(picker.finish()).row();
    assert_eq!(
        (&idle["branch"], &idle["note"]),
        (&"idle".into(), &"Picked".into())
    );

    let mut picker = open(&shop, "-- git branch --show-current");
    picker.press(&format!("a..b{CREATE}"));
    picker.wait_for(&["'a..b' is not a valid branch name"]);
    picker.press("\r");
    picker.wait_for(&["Nothing matches"]);
    picker.press(&format!("{CLEAR}\x1b[200~log\n\x1b[201~{CREATE}"));
    assert_eq!(picker.finish().ok().line(), "log");
}

#[test]
fn stacks_are_trees_with_the_marks_of_the_list() {
    let shop = shop();
    let api = shop.add("-b api");
    api.commit("README", "An API.\n");
    shop.add("-b typo");
    let form = shop.add("-b form api");
    api.commit("more", "1\n");
    shop.commit("README", "The base.\n");

    let mut picker = open(&shop, "");
    picker.wait_for(&["└ form", "↓1 rebase conflict"]);
    picker.press("form");
    let screen = picker.wait_for(&["> form", "1/4"]);
    assert!(!screen.contains("└ form"), "{screen}");
    picker.press("\r");
    assert_eq!(picker.finish().ok().line(), form.str());

    let mut picker = open(&shop, "");
    picker.press(&format!("{DOWN}{DOWN}\r"));
    assert_eq!(picker.finish().ok().line(), form.str());
}

#[test]
fn several_matches_open_it() {
    let shop = shop();
    furnish(&shop);
    let mut picker = open(&shop, "LOG");
    picker.wait_for(&["> LOG", "2/4"]);
    picker.press(&format!("{DOWN}\r"));
    assert!(picker.finish().ok().line().ends_with("shop-feature-logout"));
}

#[test]
fn a_removal_is_refused_in_place_or_done_and_undone() {
    let shop = shop();
    let login = furnish(&shop);
    let mut picker = open(&shop, "");
    picker.press(&format!("{DOWN}{REMOVE}"));
    let screen = picker.wait_for(&["uncommitted work", "idle"]);
    insta::assert_snapshot!("refusal", stable(&shop, &screen));
    assert!(login.has("notes"));

    picker.press(&format!("{DOWN}{REMOVE}"));
    picker.wait_for(&["removed worktree 2", "3/3"]);
    // The picker takes its own removal back, and not what is newest.
    shop.add("-b meanwhile");
    picker.press(UNDO);
    picker.wait_for(&["undid operation 3", "5/5"]);
    assert_eq!(shop.ids(), [0, 1, 2, 3]);

    picker.press(UNDO);
    picker.wait_for(&["Press ^z again to undo operation 4"]);
    assert_eq!(shop.ids(), [0, 1, 2, 3]);
    picker.press(UNDO);
    picker.wait_for(&["undid operation 4"]);
    assert_eq!(shop.ids(), [0, 1, 2]);
}

#[test]
fn it_can_remove_the_worktree_that_it_was_started_in() {
    let shop = shop();
    let mut picker = open(&shop.add("-b topic"), "");
    picker.press(&format!("{DOWN}{REMOVE}"));
    picker.wait_for(&["removed worktree 1", "1/1"]);
    picker.press("\r");
    assert_eq!(picker.finish().ok().line(), shop.str());
}

#[test]
fn rows_stay_live_and_the_cursor_stays_on_its_row() {
    let shop = shop();
    let login = furnish(&shop);
    (10..30).for_each(|number| drop(shop.git(&format!("branch z{number}"))));
    let mut picker = open(&shop, "");
    picker.wait_for(&["24/24"]);
    picker.press(&DOWN.repeat(15));
    let before = picker.wait_for(&["branch z21"]);

    shop.add("-b another");
    shop.git("branch a-branch");
    let after = picker.wait_for(&["26/26"]);
    assert!(cursor_line(&after).1.contains("z21"), "{after}");
    assert_eq!(cursor_line(&after).0, cursor_line(&before).0);

    picker.press("login");
    login.write("more", "");
    picker.wait_for(&["?2"]);
}

#[test]
fn it_follows_resizing_and_no_color() {
    let shop = shop();
    furnish(&shop);
    let has_color = |picker: &Screen| {
        let screen = picker.now();
        let mut cells = (0..24 * 80).filter_map(|at| screen.cell(at / 80, at % 80));
        cells.any(|cell| cell.fgcolor() != vt100::Color::Default)
    };
    assert!(has_color(&open(&shop, "")));

    let mut picker = open(&shop.with_env("NO_COLOR", "1"), "");
    picker.wait_for(&["idle", "?1"]);
    assert!(!has_color(&picker));
    picker.resize(40, 8);
    let screen = picker.wait_until(|text| text.contains("4/4") && text.contains("^x remove"));
    insta::assert_snapshot!("small", screen);
    picker.resize(2, 2);
    picker.press("x\t");
    picker.resize(120, 30);
    picker.wait_for(&["> x", "esc quit"]);
}

#[test]
fn control_characters_stay_text() {
    let shop = shop();
    let text = "a\x1b[2J\x1b]0;title\x07\u{9b}b";
    shop.write("file", text);
    shop.git_with(["commit", "-q", "--allow-empty", "-m", text]);
    shop.git_with(["config", "branch.main.description", text]);
    let shown = r"a\u{1b}[2J\u{1b}]0;title\u{7}\u{9b}b";

    let mut picker = open(&shop, "");
    picker.wait_for(&[&format!("note     {shown}")]);
    picker.press("\t");
    picker.wait_for(&[&format!("+{shown}")]);
    picker.press("\t");
    picker.wait_for(&[&format!("{shown} (A. Author")]);
}

#[test]
fn every_way_out_restores_the_terminal_and_exits_1() {
    let shop = shop();
    for key in ["\x1b", "\x03"] {
        let mut picker = open(&shop, "");
        picker.press(key);
        assert_eq!(picker.finish().exits(1).stdout, "");
    }
    for signal in [Signal::TERM, Signal::HUP, Signal::INT, Signal::QUIT] {
        let mut picker = open(&shop, "");
        kill_process(Pid::from_child(&picker.child), signal).unwrap();
        assert_eq!(picker.finish().exits(1).stdout, "");
    }
}

#[test]
fn a_slow_preview_holds_no_key_up_and_does_not_outlive_it() {
    let shop = shop();
    let root = shop.root();
    let hang = format!(
        "echo $$ >{0}/pid.new; mv {0}/pid.new {0}/pid; exec sleep 600",
        root.str()
    );
    root.write_script("bin/slow", &hang);
    shop.write(".gitattributes", "README diff=slow\n");
    shop.write("README", "changed\n");
    shop.git("config diff.slow.textconv slow");

    let mut picker = open(&shop, "");
    picker.press("\t");
    eventually(|| root.has("pid"), || "no diff was started".into());
    picker.press("ma");
    picker.wait_for(&["> ma"]);
    picker.press("\r");
    assert_eq!(picker.finish().ok().line(), shop.str());

    let pid = root.read("pid").trim().to_owned();
    let is_gone = || test_kill_process(Pid::from_raw(pid.parse().unwrap()).unwrap()).is_err();
    let is_zombie = || {
        root.sh(&format!("ps -o stat= -p {pid}"))
            .stdout
            .contains('Z')
    };
    eventually(|| is_gone() || is_zombie(), || "the diff still runs".into());
}
