//! The counts of changes against `git status`, with the scan's remembered state warm.

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};

use fastrand::Rng;

use crate::support::*;

const FOLDERS: [&str; 7] = ["", "a/", "a/b/", "a/b/c/", "a.b/", "build/", "d/"];
const NAMES: [&str; 7] = ["x", "y.log", "z.txt", "b", "build", "keep.log", "a-"];
const PATTERNS: [&str; 13] = [
    "*.log",
    "!keep.log",
    "build/",
    "/x",
    "b",
    "!b/",
    "a/b/",
    "**/c",
    "*",
    "!*/",
    "z.*",
    "!*.txt",
    "a/*",
];

const ATTRIBUTES: [&str; 10] = [
    "* text",
    "* text=auto",
    "*.txt -text",
    "*.txt text eol=crlf",
    "x eol=lf",
    "*.log crlf",
    "z.* binary",
    "* ident",
    "*.txt filter=upper",
    "b !text",
];
const SETTINGS: [(&str, &[&str]); 14] = [
    ("core.autocrlf", &["true", "input", "false"]),
    ("core.eol", &["crlf", "lf"]),
    ("core.fileMode", &["true", "false"]),
    ("core.symlinks", &["true", "false"]),
    ("core.ignoreCase", &["true", "false"]),
    ("core.excludesFile", &["~/other-ignore", "a/.gitignore", ""]),
    (
        "core.attributesFile",
        &["~/other-attributes", "d/.gitattributes"],
    ),
    ("core.trustctime", &["true", "false"]),
    ("core.checkStat", &["default", "minimal"]),
    ("core.splitIndex", &["true", "false"]),
    ("index.version", &["2", "4"]),
    ("index.skipHash", &["true", "false"]),
    ("attr.tree", &["HEAD"]),
    ("filter.upper.clean", &["tr a-z A-Z", "cat"]),
];
const CONTENTS: [&str; 5] = ["1\r\n", "2\n", "a\r\nb\n", "$Id: 1 $\n", "a\0\r\n"];

fn pick<'a>(rng: &mut Rng, from: &[&'a str]) -> &'a str {
    rng.choice(from).unwrap()
}

/// Makes room for a file at `path`, whatever is in the way.
fn clear(dir: &Dir, path: &str) {
    let mut above = std::path::Path::new(path)
        .ancestors()
        .skip(1)
        .map(|folder| dir.path.join(folder));
    if let Some(obstacle) =
        above.find(|folder| folder.symlink_metadata().is_ok_and(|found| !found.is_dir()))
    {
        fs::remove_file(obstacle).unwrap();
    }
    if dir.has(path) {
        dir.delete(path);
    }
    fs::create_dir_all(dir.path.join(path).parent().unwrap()).unwrap();
}

const LAYOUTS: u64 = 8;
const WITH_SUBMODULE: u64 = 6;
const WITH_SPARSE_INDEX: u64 = 7;

/// The git directory that all worktrees share, and the worktree to work in.
fn layout(number: u64) -> (Dir, Dir) {
    let root = sandbox();
    let options = match number % LAYOUTS {
        1 => "--object-format=sha256",
        2 => "--separate-git-dir=elsewhere",
        _ => "",
    };
    let shop = root.init("shop", options);
    let dir = match number % LAYOUTS {
        0 | 2 => shop,
        3 => {
            root.git("clone -q --bare shop bare.git");
            root.at("bare.git").add("-b topic")
        }
        4 => {
            let topic = shop.add("-b topic");
            topic.git("sparse-checkout set --no-cone /* !/d/");
            topic
        }
        _ => shop.add("-b topic"),
    };
    let git_dir = dir.git("rev-parse --path-format=absolute --git-common-dir");
    (root.at(git_dir), dir)
}

/// Changes a setting or the attributes, or writes a file that they bear on.
fn random_conversion_step(rng: &mut Rng, git_dir: &Dir, dir: &Dir) -> String {
    let attributes = (0..rng.usize(0..3))
        .map(|_| format!("{}\n", pick(rng, &ATTRIBUTES)))
        .collect::<String>();
    let folder = pick(rng, &FOLDERS);
    let file = format!("{folder}.gitattributes");
    let (key, values) = rng.choice(SETTINGS).unwrap();
    let (scope, value) = (pick(rng, &["--local", "--worktree"]), pick(rng, values));

    let step = rng.u32(0..14);
    match step {
        0..=2 => drop(dir.run(["config", scope, key, value])),
        // These would otherwise leave the rest of the run to git.
        3..=4 => {
            for key in [
                "attr.tree",
                "core.trustctime",
                "core.checkStat",
                "core.excludesFile",
                "core.attributesFile",
            ] {
                dir.run(["config", "--local", "--unset", key]);
                dir.run(["config", "--worktree", "--unset", key]);
            }
        }
        5 => git_dir.write("info/attributes", &attributes),
        6 => {
            let name = pick(rng, &[".config/git/attributes", "other-attributes"]);
            dir.root().write(format!("home/{name}"), &attributes);
        }
        7 => clear(dir, &file),
        8..=9 => {
            clear(dir, &file);
            dir.write(&file, &attributes);
        }
        10 => drop(dir.run(["rm", "-qf", "--cached", &file])),
        _ => {
            let file = format!("{folder}{}", pick(rng, &NAMES));
            clear(dir, &file);
            dir.write(&file, pick(rng, &CONTENTS));
            dir.run(["add", &file]);
        }
    }
    format!("conversion step {step}: {folder} {scope} {key}={value} {attributes:?}")
}

