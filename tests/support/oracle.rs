//! What git says, to hold our answers against.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::Dir;

impl Dir {
    /// Git's own view, taken without refreshing the index.
    pub(crate) fn status(&self, options: &str) -> String {
        self.git(&format!(
            "--no-optional-locks status --porcelain=v2 --no-renames {options}"
        ))
    }

    pub(crate) fn changes_by_git(&self) -> Value {
        let status = self.status("--untracked-files=normal");
        let count =
            |fits: fn(&[u8]) -> bool| status.lines().filter(|line| fits(line.as_bytes())).count();
        json!({
            "staged": count(|line| line[0] == b'1' && line[2] != b'.'),
            "unstaged": count(|line| line[0] == b'1' && line[3] != b'.'),
            "untracked": count(|line| line[0] == b'?'),
            "conflicted": count(|line| line[0] == b'u'),
        })
    }

    /// Checks every row, twice, so that remembered facts are checked too. Returns the rows.
    #[track_caller]
    pub(crate) fn assert_agrees_with_git(&self) -> Vec<Value> {
        let rows = self.rows();
        assert_eq!(rows, self.rows());
        let listing = self.git("worktree list --porcelain -z");
        let mut registered: Vec<_> = listing
            .split('\0')
            .filter_map(|line| line.strip_prefix("worktree "))
            .collect();
        let mut listed: Vec<_> = rows
            .iter()
            .map(|row| row["path"].as_str().unwrap())
            .collect();
        registered.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, registered);
        for row in rows.iter().filter(|row| row["bare"] == false) {
            self.at(row["path"].as_str().unwrap()).assert_row(row);
        }
        rows
    }

    #[track_caller]
    fn assert_row(&self, row: &Value) {
        let ask = |args: &str| {
            Some(self.try_git(args))
                .filter(|ran| ran.code == 0)
                .map(|ran| ran.line().to_owned())
        };
        let distance =
            |other: &str| self.git(&format!("rev-list --left-right --count HEAD...{other}"));
        let ours = |field: &str| format!("{}\t{}", row[field]["ahead"], row[field]["behind"]);
        assert_eq!(row["error"], Value::Null);
        assert_eq!(
            row["changes"],
            self.changes_by_git(),
            "{}",
            self.status("--untracked-files=normal")
        );
        assert_eq!(row["head"], json!(ask("rev-parse -q --verify HEAD")));
        assert_eq!(row["commit"]["subject"], json!(ask("log -1 --format=%s")));
        if row["operation"].is_null() {
            assert_eq!(
                row["branch"],
                json!(ask("branch --show-current").filter(|name| !name.is_empty()))
            );
        }
        if let Some(base) = row["base"]["name"].as_str() {
            assert_eq!(ours("base"), distance(base), "{row}");
        }
        match ask("rev-parse --abbrev-ref @{upstream}") {
            Some(name) => assert_eq!(
                (row["upstream"]["name"].as_str(), ours("upstream")),
                (Some(&*name), distance("@{upstream}"))
            ),
            None => assert!(
                row["upstream"].is_null() || row["upstream"]["gone"] == true,
                "{row}"
            ),
        }
    }

    /// Every file, link and empty folder below here but `.git`, with its mode and bytes.
    pub(crate) fn snapshot(&self) -> BTreeMap<PathBuf, (u32, Vec<u8>)> {
        let describe = |path: &Path| {
            let metadata = path.symlink_metadata().unwrap();
            let bytes = match fs::read_link(path) {
                Ok(target) => target.into_os_string().into_encoded_bytes(),
                Err(_) => fs::read(path).unwrap_or_default(),
            };
            (
                path.strip_prefix(&self.path).unwrap().to_owned(),
                (metadata.permissions().mode(), bytes),
            )
        };
        leaves(&self.path, Some(&self.path.join(".git")))
            .iter()
            .map(|path| describe(path))
            .collect()
    }

    /// Changes whenever anything below here is written.
    pub(crate) fn write_times(&self) -> BTreeMap<PathBuf, (u64, i64, i64)> {
        let stat = |path: PathBuf| {
            let metadata = path.symlink_metadata().unwrap();
            (
                path,
                (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()),
            )
        };
        leaves(&self.path, None).into_iter().map(stat).collect()
    }
}

fn leaves(path: &Path, except: Option<&Path>) -> Vec<PathBuf> {
    if except == Some(path) {
        return Vec::new();
    }
    if !path.symlink_metadata().unwrap().is_dir() {
        return vec![path.to_owned()];
    }
    let entries: Vec<_> = fs::read_dir(path).unwrap().collect();
    if entries.is_empty() {
        return vec![path.to_owned()];
    }
    entries
        .into_iter()
        .flat_map(|entry| leaves(&entry.unwrap().path(), except))
        .collect()
}

/// Numbered lines, for changes that are far enough apart to merge.
pub(crate) fn lines(edits: &[(usize, &str)]) -> String {
    let line = |number| {
        edits
            .iter()
            .find(|edit| edit.0 == number)
            .map_or(format!("line {number}"), |edit| edit.1.into())
    };
    (1..=40).map(|number| line(number) + "\n").collect()
}
