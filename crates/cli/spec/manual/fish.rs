//! Completion for fish.

use super::generated::{GENERATED, quoted};
use crate::SPECS;
use crate::spec::{Flag, Spec, Values};

/// Completes what follows `--` as a command line of its own.
const AFTER_DASHES: &str = "set -l words (commandline -opc); set -e words[1..(contains -i -- -- $words)]; \
    complete --do-complete=(string join -- \" \" (string escape -- $words) (commandline -ct))";

pub(super) fn completion(spec: &Spec) -> String {
    format!(
        "# {GENERATED}\n\n{}",
        rules(spec, &format!("complete -c git-wt-{}", spec.name))
    )
}

/// Fish 3.6.0 does not hand over from `git` to a subcommand's completion, and later ones drop `-C` when they do.
pub(super) fn through_git() -> String {
    let for_command = |spec: &&Spec| {
        let name = format!("wt-{}", spec.name);
        let offer = format!(
            "complete -c git -n __fish_git_needs_command -f -a {name} -d {}\n",
            quoted(spec.summary)
        );
        format!(
            "\n{offer}{}",
            rules(
                spec,
                &format!("complete -c git -n '__fish_git_using_command {name}'")
            )
        )
    };
    format!(
        "# {GENERATED}\n{}",
        SPECS.iter().map(for_command).collect::<String>()
    )
}

pub(super) fn rules(spec: &Spec, complete: &str) -> String {
    let rule = |flag: &Flag| {
        let short = flag
            .short
            .map(|short| format!(" -s {short}"))
            .unwrap_or_default();
        let value = flag.value.map(|(_, values)| {
            format!(
                " {}{}",
                if flag.implied_value.is_some() {
                    "-f"
                } else {
                    "-x"
                },
                action(values)
            )
        });
        format!(
            "{complete}{short} -l {}{} -d {}\n",
            flag.long,
            value.unwrap_or_default(),
            quoted(&flag.plain_help())
        )
    };
    let command = if spec.takes_a_command() {
        format!("{complete} -n 'contains -- -- (commandline -opc)' -a '({AFTER_DASHES})'\n")
    } else {
        String::new()
    };
    format!(
        "{complete} -f{}\n{command}{}",
        action(spec.operands),
        spec.all_flags().map(rule).collect::<String>()
    )
}

fn action(values: Values) -> String {
    match values {
        Values::Free => String::new(),
        Values::OneOf(choices) => format!(" -a '{}'", choices.join(" ")),
        Values::Folders => " -a '(__fish_complete_directories)'".into(),
        Values::Live(kind) => {
            format!(
                " -a '(command git-wt-path --complete {} --word=(commandline -ct) -- (commandline -opc) 2>/dev/null)'",
                crate::spec::completion::name(kind)
            )
        }
    }
}
