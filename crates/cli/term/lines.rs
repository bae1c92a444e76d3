//! Turning a command's output into whole lines, so that several commands can share one screen.

use bstr::ByteSlice;

/// A line that is longer is broken, or a command that never ends one could fill the memory.
const MAX_LINE_BYTES: usize = 1 << 20;

pub(crate) struct PrefixedLines {
    prefix: String,
    unfinished: Vec<u8>,
}

impl PrefixedLines {
    pub(crate) fn new(prefix: String) -> Self {
        Self {
            prefix,
            unfinished: Vec::new(),
        }
    }

    /// The lines that `bytes` complete, each behind the prefix.
    pub(crate) fn feed(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut lines = Vec::new();
        for piece in bytes.lines_with_terminator() {
            self.unfinished.extend(piece);
            if !piece.ends_with(b"\n") {
                if self.unfinished.len() < MAX_LINE_BYTES {
                    break;
                }
                self.unfinished.push(b'\n');
            }
            lines.extend(self.prefix.as_bytes());
            lines.append(&mut self.unfinished);
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_comes_out_once_it_is_whole() {
        let mut lines = PrefixedLines::new("1 | ".into());
        assert_eq!(lines.feed(b"a"), b"");
        assert_eq!(lines.feed(b"b\n\nc"), b"1 | ab\n1 | \n");
        assert_eq!(lines.feed(b"\n"), b"1 | c\n");
    }
}
