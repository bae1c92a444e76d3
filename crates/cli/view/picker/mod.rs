//! The picker. This thread only reads keys and draws; whatever can take time is done by others, which send messages.
//!
//! Only `git wt-switch` calls it, so the linker leaves it and its crates out of the other programs.

mod actions;
mod draw;
mod entry;
mod feed;
mod keys;
mod list;
mod message;
mod preview;
mod state;
mod terminal;

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use git_wt_core::{Depth, Repository};

use self::actions::Actions;
pub(crate) use self::actions::sibling;
pub(crate) use self::entry::Choice;
use self::entry::Entry;
use self::list::List;
use self::message::Message;
use self::preview::Previews;
use self::state::{Next, State};
pub(crate) use self::terminal::is_possible;
use self::terminal::{Input, Terminal};
use crate::failure::Outcome;
use crate::term::ui::Ui;

/// How long a message from another thread may wait. A key is seen at once.
const TICK: Duration = Duration::from_millis(20);

pub(crate) struct Picked {
    pub(crate) choice: Choice,
    /// The folder that the picker was started in or, if that has been removed, the main worktree.
    pub(crate) folder: PathBuf,
}

/// `None` if the user leaves without a choice. Afterwards this process can start no git.
pub(crate) fn run(ui: &Ui, query: &str) -> Outcome<Option<Picked>> {
    let (sender, messages) = channel();
    let context = feed::context(sender.clone())?;
    let repo = Repository::discover(&context)?;
    let mut rows = git_wt_core::inspect(&git_wt_core::worktrees(&repo)?, Depth::Refs)?;
    // Arranging the stacks any later would move rows under the cursor.
    git_wt_core::find_parents(&mut rows);
    let main_worktree = rows.first().map(|row| row.worktree.path.clone());

    let mut state = State::new(
        List::new(Entry::of_rows(rows, &context), query),
        Previews::start(repo.clone(), context.clone(), sender.clone()),
        Actions::new(repo.clone(), context.cwd(), main_worktree, sender.clone()),
    );
    let mut terminal = Terminal::open(ui.has_color_on_stderr())?;
    terminal.draw(&mut state)?;
    feed::start(repo, context, sender);
    let choice = interact(&mut terminal, &mut state, &messages);
    drop(terminal);

    // A removal or an undo is never cut off.
    for line in state.actions.wait() {
        ui.note(&line);
    }
    git_wt_core::stop_child_processes();
    state.previews.stop();

    let folder = state.actions.folder();
    Ok(choice?.map(|choice| Picked { choice, folder }))
}

fn interact(
    terminal: &mut Terminal,
    state: &mut State,
    messages: &Receiver<Message>,
) -> Outcome<Option<Choice>> {
    loop {
        state.update_preview();
        let mut has_changed = match terminal.read(TICK)? {
            Input::None => false,
            Input::Redraw => true,
            Input::Quit => return Ok(None),
            Input::Key(key) => {
                while state.needs_all_rows_for(&key)
                    && let Ok(message) = messages.recv()
                {
                    state.receive(message);
                }
                match state.press(key) {
                    Next::Stay => true,
                    Next::Leave(choice) => return Ok(choice),
                }
            }
        };
        for message in messages.try_iter() {
            state.receive(message);
            has_changed = true;
        }
        if has_changed {
            state.update_preview();
            terminal.draw(state)?;
        }
    }
}
