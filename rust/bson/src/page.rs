//! A page is many documents in one buffer: a server's reply batch, or a part of a dump.

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::value::{Value, split_name, tag};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Framing {
    /// A BSON array of documents, as a reply holds them.
    Array,
    /// Documents back to back.
    Sequence,
}

const CACHE_LINE: usize = 64;
const PREFETCHED_DOCUMENTS: usize = 64;
const PREFETCHED_BYTES: usize = 16 << 10;

/// Loads the bytes into the CPU cache. These loads overlap, whereas following each document's length to the next
/// would stall on memory once per document.
#[inline(never)]
fn prefetch(bytes: &[u8]) {
    std::hint::black_box(bytes.iter().step_by(CACHE_LINE).fold(0, |all, byte| all | byte));
}

/// Called in a loop over documents, which after a sort are scattered in memory: prefetches the next ones in groups.
#[inline(always)]
pub fn prefetch_ahead(documents: &[Value], next: usize) {
    #[inline(never)]
    fn prefetch_starts(documents: &[Value]) {
        let ends = |document: &Value| {
            let at = |offset: usize| document.bytes[offset.min(document.bytes.len() - 1)];
            at(0) | at(CACHE_LINE) | at(2 * CACHE_LINE) | at(3 * CACHE_LINE)
        };
        std::hint::black_box(
            documents.iter().take(PREFETCHED_DOCUMENTS).map(ends).fold(0, |all, byte| all | byte),
        );
    }
    if next.is_multiple_of(PREFETCHED_DOCUMENTS) {
        prefetch_starts(&documents[next..]);
    }
}

/// Adds the documents that start in the first `PREFETCHED_BYTES` of `rest`, and returns what is left.
#[inline(never)]
fn split_next<'a>(
    page: &[u8],
    mut rest: &'a [u8],
    framing: Framing,
    documents: &mut Vec<Value<'a>>,
) -> Result<&'a [u8]> {
    let left = rest.len().saturating_sub(PREFETCHED_BYTES);
    prefetch(&rest[..rest.len() - left]);
    while rest.len() > left {
        let bytes = match (framing, rest) {
            (Framing::Sequence, _) => rest,
            (Framing::Array, [tag::DOCUMENT, element @ ..]) => split_name(element)?.1,
            _ => return Err(Error::bad_bson("a reply batch holds something other than documents")),
        };
        let (document, after) =
            Value::read(tag::DOCUMENT, bytes).map_err(|error| error.at(page.len() - rest.len()))?;
        documents.push(document);
        rest = after;
    }
    Ok(rest)
}

pub fn documents(page: &[u8], framing: Framing) -> Result<Vec<Value<'_>>> {
    let mut rest = match framing {
        Framing::Array => Value::read(tag::ARRAY, page)?.0.body(),
        Framing::Sequence => page,
    };
    let mut documents = Vec::new();
    while !rest.is_empty() {
        rest = split_next(page, rest, framing, &mut documents)?;
    }
    Ok(documents)
}

/// Where `document` starts in `page`, if it lies there.
pub fn offset_in(page: &[u8], document: Value) -> Option<usize> {
    let start = document.bytes.as_ptr();
    page.as_ptr_range().contains(&start).then(|| start as usize - page.as_ptr() as usize)
}

/// An error, and the index of the document that caused it.
pub struct PageError {
    pub error: Error,
    pub document: Option<usize>,
}

impl From<Error> for PageError {
    fn from(error: Error) -> Self {
        Self { error, document: None }
    }
}

impl PageError {
    /// The error, with the offset of its document in `page`.
    pub fn located(self, page: &[u8], documents: &[Value]) -> Error {
        match self.document.and_then(|index| offset_in(page, documents[index])) {
            Some(offset) => self.error.at(offset),
            None => self.error,
        }
    }
}

pub type PageResult<T> = std::result::Result<T, PageError>;

/// Runs `step` on each document, and reports which one fails.
#[inline]
pub fn each<'a>(documents: &[Value<'a>], mut step: impl FnMut(Value<'a>) -> Result<()>) -> PageResult<()> {
    let mut numbered = documents.iter().enumerate();
    numbered.try_for_each(|(index, &document)| {
        prefetch_ahead(documents, index);
        step(document).map_err(|error| PageError { error, document: Some(index) })
    })
}
