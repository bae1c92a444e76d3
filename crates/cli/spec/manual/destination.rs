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
        let mut shares = Vec::from_iter(share_beside_programs());
        shares.extend(data_home());
        shares.extend(SYSTEM_SHARES.map(PathBuf::from));

        let is_anywhere = |file: &str| shares.iter().any(|share| share.join(file).exists());
        is_anywhere("man/man1/git-wt-list.1")
            && is_anywhere("bash-completion/completions/git-wt-list")
    }

    /// Returns the files' paths.
    pub(crate) fn install(&self, dry_run: bool) -> Outcome<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for (name, contents) in files() {
            let share = if name.starts_with("man/") {
                &self.pages
            } else {
                &self.completions
            };
            let path = share.join(name);
            if !dry_run && let Err(cause) = write(&path, &contents) {
                return Err(Failure::io(
                    format!("cannot write {}", path.display()),
                    &cause,
                ));
            }
            paths.push(path);
        }
        Ok(paths)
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
        let mut lines = Vec::new();
        if !is_found_by_man(&self.pages) {
            let folder = quote(self.pages.join("man"));
            let line = format!("export MANPATH={folder}:\"$MANPATH\"");
            lines.push(("for the man pages, add to your shell's profile", line));
        }

        let share = &self.completions;
        if !is_found_by_bash_and_fish(share) {
            let (folder, default) = (quote(share), SYSTEM_SHARES.join(":"));
            let line = format!("export XDG_DATA_DIRS={folder}:\"${{XDG_DATA_DIRS:-{default}}}\"");
            let purpose = "for completion in bash and fish, add to your shell's profile";
            lines.push((purpose, line));
        }
        if share != Path::new(SYSTEM_SHARES[0]) {
            let line = format!("fpath=({} $fpath)", quote(share.join("zsh/site-functions")));
            let purpose = "for completion in zsh, add to ~/.zshrc, before compinit";
            lines.push((purpose, line));
        }
        lines
    }
}

fn write(file: &Path, contents: &str) -> std::io::Result<()> {
    if let Some(folder) = file.parent() {
        std::fs::create_dir_all(folder)?;
    }
    std::fs::write(file, contents)
}

fn is_system(share: &Path) -> bool {
    SYSTEM_SHARES.map(Path::new).contains(&share)
}

fn is_found_by_man(share: &Path) -> bool {
    let manpath = list_in("MANPATH");
    if manpath.contains(&share.join("man")) {
        return true;
    }

    let uses_default_path = manpath.is_empty() || manpath.contains(&PathBuf::new());
    let is_beside = |folder: &PathBuf| folder.with_file_name("share") == share;
    uses_default_path && (is_system(share) || list_in("PATH").iter().any(is_beside))
}

fn is_found_by_bash_and_fish(share: &Path) -> bool {
    is_system(share)
        || data_home().as_deref() == Some(share)
        || list_in("XDG_DATA_DIRS").iter().any(|dir| dir == share)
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
