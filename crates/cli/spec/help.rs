//! The text of `-h`.

use crate::spec::{Spec, terms};

pub(crate) fn text(spec: &Spec) -> String {
    let mut text = format!("{}\n\n", spec.summary);
    for (position, form) in spec.usage.iter().enumerate() {
        text += &format!(
            "{}: git wt-{} {form}\n",
            if position == 0 { "usage" } else { "   or" },
            spec.name
        );
    }
    text.push('\n');
    let width = spec
        .all_flags()
        .map(|flag| flag.synopsis().len())
        .max()
        .unwrap_or(0);
    for flag in spec.all_flags() {
        text += &format!("  {:width$}  {}\n", flag.synopsis(), flag.plain_help());
    }

    let words = spec.short_text();
    for (position, (term, meaning)) in terms::used_in(&words).enumerate() {
        let gap = if position == 0 { "\n" } else { "" };
        text += &format!("{gap}{term}: {}\n", meaning.replace('`', ""));
    }
    text
}
