//! All that is on the screen, and how keys and messages change it.

use git_wt_core::Branch;

use super::actions::Actions;
use super::entry::{Choice, Subject};
use super::keys::Key;
use super::list::List;
use super::message::Message;
use super::preview::{Previews, View};
use crate::term::table::Cell;

pub(super) enum Next {
    Stay,
    Leave(Option<Choice>),
}

pub(super) struct State {
    pub(super) list: List,
    pub(super) previews: Previews,
    pub(super) actions: Actions,
    pub(super) preview: Preview,
    /// Shown in place of the preview until the next key.
    pub(super) notice: Vec<String>,
    has_candidates: bool,
    has_moved_cursor: bool,
}

pub(super) struct Preview {
    pub(super) view: View,
    /// Empty until it has been made.
    pub(super) lines: Vec<Cell>,
    pub(super) first_shown: usize,
    /// How many lines there was room for at the last drawing.
    pub(super) height: usize,
    requested: Option<Requested>,
}

#[derive(PartialEq, Eq)]
struct Requested {
    choice: Choice,
    view: View,
    version: String,
}

impl State {
    pub(super) fn new(list: List, previews: Previews, actions: Actions) -> Self {
        Self {
            list,
            previews,
            actions,
            preview: Preview {
                view: View::Summary,
                lines: Vec::new(),
                first_shown: 0,
                height: 0,
                requested: None,
            },
            notice: Vec::new(),
            has_candidates: false,
            has_moved_cursor: false,
        }
    }

    /// A fast typist's Enter must choose among the branches too, although they have not been listed yet.
    pub(super) fn needs_all_rows_for(&self, key: &Key) -> bool {
        *key == Key::Go && !self.has_candidates
    }

    pub(super) fn press(&mut self, key: Key) -> Next {
        if !self.actions.is_running() {
            self.notice.clear();
        }
        if key != Key::Undo {
            self.actions.withdraw_offer();
        }
        match key {
            Key::Text(text) => self.list.edit_query(|query| query.push_str(&text)),
            Key::DeleteCharacter => self.list.edit_query(|query| _ = query.pop()),
            Key::DeleteWord => self.list.edit_query(delete_word),
            Key::DeleteAll => self.list.edit_query(String::clear),
            Key::Move(rows) => {
                self.has_moved_cursor = true;
                self.list.move_cursor(rows);
            }
            Key::Scroll(pages) => self.preview.scroll(pages),
            Key::NextView => self.preview.view = self.preview.view.next(),
            Key::Go => return self.go(),
            Key::Create => return self.create(),
            Key::Quit => return Next::Leave(None),
            Key::Remove | Key::Undo if self.actions.is_running() => {}
            Key::Remove => self.remove(),
            Key::Undo => {
                self.notice = vec!["undoing…".into()];
                self.actions.undo();
            }
        }
        Next::Stay
    }

    fn go(&mut self) -> Next {
        match self.list.selected() {
            Some(entry) => Next::Leave(Some(entry.choice.clone())),
            None => self.stay("Nothing matches. To create a branch of that name, press ^o."),
        }
    }

    fn create(&mut self) -> Next {
        let name = self.list.query().trim().to_owned();
        if name.is_empty() {
            return self.stay("Type the name of the new branch first.");
        }
        match Branch::validated(&name) {
            Ok(_) => Next::Leave(Some(Choice::NewBranch(name))),
            Err(error) => self.stay(&format!("error: {error}")),
        }
    }

    fn remove(&mut self) {
        let selected = self.list.selected().map(|entry| &entry.subject);
        let Some(Subject::Worktree(row)) = selected else {
            self.stay("Only a worktree can be removed.");
            return;
        };
        self.notice = vec![format!("removing {}…", row.worktree)];
        self.actions.remove(&row.worktree);
    }

    fn stay(&mut self, notice: &str) -> Next {
        self.notice = vec![notice.into()];
        Next::Stay
    }

    pub(super) fn receive(&mut self, message: Message) {
        match message {
            Message::Worktrees(entries) => self.list.set_worktrees(entries),
            Message::Candidates(entries) => {
                self.list.set_candidates(entries);
                // What has been typed so far may be the name of one of them.
                if !self.has_candidates && !self.has_moved_cursor {
                    self.list.move_cursor(isize::MIN);
                }
                self.has_candidates = true;
            }
            Message::Preview { request, lines } => {
                if self.previews.is_newest(request) {
                    self.preview.lines = lines;
                    self.preview.scroll(0);
                }
            }
            Message::ActionEnded => self.notice = self.actions.wait(),
            Message::Warning(warning) => {
                let line = format!("warning: {warning}");
                if !self.notice.contains(&line) {
                    self.notice.push(line);
                }
            }
        }
    }

    /// Asks for a preview if the chosen row, its contents or the view have changed.
    pub(super) fn update_preview(&mut self) {
        let (view, selected) = (self.preview.view, self.list.selected());
        let wanted = selected.map(|entry| Requested {
            choice: entry.choice.clone(),
            view,
            version: entry.version(),
        });
        if wanted == self.preview.requested {
            return;
        }

        // An older preview of the same thing stays until the new one is there, so that nothing flickers.
        let old_and_new = self.preview.requested.as_ref().zip(wanted.as_ref());
        if !old_and_new.is_some_and(|(old, new)| old.choice == new.choice && old.view == new.view) {
            self.preview.lines.clear();
            self.preview.first_shown = 0;
        }
        match selected {
            Some(entry) => self.previews.request(entry.subject.clone(), view),
            None => _ = self.previews.cancel(),
        }
        self.preview.requested = wanted;
    }
}

impl Preview {
    fn scroll(&mut self, pages: isize) {
        let lines = pages * self.height.cast_signed();
        let last_page = self.lines.len().saturating_sub(self.height);
        self.first_shown = self.first_shown.saturating_add_signed(lines).min(last_page);
    }
}

fn delete_word(query: &mut String) {
    let rest = query
        .trim_end()
        .trim_end_matches(|it: char| !it.is_whitespace());
    query.truncate(rest.len());
}
