//! The commit that a squash or a merge puts on the target.

use std::ffi::OsStr;
use std::fs;

use bstr::{BString, ByteSlice};

use super::Transaction;
use super::keep::write_commit;
use super::push::user_email;
use crate::error::{OrFail, Result, error};
use crate::sys::git::Git;
use crate::sys::text::{os_str, path_bytes, records};
use crate::sys::{disk, files};
use crate::{Oid, Worktree};

/// What is to be committed: the files of `tip`, on top of `start`.
pub(crate) struct NewCommit<'a> {
    pub(crate) transaction: &'a Transaction,
    pub(crate) worktree: &'a Worktree,
    pub(crate) start: Oid,
    pub(crate) tip: Oid,
}

impl NewCommit<'_> {
    pub(crate) fn squash(&self, message: Option<&OsStr>) -> Result<Oid> {
        let message = match message {
            Some(message) => message.as_encoded_bytes().into(),
            None => squash_message(&self.commits()?, user_email(self.worktree).as_deref()),
        };
        self.commit(&message, None)
    }

    pub(crate) fn merge(&self, message: &str) -> Result<Oid> {
        self.commit(message.as_bytes(), Some(self.tip))
    }

    /// Oldest first.
    fn commits(&self) -> Result<Vec<SquashedCommit>> {
        let range = format!("{}..{}", self.start, self.tip);
        let options = [
            "-z",
            "--reverse",
            "--no-merges",
            "--no-show-signature",
            "--encoding=UTF-8",
            "--format=%an <%ae>%n%B",
        ];
        let log = self
            .worktree
            .git()
            .arg("log")
            .args(options)
            .args([&range, "--"])
            .run()?;
        let parse = |record: &[u8]| {
            let (author, message) = record.split_once_str("\n")?;
            Some(SquashedCommit {
                author: author.into(),
                message: message.trim().into(),
            })
        };
        Ok(records(&log).filter_map(parse).collect())
    }

    /// By `git commit`, so that the user's hooks and signing apply. It gets a git directory of its own, with HEAD at the
    /// start and the branch's index: the hooks see the whole change as staged, and a crash leaves nothing moved.
    fn commit(&self, message: &[u8], second_parent: Option<Oid>) -> Result<Oid> {
        let (worktree, repo) = (self.worktree, &self.worktree.repo);
        if message.trim().is_empty() {
            return Err(error!("the commit's message is empty"));
        }
        if self.transaction.is_dry_run() {
            return self.stand_in(second_parent);
        }
        let git_dir = worktree.git_dir.join("wt-land");
        self.prepare(&git_dir)?;
        let git = || {
            worktree
                .git()
                .env("GIT_DIR", &git_dir)
                .env("GIT_WORK_TREE", &worktree.path)
        };
        repo.turn_off_hooks(git(), &worktree.git_dir)
            .args(["update-ref", "--no-deref", "HEAD", &self.start.to_string()])
            .run()?;
        if let Some(parent) = second_parent {
            files::write_durably(
                &git_dir.join("MERGE_HEAD"),
                format!("{parent}\n").as_bytes(),
            )?;
            files::write_durably(&git_dir.join("MERGE_MODE"), b"no-ff")?;
        }

        let options = [
            "--quiet",
            "--allow-empty",
            "--cleanup=whitespace",
            "--file=-",
        ];
        let committed = self
            .as_the_user(git())?
            .arg("commit")
            .args(options)
            .input(message)
            .run();
        let commit = committed.and_then(|_| git().args(["rev-parse", "--verify", "HEAD"]).oid());
        files::delete_tree(&git_dir)?;
        let commit = commit.map_err(|error| error.within("git commit failed"))?;

        let objects = repo.objects();
        if objects.tree_of(commit)? != objects.tree_of(self.tip)? {
            let error =
                error!("a commit hook has changed files, so the commit is not what was tested");
            return Err(error.hint(
                "to see them",
                format!("git -C {} status", crate::quote(&worktree.path)),
            ));
        }
        Ok(commit)
    }

    /// For a dry run: a commit with the same files and parents, for which no hook runs and nothing is signed.
    fn stand_in(&self, second_parent: Option<Oid>) -> Result<Oid> {
        let identity = self
            .worktree
            .git()
            .args(["var", "GIT_COMMITTER_IDENT"])
            .run();
        identity.map_err(|error| error.within("git commit would fail"))?;

        let repo = &self.worktree.repo;
        let parents: Vec<_> = std::iter::once(self.start).chain(second_parent).collect();
        write_commit(repo, repo.objects().tree_of(self.tip)?, &parents, "Dry run")
    }

    fn prepare(&self, git_dir: &std::path::Path) -> Result {
        let (worktree, repo) = (self.worktree, &self.worktree.repo);
        files::delete_tree(git_dir)?;
        files::create_folder(git_dir)?;
        let head = if repo.refs.is_reftable() {
            "ref: refs/heads/.invalid".to_owned()
        } else {
            self.start.to_string()
        };
        let write = || {
            fs::write(git_dir.join("commondir"), path_bytes(&repo.common_dir))?;
            fs::write(git_dir.join("HEAD"), head + "\n")?;
            fs::create_dir(git_dir.join("reftable"))
        };
        write().or_cannot("write to", git_dir)?;

        let mut needed = disk::children(&worktree.git_dir);
        needed.retain(|file| {
            let name = file.file_name().unwrap_or_default().as_encoded_bytes();
            name == b"index" || name == b"config.worktree" || name.starts_with(b"sharedindex.")
        });
        needed.extend(
            Some(worktree.git_dir.join("info/sparse-checkout")).filter(|file| file.exists()),
        );
        for file in needed {
            files::copy(
                &file,
                &git_dir.join(file.strip_prefix(&worktree.git_dir).unwrap_or(&file)),
            )?;
        }
        Ok(())
    }

    /// With HEAD detached, an `includeIf "onbranch:…"` would no longer say who commits, with which key and hooks.
    fn as_the_user(&self, mut git: Git) -> Result<Git> {
        let ask = self.worktree.git().args([
            "config",
            "-z",
            "--get-regexp",
            r"^(user|author|committer|gpg|commit|hook)\.|^core\.hookspath$",
        ]);
        for setting in records(&ask.answer()?.unwrap_or_default()) {
            let (key, value) = setting.split_once_str("\n").unwrap_or((setting, b"true"));
            git = git.config(&key.to_str_lossy(), os_str(value));
        }
        Ok(git)
    }
}

