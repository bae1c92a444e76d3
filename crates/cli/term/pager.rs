//! Long output on a terminal, through the pager that git would use.

use std::ffi::OsStr;
use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use bstr::ByteSlice;

use crate::failure::{Failure, Outcome};
use crate::term::text::escape;
use crate::term::ui::Ui;

pub(crate) struct Pager<'a> {
    ui: &'a Ui,
    child: Option<Child>,
    /// The start of a line whose end has yet to come.
    pending: Vec<u8>,
}

impl<'a> Pager<'a> {
    /// `command` is for the shell. Without one, output goes straight to stdout.
    #[expect(clippy::disallowed_methods, reason = "this starts the pager")]
    pub(crate) fn start(ui: &'a Ui, command: Option<&OsStr>) -> Outcome<Self> {
        let start = |command| {
            // Ctrl-C is for the pager, which would be left with the terminal if we went first.
            signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::default())?;
            let defaults = [("LESS", "FRX"), ("LV", "-c")]
                .into_iter()
                .filter(|(name, _)| std::env::var_os(name).is_none());
            Command::new("sh")
                .arg("-c")
                .arg(command)
                .envs(defaults)
                .stdin(Stdio::piped())
                .spawn()
        };
        let child = command
            .map(start)
            .transpose()
            .map_err(|cause| Failure::io("cannot start the pager", &cause))?;
        Ok(Self {
            ui,
            child,
            pending: Vec::new(),
        })
    }

    /// In a pipe the bytes pass as they are. On a terminal only colours, tabs and line ends keep their power.
    pub(crate) fn write(&mut self, bytes: &[u8]) -> Outcome {
        if !self.ui.is_terminal() {
            return self.ui.print(bytes);
        }
        self.pending.extend(bytes);
        let whole_lines: Vec<_> = self
            .pending
            .drain(..self.pending.rfind_byte(b'\n').map_or(0, |end| end + 1))
            .collect();
        let text = defuse(&whole_lines.to_str_lossy());
        match self.child.as_mut().and_then(|child| child.stdin.as_mut()) {
            Some(input) => input
                .write_all(text.as_bytes())
                .map_err(|cause| Failure::io("cannot write to the pager", &cause)),
            None => self.ui.print(text),
        }
    }
}

impl Drop for Pager<'_> {
    fn drop(&mut self) {
        if !self.pending.is_empty() {
            let _ = self.write(if self.ui.has_color() {
                b"\x1b[m\n"
            } else {
                b"\n"
            });
        }
        self.child.take().map(|mut child| child.wait());
    }
}

fn defuse(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(c) = rest.chars().next() {
        let parameters = rest
            .strip_prefix("\x1b[")
            .map(|tail| tail.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';'));
        let after_color = parameters.and_then(|tail| tail.strip_prefix('m'));
        let (piece, tail) =
            rest.split_at(after_color.map_or(c.len_utf8(), |tail| rest.len() - tail.len()));
        safe += &if after_color.is_some() || matches!(c, '\n' | '\t') {
            piece.into()
        } else {
            escape(piece)
        };
        rest = tail;
    }
    safe
}