fn random_step(rng: &mut Rng, git_dir: &Dir, dir: &Dir) -> String {
    if rng.u32(0..3) == 0 {
        return random_conversion_step(rng, git_dir, dir);
    }
    let path = format!("{}{}", pick(rng, &FOLDERS), pick(rng, &NAMES));
    let tracked = dir.git("ls-files");
    let is_file = |path: &&str| {
        dir.path
            .join(path)
            .symlink_metadata()
            .is_ok_and(|found| found.is_file())
    };
    let existing = rng.choice(
        tracked
            .lines()
            .filter(is_file)
            .filter(|path| !path.contains(".git"))
            .collect::<Vec<_>>(),
    );
    let rules = (0..rng.usize(0..4))
        .map(|_| format!("{}\n", pick(rng, &PATTERNS)))
        .collect::<String>();
    let step = rng.u32(0..22);
    match (step, existing) {
        (0..=1, Some(file)) => {
            // The same size, and within whatever tick the last write or `git add` fell in.
            let bytes = fs::read(dir.path.join(file)).unwrap();
            dir.write(
                file,
                bytes
                    .iter()
                    .map(|byte| {
                        if byte.is_ascii_digit() {
                            rng.u8(b'0'..=b'2')
                        } else {
                            *byte
                        }
                    })
                    .collect::<Vec<_>>(),
            );
        }
        (2, Some(file)) => dir.write(file, fs::read(dir.path.join(file)).unwrap()),
        (3, Some(file)) => fs::set_permissions(
            dir.path.join(file),
            PermissionsExt::from_mode(0o644 | (rng.u32(0..2) * 0o111)),
        )
        .unwrap(),
        (4, Some(file)) => dir.delete(file),
        (5, Some(file)) => drop(dir.run(["rm", "-qf", "--cached", file])),
        (6, Some(file)) => {
            let flag = pick(
                rng,
                &[
                    "--assume-unchanged",
                    "--no-assume-unchanged",
                    "--skip-worktree",
                    "--no-skip-worktree",
                ],
            );
            dir.run(["update-index", flag, file]);
        }
        (7, _) => drop(dir.try_git("add -A")),
        (8, _) => drop(dir.run(["add", pick(rng, &["-f", "-N"]), &path])),
        (9, _) => drop(dir.try_git(pick(
            rng,
            &["commit -qm Step", "commit -qam Step", "reset -q", "status"],
        ))),
        (10..=12, _) => {
            let file = format!("{}.gitignore", pick(rng, &FOLDERS));
            if !dir.path.join(&file).is_file() || rules.is_empty() {
                clear(dir, &file);
            }
            if !rules.is_empty() {
                dir.write(file, &rules);
            }
        }
        (13, _) => git_dir.write("info/exclude", &rules),
        (14, _) => {
            let name = pick(rng, &[".config/git/ignore", "other-ignore"]);
            dir.root().write(format!("home/{name}"), &rules);
        }
        (15, _) => {
            clear(dir, &path);
            if rng.bool() {
                symlink("nowhere", dir.path.join(&path))
            } else {
                fs::create_dir(dir.path.join(&path))
            }
            .unwrap();
        }
        (16, _) => damage_facts(rng, git_dir),
        _ => {
            clear(dir, &path);
            dir.write(&path, format!("{}\n", rng.u32(0..12)));
        }
    }
    format!("step {step}: {path} {existing:?} {rules:?}")
}

fn damage_facts(rng: &mut Rng, git_dir: &Dir) {
    for file in fs::read_dir(git_dir.path.join("wt/facts")).unwrap() {
        let path = file.unwrap().path();
        let mut bytes = fs::read(&path).unwrap();
        let position = rng.usize(0..=bytes.len());
        match bytes.get_mut(position) {
            Some(byte) if rng.bool() => *byte ^= 1 << rng.u8(0..8),
            _ => bytes.truncate(position),
        }
        fs::write(path, bytes).unwrap();
    }
}

fn seeds(by_default: u64) -> std::ops::Range<u64> {
    0..std::env::var("GIT_WT_TEST_SEEDS").map_or(by_default, |seeds| seeds.parse().unwrap())
}

