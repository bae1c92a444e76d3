//! The screen, from the top: what has been typed, the rows, the preview, and the keys.

use anstyle::{AnsiColor, Effects};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Wrap};

use super::keys::FOOTER;
use super::list::List;
use super::preview::View;
use super::state::State;
use crate::term::table::Cell;
use crate::term::text::{escape, width};
use crate::term::ui::{BOLD, CYAN, DIM, PLAIN, RED};

const PROMPT: &str = "> ";
const CURSOR: &str = ">";
const LEAST_HEIGHT_FOR_A_PREVIEW: u16 = 12;

#[derive(Clone, Copy)]
pub(super) struct Painter {
    pub(super) has_color: bool,
}

impl Painter {
    pub(super) fn draw(self, frame: &mut Frame<'_>, state: &mut State) {
        let has_room = frame.area().height >= LEAST_HEIGHT_FOR_A_PREVIEW;
        let has_pane = has_room || !state.notice.is_empty();
        let [prompt, rows, rule, pane, footer] = Layout::vertical([
            Constraint::Length(1),
            Constraint::Fill(1),
            Constraint::Length(has_pane.into()),
            Constraint::Length(if has_pane {
                (frame.area().height / 2).saturating_sub(2)
            } else {
                0
            }),
            Constraint::Length(1),
        ])
        .areas(frame.area());

        self.prompt(frame, prompt, &state.list);
        self.rows(frame, rows, &mut state.list);
        if state.notice.is_empty() {
            frame.render_widget(self.rule(Some(state.preview.view), rule.width), rule);
            self.preview(frame, pane, state);
        } else {
            frame.render_widget(self.rule(None, rule.width), rule);
            self.notice(frame, pane, &state.notice);
        }
        frame.render_widget(self.footer(), footer);
    }

    fn prompt(self, frame: &mut Frame<'_>, area: Rect, list: &List) {
        let count = list.count();
        let room = usize::from(area.width).saturating_sub(PROMPT.len() + count.len() + 2);
        let mut query = escape(list.query()).into_owned();
        // The end is where the user types, so it is the start that gives way.
        while width(&query) > room {
            query.remove(0);
        }
        let typed = Line::from(vec![self.span(PROMPT, CYAN), self.span(&query, PLAIN)]);

        frame.render_widget(Line::from(self.span(&count, DIM)).right_aligned(), area);
        frame.render_widget(typed, area);
        let column = u16::try_from(PROMPT.len() + width(&query)).unwrap_or(0);
        frame.set_cursor_position((column, area.y));
    }

    fn rows(self, frame: &mut Frame<'_>, area: Rect, list: &mut List) {
        let page = list.page(
            usize::from(area.width).saturating_sub(CURSOR.len()),
            usize::from(area.height).saturating_sub(1),
        );
        let line = |mark: &str, cells: &[Cell]| {
            let mut spans = vec![self.span(mark, CYAN)];
            for placed in page.layout.place(cells) {
                spans.extend(self.spans(&placed.cell));
                spans.push(" ".repeat(placed.padding).into());
            }
            Line::from(spans)
        };

        let mut lines = vec![line(" ", page.layout.header())];
        for (position, entry) in page.entries.iter().enumerate() {
            lines.push(if position == page.cursor {
                line(CURSOR, page.cells(entry)).style(self.style(BOLD))
            } else {
                line(" ", page.cells(entry))
            });
        }
        frame.render_widget(Paragraph::new(lines), area);
    }

    /// "── [summary]  diff  log ─────"
    fn rule(self, current: Option<View>, columns: u16) -> Line<'static> {
        let mut spans = vec![self.span("──", DIM)];
        for view in View::ALL.into_iter().filter(|_| current.is_some()) {
            spans.push(if Some(view) == current {
                self.span(&format!(" [{}] ", view.name()), BOLD)
            } else {
                self.span(&format!("  {}  ", view.name()), DIM)
            });
        }
        spans.push(self.span(&"─".repeat(columns.into()), DIM));
        Line::from(spans)
    }

    fn preview(self, frame: &mut Frame<'_>, area: Rect, state: &mut State) {
        let preview = &mut state.preview;
        preview.height = area.height.into();
        let shown = preview.lines.iter().skip(preview.first_shown);
        let lines = shown.take(preview.height).map(|it| self.spans(it).into());
        frame.render_widget(Paragraph::new(lines.collect::<Vec<Line<'_>>>()), area);
    }

    /// If it is too long, the middle is left out: a refusal starts with its reason, and ends with a way forward.
    fn notice(self, frame: &mut Frame<'_>, area: Rect, notice: &[String]) {
        let line = |text: &String| {
            let style = if text.starts_with("error:") {
                RED
            } else {
                PLAIN
            };
            Line::from(self.span(&escape(text), style))
        };
        let mut lines: Vec<_> = notice.iter().map(line).collect();
        let half = (usize::from(area.height) / 2).max(2) - 1;
        if lines.len() > usize::from(area.height).max(2 * half) {
            lines.splice(half..lines.len() - half, [Line::from("  …")]);
        }
        frame.render_widget(Paragraph::new(lines).wrap(Wrap { trim: false }), area);
    }

    fn footer(self) -> Line<'static> {
        let describe = |(key, meaning): (&str, &str)| {
            [
                self.span(key, BOLD),
                self.span(&format!(" {meaning}  "), DIM),
            ]
        };
        FOOTER.into_iter().flat_map(describe).collect()
    }

    fn spans(self, cell: &Cell) -> Vec<Span<'static>> {
        let mut spans = Vec::new();
        for (word, style) in cell.words() {
            spans.extend((!spans.is_empty()).then(|| Span::raw(" ")));
            spans.push(self.span(word, *style));
        }
        spans
    }

    fn span(self, text: &str, style: anstyle::Style) -> Span<'static> {
        Span::styled(text.to_owned(), self.style(style))
    }

    fn style(self, ours: anstyle::Style) -> Style {
        let mut style = Style::new();
        if !self.has_color {
            return style;
        }
        if ours.get_effects().contains(Effects::BOLD) {
            style = style.bold();
        }
        if ours.get_effects().contains(Effects::DIMMED) {
            style = style.dim();
        }
        match ours.get_fg_color() {
            Some(anstyle::Color::Ansi(color)) => style.fg(color_of(color)),
            _ => style,
        }
    }
}

fn color_of(color: AnsiColor) -> Color {
    Color::Indexed(anstyle::Ansi256Color::from_ansi(color).index())
}
