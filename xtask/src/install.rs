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

    let path = std::env::var_os("PATH").unwrap_or_default();
    if !std::env::split_paths(&path).any(|folder| folder == bin) {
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
    let is_page = |file: &&PathBuf| file.extension().is_some_and(|section| section == "1");
    let names = files.iter().filter(is_page).filter_map(|it| it.file_stem());
    let programs: Vec<_> = names.map(|name| bin.join(name)).collect();
    files.extend(programs);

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
    let mut tar = Command::new("tar");
    tar.arg("-czf").arg(&tarball);
    tar.arg("-C").arg(scratch.path()).arg(&name);
    output(&mut tar)?;
    println!("{}", tarball.display());
    Ok(())
}

/// By default cargo's own, which whoever runs this has on their `PATH`.
fn bin_folder(prefix: Option<&Path>) -> Result<PathBuf> {
    if let Some(prefix) = prefix {
        return Ok(prefix.join("bin"));
    }
    if let Some(cargo_home) = std::env::var_os("CARGO_HOME") {
        return Ok(Path::new(&cargo_home).join("bin"));
    }
    let home = std::env::home_dir().ok_or("there is no home folder: give --prefix")?;
    Ok(home.join(".cargo/bin"))
}

fn copy_programs(programs: &[PathBuf], bin: &Path) -> Result<Vec<PathBuf>> {
    let mut copies = Vec::new();
    for program in programs {
        let copy = bin.join(program.file_name().unwrap_or_default());
        replace_program(program, &copy)
            .map_err(|cause| format!("cannot write {}: {cause}", copy.display()))?;
        copies.push(copy);
    }
    Ok(copies)
}

/// A program that is running can be replaced, but not written to.
fn replace_program(from: &Path, to: &Path) -> std::io::Result<()> {
    let draft = to.with_extension("new");
    fs::create_dir_all(to.parent().unwrap_or(to))?;
    fs::copy(from, &draft)?;
    fs::rename(&draft, to)
}
