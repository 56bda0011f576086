//! What a file is, by its first bytes.

use serde::Serialize;
use xlr8_bson::error::{Code, Error, Result};

use crate::sequence::{Frame, frame};

pub const ARCHIVE_MAGIC: [u8; 4] = [0x6D, 0xE2, 0x99, 0x81];
pub const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();
/// Enough to reach the magic number of a tar file.
const HEAD_BYTES: usize = 262;

const FOREIGN: [(usize, &[u8], &str); 8] = [
    (0, b"PK\x03\x04", "a zip file. Unpack it first"),
    (257, b"ustar", "a tar file. Unpack it first, and open the folder"),
    (0, b"\x28\xB5\x2F\xFD", "compressed with zstd. Unpack it first"),
    (0, b"\xFD7zXZ", "compressed with xz. Unpack it first"),
    (0, b"BZh", "compressed with bzip2. Unpack it first"),
    (0, b"7z\xBC\xAF", "a 7z file. Unpack it first"),
    (0, b"ARROW1", "an Arrow file, which needs no converting"),
    (0, b"\xFF\xFE\0\0", "UTF-32. Save it as UTF-8"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Format {
    Bson,
    Archive,
    Json,
    Parquet,
    Gzip,
    Utf16Le,
    Utf16Be,
}

fn is_text(byte: u8) -> bool {
    byte >= b' ' || byte.is_ascii_whitespace()
}

/// Returns `None` while more bytes are needed.
pub fn sniff(bytes: &[u8], ended: bool) -> Result<Option<Format>> {
    if bytes.len() < HEAD_BYTES && !ended {
        return Ok(None);
    }
    let foreign =
        FOREIGN.iter().find(|(at, mark, _)| bytes.get(*at..).is_some_and(|rest| rest.starts_with(mark)));
    let format = match *bytes {
        _ if bytes.starts_with(&ARCHIVE_MAGIC) => Format::Archive,
        _ if bytes.starts_with(b"PAR1") => Format::Parquet,
        [0x1F, 0x8B, 8, ..] => Format::Gzip,
        [0xFF, 0xFE, ..] => Format::Utf16Le,
        [0xFE, 0xFF, ..] => Format::Utf16Be,
        [a, 0, b, 0, ..] if is_text(a) && is_text(b) => Format::Utf16Le,
        [0, a, 0, b, ..] if is_text(a) && is_text(b) => Format::Utf16Be,
        _ if bytes.iter().take(5).all(|&byte| is_text(byte)) => Format::Json,
        _ if foreign.is_none() => return Ok(Some(Format::Bson)),
        _ => Format::Bson,
    };
    // A dump starts with a length, which may equal any of those magic numbers. A valid document takes precedence.
    match frame(bytes) {
        Frame::Whole(document) if document.validate(0).is_ok() => return Ok(Some(Format::Bson)),
        Frame::Partial if !ended => return Ok(None),
        _ => {}
    }
    let is_json = format == Format::Json && matches!(bytes.trim_ascii_start(), [b'{' | b'[', ..]);
    match foreign.filter(|(at, ..)| *at == 0 || !is_json && matches!(format, Format::Json | Format::Bson)) {
        Some((.., what)) => Err(Error::new(Code::Unsupported, format!("This is {what}"))),
        None => Ok(Some(format)),
    }
}
