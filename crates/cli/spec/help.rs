//! The text of `-h`.

use crate::spec::{Spec, terms};

pub(crate) fn text(spec: &Spec) -> String {
    let mut text = format!("{}\n\n", spec.summary);
    for (position, form) in spec.usage.iter().enumerate() {
        let label = if position == 0 { "usage" } else { "   or" };
        text += &format!("{label}: git wt-{} {form}\n", spec.name);
    }
    text.push('\n');

    let widths = spec.all_flags().map(|flag| flag.synopsis().len());
    let width = widths.max().unwrap_or(0);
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
