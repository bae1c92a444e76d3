//! All output goes through here: results to stdout; notes, progress, warnings and errors to stderr.

use std::io::{IsTerminal, Write, stderr, stdout};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use git_wt_core::{Config, Context, Error, Notice};
use serde::Serialize;

use crate::failure::{Failure, Outcome};
use crate::spec::args::Args;
use crate::spec::{COLOR, QUIET};
use crate::term::text::{cut_end, escape};

pub(crate) const PLAIN: Style = Style::new();
pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const DIM: Style = Style::new().dimmed();
pub(crate) const RED: Style = AnsiColor::Red.on_default();
pub(crate) const GREEN: Style = AnsiColor::Green.on_default();
pub(crate) const YELLOW: Style = AnsiColor::Yellow.on_default();
pub(crate) const MAGENTA: Style = AnsiColor::Magenta.on_default();
pub(crate) const CYAN: Style = AnsiColor::Cyan.on_default();

const BAR_WIDTH: usize = 20;
const PROGRESS_AFTER: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub(crate) struct Ui(Arc<State>);

struct State {
    is_quiet: bool,
    /// Found on first use, since it may take reading git's config.
    color: OnceLock<ColorWhen>,
    /// Made once, since a command may leave the folder that it was started in.
    context: OnceLock<git_wt_core::Result<Context>>,
    progress: Mutex<Progress>,
}

#[derive(Clone, Copy)]
enum ColorWhen {
    Auto,
    Always,
    Never,
}

#[derive(Default)]
struct Progress {
    /// Counts steps and messages, so that a timer can tell whether its step is still the latest news.
    generation: u64,
    is_shown: bool,
}

impl Ui {
    pub(crate) fn new(args: Option<&Args>) -> Self {
        let color = match args.and_then(|args| args.choice(&COLOR)) {
            Some("auto") => ColorWhen::Auto.into(),
            Some("always") => ColorWhen::Always.into(),
            Some(_) => ColorWhen::Never.into(),
            None => OnceLock::new(),
        };
        let is_quiet = args.is_some_and(|args| args.has(&QUIET));
        Self(Arc::new(State {
            is_quiet,
            color,
            context: OnceLock::new(),
            progress: Mutex::default(),
        }))
    }

    /// For text that is not printed as it is.
    pub(crate) fn without_color() -> Self {
        let ui = Self::new(None);
        ui.0.color.get_or_init(|| ColorWhen::Never);
        ui
    }

    /// The context for calls into core, whose notices come back here.
    pub(crate) fn context(&self) -> Outcome<Context> {
        let ui = self.clone();
        let listener = move |notice| match notice {
            Notice::Note(note) => ui.note(&note),
            Notice::Warning(warning) => ui.warning(&warning),
            Notice::Working(step) => ui.show_progress_later(step),
            Notice::Progress { step, done, total } => ui.show_bar(step, done, total),
            _ => drop(ui.clear_progress()),
        };
        let ui = self.clone();
        let approver =
            move |commands: &[String]| super::approval::ask(commands, |text| ui.say(text));
        let create = || Ok(Context::new(listener)?.with_approver(approver));
        Ok(self.0.context.get_or_init(create).clone()?)
    }

    pub(crate) fn is_terminal(&self) -> bool {
        stdout().is_terminal()
    }

    /// Columns and lines of stdout, if it is a terminal.
    pub(crate) fn size(&self) -> Option<(usize, usize)> {
        terminal_size(stdout())
    }

    pub(crate) fn has_color(&self) -> bool {
        self.colors(&stdout())
    }

    pub(crate) fn has_color_on_stderr(&self) -> bool {
        self.colors(&stderr())
    }

    pub(crate) fn print(&self, result: impl AsRef<[u8]>) -> Outcome {
        let _progress = self.clear_progress();
        let mut stdout = stdout().lock();
        let written = stdout
            .write_all(result.as_ref())
            .and_then(|()| stdout.flush());
        written.map_err(|error| Failure::io("cannot write the output", &error))
    }

    /// For what a command has done, as opposed to a result that was asked for. `--quiet` leaves it out.
    pub(crate) fn print_report(&self, text: impl AsRef<[u8]>) -> Outcome {
        if self.0.is_quiet {
            Ok(())
        } else {
            self.print(text)
        }
    }

    /// Exact in a pipe, so that `cd "$(…)"` works whatever the name holds.
    pub(crate) fn print_path(&self, path: &Path) -> Outcome {
        match self.is_terminal() {
            true => self.print(format!("{}\n", escape(&path.to_string_lossy()))),
            false => self.print([path.as_os_str().as_bytes(), b"\n"].concat()),
        }
    }

