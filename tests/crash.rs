//! SIGKILL at random moments of add, remove, restore, the clean-up and list, several at once.
//!
//! `GIT_WT_TEST_KILLS=1000` makes it the full run.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Stdio;
use std::time::Duration;

use fastrand::Rng;
use rustix::process::{Pid, Signal, kill_process_group, test_kill_process_group};

use crate::restore::whole_state;
use crate::support::*;

/// Kills the command, and the git that it has started, after `delay`. Returns whether it was still running.
fn run_and_kill(shop: &Dir, args: &str, delay: Duration) -> bool {
    let mut command =
        shop.command(binaries().join(format!("git-wt-{}", args.split(' ').next().unwrap())));
    let mut child = command
        .args(args.split(' ').skip(1))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn()
        .unwrap();
    std::thread::sleep(delay);
    // Until it is waited for, the child keeps its group's ID from being reused.
    let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
    let status = child.wait().unwrap();
    assert!(
        status.signal().is_some_and(|signal| signal == 9) || matches!(status.code(), Some(0 | 1)),
        "{args}: {status}"
    );
    std::thread::sleep(Duration::from_millis(
        if test_kill_process_group(Pid::from_child(&child)).is_ok() {
            30
        } else {
            0
        },
    ));
    status.signal().is_some()
}

/// The number of files in each worktree's `node_modules`.
const DEPENDENCIES: usize = 60;

/// Deletes `node_modules`, which has to be whole if it is there at all.
fn take_dependencies(worktree: &Dir) {
    if worktree.has("node_modules") {
        assert_eq!(worktree.at("node_modules").snapshot().len(), DEPENDENCIES);
        worktree.delete("node_modules");
    }
}

#[test]
fn after_doctor_no_id_has_changed_and_no_file_is_lost() {
    let wanted: usize =
        std::env::var("GIT_WT_TEST_KILLS").map_or(40, |kills| kills.parse().unwrap());
    let (mut rng, shop) = (Rng::with_seed(1), shop());
    (0..40).for_each(|n| shop.write(format!("src/{}/{n}", n % 5), n.to_string().repeat(500)));
    shop.git("config wt.keepDays 100000");
    shop.sh("printf '.env\\nnode_modules/\\n' >.gitignore && git add -A && git commit -qm Files")
        .ok();

    let mut known = BTreeMap::new();
    let (mut live, mut restorable): (Vec<u64>, Vec<u64>) = Default::default();
    let mut kills = BTreeMap::<String, usize>::new();
    // How long each command takes is learnt as we go, so that the kills spread over all of it.
    let mut spans = BTreeMap::<String, f64>::new();
    for round in 0.. {
        let is_last = kills.values().sum::<usize>() >= wanted;
        // Every restore point is then old enough for its files to be dropped.
        shop.wait(2 * DAY);
        let mut commands = vec![
            ("list", "list --json".to_owned()),
            ("clean-up", "remove --clean-up".to_owned()),
        ];
        commands
            .extend((live.len() < 8).then(|| ("add", format!("add -b b{round} --note n{round}"))));
        commands.extend(
            rng.choose_multiple(live.iter(), if live.len() > 3 { 2 } else { 1 })
                .iter()
                .map(|id| ("remove", format!("remove --force {id}"))),
        );
        commands.extend(
            rng.choice(&restorable)
                .map(|id| ("restore", format!("add --restore {id}"))),
        );
        if is_last {
            for id in &restorable {
                shop.add(&format!("--restore {id}"));
            }
            commands.clear();
        }
        std::thread::scope(|scope| {
            let mut start = |kind: &str, args| {
                let (delay, shop) = (
                    Duration::from_secs_f64(rng.f64() * *spans.entry(kind.into()).or_insert(0.2)),
                    &shop,
                );
                scope.spawn(move || run_and_kill(shop, args, delay))
            };
            let runs: Vec<_> = commands
                .iter()
                .map(|(kind, args)| (kind, start(kind, args)))
                .collect();
            for (kind, run) in runs {
                let was_killed = run.join().unwrap();
                *kills.entry(kind.to_string()).or_default() += usize::from(was_killed);
                *spans.get_mut(*kind).unwrap() *= if was_killed { 1.05 } else { 0.87 };
            }
        });

        shop.wait_for_clean_up();
        shop.wt("doctor --fix").ok();
        shop.wt("doctor").ok();
        let cache = if shop.has(CACHE) {
            shop.cache()
        } else {
            serde_json::json!({"worktrees": {}})
        };
        let entries = cache["worktrees"].as_object().unwrap();
        assert_eq!(
            entries
                .values()
                .map(|entry| entry["id"].as_u64())
                .collect::<BTreeSet<_>>()
                .len(),
            entries.len(),
            "an ID is shared"
        );
        live.clear();
        for row in &shop.rows()[1..] {
            let (id, worktree) = (
                row["id"].as_u64().unwrap(),
                shop.at(row["path"].as_str().unwrap()),
            );
            take_dependencies(&worktree);
            let (path, note, state) = known.entry(id).or_insert_with(|| {
                assert_eq!(worktree.status(""), "", "round {round}: a new worktree is not whole");
                worktree
                    .sh(&format!(
                        "echo {id} | tee .env staged >README && git add staged && echo more >>staged && echo {id} >new"
                    ))
                    .ok();
                (worktree.path.clone(), row["note"].clone(), whole_state(&worktree))
            });
            assert_eq!(
                (&*path, &*note, &*state),
                (&worktree.path, &row["note"], &whole_state(&worktree)),
                "round {round}: worktree {id}"
            );
            (0..DEPENDENCIES)
                .for_each(|n| worktree.write(format!("node_modules/{}/{n}", n % 9), ""));
            live.push(id);
        }
        let removed = shop.wt("list --removed --json").ok().list("worktrees");
        restorable = removed
            .iter()
            .filter(|row| row["restorable"] == true)
            .map(|row| row["id"].as_u64().unwrap())
            .collect();
        assert!(
            known
                .keys()
                .all(|id| live.contains(id) || restorable.contains(id)),
            "round {round}: a worktree is lost"
        );
        assert_eq!(
            shop.sh("ls -A .. | grep '^.wt-'").stdout,
            "",
            "round {round}"
        );
        if is_last {
            println!(
                "{kills:?} in {round} rounds, over {} worktrees",
                known.len()
            );
            break;
        }
    }
    shop.git("fsck --no-dangling");
}
