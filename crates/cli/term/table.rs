//! Laying out a table: whole in a pipe, and fitted to the width of a terminal.

use std::cmp::Reverse;

use anstyle::Style;

use crate::term::text::{cut_end, cut_path, escape, least_path_width, width};
use crate::term::ui::{DIM, Ui, paint};

const GAP: usize = 2;

/// How a column gives way when the table is too wide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fit {
    Whole,
    /// Lose the end, down to this width.
    CutEnd(usize),
    /// Lose leading folders. Last names keep up to this width.
    Path(usize),
    /// Take what the others leave, but no less than this.
    Fill(usize),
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

    pub(crate) fn words(&self) -> &[(String, Style)] {
        &self.0
    }

    pub(crate) fn render(&self, color: bool) -> String {
        self.0
            .iter()
            .map(|(text, style)| paint(text, *style, color))
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn width(&self) -> usize {
        let words: usize = self.0.iter().map(|(word, _)| width(word)).sum();
        words + self.0.len().saturating_sub(1)
    }

    fn cut(&self, fit: Fit, limit: usize) -> Self {
        let cut = match fit {
            _ if self.width() <= limit => return self.clone(),
            Fit::Path(_) => cut_path,
            _ => cut_end,
        };

        let (mut kept, mut room) = (Vec::new(), limit);
        for (text, style) in &self.0 {
            // A word is kept whole only if there is room after it for a space and an ellipsis.
            if width(text) + 2 > room {
                let with_more = if width(text) > room {
                    text.clone()
                } else {
                    format!("{text}…")
                };
                kept.push((cut(&with_more, room), *style));
                break;
            }
            room -= width(text) + 1;
            kept.push((text.clone(), *style));
        }
        Self(kept)
    }
}

/// A column that is shown.
struct Slot {
    /// Its index among all columns.
    at: usize,
    column: Column,
    width: usize,
    least: usize,
}

impl Slot {
    /// `None` if it has nothing in it.
    fn measure(at: usize, column: Column, rows: &[&[Cell]]) -> Option<Self> {
        let cells = || rows.iter().map(|row| &row[at]);
        let widest = cells()
            .map(Cell::width)
            .max()
            .filter(|widest| *widest > 0)?;
        let least = match column.fit {
            Fit::Whole => widest,
            Fit::CutEnd(least) | Fit::Fill(least) => least.min(widest),
            Fit::Path(most) => {
                let needed = cells().map(|cell| least_path_width(&cell.render(false)));
                needed.max()?.min(most)
            }
        };
        Some(Self {
            at,
            column,
            width: widest.max(width(column.title)),
            least: least.max(width(column.title)),
        })
    }
}

/// Which columns are shown, and how wide. Columns with nothing in them are left out.
pub(crate) struct Layout {
    header: Vec<Cell>,
    slots: Vec<Slot>,
}

/// A cell that has been cut to its column.
pub(crate) struct Placed {
    pub(crate) cell: Cell,
    /// The spaces from its end to the next column.
    pub(crate) padding: usize,
}

impl Layout {
    pub(crate) fn new(columns: &[Column], rows: &[&[Cell]], available: Option<usize>) -> Self {
        let title = |column: &Column| Cell::new(column.title, DIM);
        let header: Vec<_> = columns.iter().map(title).collect();
        let measure = |(at, column): (usize, &Column)| Slot::measure(at, *column, rows);
        let mut slots: Vec<_> = columns.iter().enumerate().filter_map(measure).collect();
        if let Some(available) = available {
            fit(&mut slots, available);
        }
        Self { header, slots }
    }

    pub(crate) fn header(&self) -> &[Cell] {
        &self.header
    }

    pub(crate) fn place(&self, row: &[Cell]) -> impl Iterator<Item = Placed> {
        self.slots.iter().map(|slot| {
            let cell = row[slot.at].cut(slot.column.fit, slot.width);
            let padding = slot.width.saturating_sub(cell.width()) + GAP;
            Placed { cell, padding }
        })
    }
}

/// The table as lines of text.
pub(crate) fn render(ui: &Ui, columns: &[Column], rows: &[Vec<Cell>]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let rows: Vec<_> = rows.iter().map(Vec::as_slice).collect();
    let layout = Layout::new(columns, &rows, ui.size().map(|(width, _)| width));
    let render_line = |line: &[Cell]| {
        let pad = |it: Placed| it.cell.render(ui.has_color()) + &" ".repeat(it.padding);
        let text: String = layout.place(line).map(pad).collect();
        format!("{}\n", text.trim_end_matches(' '))
    };
    let lines = std::iter::once(layout.header()).chain(rows);
    lines.map(render_line).collect()
}

/// Keeps the most important columns that can be cut to fit, then cuts the one that fills, then the widest.
fn fit(slots: &mut Vec<Slot>, available: usize) {
    let total = |slots: &[Slot], width: fn(&Slot) -> usize| {
        let with_gaps: usize = slots.iter().map(|slot| width(slot) + GAP).sum();
        with_gaps.saturating_sub(GAP)
    };
    // A narrow column may still fit after a more important one has not.
    let mut wanted = std::mem::take(slots);
    wanted.sort_by_key(|slot| Reverse(slot.column.importance));
    for slot in wanted {
        let needed = total(slots, |slot| slot.least) + GAP + slot.least;
        if slots.is_empty() || needed <= available {
            slots.push(slot);
        }
    }
    slots.sort_by_key(|slot| slot.at);

    while total(slots, |slot| slot.width) > available {
        // An important column is cut as if it were narrower than it is.
        let turn = |slot: &&mut Slot| {
            let fills = matches!(slot.column.fit, Fit::Fill(_));
            (
                fills,
                slot.width * 100 / (usize::from(slot.column.importance) + 4),
            )
        };
        let cuttable = slots.iter_mut().filter(|slot| slot.width > slot.least);
        let Some(next) = cuttable.max_by_key(turn) else {
            break;
        };
        next.width -= 1;
    }
}
