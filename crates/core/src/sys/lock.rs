//! Advisory file locks. The kernel releases them when their holder dies, so none is ever stale.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::Context;
use crate::error::{OrFail, Result, error};
use crate::sys::{disk, files};

const SAY_SO_AFTER: Duration = Duration::from_secs(1);
const GIVE_UP_AFTER: Duration = Duration::from_secs(30);

/// An exclusive `flock`, held until dropped.
pub(crate) struct Lock(
    #[expect(dead_code, reason = "closing the file releases the lock")] fd_lock::RwLock<File>,
);

impl Lock {
    /// Takes the lock at `path`, creating the file, and waits for it if need be.
    pub(crate) fn acquire(path: &Path, context: &Context) -> Result<Self> {
        files::create_folder(disk::parent(path))?;
        let started = Instant::now();
        let mut said_so = false;
        loop {
            let file = open(path).or_cannot("lock", path)?;
            if let Some(lock) = Self::attempt(file).or_cannot("lock", path)? {
                return Ok(lock);
            }

            let waited = started.elapsed();
            if waited > GIVE_UP_AFTER {
                let error = error!("another process has held {} for 30 seconds", path.display());
                return Err(error.hint("to see which", format!("lsof {}", crate::quote(path))));
            }
            if waited > SAY_SO_AFTER && !said_so {
                said_so = true;
                context.note(format!(
                    "waiting for another process to release the lock {}",
                    path.display()
                ));
            }
            std::thread::sleep(Duration::from_millis(fastrand::u64(2..12)));
        }
    }

    /// Takes a lock that may be held for any length of time. `on_wait` is called if someone has it.
    pub(crate) fn wait_for(path: &Path, on_wait: impl FnOnce()) -> Result<Self> {
        files::create_folder(disk::parent(path))?;
        if let Some(lock) = open(path).and_then(Self::attempt).or_cannot("lock", path)? {
            return Ok(lock);
        }

        on_wait();
        let mut lock = fd_lock::RwLock::new(open(path).or_cannot("lock", path)?);
        std::mem::forget(lock.write().or_cannot("lock", path)?);
        Ok(Self(lock))
    }

    /// Locks `file` unless someone else has.
    pub(crate) fn attempt(file: File) -> io::Result<Option<Self>> {
        let mut lock = fd_lock::RwLock::new(file);
        match lock.try_write() {
            Ok(guard) => std::mem::forget(guard),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(None),
            Err(error) => return Err(error),
        }
        Ok(Some(Self(lock)))
    }
}

fn open(path: &Path) -> io::Result<File> {
    File::options().append(true).create(true).open(path)
}
