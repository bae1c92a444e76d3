//! A sealed world for one test: its own home, configuration, identity and clock.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, LazyLock};

use serde_json::Value;

/// 2026-01-20T12:00:00Z.
pub(crate) const START: i64 = 1_768_910_400;
pub(crate) const DAY: i64 = 86_400;

struct World {
    _folder: tempfile::TempDir,
    root: PathBuf,
    clock: AtomicI64,
}

impl Drop for World {
    fn drop(&mut self) {
        #[cfg(target_os = "linux")]
        super::monitor::end_monitors_below(&self.root);
        super::clean_up::wait_for_clean_ups_below(&self.root);
    }
}

/// A folder in a sandbox, in which commands are run.
#[derive(Clone)]
pub(crate) struct Dir {
    world: Arc<World>,
    pub(crate) path: PathBuf,
    env: BTreeMap<String, OsString>,
}

/// The folder of the programs under test. `GIT_WT_TEST_PROGRAMS` names another, such as `target/release`.
pub(crate) fn binaries() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let built = Path::new(env!("CARGO_BIN_EXE_git-wt-list"));
        match std::env::var_os("GIT_WT_TEST_PROGRAMS") {
            Some(folder) => fs::canonicalize(folder).unwrap(),
            None => built.parent().unwrap().to_owned(),
        }
    });
    &FOLDER
}

/// For the variables that lengthen a test.
pub(crate) fn number_from_env(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |number| number.parse().unwrap())
}

/// An empty sandbox.
pub(crate) fn sandbox() -> Dir {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().canonicalize().unwrap();
    let world = Arc::new(World {
        _folder: folder,
        root: root.clone(),
        clock: AtomicI64::new(START),
    });
    let dir = Dir {
        world,
        path: root,
        env: BTreeMap::new(),
    };
    let config = "[user]\nname = A. Author\nemail = a@example.com\n[init]\ndefaultBranch = main\n\
                  [protocol]\nallow = never\n[protocol \"file\"]\nallow = always\n[gc]\nauto = 0\n[maintenance]\nauto = false\n";
    dir.write("home/.gitconfig", config);
    dir
}

/// A repository called `shop` with one commit.
pub(crate) fn shop() -> Dir {
    sandbox().init("shop", "")
}

/// `shop`, cloned from `origin.git`, and a colleague's clone of the same.
pub(crate) fn shop_with_colleague() -> (Dir, Dir) {
    let root = sandbox();
    let colleague = root.init("colleague", "");
    root.git("clone -q --bare colleague origin.git");
    colleague.git_with(["remote", "add", "origin", root.at("origin.git").str()]);
    colleague.git("push -qu origin main");
    root.git("clone -q origin.git shop");
    (root.at("shop"), colleague)
}

impl Dir {
    pub(crate) fn at(&self, path: impl AsRef<Path>) -> Self {
        Self {
            path: self.path.join(path),
            ..self.clone()
        }
    }

    pub(crate) fn root(&self) -> Self {
        self.at(&self.world.root)
    }

    pub(crate) fn str(&self) -> &str {
        self.path.to_str().unwrap()
    }

    pub(crate) fn with_env(&self, key: &str, value: impl AsRef<OsStr>) -> Self {
        let mut dir = self.clone();
        dir.env.insert(key.into(), value.as_ref().into());
        dir
    }

    /// Every command takes a second of the sandbox's time; this lets more pass.
    pub(crate) fn wait(&self, seconds: i64) {
        self.world.clock.fetch_add(seconds, Ordering::Relaxed);
    }

