//! Completion for bash. Git's own completion loads the file, and calls `_git_wt_NAME` with `$cur`, `$words` and `$cword` set.

use super::generated::GENERATED;
use crate::spec::{Flag, Spec, Values};

const HELPERS: &str = include_str!("shell/helpers.bash");

pub(super) fn completion(spec: &Spec) -> String {
    let value_case = |flag: &Flag| {
        let apart = flag.spellings().filter(|_| flag.implied_value.is_none());
        let patterns: Vec<_> = apart.chain([format!("--{}=", flag.long)]).collect();
        Some(format!(
            "\t{}) {} ;;\n",
            patterns.join(" | "),
            action(flag.value?.1)
        ))
    };
    let value_cases: String = spec.all_flags().filter_map(value_case).collect();
    let flags: Vec<_> = spec
        .all_flags()
        .map(|flag| format!("--{}", flag.long))
        .collect();
    let (name, flags, operands) = (spec.name, flags.join(" "), action(spec.operands));
    let command = if spec.takes_a_command() {
        "\t\t[[ $previous == -- ]] && __git_wt_command\n"
    } else {
        ""
    };
    format!(
        r#"# {GENERATED}

{HELPERS}
_git_wt_{name}() {{
	local previous=${{words[cword - 1]}} typed=$cur
	if [[ " ${{words[*]:0:cword}} " == *" -- "* ]]; then
{command}		return
	fi
	[[ $cur == --*=* ]] && previous=${{cur%%=*}}= typed=${{cur#*=}}
	case $previous in
{value_cases}	*)
		case $typed in
		-*) __git_wt_offer {flags} ;;
		*) {operands} ;;
		esac
		;;
	esac
}}
"#
    )
}

fn action(values: Values) -> String {
    match values {
        Values::Free => "compopt +o default +o bashdefault 2>/dev/null".into(),
        Values::OneOf(choices) => format!("__git_wt_offer {}", choices.join(" ")),
        Values::Folders => "compopt -o dirnames 2>/dev/null".into(),
        Values::Live(kind) => format!("__git_wt_live {}", crate::spec::completion::name(kind)),
    }
}