struct SquashedCommit {
    /// `Name <address>`.
    author: BString,
    message: BString,
}

/// The first commit's message, the others' as a list below it, and a trailer for each other author.
fn squash_message(commits: &[SquashedCommit], user_email: Option<&str>) -> BString {
    let mut paragraphs: Vec<BString> = Vec::new();
    for commit in commits {
        let bullet = if paragraphs.is_empty() { "" } else { "* " };
        paragraphs.push([bullet.as_bytes(), &commit.message].concat().into());
    }

    let own = format!("<{}>", user_email.unwrap_or_default());
    let mut trailers: Vec<Vec<u8>> = Vec::new();
    for commit in commits
        .iter()
        .filter(|commit| !commit.author.to_lowercase().ends_with(own.as_bytes()))
    {
        let trailer = [b"Co-authored-by: ", commit.author.as_slice()].concat();
        if !trailers.contains(&trailer) {
            trailers.push(trailer);
        }
    }
    if !trailers.is_empty() {
        paragraphs.push(bstr::join("\n", trailers).into());
    }
    bstr::join("\n\n", paragraphs).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_squash_keeps_every_message_and_author() {
        let (me, other) = ("Me <me@example.com>", "Other <other@example.com>");
        let cases: [(&[(&str, &str)], &str); 3] = [
            (&[(me, "One\n\nWhy.")], "One\n\nWhy."),
            (&[(me, "One"), (me, "Two\n\nWhy.")], "One\n\n* Two\n\nWhy."),
            (
                &[(other, "One"), (other, "Two")],
                "One\n\n* Two\n\nCo-authored-by: Other <other@example.com>",
            ),
        ];
        for (commits, expected) in cases {
            let original = |(author, message): &(&str, &str)| SquashedCommit {
                author: (*author).into(),
                message: (*message).into(),
            };
            let commits: Vec<_> = commits.iter().map(original).collect();
            assert_eq!(squash_message(&commits, Some("me@example.com")), expected);
        }
    }
}