    pub(crate) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let now = self.world.clock.fetch_add(1, Ordering::Relaxed);
        let root = &self.world.root;
        let inherited = std::env::var_os("PATH").unwrap();
        let path = [root.join("bin"), binaries().into()]
            .into_iter()
            .chain(std::env::split_paths(&inherited));
        let mut command = Command::new(program);
        command
            .current_dir(&self.path)
            .stdin(Stdio::null())
            .env_clear();
        command
            .env("PATH", std::env::join_paths(path).unwrap())
            .env("HOME", root.join("home"));
        command
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("GIT_CEILING_DIRECTORIES", root.parent().unwrap());
        command
            .env("GIT_AUTHOR_DATE", format!("{now} +0000"))
            .env("GIT_COMMITTER_DATE", format!("{now} +0000"));
        command
            .env("GIT_TEST_DATE_NOW", now.to_string())
            .env("GIT_EDITOR", "true")
            .env("GIT_WT_TEST_PORTS_ARE_FREE", "1")
            .env("LC_ALL", "C.UTF-8");
        command.envs(&self.env);
        command
    }

    /// Runs git with these arguments, which may well fail.
    pub(crate) fn run(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Ran {
        Ran::of(self.command("git").args(args))
    }

    pub(crate) fn git_with(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
        self.run(args).ok().line().to_owned()
    }

    /// Runs git with space-separated arguments, which must succeed, and returns its output.
    pub(crate) fn git(&self, args: &str) -> String {
        self.git_with(args.split_whitespace())
    }

    pub(crate) fn try_git(&self, args: &str) -> Ran {
        self.run(args.split_whitespace())
    }

    /// `wt("list --json")` runs `git wt-list --json`.
    pub(crate) fn wt(&self, args: &str) -> Ran {
        self.try_git(&format!("wt-{args}"))
    }

    pub(crate) fn sh(&self, script: &str) -> Ran {
        Ran::of(self.command("sh").args(["-c", script]))
    }

    /// The folder whose path a successful command printed.
    pub(crate) fn printed(&self, ran: Ran) -> Self {
        self.at(ran.ok().line())
    }

    pub(crate) fn add(&self, args: &str) -> Self {
        self.printed(self.wt(&format!("add {args}")))
    }

    pub(crate) fn init(&self, name: &str, options: &str) -> Self {
        self.git_with(
            ["init", "-q", name]
                .into_iter()
                .chain(options.split_whitespace()),
        );
        let repo = self.at(name);
        repo.commit("README", "A shop.\n");
        repo
    }

    pub(crate) fn write(&self, path: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub(crate) fn write_script(&self, path: impl AsRef<Path>, body: &str) {
        self.write(&path, format!("#!/bin/sh\n{body}\n"));
        fs::set_permissions(self.path.join(path), fs::Permissions::from_mode(0o755)).unwrap();
    }

    pub(crate) fn read(&self, path: impl AsRef<Path>) -> String {
        let path = self.path.join(path);
        fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }

    pub(crate) fn has(&self, path: impl AsRef<Path>) -> bool {
        self.path.join(path).symlink_metadata().is_ok()
    }

    pub(crate) fn delete(&self, path: impl AsRef<Path>) {
        let path = self.path.join(path).components().collect::<PathBuf>();
        fs::remove_file(&path)
            .or_else(|_| fs::remove_dir_all(&path))
            .unwrap();
    }

    pub(crate) fn move_to(&self, path: &str) -> Self {
        let destination = self.root().at(path);
        fs::create_dir_all(destination.path.parent().unwrap()).unwrap();
        fs::rename(&self.path, &destination.path).unwrap();
        destination
    }

    /// Commits one file, and returns the commit's name.
    pub(crate) fn commit(&self, path: &str, contents: impl AsRef<[u8]>) -> String {
        self.write(path, contents);
        self.git_with(["add", "--", path]);
        self.git_with(["commit", "-qm", &format!("Change {path}"), "--", path]);
        self.head()
    }

    pub(crate) fn head(&self) -> String {
        self.git("rev-parse HEAD")
    }

    pub(crate) fn has_branch(&self, name: &str) -> bool {
        self.run([
            "show-ref",
            "--verify",
            "--quiet",
            &format!("refs/heads/{name}"),
        ])
        .code
            == 0
    }

    pub(crate) fn rows(&self) -> Vec<Value> {
        self.wt("list --json").ok().list("worktrees")
    }

    /// This worktree's row.
    pub(crate) fn row(&self) -> Value {
        self.rows()
            .into_iter()
            .find(|row| row["current"] == true)
            .unwrap()
    }

    pub(crate) fn id(&self) -> u64 {
        self.row()["id"].as_u64().unwrap()
    }

    pub(crate) fn ids(&self) -> Vec<u64> {
        self.rows()
            .iter()
            .map(|row| row["id"].as_u64().unwrap())
            .collect()
    }

    pub(crate) fn cache(&self) -> Value {
        serde_json::from_str(&self.read(CACHE)).unwrap()
    }

    pub(crate) fn edit_cache(&self, edit: impl FnOnce(&mut Value)) {
        let mut cache = self.cache();
        edit(&mut cache);
        self.write(CACHE, cache.to_string());
    }
}

pub(crate) const CACHE: &str = ".git/wt/.wt-cache.json";

/// A finished command.
#[derive(Debug)]
pub(crate) struct Ran {
    #[expect(dead_code, reason = "shown when an assertion fails")]
    command: String,
    pub(crate) code: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ran {
    pub(crate) fn of(command: &mut Command) -> Self {
        Self::from_output(
            format!("{:?}", command.get_args().collect::<Vec<_>>()),
            &command.output().unwrap(),
        )
    }

    pub(crate) fn from_output(command: String, output: &Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let ran = Self {
            command,
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        };
        assert!(!ran.stderr.contains("panicked"), "{ran:#?}");
        ran
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn ok(self) -> Self {
        self.exits(0)
    }

    /// Exit code 1, with `text` on stderr.
    #[track_caller]
    pub(crate) fn fails(self, text: &str) -> Self {
        self.exits(1).says(text)
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(
            self.stderr.contains(text),
            "no {text:?} on stderr: {self:#?}"
        );
        self
    }

    #[track_caller]
    pub(crate) fn prints(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text),
            "no {text:?} on stdout: {self:#?}"
        );
        self
    }

    pub(crate) fn line(&self) -> &str {
        self.stdout.strip_suffix('\n').unwrap_or(&self.stdout)
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        let json: Value =
            serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"));
        assert_eq!(json["version"], 1);
        json
    }

    #[track_caller]
    pub(crate) fn list(&self, key: &str) -> Vec<Value> {
        self.json()[key].as_array().unwrap().clone()
    }

    /// The command of the first hint that has one.
    #[track_caller]
    pub(crate) fn hint(&self) -> &str {
        let hints = self
            .stderr
            .lines()
            .filter(|line| line.starts_with("hint: "));
        hints
            .filter_map(|line| line.split_once(", run: "))
            .next()
            .unwrap_or_else(|| panic!("no hint: {self:#?}"))
            .1
    }
}
