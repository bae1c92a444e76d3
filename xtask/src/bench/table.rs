//! The Markdown table that the benchmark prints.

pub(super) fn report(work: &str, figures: &str, target: &str, is_met: Option<bool>) {
    let verdict = match is_met {
        Some(true) => "met",
        Some(false) => "**missed**",
        None => "",
    };
    println!("| {work} | {figures} | {target} | {verdict} |");
}

pub(super) fn heading(title: &str) {
    println!("\n### {title}\n\n| Work | Measured | Target | |\n|---|---|---|---|");
}
