//! Where man and the shells look for our files.

use std::path::{Path, PathBuf};

use git_wt_core::{Error, quote};

use super::files::files;
use crate::failure::{Failure, Outcome};

const SYSTEM_SHARES: [&str; 2] = ["/usr/local/share", "/usr/share"];

/// Two `share` folders, which may be one.
pub(crate) struct Destination {
    pages: PathBuf,
    completions: PathBuf,
}

impl Destination {
    pub(crate) fn under(prefix: &Path) -> Self {
        Self {
            pages: prefix.join("share"),
            completions: prefix.join("share"),
        }
    }

    /// Man looks beside each folder on `PATH`; the shells do not, but look in the user's data folder.
    pub(crate) fn for_user() -> Outcome<Self> {
        let data_home =
            data_home().ok_or_else(|| Error::new("neither XDG_DATA_HOME nor HOME is set"))?;
        let is_writable = |share: &PathBuf| {
            let existing = share.ancestors().find(|folder| folder.exists());
            existing.is_some_and(|folder| {
                rustix::fs::access(folder, rustix::fs::Access::WRITE_OK).is_ok()
            })
        };
        Ok(Self {
            pages: share_beside_programs()
                .filter(is_writable)
                .unwrap_or_else(|| data_home.clone()),
            completions: data_home,
        })
    }

    pub(crate) fn is_installed() -> bool {
        let shares = share_beside_programs()
            .into_iter()
            .chain(data_home())
            .chain(SYSTEM_SHARES.map(PathBuf::from));
        let shares: Vec<_> = shares.collect();
        let is_anywhere = |file: &&str| shares.iter().any(|share| share.join(file).exists());
        [
            "man/man1/git-wt-list.1",
            "bash-completion/completions/git-wt-list",
        ]
        .iter()
        .all(is_anywhere)
    }

    /// Returns the files' paths.
    pub(crate) fn install(&self, dry_run: bool) -> Outcome<Vec<PathBuf>> {
        let install = |(name, contents): (String, String)| {
            let path = if name.starts_with("man/") {
                &self.pages
            } else {
                &self.completions
            }
            .join(name);
            if !dry_run {
                let written = path
                    .parent()
                    .map_or(Ok(()), std::fs::create_dir_all)
                    .and_then(|()| std::fs::write(&path, contents));
                written.map_err(|cause| {
                    Failure::io(format!("cannot write {}", path.display()), &cause)
                })?;
            }
            Ok(path)
        };
        files().into_iter().map(install).collect()
    }

    pub(crate) fn summary(&self) -> String {
        format!(
            "installed {} man pages in {}, and completions for bash, zsh and fish in {}",
            crate::SPECS.len() + 1,
            self.pages.join("man").display(),
            self.completions.display()
        )
    }

    /// What the user has to add to which startup file before the files are found.
    pub(crate) fn lines_to_add(&self) -> Vec<(&'static str, String)> {
        let is_system = |share: &Path| {
            SYSTEM_SHARES
                .iter()
                .any(|system| share == Path::new(system))
        };
        let (man, mut lines) = (self.pages.join("man"), Vec::new());
        let manpath = list_in("MANPATH");
        let uses_default_path = manpath.is_empty() || manpath.contains(&PathBuf::new());
        let is_beside_path = list_in("PATH")
            .iter()
            .any(|folder| folder.with_file_name("share") == self.pages);
        if !(manpath.contains(&man)
            || (uses_default_path && (is_beside_path || is_system(&self.pages))))
        {
            lines.push((
                "for the man pages, add to your shell's profile",
                format!("export MANPATH={}:\"$MANPATH\"", quote(man)),
            ));
        }
        let share = &self.completions;
        if !is_system(share)
            && data_home().as_ref() != Some(share)
            && !list_in("XDG_DATA_DIRS").contains(share)
        {
            let line = format!(
                "export XDG_DATA_DIRS={}:\"${{XDG_DATA_DIRS:-{}}}\"",
                quote(share),
                SYSTEM_SHARES.join(":")
            );
            lines.push((
                "for completion in bash and fish, add to your shell's profile",
                line,
            ));
        }
        if share != Path::new(SYSTEM_SHARES[0]) {
            let line = format!("fpath=({} $fpath)", quote(share.join("zsh/site-functions")));
            lines.push((
                "for completion in zsh, add to ~/.zshrc, before compinit",
                line,
            ));
        }
        lines
    }
}

fn share_beside_programs() -> Option<PathBuf> {
    let program = std::env::current_exe().ok()?;
    program
        .parent()
        .filter(|folder| folder.ends_with("bin"))
        .map(|bin| bin.with_file_name("share"))
}

fn data_home() -> Option<PathBuf> {
    let folder_in = |variable| {
        std::env::var_os(variable)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    folder_in("XDG_DATA_HOME").or_else(|| Some(folder_in("HOME")?.join(".local/share")))
}

fn list_in(variable: &str) -> Vec<PathBuf> {
    std::env::var_os(variable)
        .map(|list| std::env::split_paths(&list).collect())
        .unwrap_or_default()
}