    pub(crate) fn print_json(&self, body: impl Serialize) -> Outcome {
        self.print(crate::view::json::document(body, self.is_terminal())?)
    }

    /// `text`, escaped, in `style` if stdout takes colour.
    pub(crate) fn paint(&self, text: &str, style: Style) -> String {
        paint(&escape(text), style, self.has_color())
    }

    pub(crate) fn note(&self, note: &str) {
        if !self.0.is_quiet {
            self.say(format!("{}\n", escape(note)));
        }
    }

    pub(crate) fn warning(&self, warning: &Error) {
        self.report("warning", YELLOW, warning);
    }

    pub(crate) fn error(&self, error: &Error) {
        self.report("error", RED, error);
    }

    /// Writes to stderr. If that fails, there is nowhere left to complain.
    pub(crate) fn say(&self, text: impl AsRef<[u8]>) {
        let _progress = self.clear_progress();
        let _ = stderr().write_all(text.as_ref());
    }

    fn report(&self, label: &str, style: Style, error: &Error) {
        let color = self.has_color_on_stderr();
        let mut text = format!(
            "{} {}\n",
            paint(&format!("{label}:"), style.bold(), color),
            escape(error.message())
        );
        for detail in error.details() {
            text += &format!("  {}\n", escape(detail));
        }
        for hint in error.hints() {
            text += &format!("{} {}\n", paint("hint:", CYAN, color), escape(hint));
        }
        self.say(text);
    }

    fn colors(&self, stream: &impl IsTerminal) -> bool {
        let configured = || self.configured_color().unwrap_or(ColorWhen::Auto);
        match self.0.color.get_or_init(configured) {
            ColorWhen::Auto => stream.is_terminal() && !is_dumb(),
            ColorWhen::Always => true,
            ColorWhen::Never => false,
        }
    }

    fn configured_color(&self) -> Option<ColorWhen> {
        if std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()) {
            return Some(ColorWhen::Never);
        }
        let config = Config::load(&self.context().ok()?).ok()?;
        match config.string("color.ui")?.to_ascii_lowercase().as_str() {
            "always" => Some(ColorWhen::Always),
            "never" | "false" | "no" | "off" | "0" => Some(ColorWhen::Never),
            _ => None,
        }
    }

    /// The line is written once and never redrawn, so that a password prompt of git's stays readable.
    fn show_progress_later(&self, step: String) {
        let generation = self.clear_progress().generation;
        if self.0.is_quiet || is_dumb() {
            return;
        }
        let Some((columns, _)) = terminal_size(stderr()) else {
            return;
        };

        let ui = self.clone();
        std::thread::spawn(move || {
            std::thread::sleep(PROGRESS_AFTER);
            let mut progress = ui.progress();
            if progress.generation == generation {
                progress.is_shown = true;
                let line = cut_end(&format!("{}… ", escape(&step)), columns - 1);
                let _ = stderr().write_all(line.as_bytes());
            }
        });
    }

    fn show_bar(&self, step: &str, done: usize, total: usize) {
        let Some((columns, _)) = terminal_size(stderr()).filter(|_| !self.0.is_quiet && !is_dumb())
        else {
            return;
        };
        let filled = "#".repeat(BAR_WIDTH * done / total.max(1));
        let line = format!("{step} [{filled:BAR_WIDTH$}] {done}/{total}");

        let mut progress = self.clear_progress();
        progress.is_shown = true;
        let _ = stderr().write_all(cut_end(&line, columns - 1).as_bytes());
    }

    fn clear_progress(&self) -> MutexGuard<'_, Progress> {
        let mut progress = self.progress();
        progress.generation += 1;
        if std::mem::take(&mut progress.is_shown) {
            let _ = stderr().write_all(b"\r\x1b[K");
        }
        progress
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.0
            .progress
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) fn paint(text: &str, style: Style, color: bool) -> String {
    if color {
        format!("{style}{text}{style:#}")
    } else {
        text.to_owned()
    }
}

pub(crate) fn is_dumb() -> bool {
    std::env::var_os("TERM").is_some_and(|term| term == "dumb")
}

pub(crate) fn terminal_size(stream: impl AsFd) -> Option<(usize, usize)> {
    let size = rustix::termios::tcgetwinsize(stream).ok()?;
    let columns = dimension(size.ws_col, "COLUMNS").unwrap_or(80);
    let lines = dimension(size.ws_row, "LINES").unwrap_or(24);
    Some((columns, lines))
}

/// A terminal that does not know its size says 0.
fn dimension(measured: u16, variable: &str) -> Option<usize> {
    if measured > 0 {
        return Some(measured.into());
    }
    let number = std::env::var(variable).ok()?.parse().ok()?;
    (number > 0).then_some(number)
}
