//! Reading refs and their logs: through gix, or from git where gix cannot (reftable).

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use bstr::{BString, ByteSlice};

use super::{Branch, Config, RefName};
use crate::Oid;
use crate::error::{OrFail, Result, error};
use crate::sys::disk::fingerprint;
use crate::sys::git::Git;
use crate::sys::text::os_str;

const MAX_SYMBOLIC_DEPTH: usize = 5;

#[derive(Clone)]
enum RefTarget {
    Direct(Oid),
    Symbolic(RefName),
    /// Only in a dry run.
    Deleted,
}

/// The ref at the end of a chain of symbolic refs.
pub(super) struct Resolved {
    pub(super) name: RefName,
    /// `None` if it does not exist.
    pub(super) oid: Option<Oid>,
}

/// One move of a ref.
#[derive(Clone, Debug, Hash)]
pub(crate) struct LogEntry {
    pub(crate) new: Oid,
    pub(crate) message: BString,
}

impl LogEntry {
    fn parse(new: &[u8], message: &[u8]) -> Option<Self> {
        Some(Self {
            new: Oid::parse(new)?,
            message: message.into(),
        })
    }
}

pub(crate) struct Refs {
    common_dir: PathBuf,
    /// `None` for reftable.
    files: Option<gix::RefStore>,
    /// All refs of a reftable repository; otherwise only those set by [`Refs::pretend`].
    known: BTreeMap<RefName, RefTarget>,
    branch_names: OnceLock<Vec<Branch>>,
}

impl Refs {
    pub(super) fn new(repo: &gix::Repository, config: &Config, common_dir: &Path) -> Result<Self> {
        let is_reftable = config
            .string("extensions.refStorage")
            .is_some_and(|format| format != "files");
        let files = (!is_reftable).then(|| repo.refs.clone());
        let known = if is_reftable {
            ask_git(common_dir)?
        } else {
            BTreeMap::new()
        };
        Ok(Self {
            common_dir: common_dir.to_owned(),
            files,
            known,
            branch_names: OnceLock::new(),
        })
    }

    pub(crate) fn is_reftable(&self) -> bool {
        self.files.is_none()
    }

    /// Makes `name` read as `oid` without touching the repository, for a dry run.
    pub(crate) fn pretend(&mut self, name: RefName, oid: Option<Oid>) {
        self.known
            .insert(name, oid.map_or(RefTarget::Deleted, RefTarget::Direct));
    }

    /// Where the ref with this full name points.
    pub(crate) fn get(&self, name: &[u8]) -> Result<Option<Oid>> {
        Ok(self.resolve(name)?.oid)
    }

    /// Follows symbolic refs from `name` to their end.
    pub(super) fn resolve(&self, name: &[u8]) -> Result<Resolved> {
        let mut last = RefName::new(name);
        for _ in 0..MAX_SYMBOLIC_DEPTH {
            let oid = match self.target(&last)? {
                Some(RefTarget::Symbolic(next)) => {
                    last = next;
                    continue;
                }
                Some(RefTarget::Direct(oid)) => Some(oid),
                Some(RefTarget::Deleted) | None => None,
            };
            return Ok(Resolved { name: last, oid });
        }
        Err(error!("{} is a loop of symbolic refs", name.as_bstr()))
    }

    /// The ref that git takes `name` to mean, such as `refs/heads/main` for `main`. If there is none, a branch.
    pub(super) fn full_name(&self, name: &[u8]) -> RefName {
        if name.starts_with(b"refs/") {
            return RefName::new(name);
        }
        let below = |prefix: &str| RefName::below(prefix, name);
        let candidates = ["refs/", "refs/tags/", "refs/heads/", "refs/remotes/"].map(below);
        let mut existing = candidates
            .into_iter()
            .filter(|full| self.get(full) != Ok(None));
        existing.next().unwrap_or_else(|| below("refs/heads/"))
    }

    pub(crate) fn tip(&self, branch: &Branch) -> Result<Option<Oid>> {
        self.get(&branch.reference())
    }

    pub(crate) fn symbolic_target(&self, name: &[u8]) -> Result<Option<RefName>> {
        Ok(match self.target(name)? {
            Some(RefTarget::Symbolic(target)) => Some(target),
            _ => None,
        })
    }

