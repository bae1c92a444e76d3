//! The configuration as `git config --list` prints it, for the few cases that gix reads differently.

use bstr::ByteSlice;
use gix::config::file::Metadata;
use gix::config::{File, Source};

use super::Config;
use crate::error::{OrFail, Result};
use crate::sys::git::Git;
use crate::sys::text::as_path;

impl Config {
    pub(super) fn by_git(git: Git) -> Result<Self> {
        let git = git.args(["config", "--list", "-z", "--show-scope", "--show-origin"]);
        let listing = git.run()?;
        let fields: Vec<_> = listing.split_str("\0").collect();

        let mut all = File::default();
        let attempt = || "cannot understand git's configuration".to_owned();
        for [scope, origin, setting] in fields.as_chunks().0 {
            let (text, metadata) = (as_config_text(setting), metadata(scope, origin));
            let one = File::from_bytes_no_includes(&text, metadata, Default::default());
            all.append(one.or_fail(attempt)?).or_fail(attempt)?;
        }
        Ok(Self::from_file(all))
    }
}

fn metadata(scope: &[u8], origin: &[u8]) -> Metadata {
    let source = match scope {
        b"system" => Source::System,
        b"global" => Source::User,
        b"local" => Source::Local,
        b"worktree" => Source::Worktree,
        _ => Source::Cli,
    };
    match origin.strip_prefix(b"file:") {
        Some(path) => Metadata::from(source).at(as_path(path)),
        None => Metadata::from(source),
    }
}

/// From `section.subsection.name`, a line end and the value, to the lines of a config file.
fn as_config_text(setting: &[u8]) -> Vec<u8> {
    let quoted = |text: &[u8]| {
        let escaped = text.replace("\\", r"\\").replace("\"", "\\\"");
        [b"\"", &escaped.replace("\n", r"\n")[..], b"\""].concat()
    };
    let (key, value) = match setting.split_once_str("\n") {
        Some((key, value)) => (key, [b" = ", &quoted(value)[..]].concat()),
        None => (setting, Vec::new()),
    };
    let (section, name) = key.rsplit_once_str(".").unwrap_or((key, key));
    let header = match section.split_once_str(".") {
        Some((section, subsection)) => [section, b" ", &quoted(subsection)].concat(),
        None => section.to_vec(),
    };
    [b"[", &header[..], b"]\n", name, &value, b"\n"].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listed_setting_becomes_the_text_of_a_file() {
        for (listed, text) in [
            ("core.bare", "[core]\nbare\n"),
            ("wt.postadd\n", "[wt]\npostadd = \"\"\n"),
            (
                "branch.v1.2.remote\norigin",
                "[branch \"v1.2\"]\nremote = \"origin\"\n",
            ),
            (
                "wt.postadd\na \"b\"\\\n#c",
                "[wt]\npostadd = \"a \\\"b\\\"\\\\\\n#c\"\n",
            ),
        ] {
            assert_eq!(as_config_text(listed.as_bytes()).as_bstr(), text);
        }
    }
}
