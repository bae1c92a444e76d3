//! Showing text that keeps changing: in place on a terminal, and one version after another in a pipe.

use std::io::{IsTerminal, Read, stdin, stdout};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};

use rustix::termios::{
    LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcsetattr,
};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGWINCH};
use signal_hook::iterator::Signals;

use crate::failure::{Failure, Outcome};
use crate::term::text::cut_end;
use crate::term::ui::Ui;

/// To the alternate screen, with no cursor; and back.
const ENTER: &str = "\x1b[?1049h\x1b[?25l";
const LEAVE: &str = "\x1b[?25h\x1b[?1049l";

pub(crate) struct Screen<'a> {
    ui: &'a Ui,
    /// The terminal's own modes, if we draw in place.
    modes: Option<Termios>,
    signals: Receiver<i32>,
    shown: Option<String>,
}

impl<'a> Screen<'a> {
    /// `wake` is called on a signal or on `q`, after which [`Self::is_wanted`] should be.
    pub(crate) fn open(
        ui: &'a Ui,
        may_draw_in_place: bool,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> Outcome<Self> {
        let mut incoming = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH])
            .map_err(|cause| Failure::io("cannot handle signals", &cause))?;
        let (sender, signals) = channel();
        let deliver = Arc::new(move |signal| sender.send(signal).map(|()| wake()));
        let modes = tcgetattr(stdout()).ok().filter(|_| may_draw_in_place);
        if modes.is_some() && stdin().is_terminal() {
            let deliver = deliver.clone();
            std::thread::spawn(move || wait_for_q().map(|()| deliver(SIGINT)));
        }
        std::thread::spawn(move || incoming.forever().try_for_each(&*deliver));

        let screen = Self {
            ui,
            modes,
            signals,
            shown: None,
        };
        screen.enter();
        Ok(screen)
    }

    /// Sees to the signals that have come, and says whether to go on.
    pub(crate) fn is_wanted(&mut self) -> bool {
        while let Ok(signal) = self.signals.try_recv() {
            match signal {
                SIGWINCH => {}
                SIGTSTP => {
                    self.leave();
                    let _ = signal_hook::low_level::emulate_default_handler(SIGTSTP);
                    self.enter();
                }
                _ => return false,
            }
            self.shown.take_if(|_| self.modes.is_some());
        }
        true
    }

    pub(crate) fn show(&mut self, text: String) -> Outcome {
        let output = match self.ui.size().filter(|_| self.modes.is_some()) {
            Some((columns, height)) => frame(&text, columns, height),
            None => text,
        };
        if self.shown.as_ref() != Some(&output) {
            self.ui.print(self.shown.insert(output))?;
        }
        Ok(())
    }

    /// A terminal that cannot be set up or restored has gone, so failures here are of no consequence.
    fn enter(&self) {
        if let Some(mut silent) = self.modes.clone() {
            silent
                .local_modes
                .remove(LocalModes::ECHO | LocalModes::ICANON);
            silent.special_codes[SpecialCodeIndex::VMIN] = 1;
            silent.special_codes[SpecialCodeIndex::VTIME] = 0;
            let _ = tcsetattr(stdout(), OptionalActions::Now, &silent);
            let _ = self.ui.print(ENTER);
        }
    }

    fn leave(&self) {
        if let Some(modes) = &self.modes {
            let _ = tcsetattr(stdout(), OptionalActions::Flush, modes);
            let _ = self.ui.print(LEAVE);
        }
    }
}

impl Drop for Screen<'_> {
    fn drop(&mut self) {
        self.leave();
    }
}

/// What draws `text` over the whole screen, with the lines that do not fit counted at the end.
fn frame(text: &str, columns: usize, height: usize) -> String {
    let mut lines: Vec<String> = text.trim_end().lines().map(Into::into).collect();
    if lines.len() > height {
        let hidden = lines.split_off(height - 1).len();
        lines.push(cut_end(&format!("… and {hidden} more"), columns));
    }

    // Each line is cleared first: clearing after a full one would take its last character.
    let body = lines.join("\n\x1b[K");
    let clear_below = if lines.len() < height { "\n\x1b[J" } else { "" };
    format!("\x1b[H\x1b[K{body}{clear_below}")
}

/// `None` if the keyboard goes away first.
fn wait_for_q() -> Option<()> {
    let mut keys = stdin().lock().bytes().map_while(Result::ok);
    keys.any(|key| key == b'q').then_some(())
}
