//! The picture at the top of the README: the real list of a repository that is always made the same way.

use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::shell::output;

/// `ago MINUTES` sets the clock, and `commit FILE TEXT SUBJECT` commits one file.
const SCRIPT: &str = r#"
ago() {
    export GIT_TEST_DATE_NOW=$((1800000000 - $1 * 60))
    export GIT_AUTHOR_DATE="$GIT_TEST_DATE_NOW +0000" GIT_COMMITTER_DATE="$GIT_TEST_DATE_NOW +0000"
}
commit() { echo "$2" >"$1"; git add "$1"; git commit -qm "$3"; }
branch() { cd "$(git wt-add -q -b "$@")"; }

git config --global user.name Author
git config --global user.email author@example.com
git init -q --bare -b main origin.git
git init -q -b main shop
cd shop
git remote add origin "$HOME/origin.git"
ago 17300; commit prices 10 'Open the shop'; git push -qu origin main

branch typos; commit about Welcome 'Fix typos'; git push -qu origin typos
cd ../shop; git merge -q --squash typos >/dev/null; git commit -qm 'Fix typos'; git push -q origin main :typos

ago 1500; branch sale; commit prices 8 'Lower the prices'; git push -qu origin sale
ago 130; branch login; commit form 1 'Add a form'; git push -qu origin login
branch logout login; commit button 1 'Add a sign-out button'
ago 45; cd ../shop-login; commit form 2 'Add a sign-in form'
echo 3 >form; git add form; echo 4 >form; echo idea >notes
ago 30; cd ../shop; commit prices 12 'Raise the prices'; git push -q

ago 0
echo '$ git wt-list'
git wt-list --color=always
"#;

/// `programs` is the folder with the commands.
pub(crate) fn render(programs: &Path) -> Result<String> {
    let home = tempfile::tempdir()?;
    let inherited = std::env::var_os("PATH").unwrap_or_default();
    let path = std::iter::once(programs.to_owned()).chain(std::env::split_paths(&inherited));

    let mut shell = Command::new("sh");
    shell
        .args(["-ec", SCRIPT])
        .current_dir(home.path())
        .env_clear();
    shell
        .env("PATH", std::env::join_paths(path)?)
        .env("HOME", home.path())
        .env("GIT_CONFIG_NOSYSTEM", "1");
    Ok(anstyle_svg::Term::new().render_svg(output(&mut shell)?.trim_end()))
}
