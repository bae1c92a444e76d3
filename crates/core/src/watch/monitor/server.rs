//! The monitor's process: a thread that reads events, one that serves requests, and one that decides when to end.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::events::{Event, Events, WatchId};
use super::place::Place;
use super::protocol::{Answer, FileId, OTHER_VERSION, Request, receive, send};
use super::watches::Watches;
use crate::error::{OrFail, Result};
use crate::sys::{disk, files};

const IDLE_LIMIT: Duration = Duration::from_secs(24 * 60 * 60);
/// Nothing announces that a folder above the repository has been renamed.
const CHECK_EVERY: Duration = Duration::from_secs(3);
/// No list waits longer than this, either for a reply or to finish its request.
const PATIENCE: Duration = Duration::from_millis(100);

struct Server {
    place: Place,
    state: Mutex<State>,
    cookie_seen: Condvar,
}

struct State {
    watches: Watches,
    /// The name of the cookie file whose event has yet to be read.
    awaited_cookie: Option<String>,
}

/// Serves until the socket is deleted, alone or with the repository, or nobody has asked for a day.
pub(super) fn serve(place: &Place, mut lock: &File) -> Result {
    let written = lock
        .set_len(0)
        .and_then(|()| writeln!(lock, "{}", std::process::id()));
    written.or_cannot("write", &place.lock_file())?;

    let events = Arc::new(Events::open().or_fail(|| "cannot watch files".into())?);
    let own_folder = events
        .watch(&place.folder)
        .or_cannot("watch", &place.folder)?;
    let listener = place.listen()?;
    let socket = FileId::of(place.socket().metadata());
    let server = Arc::new(Server {
        place: place.clone(),
        state: Mutex::new(State {
            watches: Watches::new(events.clone()),
            awaited_cookie: None,
        }),
        cookie_seen: Condvar::new(),
    });

    let (alarm, alarms) = sync_channel(1);
    let (reader, responder) = (server.clone(), server.clone());
    std::thread::spawn(move || events.read(|event| reader.note(&event, own_folder, &alarm)));
    std::thread::spawn(move || responder.respond_to_all(&listener));

    let has_socket = || socket.is_some() && FileId::of(place.socket().metadata()) == socket;
    while has_socket() {
        if server.is_idle() || !wait_for_next_check(&alarms) {
            return files::delete_file(&place.socket());
        }
        server.state().watches.forget_missing();
    }
    Ok(())
}

/// Returns whether events are still being read.
fn wait_for_next_check(alarms: &Receiver<()>) -> bool {
    alarms.recv_timeout(CHECK_EVERY) != Err(std::sync::mpsc::RecvTimeoutError::Disconnected)
}

impl Server {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Each request makes a cookie file, so the folder's time is that of the last one.
    fn is_idle(&self) -> bool {
        let idle = disk::modified(&self.place.folder).elapsed();
        idle.is_ok_and(|idle| idle > IDLE_LIMIT)
    }

    fn note(&self, event: &Event<'_>, own_folder: WatchId, alarm: &SyncSender<()>) {
        let mut state = self.state();
        match *event {
            Event::Overflow => state.watches.note_overflow(),
            Event::Change { folder, .. } if folder != own_folder => {
                state.watches.note_change(folder)
            }
            Event::Change {
                name: b"" | b"socket",
                ..
            } => _ = alarm.try_send(()),
            Event::Change { name, .. } => {
                let awaited = state
                    .awaited_cookie
                    .take_if(|cookie| cookie.as_bytes() == name);
                if awaited.is_some() {
                    self.cookie_seen.notify_all();
                }
            }
        }
    }

    fn respond_to_all(&self, listener: &UnixListener) {
        for stream in listener.incoming() {
            match stream {
                // A list that gets no reply scans by itself.
                Ok(stream) => _ = self.respond(&stream),
                Err(_) => std::thread::sleep(PATIENCE),
            }
        }
    }

    fn respond(&self, stream: &UnixStream) -> io::Result<()> {
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        let request = match receive(stream) {
            // Any message tells the other side that we differ.
            Err(error) if error.kind() == OTHER_VERSION => return send(stream, &()),
            received => received?,
        };

        match request {
            Request::Ask {
                worktrees,
                with_folders,
            } => {
                let state = self.catch_up();
                let answer: Option<Answer> =
                    state.map(|mut state| state.watches.answer(&worktrees, with_folders));
                send(stream, &answer)
            }
            Request::Keep { since, scans } => {
                for scan in scans {
                    self.state().watches.keep(since, scan);
                }
                Ok(())
            }
            Request::Report => {
                let report = self.state().watches.report();
                send(stream, &report)
            }
        }
    }

    /// Makes a file and waits to hear of it. Events come in order, so every earlier change has then been noted.
    fn catch_up(&self) -> Option<MutexGuard<'_, State>> {
        let name = format!("cookie-{}", disk::unique_name());
        let cookie = self.place.folder.join(&name);
        self.state().awaited_cookie = Some(name);
        File::create_new(&cookie).ok()?;
        fs::remove_file(&cookie).ok()?;

        let is_awaited = |state: &mut State| state.awaited_cookie.is_some();
        let waited = self
            .cookie_seen
            .wait_timeout_while(self.state(), PATIENCE, is_awaited);
        let (state, _) = waited.ok()?;
        state.awaited_cookie.is_none().then_some(state)
    }
}