/// Takes random steps in the layout of this number, and lists straight after them.
struct RandomRun {
    seed: u64,
    rng: Rng,
    git_dir: Dir,
    dir: Dir,
    steps: Vec<String>,
}

impl RandomRun {
    fn new(seed: u64) -> Self {
        let (git_dir, dir) = layout(seed);
        FOLDERS
            .iter()
            .for_each(|folder| dir.write(format!("{folder}z.txt"), "1\n"));
        dir.git("add -A --sparse");
        dir.git("commit -qm Files");
        match seed % LAYOUTS {
            WITH_SUBMODULE => add_submodule(&dir),
            WITH_SPARSE_INDEX => drop(dir.git("sparse-checkout set --sparse-index a/b build")),
            _ => {}
        }
        Self {
            seed,
            rng: Rng::with_seed(seed),
            git_dir,
            dir,
            steps: Vec::new(),
        }
    }

    fn step_and_compare(&mut self) {
        let Self {
            seed,
            rng,
            git_dir,
            dir,
            steps,
        } = self;
        for _ in 0..rng.usize(1..4) {
            steps.push(match *seed % LAYOUTS {
                WITH_SUBMODULE if rng.bool() => random_submodule_step(rng, dir),
                WITH_SPARSE_INDEX if rng.bool() => random_sparse_step(rng, dir),
                _ => random_step(rng, git_dir, dir),
            });
        }
        assert_eq!(
            dir.row()["changes"],
            dir.changes_by_git(),
            "seed {seed}: {steps:#?}\n{}",
            dir.status("--ignored")
        );
    }
}

fn add_submodule(dir: &Dir) {
    let library = dir.root().init("library", "");
    library.commit("src/file", "1\n");
    dir.git_with(["submodule", "add", "-q", library.str(), "lib"]);
    dir.git("commit -qm Library");
}

/// Any one change makes a submodule modified, so most steps start from a clean one.
fn random_submodule_step(rng: &mut Rng, dir: &Dir) -> String {
    const CLEAN: &str = "git config --unset submodule.lib.ignore; git config --unset diff.ignoreSubmodules; \
        git config -f .gitmodules --unset submodule.lib.ignore; git submodule update -q -f --init; git -C lib clean -qfdx";
    const CHANGES: [&str; 12] = [
        "",
        "echo 2 >lib/src/file",
        "touch lib/src/file",
        "touch lib/src/new",
        "touch lib/y.log",
        "mkdir lib/hollow",
        "git -C lib rm -q README",
        "git -C lib commit -q --allow-empty -m Moved",
        "git -C lib commit -q --allow-empty -m Moved && git add lib",
        "git -C lib checkout -q origin/main~",
        "git submodule deinit -q -f lib",
        "rm -r lib",
    ];
    const SETTINGS: [&str; 6] = [
        "git config submodule.lib.ignore dirty",
        "git config -f .gitmodules submodule.lib.ignore untracked",
        "git config diff.ignoreSubmodules untracked",
        "git -C lib config status.showUntrackedFiles no",
        "git -C lib config status.showUntrackedFiles normal",
        "echo '*.log' >>$(git -C lib rev-parse --absolute-git-dir)/info/exclude",
    ];
    let clean = if rng.u32(0..4) > 0 { CLEAN } else { "" };
    let setting = if rng.u32(0..4) == 0 {
        pick(rng, &SETTINGS)
    } else {
        ""
    };
    let script = format!("{clean}\n{}\n{setting}", pick(rng, &CHANGES));
    dir.sh(&script);
    script
}

fn random_sparse_step(rng: &mut Rng, dir: &Dir) -> String {
    const STEPS: [&str; 7] = [
        "git sparse-checkout set --sparse-index a/b build",
        "git sparse-checkout set --sparse-index d",
        "rm -rf d a.b; git sparse-checkout reapply",
        "git add -A --sparse; git commit -qm Step; git sparse-checkout reapply",
        "git reset -q --soft HEAD~",
        "git reset -q --hard; git clean -qfdx",
        "rm -rf d; touch d",
    ];
    let script = pick(rng, &STEPS);
    dir.sh(script);
    script.into()
}

