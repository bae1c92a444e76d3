//! Files that can be done without: there is no flush, and no complaint. A checksum guards the contents.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::disk::parent;

pub(crate) fn write(path: &Path, seed: u64, value: &impl Serialize) {
    if let Ok(bytes) = postcard::to_stdvec(value) {
        write_bytes(path, seed, &bytes);
    }
}

/// The default value, unless the file is whole and was written with the same `seed`.
pub(crate) fn read<T: DeserializeOwned + Default>(path: &Path, seed: u64) -> T {
    let value = read_bytes(path, seed).and_then(|bytes| postcard::from_bytes(&bytes).ok());
    value.unwrap_or_default()
}

pub(crate) fn write_bytes(path: &Path, seed: u64, contents: &[u8]) {
    let write = || -> io::Result<()> {
        fs::create_dir_all(parent(path))?;
        let mut file = tempfile::NamedTempFile::new_in(parent(path))?;
        let checksum = xxh3_64_with_seed(contents, seed).to_le_bytes();
        file.write_all(&[contents, &checksum].concat())?;
        Ok(file.persist(path).map(drop)?)
    };
    let _ = write();
}

/// What was written with the same `seed`, if it is still whole.
pub(crate) fn read_bytes(path: &Path, seed: u64) -> Option<Vec<u8>> {
    let mut contents = fs::read(path).ok()?;
    let checksum = contents.split_off(contents.len().checked_sub(size_of::<u64>())?);
    (checksum == xxh3_64_with_seed(&contents, seed).to_le_bytes()).then_some(contents)
}
