//! Running programs, cargo above all.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::Result;

pub(crate) fn project_root() -> &'static Path {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask)
}

/// Runs `command`, which must succeed, and returns its standard output.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.map_err(|cause| format!("cannot run {program}: {cause}"))?;
    if !output.status.success() {
        let arguments: Vec<_> = command.get_args().collect();
        return Err(format!("{program} {arguments:?} ended with {}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// Builds the commands, and returns their paths.
pub(crate) fn build(options: &[&str]) -> Result<Vec<PathBuf>> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(project_root()).args([
        "build",
        "--locked",
        "--package",
        "git-wt",
        "--message-format",
        "json-render-diagnostics",
    ]);
    // These describe xtask. Build scripts that see them change would run again, and all that depends on them too.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&name);
        }
    }

    let messages = output(cargo.args(options))?;
    let executable = |line: &str| {
        let message: Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    };
    Ok(messages.lines().filter_map(executable).collect())
}

/// Runs `git wt-doctor --setup` from the folder `bin`, and returns the files concerned.
pub(crate) fn setup(bin: &Path, prefix: Option<&Path>, options: &[&str]) -> Result<Vec<PathBuf>> {
    let mut doctor = Command::new(bin.join("git-wt-doctor"));
    doctor.args(["--setup", "--json"]).args(options);
    if let Some(prefix) = prefix {
        doctor.arg("--prefix").arg(prefix);
    }

    let report: Value = serde_json::from_str(&output(&mut doctor)?)?;
    let files = report["files"]
        .as_array()
        .ok_or("git wt-doctor listed no files")?;
    Ok(files
        .iter()
        .filter_map(Value::as_str)
        .map(PathBuf::from)
        .collect())
}

/// The folder that the programs are in.
pub(crate) fn folder_of(programs: &[PathBuf]) -> Result<&Path> {
    let folder = programs.first().and_then(|program| program.parent());
    Ok(folder.ok_or("cargo built no program")?)
}
