//! The terminal while the picker has it. Keys come from stdin and the screen goes to stderr, so stdout can be a pipe.

use std::io::{self, BufWriter, IsTerminal, Stderr, stderr, stdin};
use std::time::Duration;

use crossterm::event::{self, DisableBracketedPaste, EnableBracketedPaste, Event, KeyEventKind};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::backend::CrosstermBackend;
use ratatui::layout::Rect;
use ratatui::{TerminalOptions, Viewport};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;

use super::draw::Painter;
use super::keys::Key;
use super::state::State;
use crate::failure::{Failure, Outcome};
use crate::term::ui::{is_dumb, terminal_size};

/// The exit code that Rust gives a panic.
const PANICKED: i32 = 101;

type Canvas = ratatui::Terminal<CrosstermBackend<BufWriter<Stderr>>>;

pub(crate) fn is_possible() -> bool {
    stdin().is_terminal() && stderr().is_terminal() && !is_dumb()
}

pub(super) enum Input {
    None,
    Key(Key),
    Redraw,
    Quit,
}

/// Gives the terminal back when it is dropped.
pub(super) struct Terminal {
    painter: Painter,
    signals: Signals,
    /// With the size that it was made for. `None` if all has to be drawn anew.
    canvas: Option<(Rect, Canvas)>,
}

impl Terminal {
    pub(super) fn open(has_color: bool) -> Outcome<Self> {
        let signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP]).map_err(failure)?;
        let report_panic = std::panic::take_hook();
        // A release build aborts, so no `Drop` would run.
        std::panic::set_hook(Box::new(move |panic| {
            leave();
            report_panic(panic);
            git_wt_core::stop_child_processes();
            std::process::exit(PANICKED);
        }));

        let terminal = Self {
            painter: Painter { has_color },
            signals,
            canvas: None,
        };
        enter().map_err(failure)?;
        Ok(terminal)
    }

    /// Waits for no longer than `limit`.
    pub(super) fn read(&mut self, limit: Duration) -> Outcome<Input> {
        if let Some(signal) = self.signals.pending().next() {
            if signal != SIGTSTP {
                return Ok(Input::Quit);
            }
            leave();
            signal_hook::low_level::emulate_default_handler(SIGTSTP).map_err(failure)?;
            enter().map_err(failure)?;
            self.canvas = None;
        }
        if self.canvas.as_ref().is_none_or(|(area, _)| *area != size()) {
            return Ok(Input::Redraw);
        }

        if !event::poll(limit).map_err(failure)? {
            // A terminal that has been closed sends no signal to a program that it does not control.
            return Ok(if is_possible() {
                Input::None
            } else {
                Input::Quit
            });
        }
        let key = match event::read().map_err(failure)? {
            Event::Key(event) if event.kind != KeyEventKind::Release => Key::of(event),
            Event::Paste(text) => Some(Key::pasted(&text)),
            _ => None,
        };
        Ok(key.map_or(Input::None, Input::Key))
    }

    pub(super) fn draw(&mut self, state: &mut State) -> Outcome {
        let area = size();
        let canvas = match self.canvas.take() {
            Some((made_for, canvas)) if made_for == area => canvas,
            _ => blank_canvas(area).map_err(failure)?,
        };
        let (_, canvas) = self.canvas.insert((area, canvas));
        let painter = self.painter;
        let drawn = canvas.draw(|frame| painter.draw(frame, state));
        drawn.map(drop).map_err(failure)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.canvas = None;
        leave();
    }
}

/// Its size is fixed, because ratatui would ask stdout for it.
fn blank_canvas(area: Rect) -> io::Result<Canvas> {
    crossterm::execute!(stderr(), Clear(ClearType::All))?;
    let viewport = Viewport::Fixed(area);
    let backend = CrosstermBackend::new(BufWriter::with_capacity(64 << 10, stderr()));
    Canvas::with_options(backend, TerminalOptions { viewport })
}

fn size() -> Rect {
    let (columns, lines) = terminal_size(stderr()).unwrap_or_default();
    let narrow = |length: usize| u16::try_from(length).unwrap_or(u16::MAX);
    Rect::new(0, 0, narrow(columns), narrow(lines))
}

fn enter() -> io::Result<()> {
    terminal::enable_raw_mode()?;
    crossterm::execute!(stderr(), EnterAlternateScreen, EnableBracketedPaste)
}

/// A terminal that cannot be restored has gone, so a failure here is of no consequence.
fn leave() {
    let show_cursor = crossterm::cursor::Show;
    let _ = crossterm::execute!(
        stderr(),
        DisableBracketedPaste,
        LeaveAlternateScreen,
        show_cursor
    );
    let _ = terminal::disable_raw_mode();
}

fn failure(cause: io::Error) -> Failure {
    Failure::io("cannot use the terminal", &cause)
}
