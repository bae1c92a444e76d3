//! Bytes to and from text: decoding saved files, and quoting for a shell.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;

pub(crate) fn os_str(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

pub(crate) fn as_path(bytes: &[u8]) -> &Path {
    Path::new(os_str(bytes))
}

pub(crate) fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub(crate) fn lossy(bytes: &[u8]) -> String {
    bytes.to_str_lossy().into_owned()
}

/// The records of git's `-z` output.
pub(crate) fn records(output: &[u8]) -> impl Iterator<Item = &[u8]> {
    output.split_str("\0").filter(|record| !record.is_empty())
}

pub(crate) fn join_records(records: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    records
        .into_iter()
        .flat_map(|record| [record.as_ref(), b"\0"].concat())
        .collect()
}

/// In double quotes, as git reads a path that may hold its separator.
pub(crate) fn c_quote(path: &[u8]) -> Vec<u8> {
    let mut quoted = vec![b'"'];
    for byte in path {
        match byte {
            b'\\' | b'"' => quoted.extend([b'\\', *byte]),
            b'\n' => quoted.extend(br"\n"),
            _ => quoted.push(*byte),
        }
    }
    quoted.push(b'"');
    quoted
}

/// "1 file", "2 files".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The UTF-8 form of a file that an editor may have saved with a byte-order mark or as UTF-16.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        Cow::Owned(String::from_utf16_lossy(&units).into_bytes())
    };
    match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => Cow::Borrowed(rest),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => Cow::Borrowed(bytes),
    }
}

/// `word` as a shell reads it back unchanged, for commands that are printed to be pasted.
pub fn quote(word: impl AsRef<OsStr>) -> String {
    let bytes = word.as_ref().as_bytes();
    let is_plain = |c: char| c.is_alphanumeric() || "_-./:@+,".contains(c);
    match str::from_utf8(bytes) {
        Ok(text) if !text.is_empty() && text.chars().all(is_plain) => text.to_owned(),
        Ok(text) if !text.chars().any(char::is_control) => {
            format!("'{}'", text.replace('\'', r"'\''"))
        }
        _ => format!("$'{}'", bytes.escape_ascii()),
    }
}

/// Bytes that JSON holds as a string or, if they are not UTF-8, as an array.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
pub(crate) struct Bytes(pub(crate) bstr::BString);

impl Bytes {
    pub(crate) fn as_path(&self) -> &Path {
        as_path(&self.0)
    }
}

impl From<&Path> for Bytes {
    fn from(path: &Path) -> Self {
        Self(path_bytes(path).into())
    }
}

impl serde::Serialize for Bytes {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        exact::serialize_bytes(&self.0, serializer)
    }
}

/// Stores a path in JSON as [`Bytes`].
pub(crate) mod exact {
    use std::path::{Path, PathBuf};

    use bstr::BString;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_bytes(super::path_bytes(path), serializer)
    }

    pub(crate) fn serialize_bytes<S: Serializer>(
        bytes: &[u8],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        match str::from_utf8(bytes) {
            Ok(text) => serializer.serialize_str(text),
            Err(_) => serializer.serialize_bytes(bytes),
        }
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<PathBuf, D::Error> {
        Ok(super::as_path(&BString::deserialize(deserializer)?).to_owned())
    }
}

/// The first few lines, and how many more there are.
pub(crate) fn abridged(mut lines: Vec<String>) -> Vec<String> {
    const SHOWN: usize = 8;
    if lines.len() > SHOWN + 1 {
        let rest = lines.split_off(SHOWN).len();
        lines.push(format!("and {rest} more"));
    }
    lines
}
