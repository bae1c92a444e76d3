//! Chores for the project: `cargo xtask TASK`.

#![allow(clippy::disallowed_methods, reason = "the rule is for the product")]

mod bench;
mod generate;
mod install;
mod layers;
mod picture;
mod shell;

use std::path::PathBuf;
use std::process::ExitCode;

use lexopt::prelude::*;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "\
usage: cargo xtask gen [--check]             write the man pages and completions, or check that they are current
       cargo xtask layers                    check what each of core's folders uses, and its names
       cargo xtask cycles                    check that no files import each other
       cargo xtask install [--prefix DIR]    install the programs, man pages and completions
       cargo xtask uninstall [--prefix DIR]  remove them again
       cargo xtask dist                      pack them as a tarball in target/dist
       cargo xtask bench [--worktrunk PATH] [--baseline PATH] [--repo DIR] [--only SCENARIO] [--seed N] [--runs N] [--keep]
                                             time the list on generated repositories, or on a real one";

fn main() -> ExitCode {
    match run(lexopt::Parser::from_env()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(mut parser: lexopt::Parser) -> Result {
    let task = parser
        .value()
        .map_err(|_| format!("a task is needed\n{USAGE}"))?
        .string()?;
    if task == "bench" {
        return bench::run(parser);
    }
    let (mut check, mut prefix) = (false, None);
    while let Some(arg) = parser.next()? {
        match (task.as_str(), arg) {
            ("gen", Long("check")) => check = true,
            ("install" | "uninstall", Long("prefix")) => {
                prefix = Some(std::path::absolute(PathBuf::from(parser.value()?))?)
            }
            (_, arg) => return Err(format!("{}\n{USAGE}", arg.unexpected()).into()),
        }
    }
    match task.as_str() {
        "gen" if check => generate::check(),
        "gen" => generate::write(),
        "install" => install::install(prefix.as_deref()),
        "uninstall" => install::uninstall(prefix.as_deref()),
        "layers" => layers::check_core(),
        "cycles" => layers::check_cycles(),
        "dist" => install::dist(),
        "-h" | "--help" => {
            println!("{USAGE}");
            Ok(())
        }
        _ => Err(format!("there is no task '{task}'\n{USAGE}").into()),
    }
}
