//! Making files and folders with a given mode or group.

use std::fs::{DirBuilder, File};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, chown, lchown};
use std::path::Path;

use super::{disk, files};
use crate::error::{OrFail, Result};

const PRIVATE: u32 = 0o700;
const SETGID: u32 = 0o2000;

/// Makes a folder that only we can enter. One that is there already stays as it is.
pub(crate) fn create_private_folder(path: &Path) -> Result {
    files::create_folder(disk::parent(path))?;
    let created = DirBuilder::new().recursive(true).mode(PRIVATE).create(path);
    created.or_cannot("create", path)
}

/// As [`create_private_folder`], but fails if anything is there.
pub(crate) fn create_new_private_folder(path: &Path) -> Result {
    files::create_folder(disk::parent(path))?;
    let created = DirBuilder::new().mode(PRIVATE).create(path);
    created.or_cannot("create", path)
}

/// Writes a file that must not exist yet. At no moment does it allow more than `mode`; the umask applies.
pub(crate) fn create_file(path: &Path, mode: u32, contents: &[u8]) -> Result {
    let mut options = File::options();
    let file = options.write(true).create_new(true).mode(mode).open(path);
    file.and_then(|mut file| file.write_all(contents))
        .or_cannot("write", path)
}

/// Gives a file the group that we run as. A new file may have inherited its folder's.
pub(crate) fn set_our_group(path: &Path) {
    // This fails only where a file system has no groups.
    let _ = chown(path, None, Some(rustix::process::getegid().as_raw()));
}

/// Gives a new `file` the group that it would have if it had been made at `destination`.
pub(crate) fn set_group_as_at(file: &Path, destination: &Path) {
    let inherited_at = |path: &Path| {
        let mut above = path.ancestors().skip(1).flat_map(Path::symlink_metadata);
        let folder = above.find(|found| found.is_dir())?;
        (cfg!(target_os = "macos") || folder.mode() & SETGID != 0).then(|| folder.gid())
    };
    let group = inherited_at(destination);
    if group != inherited_at(file) {
        let group = group.unwrap_or_else(|| rustix::process::getegid().as_raw());
        // Only a member of the group may do this.
        let _ = lchown(file, None, Some(group));
    }
}