    fn target(&self, name: &[u8]) -> Result<Option<RefTarget>> {
        if let Some(target) = self.known.get(name.as_bstr()) {
            return Ok(Some(target.clone()));
        }
        let Some(files) = &self.files else {
            return Ok(None);
        };
        let Ok(valid) = <&gix::refs::PartialNameRef>::try_from(name.as_bstr()) else {
            return Ok(None);
        };
        // No loose ref can have a name that the file system refuses.
        if name.split_str("/").any(|part| part.len() > 255) {
            return Ok(None);
        }

        let found = files.try_find(valid);
        let found = found.or_fail(|| format!("cannot read {}", name.as_bstr()))?;
        // gix also tries the name under refs/tags/ and the like.
        let Some(found) = found.filter(|found| found.name.as_bstr() == name) else {
            return Ok(None);
        };
        Ok(Some(match found.target {
            gix::refs::Target::Object(id) => RefTarget::Direct(Oid(id)),
            gix::refs::Target::Symbolic(name) => RefTarget::Symbolic(RefName::new(name)),
        }))
    }

    /// The refs under `prefix`, symbolic ones left out.
    pub(crate) fn under(&self, prefix: &str) -> Result<BTreeMap<RefName, Oid>> {
        let mut found = BTreeMap::new();
        if let Some(files) = &self.files {
            let failure = || format!("cannot list {prefix}");
            let platform = files.iter().or_fail(failure)?;
            let refs = platform.prefixed(prefix.try_into().or_fail(failure)?);
            for reference in refs.or_fail(failure)?.flatten() {
                if let gix::refs::Target::Object(id) = reference.target {
                    found.insert(RefName::new(reference.name), Oid(id));
                }
            }
        }

        for (name, target) in &self.known {
            if name.starts_with_str(prefix)
                && let RefTarget::Direct(oid) = target
            {
                found.insert(name.clone(), *oid);
            }
        }
        Ok(found)
    }

    pub(crate) fn branches(&self) -> Result<Vec<(Branch, Oid)>> {
        let refs = self.under("refs/heads/")?.into_iter();
        Ok(refs
            .filter_map(|(name, oid)| Some((Branch::from_reference(&name)?, oid)))
            .collect())
    }

    /// As the disk spelled them at the first call.
    pub(super) fn branch_names(&self) -> &[Branch] {
        let names = || self.branches().into_iter().flatten().map(|it| it.0);
        self.branch_names.get_or_init(|| names().collect())
    }

    /// Changes whenever the reflog of `name` does, and is found without reading that.
    pub(crate) fn log_stamp(&self, name: &[u8]) -> Option<u64> {
        let file = match self.files {
            Some(_) => self.common_dir.join("logs").join(os_str(name)),
            None => self.common_dir.join("reftable/tables.list"),
        };
        let file = file.metadata().ok()?;
        Some(fingerprint((file.len(), file.modified().ok()?)))
    }

    /// The reflog of `name`, oldest first; empty if there is none.
    pub(crate) fn log(&self, name: &[u8]) -> Vec<LogEntry> {
        let Some(files) = &self.files else {
            return self.log_from_git(name);
        };
        let mut buffer = Vec::new();
        let Ok(Some(lines)) = files.reflog_iter(name.as_bstr(), &mut buffer) else {
            return Vec::new();
        };
        let readable = lines.flatten();
        readable
            .filter_map(|line| LogEntry::parse(line.new_oid, line.message))
            .collect()
    }

    fn log_from_git(&self, name: &[u8]) -> Vec<LogEntry> {
        let git = Git::on_git_dir(&self.common_dir).read_only();
        let log = git.args(["log", "-g", "--no-show-signature", "--format=%H %gs"]);
        let newest_first = log.arg(os_str(name)).arg("--").run().unwrap_or_default();

        let parse = |line: &[u8]| {
            let (new, message) = line.split_once_str(" ")?;
            LogEntry::parse(new, message)
        };
        newest_first.lines().rev().filter_map(parse).collect()
    }
}

fn ask_git(common_dir: &Path) -> Result<BTreeMap<RefName, RefTarget>> {
    let format = "--format=%(refname) %(objectname) %(symref)";
    let listing = Git::on_git_dir(common_dir)
        .read_only()
        .args(["for-each-ref", format])
        .run()?;
    let parse = |line: &[u8]| match line.split_str(" ").collect::<Vec<_>>()[..] {
        [name, oid, []] => Some((RefName::new(name), RefTarget::Direct(Oid::parse(oid)?))),
        [name, _, target] => Some((
            RefName::new(name),
            RefTarget::Symbolic(RefName::new(target)),
        )),
        _ => None,
    };
    Ok(listing.lines().filter_map(parse).collect())
}