#[test]
fn counts_equal_git_status_after_every_random_step() {
    for seed in seeds(LAYOUTS) {
        let mut run = RandomRun::new(seed);
        for _ in 0..60 {
            // Mostly with all facts remembered; otherwise with the last step too recent to be.
            if run.rng.u32(0..3) > 0 {
                let_timestamps_settle();
            }
            run.dir.rows();
            run.step_and_compare();
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn counts_equal_git_status_with_a_monitor_that_is_paused_and_killed() {
    use rustix::process::Signal;

    let mut rounds_with_kept_result = 0;
    for seed in seeds(LAYOUTS) {
        let mut run = RandomRun::new(seed);
        let dir = run.dir.clone();
        dir.wt("monitor start").ok();
        for _ in 0..30 {
            // The monitor can only be behind if it has a result to give, and that takes two lists.
            let_timestamps_settle();
            assert_eq!(dir.rows(), dir.rows());
            let status = dir.monitor_status();
            let mut worktrees = status["worktrees"].as_array().unwrap().iter();
            let is_kept = worktrees.any(|it| it["path"] == dir.str() && it["state"] == "unchanged");
            rounds_with_kept_result += usize::from(is_kept);

            match run.rng.u32(0..10) {
                0 => {
                    signal_monitor(dir.monitor_pid(), Signal::KILL);
                    run.step_and_compare();
                    dir.wt("monitor start").ok();
                }
                1 => {
                    let pid = dir.monitor_pid();
                    signal_monitor(pid, Signal::STOP);
                    run.step_and_compare();
                    signal_monitor(pid, Signal::CONT);
                    assert_eq!(dir.row()["changes"], dir.changes_by_git(), "seed {seed}");
                }
                _ => run.step_and_compare(),
            }
        }
    }
    assert!(rounds_with_kept_result >= 30, "{rounds_with_kept_result}");
}

#[test]
fn submodules_and_a_sparse_index_are_scanned_without_git() {
    for seed in [WITH_SUBMODULE, WITH_SPARSE_INDEX] {
        let dir = RandomRun::new(seed).dir;
        if seed == WITH_SUBMODULE {
            dir.write("lib/src/new", "");
        } else {
            // The staged files are then inside folders that have one entry each.
            dir.git("reset -q --soft HEAD~");
            assert!(
                dir.git("ls-files --sparse")
                    .lines()
                    .any(|path| path == "d/")
            );
        }
        assert_ne!(dir.changes_by_git(), shop().changes_by_git());

        let list = dir.wt_with_meddling_git("touch ~/git-ran", "list --current --json");
        assert_eq!(
            list.ok().list("worktrees")[0]["changes"],
            dir.changes_by_git()
        );
        assert!(!dir.root().has("home/git-ran"), "layout {seed}");
    }
}

#[test]
fn an_edit_that_keeps_size_and_time_is_seen() {
    let shop = shop();
    let readme = shop.path.join("README");
    let time = readme.metadata().unwrap().modified().unwrap();
    for (contents, unstaged) in [("A SHOP.\n", 1), ("A shop.\n", 0), ("A shoP.\n", 1)] {
        shop.write("README", contents);
        File::open(&readme).unwrap().set_modified(time).unwrap();
        let_timestamps_settle();
        assert_eq!(
            [
                &shop.row()["changes"]["unstaged"],
                &shop.row()["changes"]["unstaged"]
            ],
            [unstaged; 2]
        );
    }
}

#[test]
fn a_remembered_verdict_follows_the_attributes() {
    let shop = shop();
    shop.commit("dos.txt", "a\r\nb\r\n");
    shop.write("dos.txt", "a\r\nb\r\n");
    File::open(shop.path.join("dos.txt"))
        .unwrap()
        .set_modified(std::time::UNIX_EPOCH)
        .unwrap();
    for (attributes, unstaged) in [("", 0), ("*.txt text\n", 1), ("*.txt text=auto\n", 0)] {
        shop.write(".gitattributes", attributes);
        let_timestamps_settle();
        assert_eq!(
            shop.assert_agrees_with_git()[0]["changes"]["unstaged"],
            unstaged
        );
    }
}

#[test]
fn nested_repositories_submodules_and_odd_files_count_as_in_git() {
    let shop = shop();
    shop.root().init("library", "");
    shop.git("init -q empty-repository");
    shop.write("fake/.git/not-a-repository", "");
    shop.sh("mkfifo pipe && mkdir -p hollow/er").ok();
    assert_eq!(shop.assert_agrees_with_git()[0]["changes"]["untracked"], 1);
    shop.git("submodule add -q ../library");
    shop.git("commit -qm Library");
    shop.add("-b topic");
    shop.assert_agrees_with_git();
    shop.write("library/README", "edited\n");
    assert_eq!(shop.assert_agrees_with_git()[0]["changes"]["unstaged"], 1);
}

#[test]
fn a_big_worktree_is_shared_between_threads() {
    let shop = shop();
    (0..2500).for_each(|n| shop.write(format!("{}/{}/{n}", n % 2, n % 7), n.to_string()));
    shop.git("add -A");
    shop.git("commit -qm Files");
    shop.sh(
        "find 0 -type f | xargs touch; rm -r 1/3; echo 9999 >0/0/1400; touch 1/1/new; git add 1/3",
    )
    .ok();
    let_timestamps_settle();
    assert_eq!(shop.assert_agrees_with_git()[0]["changes"]["unstaged"], 1);
}
