//! Which worktrees have a stranger's code: a pull request from a fork, or of unknown origin, before `--trust`.

use std::path::Path;

use bstr::{BString, ByteSlice};

use super::{Branch, Config, Repository};

/// The branch setting that marks such code, so that any later worktree on the branch is untrusted too.
pub(crate) const UNTRUSTED: &str = "wtPrUntrusted";

/// The file in a worktree's git directory that marks it. A restore brings it back with that directory.
pub(super) const UNTRUSTED_FILE: &str = "wt-setup-withheld";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    Trusted,
    Untrusted {
        /// The hooks in its configuration, which git can only be told to skip by name.
        configured_hooks: Vec<BString>,
        /// The settings that would run one of its files, each with a harmless value.
        overrides: Vec<(String, &'static str)>,
    },
}

impl Repository {
    pub(crate) fn is_untrusted_branch(&self, branch: &Branch) -> bool {
        self.config.of_branch(branch, UNTRUSTED).is_some()
    }
}

/// Each kind of driver: its section, the keys with its commands, and the settings that turn it off.
type DriverKind = (
    &'static str,
    &'static [&'static str],
    &'static [(&'static str, &'static str)],
);
const DRIVERS: [DriverKind; 3] = [
    (
        "filter",
        &["clean", "smudge", "process"],
        &[
            ("clean", ""),
            ("smudge", ""),
            ("process", ""),
            ("required", "false"),
        ],
    ),
    ("merge", &["driver"], &[("driver", "false")]),
    ("diff", &["textconv"], &[("textconv", "cat")]),
];

/// Programs that run a file, a module or a task which they look for in the current folder.
const RUNNERS: [&str; 27] = [
    "sh", "bash", "dash", "zsh", "env", "exec", "source", "python", "perl", "ruby", "php", "node",
    "deno", "bun", "bunx", "npm", "npx", "pnpm", "yarn", "uv", "poetry", "pipenv", "bundle",
    "cargo", "go", "make", "just",
];
const SCRIPT_ENDINGS: [&str; 9] = [
    ".sh", ".py", ".pl", ".rb", ".js", ".ts", ".jar", ".awk", ".sed",
];

impl Config {
    /// Settings that turn off each filter, merge driver and `textconv` whose program may be a file in `folder`.
    pub(super) fn without_programs_in(&self, folder: &Path) -> Vec<(String, &'static str)> {
        let mut overrides = Vec::new();
        for (section, keys, off) in DRIVERS {
            for name in self.subsections(section) {
                let mut commands = keys.iter().filter_map(|key| self.get(section, name, key));
                if commands.any(|it| may_run_file_in(folder, &it.to_str_lossy())) {
                    let setting = |&(key, value)| (format!("{section}.{name}.{key}"), value);
                    overrides.extend(off.iter().map(setting));
                }
            }
        }
        overrides
    }
}

/// It goes by the words alone, since the next checkout may bring the file.
fn may_run_file_in(folder: &Path, script: &str) -> bool {
    let is_outside = |word: &str| {
        let is_absolute = ["/", "~", "$HOME/"].iter().any(|it| word.starts_with(it));
        is_absolute && !Path::new(word).starts_with(folder)
    };
    let is_script =
        |word: &&str| word.starts_with("./") || SCRIPT_ENDINGS.iter().any(|it| word.ends_with(it));
    let runs_file = |command: &str| {
        let words = command.split_whitespace().skip_while(|it| it.contains('='));
        let words: Vec<_> = words.filter(|it| !it.starts_with('-')).collect();
        let Some((program, arguments)) = words.split_first() else {
            return false;
        };
        let name = program.rsplit('/').next().unwrap_or(program);
        let name = name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit());
        let is_runner = RUNNERS.contains(&name) || ["", "cd"].contains(&name);
        (program.contains(['/', '$']) && !is_outside(program))
            || (is_runner && !arguments.first().is_some_and(|it| is_outside(it)))
            || words.iter().any(|it| is_script(it) && !is_outside(it))
    };
    // What a command substitution prints may be any path, like the value of a variable.
    if let Some((before, rest)) = script.rsplit_once("$(") {
        return rest.split_once(')').is_none_or(|(inner, after)| {
            may_run_file_in(folder, inner)
                || may_run_file_in(folder, &format!("{before}$OUTPUT{after}"))
        });
    }
    let script = script.replace(['"', '\''], "");
    script.contains('`') || script.split(['|', ';', '&', '\n']).any(runs_file)
}
