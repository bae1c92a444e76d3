//! Reading a reflog as evidence of what the user did.

use super::refs::{LogEntry, Refs};

/// How the reflog entries start with which we take earlier moves back.
pub(crate) const UNDO: &str = "wt-undo";
pub(crate) const ABORT: &str = "wt-sync (abort)";

impl Refs {
    /// The reflog of `name`, oldest first, without the moves that we have taken back again.
    pub(crate) fn lasting_log(&self, name: &[u8]) -> Vec<LogEntry> {
        without_undone(self.log(name))
    }
}

impl LogEntry {
    /// Whether the move was to a single commit that was made on the spot.
    pub(crate) fn is_new_commit(&self) -> bool {
        let commands = ["commit", "cherry-pick", "revert", "am"];
        commands
            .iter()
            .any(|command| self.message.starts_with(command.as_bytes()))
    }
}

fn without_undone(log: Vec<LogEntry>) -> Vec<LogEntry> {
    let mut lasting: Vec<LogEntry> = Vec::new();
    let mut undone: Vec<Vec<LogEntry>> = Vec::new();
    for entry in log {
        let is_ours = [UNDO, ABORT]
            .iter()
            .any(|start| entry.message.starts_with(start.as_bytes()));
        if !is_ours {
            lasting.push(entry);
            continue;
        }
        let is_redone =
            |moves: &Vec<LogEntry>| moves.last().is_some_and(|last| last.new == entry.new);
        if let Some(position) = lasting.iter().rposition(|earlier| earlier.new == entry.new) {
            undone.push(lasting.split_off(position + 1));
        } else if let Some(position) = undone.iter().rposition(is_redone) {
            lasting.extend(undone.remove(position));
        } else {
            // The entry that it went back to has expired, and so all that is left came after that.
            undone.push(std::mem::replace(&mut lasting, vec![entry]));
        }
    }
    lasting
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Oid;

    /// Each word is a move to the commit with that digit; a `u` before it makes it an undo.
    fn lasting(moves: &str) -> String {
        let entry = |word: &str| LogEntry {
            new: Oid::parse(word.trim_start_matches('u').repeat(40)).unwrap(),
            message: if word.starts_with('u') {
                UNDO
            } else {
                "commit"
            }
            .into(),
        };
        let log = without_undone(moves.split(' ').map(entry).collect());
        log.iter()
            .map(|entry| format!("{:.1}", entry.new))
            .collect()
    }

    #[test]
    fn undone_moves_are_left_out_and_redone_ones_count_again() {
        let cases = [
            ("1 2 3", "123"),
            ("1 2 u1", "1"),
            ("1 2 3 u1 4", "14"),
            ("1 2 u1 u2", "12"),
            ("1 2 1", "121"),
            ("2 u1 3", "13"),
        ];
        for (moves, expected) in cases {
            assert_eq!(lasting(moves), expected, "{moves}");
        }
    }
}
