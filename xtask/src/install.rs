//! `cargo xtask install`, `uninstall` and `dist`.

use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::shell::{build, folder_of, output, project_root, setup};

pub(crate) fn install(prefix: Option<&Path>) -> Result {
    let bin = bin_folder(prefix)?;
    let mut files = copy_programs(&build(&["--release"])?, &bin)?;
    files.extend(setup(&bin, prefix, &[])?);
    if !std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .any(|folder| folder == bin)
    {
        eprintln!(
            "for git to find the programs, add to your shell's profile:\n    export PATH=\"{}:$PATH\"",
            bin.display()
        );
    }
    files.iter().for_each(|file| println!("{}", file.display()));
    Ok(())
}

pub(crate) fn uninstall(prefix: Option<&Path>) -> Result {
    let bin = bin_folder(prefix)?;
    let mut files = setup(&bin, prefix, &["--dry-run", "--quiet"])
        .map_err(|_| format!("git-wt is not installed in {}", bin.display()))?;
    // Each program has a man page; other tools' programs may start with "git-wt-" too.
    let pages = files
        .iter()
        .filter(|file| file.extension().is_some_and(|section| section == "1"));
    files.extend(
        pages
            .filter_map(|page| Some(bin.join(page.file_stem()?)))
            .collect::<Vec<_>>(),
    );
    for file in files.iter().filter(|file| file.exists()) {
        fs::remove_file(file)
            .map_err(|cause| format!("cannot delete {}: {cause}", file.display()))?;
        println!("{}", file.display());
    }
    Ok(())
}

pub(crate) fn dist() -> Result {
    let programs = build(&["--release"])?;
    let name = format!("git-wt-{}-{ARCH}-{OS}", env!("CARGO_PKG_VERSION"));
    let scratch = tempfile::tempdir()?;
    let top = scratch.path().join(&name);
    copy_programs(&programs, &top.join("bin"))?;
    setup(&top.join("bin"), Some(&top), &["--quiet"])?;
    let docs = top.join("share/doc/git-wt");
    fs::create_dir_all(&docs)?;
    for file in ["README.md", "LICENSE-MIT", "LICENSE-APACHE"] {
        fs::copy(project_root().join(file), docs.join(file))?;
    }
    let folder = folder_of(&programs)?.with_file_name("dist");
    fs::create_dir_all(&folder)?;
    let tarball = folder.join(format!("{name}.tar.gz"));
    output(
        Command::new("tar")
            .arg("-czf")
            .arg(&tarball)
            .arg("-C")
            .arg(scratch.path())
            .arg(&name),
    )?;
    println!("{}", tarball.display());
    Ok(())
}

/// By default cargo's own, which whoever runs this has on their `PATH`.
fn bin_folder(prefix: Option<&Path>) -> Result<PathBuf> {
    let cargo_home = || {
        std::env::var_os("CARGO_HOME")
            .map(PathBuf::from)
            .or_else(|| Some(std::env::home_dir()?.join(".cargo")))
    };
    Ok(prefix
        .map(Path::to_owned)
        .or_else(cargo_home)
        .ok_or("there is no home folder: give --prefix")?
        .join("bin"))
}

fn copy_programs(programs: &[PathBuf], bin: &Path) -> Result<Vec<PathBuf>> {
    let copy = |program: &PathBuf| {
        let destination = bin.join(program.file_name().unwrap_or_default());
        // A program that is running can be replaced, but not written to.
        let draft = destination.with_extension("new");
        let copied = fs::create_dir_all(bin)
            .and_then(|()| fs::copy(program, &draft))
            .and_then(|_| fs::rename(&draft, &destination));
        copied.map_err(|cause| format!("cannot write {}: {cause}", destination.display()))?;
        Ok(destination)
    };
    programs.iter().map(copy).collect()
}
