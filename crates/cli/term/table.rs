//! Laying out a table: whole in a pipe, and fitted to the width of a terminal.

use anstyle::Style;

use crate::term::text::{cut_end, cut_start, escape, width};
use crate::term::ui::{DIM, Ui, paint};

const GAP: usize = 2;

/// How a column gives way when the table is too wide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fit {
    Whole,
    /// Lose the end, down to this width.
    CutEnd(usize),
    /// Lose the start, down to this width.
    CutStart(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Column {
    pub(crate) title: &'static str,
    pub(crate) fit: Fit,
    /// If cutting is not enough, the least important column goes first.
    pub(crate) importance: u8,
}

/// Words, each with its style, to be joined by spaces.
#[derive(Clone, Default)]
pub(crate) struct Cell(Vec<(String, Style)>);

impl Cell {
    pub(crate) fn new(text: impl AsRef<str>, style: Style) -> Self {
        Self::default().and(text, style)
    }

    pub(crate) fn and(mut self, text: impl AsRef<str>, style: Style) -> Self {
        if !text.as_ref().is_empty() {
            self.0.push((escape(text.as_ref()).into_owned(), style));
        }
        self
    }

    pub(crate) fn append(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn render(&self, color: bool) -> String {
        self.0
            .iter()
            .map(|(text, style)| paint(text, *style, color))
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn width(&self) -> usize {
        width(&self.render(false))
    }

    fn cut(&self, fit: Fit, limit: usize) -> Self {
        let Some((_, style)) = self.0.first().filter(|_| self.width() > limit) else {
            return self.clone();
        };
        let cut = if matches!(fit, Fit::CutStart(_)) {
            cut_start
        } else {
            cut_end
        };
        Self(vec![(cut(&self.render(false), limit), *style)])
    }
}

/// The table as lines of text. Columns with nothing in them are left out.
pub(crate) fn render(ui: &Ui, columns: &[Column], rows: &[Vec<Cell>]) -> String {
    let header: Vec<_> = columns
        .iter()
        .map(|column| Cell::new(column.title, DIM))
        .collect();
    let lines = || std::iter::once(&header).chain(rows);
    let natural: Vec<_> = (0..columns.len())
        .filter(|at| rows.iter().any(|row| !row[*at].is_empty()))
        .map(|at| (at, lines().map(|line| line[at].width()).max().unwrap_or(0)))
        .collect();
    let widths = match ui.size() {
        Some((available, _)) => fit(columns, natural, available),
        None => natural,
    };
    let render_line = |line: &Vec<Cell>| {
        let cells = widths.iter().map(|(at, limit)| {
            let cell = line[*at].cut(columns[*at].fit, *limit);
            cell.render(ui.has_color()) + &" ".repeat(limit.saturating_sub(cell.width()) + GAP)
        });
        format!("{}\n", cells.collect::<String>().trim_end_matches(' '))
    };
    if rows.is_empty() {
        String::new()
    } else {
        lines().map(render_line).collect()
    }
}

/// Drops columns until the rest can be cut to fit, then cuts the widest first.
fn fit(
    columns: &[Column],
    mut widths: Vec<(usize, usize)>,
    available: usize,
) -> Vec<(usize, usize)> {
    let least = |(at, natural): &(usize, usize)| match columns[*at].fit {
        Fit::Whole => *natural,
        Fit::CutEnd(least) | Fit::CutStart(least) => least.min(*natural),
    };
    let total = |widths: &mut dyn Iterator<Item = usize>| {
        widths
            .map(|width| width + GAP)
            .sum::<usize>()
            .saturating_sub(GAP)
    };
    while widths.len() > 1 && total(&mut widths.iter().map(least)) > available {
        let victim = widths
            .iter()
            .map(|(at, _)| *at)
            .min_by_key(|at| columns[*at].importance);
        widths.retain(|(at, _)| Some(*at) != victim);
    }
    while total(&mut widths.iter().map(|(_, width)| *width)) > available {
        // An important column is cut as if it were narrower than it is.
        let cuttable = widths.iter_mut().filter(|column| column.1 > least(column));
        let Some(widest) = cuttable
            .max_by_key(|(at, width)| *width * 100 / (usize::from(columns[*at].importance) + 4))
        else {
            break;
        };
        widest.1 -= 1;
    }
    widths
}
