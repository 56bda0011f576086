//! Error handling that the parts of the matcher share.

use xlr8_bson::error::{Code, Error, Result};

#[cold]
pub fn malformed(what: impl std::fmt::Display) -> Error {
    Error::new(Code::InvalidQuery, format!("The filter is malformed. {what}"))
}

/// `Iterator::any` for a test that can fail.
#[inline]
pub fn any<T>(items: impl IntoIterator<Item = T>, mut test: impl FnMut(T) -> Result<bool>) -> Result<bool> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}
