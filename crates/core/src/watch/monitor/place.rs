//! The monitor's folder, `wt/monitor`, which only its owner can enter. It has the socket and the lock.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::mpsc::channel;
use std::time::Duration;

use super::events::reports_every_change;
use crate::Repository;
use crate::error::{OrFail, Result, error};
use crate::sys::{disk, files, lock};

/// The longest path that a socket's address has room for on every system.
const MAX_ADDRESS: usize = 100;

#[derive(Clone)]
pub(super) struct Place {
    pub(super) folder: PathBuf,
}

impl Place {
    pub(super) fn of(repo: &Repository) -> Self {
        Self {
            folder: repo.state_dir().join("monitor"),
        }
    }

    pub(super) fn socket(&self) -> PathBuf {
        self.folder.join("socket")
    }

    /// The monitor has this locked from before it is started until it ends, and writes its process ID in it.
    pub(super) fn lock_file(&self) -> PathBuf {
        self.folder.join("lock")
    }

    /// Fails if a monitor cannot work here.
    pub(super) fn check(&self) -> Result {
        let git_dir = disk::parent(disk::parent(&self.folder));
        if !cfg!(target_os = "linux") {
            return Err(error!("the monitor works only on Linux"));
        }
        if !reports_every_change(git_dir) {
            let git_dir = git_dir.display();
            return Err(error!(
                "{git_dir} is on a file system that may not report every change"
            ));
        }
        // A folder that root made would keep the repository's owner from having a monitor.
        if !git_dir.metadata().is_ok_and(|found| is_ours(&found)) {
            return Err(error!("{} belongs to another user", git_dir.display()));
        }
        Ok(())
    }

    /// Makes the folder, if a monitor can work here.
    pub(super) fn prepare(&self) -> Result {
        self.check()?;
        let folder = &self.folder;
        files::create_folder(disk::parent(folder))?;
        let mut builder = DirBuilder::new();
        builder.recursive(true).mode(0o700);
        builder.create(folder).or_cannot("create", folder)?;

        let found = folder.symlink_metadata().or_cannot("read", folder)?;
        if !found.is_dir() || !is_ours(&found) {
            return Err(error!("{} is not a folder of your own", folder.display()));
        }
        fs::set_permissions(folder, PermissionsExt::from_mode(0o700)).or_cannot("protect", folder)
    }

    pub(super) fn is_locked(&self) -> bool {
        lock::is_held(&self.lock_file())
    }

    /// The caller has the lock, so a socket that is there is a dead monitor's.
    pub(super) fn listen(&self) -> Result<UnixListener> {
        let socket = self.socket();
        files::delete_file(&socket)?;
        let listener = self.with_address(|address| UnixListener::bind(address));
        let listener = listener.or_cannot("listen at", &socket)?;
        fs::set_permissions(&socket, PermissionsExt::from_mode(0o600))
            .or_cannot("protect", &socket)?;
        Ok(listener)
    }

    /// Whether nobody else could have put a socket here, or could reach ours.
    pub(super) fn is_private(&self) -> bool {
        let found = self.folder.symlink_metadata();
        found.is_ok_and(|found| found.is_dir() && is_ours(&found) && found.mode() & 0o077 == 0)
    }

    /// Connects, and lets `talk` use the connection. Whatever state the monitor is in, this returns within `limit`.
    pub(super) fn call<T: Send + 'static>(
        &self,
        limit: Duration,
        talk: impl FnOnce(&UnixStream) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        if !self.is_private() {
            return Err(io::ErrorKind::NotFound.into());
        }

        // Connecting has no time limit of its own, hence the thread.
        let (place, (sender, outcome)) = (self.clone(), channel());
        let connect_and_talk = move || {
            let stream = place.with_address(|address| UnixStream::connect(address))?;
            stream.set_read_timeout(Some(limit))?;
            stream.set_write_timeout(Some(limit))?;
            talk(&stream)
        };
        std::thread::Builder::new().spawn(move || sender.send(connect_and_talk()))?;
        let outcome = outcome.recv_timeout(limit);
        outcome.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
    }

    /// A socket whose path is too long for an address is named by way of its open folder.
    fn with_address<T>(&self, action: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
        let socket = self.socket();
        if socket.as_os_str().len() <= MAX_ADDRESS {
            return action(&socket);
        }
        let folder = File::open(&self.folder)?;
        action(format!("/proc/self/fd/{}/socket", folder.as_raw_fd()).as_ref())
    }
}

fn is_ours(file: &fs::Metadata) -> bool {
    file.uid() == rustix::process::geteuid().as_raw()
}
