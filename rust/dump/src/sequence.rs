//! A `.bson` file: documents back to back.

use xlr8_bson::error::{Error, Result};
use xlr8_bson::{MAX_DOCUMENT_BYTES, Value, split_name, tag};

use crate::page_builder::{Location, PageBuilder};
use crate::splitter::Splitter;

pub enum Frame<'a> {
    Whole(Value<'a>),
    /// The bytes end before the document does.
    Partial,
    Invalid(Error),
}

/// The document at the start of `bytes`, by its length alone.
pub fn frame(bytes: &[u8]) -> Frame<'_> {
    let Some(length) = bytes.first_chunk().map(|length| i32::from_le_bytes(*length)) else {
        return Frame::Partial;
    };
    if length < 5 || length as usize > MAX_DOCUMENT_BYTES {
        let limit = if length < 5 {
            String::new()
        } else {
            format!(", over the limit of {} MiB", MAX_DOCUMENT_BYTES >> 20)
        };
        return Frame::Invalid(Error::bad_bson(&format!("a document claims {length} bytes{limit}")));
    }
    if bytes.len() < length as usize {
        return Frame::Partial;
    }
    Value::read(tag::DOCUMENT, bytes).map_or_else(Frame::Invalid, |(document, _)| Frame::Whole(document))
}

pub struct Sequence {
    /// The first name of the last good document, with its NUL.
    first_name: Vec<u8>,
    /// Damage has been skipped, and the next document is not yet found.
    resyncing: bool,
}

impl Default for Sequence {
    fn default() -> Self {
        Self { first_name: b"_id\0".into(), resyncing: false }
    }
}

impl Sequence {
    /// Whether a top-level document starts here; `None` if more bytes are needed to decide.
    ///
    /// A sub-document of a damaged one is a document too, and must not become a row. So this one has to start as the
    /// last good one did, and be followed by another such or by the end of the file.
    fn resumes_at(&self, bytes: &[u8], ended: bool) -> Option<bool> {
        let starts_alike = |bytes: &[u8]| match bytes.get(5..5 + self.first_name.len()) {
            Some(name) => Some(name == self.first_name && bytes[3] <= (MAX_DOCUMENT_BYTES >> 24) as u8),
            None => ended.then_some(false),
        };
        if !starts_alike(bytes)? {
            return Some(false);
        }
        match frame(bytes) {
            Frame::Whole(document) if document.validate(0).is_ok() => match &bytes[document.bytes.len()..] {
                [] if ended => Some(true),
                rest => starts_alike(rest),
            },
            Frame::Partial => ended.then_some(false),
            _ => Some(false),
        }
    }
}

impl Splitter for Sequence {
    fn split(&mut self, bytes: &[u8], offset: u64, ended: bool, pages: &mut PageBuilder) -> Result<usize> {
        let mut at = 0;
        while at < bytes.len() && !pages.is_full() {
            let place = offset + at as u64;
            if self.resyncing {
                match self.resumes_at(&bytes[at..], ended) {
                    None => break,
                    Some(false) => at += 1,
                    Some(true) => {
                        self.resyncing = false;
                        pages.resumed(format!("offset {place}"));
                    }
                }
                continue;
            }
            let added = match frame(&bytes[at..]) {
                Frame::Whole(document) => pages.add(document).map(|()| document),
                Frame::Partial if !ended => break,
                Frame::Partial => Err(Error::bad_bson("the file ends in the middle of a document")),
                Frame::Invalid(error) => Err(error),
            };
            match added {
                Ok(document) => {
                    let names = document.bytes.get(5..).unwrap_or_default();
                    if !names.starts_with(&self.first_name) && !names.is_empty() {
                        self.first_name = [split_name(names)?.0, &[0]].concat();
                    }
                    at += document.bytes.len();
                }
                Err(error) => {
                    pages.damaged(error, Location::Inner(place))?;
                    (self.resyncing, at) = (true, at + 1);
                }
            }
        }
        Ok(at)
    }
}
