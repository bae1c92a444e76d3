//! Unix sockets, at paths of any length.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
pub(crate) use std::os::unix::net::{UnixListener as Listener, UnixStream as Connection};
use std::path::{Path, PathBuf};
use std::sync::mpsc::channel;
use std::time::Duration;

use super::{disk, files};
use crate::error::{OrFail, Result};

/// The longest path that a socket's address has room for on every system.
const MAX_ADDRESS: usize = 100;

/// Makes a socket that only we can use, in place of any that is there.
pub(crate) fn listen(socket: &Path) -> Result<Listener> {
    files::delete_file(socket)?;
    let listener = with_address(socket, |address| Listener::bind(address));
    let listener = listener.or_cannot("listen at", socket)?;
    files::set_permissions(socket, 0o600)?;
    Ok(listener)
}

/// Connects, and lets `talk` use the connection. Whatever state the other side is in, this returns within `limit`.
pub(crate) fn call<T: Send + 'static>(
    socket: PathBuf,
    limit: Duration,
    talk: impl FnOnce(&Connection) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    // Connecting has no time limit of its own, hence the thread.
    let (sender, outcome) = channel();
    let connect_and_talk = move || {
        let stream = with_address(&socket, |address| Connection::connect(address))?;
        stream.set_read_timeout(Some(limit))?;
        stream.set_write_timeout(Some(limit))?;
        talk(&stream)
    };
    std::thread::Builder::new().spawn(move || sender.send(connect_and_talk()))?;
    let outcome = outcome.recv_timeout(limit);
    outcome.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
}

/// A socket whose path is too long for an address is named by way of its open folder.
fn with_address<T>(socket: &Path, action: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    if socket.as_os_str().len() <= MAX_ADDRESS {
        return action(socket);
    }
    let folder = File::open(disk::parent(socket))?;
    let short_way = PathBuf::from(format!("/proc/self/fd/{}", folder.as_raw_fd()));
    action(&short_way.join(socket.file_name().unwrap_or_default()))
}
