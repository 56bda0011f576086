//! The errors for a bucket that cannot be unpacked.

use xlr8_bson::MAX_DOCUMENT_BYTES;
use xlr8_bson::error::{Code, Error};

#[cold]
pub fn damaged(what: &str) -> Error {
    Error::new(Code::BadBson, format!("Invalid time-series bucket: {what}"))
}

#[cold]
pub fn too_large() -> Error {
    let message = format!("A time-series bucket unpacks to over {} MiB", MAX_DOCUMENT_BYTES >> 20);
    Error::new(Code::LimitExceeded, message)
}
