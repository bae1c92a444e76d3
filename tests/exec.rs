//! `git wt-exec`.

#[cfg(target_os = "linux")]
use std::process::Stdio;

#[cfg(target_os = "linux")]
use rustix::process::{Pid, Signal, kill_process};

use crate::support::*;

fn shop_with_two() -> Dir {
    let shop = shop();
    shop.add("-b one");
    shop.add("-b two");
    shop
}

#[test]
fn one_target_has_the_terminal_and_gives_its_exit_code() {
    let shop = shop_with_two();
    let one = shop.root().at("shop-one");
    let ran = shop.run([
        "wt-exec",
        "one",
        "--",
        "sh",
        "-c",
        "echo \"$PWD $GIT_WT_ID $GIT_WT_BRANCH $1\"; exit 42",
        "sh",
        "$(no shell) --all",
    ]);
    assert_eq!(
        ran.exits(42).stdout,
        format!("{} 1 one $(no shell) --all\n", one.str())
    );
    assert!(
        shop.wt_in_terminal("exec -i 1 -- tty", 80)
            .starts_with("/dev/")
    );
    assert_eq!(
        shop.git("--git-dir .git wt-exec 2 -- git branch --show-current"),
        "two"
    );
    shop.wt("exec 1 -- no-such-program")
        .exits(127)
        .says("no-such-program: command not found");
    shop.wt("exec 1 -- ./README").exits(126);
    one.sh("echo '#!/no/such/shell' >script && chmod +x script")
        .ok();
    shop.wt("exec 1 -- ./script").exits(127).says("interpreter");
    for (jobs, reason) in [
        ("0", "at least 1"),
        ("two", "in digits"),
        ("99999999999999999999", "too large"),
    ] {
        shop.wt(&format!("exec --all -j {jobs} -- true"))
            .exits(2)
            .says(reason);
    }
    [
        "exec 1",
        "exec 1 true",
        "exec -- true",
        "exec --all 1 -- true",
    ]
    .iter()
    .for_each(|args| drop(shop.wt(args).exits(2)));
}

#[test]
fn several_all_run_with_their_output_grouped_in_order() {
    let shop = shop_with_two();
    // Worktree 0 cannot finish before worktree 2 has, so they must run at once.
    let script =
        "echo start $GIT_WT_ID; [ $GIT_WT_ID = 0 ] && until [ -e ../done-2 ]; do sleep 0.01; done
                  printf end; touch ../done-$GIT_WT_ID; [ $GIT_WT_ID != 1 ]";
    let expected = "== worktree 0 (main)\nstart 0\nend\n== worktree 1 (one)\nstart 1\nend\n== worktree 2 (two)\nstart 2\nend\n";
    let ran = shop
        .run(["wt-exec", "--all", "-j2", "--", "sh", "-c", script])
        .fails("in worktree 1 (one): the command ended with exit status: 1");
    assert_eq!(ran.stdout, expected);
    assert_eq!(
        shop.wt("exec -q -i 2 -i 1 -- git branch --show-current")
            .ok()
            .stdout,
        "two\none\n"
    );
    shop.wt("exec 1 2 -- no-such-program")
        .fails("command not found");
    shop.delete("../shop-one");
    shop.wt("exec 1 2 -- echo ran")
        .fails("error: cannot run anything in worktree 1 (one): the folder is missing")
        .prints("ran");
}

#[test]
#[cfg(target_os = "linux")]
fn an_interrupt_reaches_the_commands_and_leaves_none_running() {
    let shop = shop_with_two();
    // The shell makes its background job deaf to the interrupt.
    let script = "trap 'touch ../interrupted-$GIT_WT_ID; exit' INT; sleep 600 & echo $! >../pid-$GIT_WT_ID; touch ../ready-$GIT_WT_ID; wait";
    let mut exec = shop.command(binaries().join("git-wt-exec"));
    let mut exec = exec
        .args(["--all", "-j2", "--", "sh", "-c", script])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    eventually(
        || shop.has("../ready-0") && shop.has("../ready-1"),
        String::new,
    );
    kill_process(Pid::from_child(&exec), Signal::INT).unwrap();
    assert_eq!(exec.wait().unwrap().code(), Some(130));
    assert!(
        shop.has("../interrupted-0") && shop.has("../interrupted-1") && !shop.has("../ready-2")
    );
    let is_running = |job: &str| {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", shop.read(job).trim()));
        stat.is_ok_and(|stat| !stat.contains(") Z "))
    };
    eventually(
        || !is_running("../pid-0") && !is_running("../pid-1"),
        || "a background job lives on".into(),
    );
}

#[test]
fn a_stream_has_whole_lines_as_they_come_behind_their_ids() {
    let shop = shop_with_two();
    // Worktree 1 goes on only once the line of worktree 2 has been printed.
    let script =
        "printf half; [ $GIT_WT_ID = 2 ] || until grep -qs half ../out; do sleep 0.01; done
                  printf ' and half'; echo oops >&2; [ $GIT_WT_ID = 1 ]";
    shop.with_env("SCRIPT", script)
        .sh(r#"git wt-exec --stream 1 2 -- sh -c "$SCRIPT" >../out"#)
        .fails("in worktree 2 (two): the command ended")
        .says("1 | oops\n");
    assert_eq!(
        shop.read("../out"),
        "2 | half and half\n1 | half and half\n"
    );

    assert_eq!(
        shop.wt("exec --stream 1 -- echo hi").ok().stdout,
        "1 | hi\n"
    );
    shop.wt("exec --stream -j 2 1 -- true").exits(2);
}

#[test]
fn a_command_line_in_quotes_gets_a_hint_that_works() {
    let shop = shop_with_two();
    let script = "git branch --show-current";
    let one = shop.run(["wt-exec", "1", "--", script]).exits(127);
    assert_eq!(shop.sh(one.hint()).ok().stdout, "one\n");

    let all = shop.run(["wt-exec", "--all", "--", script]).exits(1);
    shop.sh(all.hint()).ok().prints("\ntwo\n");
    assert!(!shop.wt("exec 1 -- nonesuch").stderr.contains("hint"));
}
