//! The summary of a commit.

use bstr::ByteSlice;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::{OrFail, Result};
use crate::repo::Objects;
use crate::sys::text::lossy;
use crate::{Oid, Repository};

/// What is shown of a commit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Commit {
    /// Its name.
    pub hash: Oid,
    /// The first paragraph of its message, on one line.
    pub subject: String,
    /// The rest of its message.
    pub body: String,
    /// The author's name.
    pub author: String,
    /// When it was committed.
    pub time: Timestamp,
    pub(crate) tree: Oid,
}

impl Commit {
    pub(crate) fn read(repo: &Repository, objects: &Objects, hash: Oid) -> Result<Self> {
        let mut buffer = Vec::new();
        let raw = objects.commit(hash, &mut buffer)?;
        let tree = Oid({ raw }
            .tree_id()
            .or_fail(|| format!("commit {hash} is damaged"))?);
        let seconds = raw.committer().map_or(0, |committer| committer.seconds());
        let time = Timestamp::from_second(seconds).unwrap_or_default();
        let message = raw.message().unwrap_or_default();
        let author = raw.author().map(|author| author.name).unwrap_or_default();
        let lines = message
            .lines()
            .map(<[u8]>::trim_ascii_end)
            .skip_while(|line| line.is_empty());
        let subject = bstr::join(" ", lines.clone().take_while(|line| !line.is_empty()));
        let rest = lines.skip_while(|line| !line.is_empty());
        let mut body = lossy(&bstr::join("\n", rest));
        let (mut subject, mut author) = (lossy(&subject), lossy(author.trim_ascii()));

        let headers = buffer
            .split_once_str("\n\n")
            .map_or(&buffer[..], |(headers, _)| headers);
        if headers.contains_str("\nencoding ") {
            let git = repo.git().read_only().args([
                "log",
                "-1",
                "--no-show-signature",
                "--encoding=UTF-8",
            ]);
            let recoded = lossy(
                &git.args(["--format=%an%n%s%n%b", &hash.to_string(), "--"])
                    .line()?,
            );
            if let Some((name, text)) = recoded.split_once('\n') {
                let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
                (author, subject, body) = (name.into(), first.into(), rest.into());
            }
        }
        Ok(Self {
            hash,
            subject,
            body: body.trim_matches('\n').to_owned(),
            author,
            time,
            tree,
        })
    }
}
