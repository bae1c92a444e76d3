//! What each key means.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

pub(super) const FOOTER: [(&str, &str); 6] = [
    ("enter", "go"),
    ("^o", "create"),
    ("^x", "remove"),
    ("^z", "undo"),
    ("tab", "preview"),
    ("esc", "quit"),
];

#[derive(PartialEq, Eq)]
pub(super) enum Key {
    Text(String),
    DeleteCharacter,
    DeleteWord,
    DeleteAll,
    /// By this many rows.
    Move(isize),
    /// The preview, by this many pages.
    Scroll(isize),
    NextView,
    Go,
    Create,
    Remove,
    Undo,
    Quit,
}

impl Key {
    pub(super) fn of(event: KeyEvent) -> Option<Self> {
        let has_control = event.modifiers.contains(KeyModifiers::CONTROL);
        Some(match event.code {
            KeyCode::Char(letter) if has_control => return Self::with_control(letter),
            KeyCode::Char(_) if event.modifiers.contains(KeyModifiers::ALT) => return None,
            KeyCode::Char(character) => Self::Text(character.into()),
            KeyCode::Backspace => Self::DeleteCharacter,
            KeyCode::Up => Self::Move(-1),
            KeyCode::Down => Self::Move(1),
            KeyCode::Home => Self::Move(isize::MIN),
            KeyCode::End => Self::Move(isize::MAX),
            KeyCode::PageUp => Self::Scroll(-1),
            KeyCode::PageDown => Self::Scroll(1),
            KeyCode::Tab => Self::NextView,
            KeyCode::Enter => Self::Go,
            KeyCode::Esc => Self::Quit,
            _ => return None,
        })
    }

    fn with_control(letter: char) -> Option<Self> {
        Some(match letter {
            'h' => Self::DeleteCharacter,
            'w' => Self::DeleteWord,
            'u' => Self::DeleteAll,
            'p' => Self::Move(-1),
            'n' => Self::Move(1),
            // An Enter that was typed before the picker had the terminal arrives as a line feed.
            'j' => Self::Go,
            'o' => Self::Create,
            'x' => Self::Remove,
            'z' => Self::Undo,
            'c' | 'd' | 'g' => Self::Quit,
            _ => return None,
        })
    }

    /// Pasted text is only ever typed: a line break in it chooses nothing.
    pub(super) fn pasted(text: &str) -> Self {
        Self::Text(text.chars().filter(|it| !it.is_control()).collect())
    }
}
