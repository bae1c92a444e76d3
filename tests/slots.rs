//! Slots and ports.

use crate::support::*;

fn slots(shop: &Dir) -> Vec<u64> {
    let rows = shop.rows().into_iter();
    rows.map(|row| row["slot"].as_u64().unwrap()).collect()
}

#[test]
fn a_slot_is_used_again_and_a_restore_gets_its_own_if_that_is_free() {
    let shop = shop();
    for name in ["one", "two", "three"] {
        shop.add(&format!("-b {name}"));
    }
    shop.wt("remove 1 3").ok();
    shop.add("--restore 3");
    assert_eq!(slots(&shop), [0, 2, 3]);

    shop.add("-b four");
    shop.add("--restore 1");
    assert_eq!(shop.ids(), [0, 1, 2, 3, 4]);
    assert_eq!(slots(&shop), [0, 4, 2, 3, 1]);

    shop.delete(CACHE);
    assert_eq!(slots(&shop), [0, 4, 2, 3, 1]);
}

#[test]
fn parallel_adds_each_see_a_port_of_their_own() {
    let shop = shop();
    shop.git_with([
        "config",
        "wt.postAdd",
        "echo $GIT_WT_PORT >../port-$GIT_WT_SLOT",
    ]);
    shop.sh("for name in a b c d e f; do git wt-add -b $name & done; wait")
        .ok();

    let mut slots = slots(&shop);
    slots.sort();
    assert_eq!(slots, [0, 1, 2, 3, 4, 5, 6]);
    for slot in 1..=6 {
        assert_eq!(
            shop.read(format!("../port-{slot}")),
            format!("100{slot}0\n")
        );
    }
}

#[test]
fn worktrees_from_before_slots_get_them_in_order_of_id() {
    let shop = shop();
    for name in ["c", "b", "a"] {
        shop.add(&format!("-b {name}"));
    }
    shop.wt("remove 1").ok();
    shop.sh("rm .git/worktrees/*/wt-slot").ok();
    let cache = shop.read(CACHE);

    assert_eq!(slots(&shop), [0, 1, 2]);
    assert_eq!(shop.ids(), [0, 2, 3]);
    assert_eq!(shop.read(CACHE), cache);
}

#[test]
fn ports_start_at_the_base_and_end_where_ports_do() {
    let shop = shop();
    let topic = shop.add("-b topic");
    shop.git("config wt.portBase 3000");
    let port = shop.wt("exec 1 -- printenv GIT_WT_PORT").ok();
    assert_eq!(port.line(), "3010");

    shop.git("config wt.portBase 65530");
    assert_eq!(shop.row()["port"], 65530);
    assert!(topic.row()["port"].is_null());

    shop.git("config wt.portBase 70000");
    shop.wt("list").fails("is not a port from 1 to 65535");
}

#[test]
fn a_new_worktree_gets_no_port_that_browsers_block_and_an_old_one_keeps_its_own() {
    let shop = shop();
    shop.add("-b old");
    shop.git("config wt.portBase 10070");
    shop.add("-b second");
    assert_eq!(slots(&shop), [0, 1, 2]);
    shop.wt("remove old").ok();
    shop.add("-b third");
    assert_eq!(slots(&shop), [0, 2, 3]);
}

#[test]
fn a_new_worktree_gets_no_port_that_is_in_use() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let shop = shop();
    let base = server.local_addr().unwrap().port() - 13;
    shop.git(&format!("config wt.portBase {base}"));
    shop.sh("unset GIT_WT_TEST_PORTS_ARE_FREE; git wt-add -b topic")
        .ok();
    assert!(slots(&shop)[1] > 1);
}
