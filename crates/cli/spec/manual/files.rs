//! The man pages and completions that are installed.

use super::{bash, fish, man, zsh};
use crate::SPECS;

/// Each file's path below a `share` folder, and its contents.
pub(super) fn files() -> Vec<(String, String)> {
    let mut files = vec![("man/man7/git-wt.7".to_owned(), man::overview())];
    for spec in SPECS {
        let name = spec.name;
        files.extend([
            (format!("man/man1/git-wt-{name}.1"), man::page(spec)),
            (
                format!("bash-completion/completions/git-wt-{name}"),
                bash::completion(spec),
            ),
            (
                format!("zsh/site-functions/_git-wt-{name}"),
                zsh::completion(spec),
            ),
            (
                format!("zsh/site-functions/_git_wt_{name}"),
                zsh::for_git_wrapper(spec),
            ),
            (
                format!("fish/vendor_completions.d/git-wt-{name}.fish"),
                fish::completion(spec),
            ),
        ]);
    }
    files.push(("fish/vendor_conf.d/git-wt.fish".into(), fish::through_git()));
    files.sort();
    files
}
