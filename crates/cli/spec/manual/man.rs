//! Man pages.

use roff::{Roff, bold, roman};

use super::block::Block;
use super::generated::GENERATED;
use super::overview::SECTIONS;
use crate::SPECS;
use crate::spec::{Spec, terms};

/// Of the manual's last revision. It is not the day of generation, so that the committed pages can be checked.
const DATE: &str = "2026-12-21";
/// Leaves room for escapes within the 80 bytes that mandoc likes a source line to have.
const LINE_LENGTH: usize = 44;

pub(super) fn page(spec: &Spec) -> String {
    let mut page = Page::new(&format!("git-wt-{}", spec.name), "1", spec.summary);
    page.heading("SYNOPSIS");
    spec.usage
        .iter()
        .for_each(|form| page.paragraph(&format!("`git wt-{}` {form}", spec.name)));
    page.terms(terms::used_in(&format!(
        "{} {}",
        spec.short_text(),
        spec.description.join(" ")
    )));
    page.heading("DESCRIPTION");
    spec.description
        .iter()
        .for_each(|text| page.paragraph(text));
    page.heading("OPTIONS");
    spec.all_flags()
        .for_each(|flag| page.item(&flag.synopsis(), &format!("{}.", flag.help)));
    page.heading("EXAMPLES");
    spec.examples
        .iter()
        .for_each(|(command, purpose)| page.item(command, purpose));
    page.heading("EXIT STATUS");
    [
        ("0", "Done."),
        ("1", spec.fails_when),
        ("2", "Wrong usage."),
    ]
    .iter()
    .for_each(|(code, when)| page.item(code, when));
    page.heading("SEE ALSO");
    page.paragraph(
        "`git-wt`(7) for IDs, targets, the base, settings, hooks and the JSON; `git-worktree`(1)",
    );
    page.finish()
}

pub(super) fn overview() -> String {
    let mut page = Page::new(
        "git-wt",
        "7",
        "Git subcommands for people who keep many worktrees",
    );
    page.terms(terms::TERMS.iter());
    page.heading("COMMANDS");
    SPECS.iter().for_each(|spec| {
        page.item(
            &format!("git-wt-{}(1)", spec.name),
            &format!("{}.", spec.summary),
        )
    });
    for (heading, blocks) in SECTIONS {
        page.heading(heading);
        for block in *blocks {
            match block {
                Block::Text(text) => page.paragraph(text),
                Block::Item(term, text) => page.item(term, text),
            }
        }
    }
    page.finish()
}

struct Page {
    roff: Roff,
    is_after_heading: bool,
}

impl Page {
    fn new(name: &str, section: &str, summary: &str) -> Self {
        let mut page = Self {
            roff: Roff::new(),
            is_after_heading: false,
        };
        let source = concat!("git-wt ", env!("CARGO_PKG_VERSION"));
        page.roff.control(
            "TH",
            [&name.to_uppercase(), section, DATE, source, "git-wt Manual"],
        );
        page.heading("NAME");
        page.prose(&format!("{name} - {summary}"));
        page
    }

    fn heading(&mut self, heading: &str) {
        self.roff.control("SH", [heading]);
        self.is_after_heading = true;
    }

    fn terms(&mut self, terms: impl Iterator<Item = &'static (&'static str, &'static str)>) {
        for (position, (term, meaning)) in terms.enumerate() {
            if position == 0 {
                self.heading("TERMS");
            }
            self.item(term, meaning);
        }
    }

    fn paragraph(&mut self, text: &str) {
        if !std::mem::take(&mut self.is_after_heading) {
            self.roff.control("PP", []);
        }
        self.prose(text);
    }

    fn item(&mut self, term: &str, text: &str) {
        self.is_after_heading = false;
        self.roff.control("TP", []).text([bold(term)]);
        self.prose(text);
    }

    /// Writes `text` in short lines, with what is between backticks in bold.
    fn prose(&mut self, text: &str) {
        let mut lines = vec![String::new()];
        for word in text.split(' ') {
            match lines
                .last_mut()
                .filter(|line| line.len() + word.len() < LINE_LENGTH)
            {
                Some(line) => *line += &format!(" {word}"),
                None => lines.push(word.into()),
            }
        }
        let mut is_literal = false;
        for line in lines
            .iter()
            .map(|line| line.trim())
            .filter(|line| !line.is_empty())
        {
            let mut inlines = Vec::new();
            for (position, piece) in line.split('`').enumerate() {
                is_literal ^= position > 0;
                inlines.extend((!piece.is_empty()).then(|| {
                    if is_literal {
                        bold(piece)
                    } else {
                        roman(piece)
                    }
                }));
            }
            self.roff.text(inlines);
        }
    }

    fn finish(self) -> String {
        format!(".\\\" {GENERATED}\n{}", self.roff.render())
    }
}
