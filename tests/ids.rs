//! An ID names one worktree for life, and never another.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::support::*;

fn ids_by_marker(repo: &Dir) -> BTreeMap<String, u64> {
    let rows = repo.rows().into_iter().skip(1);
    rows.map(|row| {
        (
            repo.at(row["path"].as_str().unwrap()).read("marker"),
            row["id"].as_u64().unwrap(),
        )
    })
    .collect()
}

#[test]
fn no_id_changes_or_is_reused_under_random_events() {
    for seed in 0..6 {
        let (mut rng, mut repo) = (Rng::with_seed(seed), shop());
        let root = repo.root();
        let cache_folder = |repo: &Dir| {
            if seed % 2 == 0 {
                repo.at(".git/wt")
            } else {
                root.at("trees")
            }
        };
        if seed % 2 == 1 {
            repo.git_with(["config", "wt.dir", root.at("trees").str()]);
        }
        let mut live: Vec<Dir> = Vec::new();
        let mut ever: BTreeMap<String, u64> = BTreeMap::new();
        for step in 0..45 {
            // Few folder names, so that new worktrees often land where old ones were.
            let place = root.at(format!("{}/{}", rng.u8(0..2), rng.u8(0..4)));
            let chosen = (!live.is_empty()).then(|| rng.usize(0..live.len()));
            match (rng.u8(0..11), chosen) {
                (0..=3, _) if !place.has("") => {
                    match rng.bool() {
                        true => repo.git(&format!("wt-add -b b{step} --path {}", place.str())),
                        false => repo.git(&format!("worktree add -q -b b{step} {}", place.str())),
                    };
                    place.write("marker", step.to_string());
                    live.push(place);
                }
                (4, Some(at)) if !place.has("") => {
                    std::fs::create_dir_all(place.path.parent().unwrap()).unwrap();
                    repo.git_with(["worktree", "move", live[at].str(), place.str()]);
                    live[at] = place;
                }
                (5, Some(at)) => drop(repo.git_with([
                    "worktree",
                    "remove",
                    "--force",
                    live.swap_remove(at).str(),
                ])),
                (6, Some(at)) => drop(live[at].git(&format!(
                    "{} r{step}",
                    if rng.bool() {
                        "branch -m"
                    } else {
                        "switch -qc"
                    }
                ))),
                (7, _) if cache_folder(&repo).has("") => cache_folder(&repo).delete(""),
                (8, _) => cache_folder(&repo).write(".wt-cache.json", "{\"worktrees\": {"),
                (9, _) => {
                    repo = repo.move_to(&format!("moved-{step}"));
                    repo.git("worktree repair");
                }
                _ => {}
            }
            if rng.u8(0..4) == 0 {
                continue;
            }
            let now = ids_by_marker(&repo);
            assert_eq!(now.len(), live.len());
            for (marker, id) in now {
                let owner = ever
                    .iter()
                    .find(|(_, other)| **other == id)
                    .map(|(owner, _)| owner.clone());
                assert!(
                    owner.is_none_or(|owner| owner == marker),
                    "seed {seed}, step {step}: ID {id} was reused"
                );
                assert_eq!(
                    *ever.entry(marker).or_insert(id),
                    id,
                    "seed {seed}, step {step}: an ID changed"
                );
            }
        }
        assert!(
            ever.len() >= 5,
            "seed {seed} made too few worktrees to show anything"
        );
    }
}

#[test]
fn a_new_worktree_in_an_old_folder_gets_a_new_id() {
    let shop = shop();
    shop.add("-b topic");
    shop.git("worktree remove ../shop-topic");
    shop.git("worktree add -q ../shop-topic topic");
    assert_eq!(shop.ids(), [0, 2]);
    assert!(shop.cache()["worktrees"]["shop-topic"]["removed_at"].is_string());
}

#[test]
fn a_missing_folder_keeps_its_id() {
    let shop = shop();
    let away = shop.add("-b topic").move_to("away");
    assert_eq!(shop.ids(), [0, 1]);
    assert_eq!(away.move_to("shop-topic").id(), 1);
}

#[test]
fn a_damaged_stamp_is_mended_from_the_cache() {
    let shop = shop();
    let topic = shop.add("-b topic");
    shop.write(".git/worktrees/shop-topic/wt-id", "");
    assert_eq!(topic.id(), 1);
    shop.delete(CACHE);
    assert_eq!(topic.id(), 1);
}

#[test]
fn repositories_that_share_a_folder_share_one_series() {
    let shop = shop();
    let root = shop.root();
    let blog = root.init("blog", "");
    root.git("config --global wt.dir ~/trees");
    let (cart, post) = (shop.add("-b cart"), blog.add("-b post"));
    assert_eq!((shop.ids(), blog.ids()), (vec![0, 1], vec![0, 2]));
    assert_eq!(
        [
            root.git("wt-path 2"),
            shop.git("wt-path 2"),
            root.git("wt-path cart")
        ],
        [post.str(), post.str(), cart.str()]
    );
    assert!(!shop.has(CACHE));

    root.delete("home/trees/.wt-cache.json");
    root.delete("home/trees/.wt-cache.lock");
    assert_eq!(shop.add("-b till").id(), 3);
    assert_eq!(root.git("wt-path 2"), post.str());
    let everywhere = root.wt("list --global --json").ok().list("worktrees");
    assert_eq!(
        everywhere.iter().map(|row| &row["id"]).collect::<Vec<_>>(),
        [0, 2, 0, 1, 3]
    );
    root.wt("list --global").ok().prints("REPO");
}

#[test]
fn setting_the_folder_later_keeps_the_ids_that_are_free() {
    let shop = shop();
    let blog = shop.root().init("blog", "");
    blog.git("config wt.dir ~/trees");
    blog.add("-b post");
    let [one, two, three] = ["one", "two", "three"].map(|name| shop.add(&format!("-b {name}")));
    shop.git("config wt.dir ~/trees");
    assert_eq!(
        [one.id(), two.id(), three.id(), blog.ids()[1]],
        [4, 2, 3, 1]
    );
    shop.git("config --unset wt.dir");
    assert_eq!(
        [one.id(), two.id(), three.id(), shop.add("-b four").id()],
        [4, 2, 3, 5]
    );
}

#[test]
fn a_copy_of_a_repository_does_not_take_the_originals_ids() {
    let shop = shop();
    shop.git("config wt.dir ~/trees");
    let topic = shop.add("-b topic");
    shop.root().sh("cp -R shop copy").ok();
    assert_eq!(shop.at("../copy").ids(), [0, 2]);
    assert_eq!(topic.id(), 1);
}
