//! Completion for zsh, under its own `_git` and under the wrapper that comes with git.

use super::generated::{GENERATED, quoted};
use crate::spec::{Flag, Spec, Values};

pub(super) const HELPERS: &str = include_str!("shell/helpers.zsh");

pub(super) fn completion(spec: &Spec) -> String {
    let (name, summary, rules) = (spec.name, spec.summary, rules(spec));
    format!("#compdef git-wt-{name}\n#description {summary}\n# {GENERATED}\n\n{HELPERS}\n{rules}")
}

/// The body of a completion function.
pub(super) fn rules(spec: &Spec) -> String {
    let describe = |flag: &'static Flag| {
        let help = flag.plain_help().replace(':', r"\:");
        flag.spellings()
            .map(move |spelling| match (flag.value, flag.implied_value) {
                (None, _) => format!("*{spelling}[{help}]"),
                (Some((name, values)), Some(_)) => {
                    format!("*{spelling}=-[{help}]::{name}:{}", action(values))
                }
                (Some((name, values)), None) => {
                    format!(
                        "*{spelling}{}[{help}]:{name}:{}",
                        if spelling.starts_with("--") { "=" } else { "+" },
                        action(values)
                    )
                }
            })
    };
    let operands =
        (spec.operands != Values::Free).then(|| format!("*:operand:{}", action(spec.operands)));
    let lines: String = spec
        .all_flags()
        .flat_map(describe)
        .chain(operands)
        .map(|line| format!(" \\\n\t{}", quoted(&line)))
        .collect();
    format!(
        r"local dashes=$words[(i)--]
if (( dashes < CURRENT )); then
	shift dashes words
	(( CURRENT -= dashes ))
	_normal
	return
fi

_arguments -s{lines}
"
    )
}

/// The wrapper calls this in ksh mode, with git's own words in front of the subcommand.
pub(super) fn for_git_wrapper(spec: &Spec) -> String {
    format!(
        r#"#autoload
# {GENERATED}

emulate -L zsh
setopt $_comp_options
words=("${{(@)words[${{words[(i)wt-{name}]}},-1]}}")
# The wrapper has dropped the word under the cursor if that is empty.
words=("${{(@)words[1,CURRENT-1]}}" "$cur")
_git-wt-{name}
_ret=0
"#,
        name = spec.name
    )
}

fn action(values: Values) -> String {
    match values {
        Values::Free => " ".into(),
        Values::OneOf(choices) => format!("({})", choices.join(" ")),
        Values::Folders => "_directories".into(),
        Values::Live(kind) => format!("{{__git_wt_live {}}}", crate::spec::completion::name(kind)),
    }
}
