//! The kernel's notifications. Only inotify is used, because it keeps events in order: once a later one has been read,
//! all earlier ones have. It is used directly, because its watch numbers show whether a path still leads to the same folder.

#![cfg_attr(
    not(target_os = "linux"),
    allow(dead_code, reason = "no monitor starts")
)]

pub(crate) use self::system::{Inotify, reports_every_change};

pub(crate) const IS_AVAILABLE: bool = cfg!(target_os = "linux");

/// The kernel's number for a watched folder. It follows the folder, and not its name.
pub(crate) type WatchId = i32;

pub(crate) enum FolderEvent<'a> {
    /// Something happened to `name` in a folder or, if that is empty, to the folder itself.
    Change { folder: WatchId, name: &'a [u8] },
    /// Events were lost.
    Overflow,
}

#[cfg(target_os = "linux")]
mod system {
    use std::io;
    use std::mem::MaybeUninit;
    use std::os::fd::OwnedFd;
    use std::path::Path;

    use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
    use rustix::io::Errno;

    use super::{FolderEvent, WatchId};

    /// The file systems that only this kernel changes. On any other, such as NFS or FUSE, a change may come unannounced.
    const LOCAL_FILE_SYSTEMS: [u32; 8] = [
        0x0000_ef53, // ext2, ext3 and ext4
        0x5846_5342, // XFS
        0x9123_683e, // btrfs
        0x2fc1_2fc1, // ZFS
        0xf2f5_2010, // F2FS
        0xca45_1a4e, // bcachefs
        0x0102_1994, // tmpfs
        0x794c_7630, // overlayfs
    ];

    /// A write through a memory map shows only when the file is closed.
    const CHANGES: WatchFlags = WatchFlags::MODIFY
        .union(WatchFlags::CLOSE_WRITE)
        .union(WatchFlags::ATTRIB)
        .union(WatchFlags::CREATE)
        .union(WatchFlags::DELETE)
        .union(WatchFlags::MOVE)
        .union(WatchFlags::DELETE_SELF)
        .union(WatchFlags::MOVE_SELF);

    pub(crate) fn reports_every_change(folder: &Path) -> bool {
        let found = rustix::fs::statfs(folder);
        found.is_ok_and(|found| LOCAL_FILE_SYSTEMS.contains(&(found.f_type as u32)))
    }

    pub(crate) struct Inotify(OwnedFd);

    impl Inotify {
        pub(crate) fn open() -> io::Result<Self> {
            Ok(Self(inotify::init(CreateFlags::CLOEXEC)?))
        }

        /// A folder that is watched already keeps its number. At the limit, the error is `StorageFull`.
        pub(crate) fn watch(&self, folder: &Path) -> io::Result<WatchId> {
            Ok(inotify::add_watch(
                &self.0,
                folder,
                CHANGES | WatchFlags::ONLYDIR,
            )?)
        }

        pub(crate) fn unwatch(&self, folder: WatchId) {
            // The watch on a deleted folder is gone already.
            let _ = inotify::remove_watch(&self.0, folder);
        }

        /// Returns only if events can no longer be read.
        pub(crate) fn read(&self, mut handle: impl FnMut(FolderEvent<'_>)) -> io::Error {
            let mut buffer = vec![MaybeUninit::uninit(); 64 << 10];
            let mut reader = inotify::Reader::new(&self.0, &mut buffer);
            loop {
                match reader.next() {
                    Ok(event) if event.events().contains(ReadFlags::QUEUE_OVERFLOW) => {
                        handle(FolderEvent::Overflow);
                    }
                    Ok(event) => handle(FolderEvent::Change {
                        folder: event.wd(),
                        name: event.file_name().unwrap_or_default().to_bytes(),
                    }),
                    Err(Errno::INTR) => {}
                    Err(error) => return error.into(),
                }
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::io;
    use std::path::Path;

    use super::{FolderEvent, WatchId};

    pub(crate) fn reports_every_change(_: &Path) -> bool {
        false
    }

    pub(crate) enum Inotify {}

    impl Inotify {
        pub(crate) fn open() -> io::Result<Self> {
            Err(io::ErrorKind::Unsupported.into())
        }

        pub(crate) fn watch(&self, _: &Path) -> io::Result<WatchId> {
            match *self {}
        }

        pub(crate) fn unwatch(&self, _: WatchId) {
            match *self {}
        }

        pub(crate) fn read(&self, _: impl FnMut(FolderEvent<'_>)) -> io::Error {
            match *self {}
        }
    }
}
