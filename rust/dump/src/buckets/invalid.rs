//! The error for a bucket that cannot be unpacked.

use xlr8_bson::error::{Code, Error};

#[cold]
pub fn damaged(what: &str) -> Error {
    Error::new(Code::BadBson, format!("Invalid time-series bucket: {what}"))
}
